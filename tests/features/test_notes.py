"""Notes in the market's terms, and where the risk comes from."""

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import peal
from peal.data import example
from peal.finance.amortization import rate_of
from peal.finance.pricing import price_at, spread_at, zero_rates
from peal.finance.timing import average_life, durations
from peal.structure.design.notes import amortized
from tests.deals import CASES, column, component, design, loan, loans, problems, run, tables_of, write_deal
from tests.support.servicer import live_deal, row

cash = st.lists(st.sampled_from([0.0, 1.0, 40.0, 900.0]), max_size=120).map(
    lambda flows: np.array([0.0, *flows, 100.0])
)


def note_flows(gross, price):
    return pl.DataFrame(amortized(gross, price)._asdict()).with_row_index("t")


def timing(gross, price):
    years = np.arange(len(gross)) / 12
    _, duration, convexity = durations(years, gross, (1 + rate_of(gross, price)) ** 12 - 1)
    return {
        "life": average_life(years, amortized(gross, price).principal),
        "duration": duration,
        "convexity": convexity,
    }


def test_annuity_is_split_as_its_loan_was(tmp_path):
    tables = run(tmp_path, [loan(rate="12%", term=2, balance=201, amortization="annuity")])  # pays 102.01 twice
    flows = tables["note_flows"].filter(position="A")
    assert (column(flows, "interest"), column(flows, "principal")) == (approx([0, 2.01, 1.01]), approx([0, 100, 101]))
    assert column(flows, "factor") == approx([1, 101 / 201, 0])
    assert column(tables["notes"], "life") == [approx((100 + 2 * 101) / 201 / 12), None, None]


def test_bullet_accrues_and_has_the_textbook_duration():
    gross = np.append(np.zeros(24), 121.0)
    flows = note_flows(gross, 100)
    assert flows.select("interest", "principal", "balance", "accrued_interest")[[12, 24]].rows() == [
        approx((0, 0, 100, 10)),
        approx((21, 100, 0, 0)),
    ]
    assert timing(gross, 100) == approx({"life": 2, "duration": 2 / 1.1, "convexity": 6 / 1.21})


@given(cash, st.floats(0.3, 1.3))
def test_principal_sums_to_the_price_and_duration_is_the_slope(gross, paid):
    price = paid * gross.sum()
    flows, own = note_flows(gross, price), timing(gross, price)
    assert flows["principal"].sum() == approx(price) and flows["principal"].min() >= 0 and flows["balance"][-1] == 0
    assert own["life"] == approx((flows["principal"] * flows["t"]).sum() / price / 12)
    rate = spread_at(gross, price)
    if rate is not None and rate < 10:
        step = 1e-4 * (1 + rate)
        down, up = price_at(gross, rate - step), price_at(gross, rate + step)
        assert own["duration"] == approx((down - up) / (2 * step) / price, rel=1e-5)
        assert own["convexity"] == approx((down + up - 2 * price) / step**2 / price, rel=1e-3)


@given(cash, st.floats(-0.2, 3))
def test_price_to_yield_to_price(flows, rate):
    assert spread_at(flows, price_at(flows, rate)) == approx(rate, abs=1e-9)
    curve = zero_rates({12: 0.01, 60: 0.04}, len(flows))
    assert spread_at(flows, price_at(flows, curve + rate), curve) == approx(rate, abs=1e-9)


def test_no_yield_for_a_price_out_of_reach():
    assert spread_at(np.array([50.0, 50.0]), 40) is None and spread_at(np.zeros(3), 1) is None


def test_price_command(cli, tmp_path):
    cli("run", write_deal(tmp_path, [loan(balance=1210, term=24, amortization="bullet")]))
    (tmp_path / "curve.csv").write_text("month,rate\n12,6%\n36,10%\n")

    def said(*flags):
        return " ".join(cli("price", "test", "A", *flags).out.split())

    assert "Price 1,000.00 1,000.00" in said("--yield", "10%")
    assert "Price 1,000.00" in said("--curve", "curve.csv", "--spread", "2%")
    assert "Yield 10.000000% 10.000000% Spread over the curve 2.000000%" in said(
        "--price", 1000, "--curve", "curve.csv"
    )
    assert "Price 605.00 605.00 of its balance 50.0000%" in said("--price", "50%")
    assert said("--yield", "1000bp") == said("--yield", "10%")
    assert "Write an amount" in cli("price", "deal.yaml", "A", "--price", "1,000", expect=2).err
    assert "needs one thing to start from" in cli("price", "test", "A", "--yield", "1%", "--price", 5, expect=2).err
    assert "Write it like 5%" in cli("price", "test", "A", "--yield", "5", expect=2).err
    assert "Did you mean 'test'?" in cli("price", "tset", "A", "--yield", "5%", expect=2).err


def test_arrears_are_part_of_the_balance_and_due_with_their_component(cli, tmp_path):
    parts = design(senior={"share": 0.5})
    parts.insert(2, component("second", "CLT", "A", pays=3))
    file = live_deal(tmp_path, [[row(balance=1200, status="late")]] * 4, design=parts)
    cli("run", file, "--as-of", "2026-05")
    rows = [each for each in cli.rows("--query=cash_to_come") if each["position"] == "A"]
    assert [each["promised"] for each in rows[:3]] == approx([50 + 150, 50, 50 + 150 + 150])
    assert [each["balance"] for each in rows[:3]] == approx([1200, 1000, 950])


@pytest.mark.parametrize(("share", "expected"), [(1, "pass"), (0.9, "warn")])
def test_price_above_the_expected_cash_warns(tmp_path, share, expected):
    parts = design(senior={"share": 0.95})
    parts.insert(2, component("second", "CLT", "B"))
    tables = run(tmp_path, design=parts, prices={"A": 0.95 * share, "B": 1 - 0.95 * share, "C": 0})
    assert column(tables["checks"], "status", name="prices") == [expected]


def test_risk_of_each_note(tmp_path):
    # In scenario 1 a payment comes a month late; in 2 the last four are never made.
    log = ["1,a,tm,2,,,1", "2,a,de,9"]
    tables = run(tmp_path, log=log, count=4, maturity=13, tranching={"alpha": 0.5}, reserve=0, design=design())
    lost = tables["outcomes"].filter(pl.col("position") != "servicer").group_by("scenario").agg(pl.col("loss").sum())
    assert column(lost.sort("scenario"), "loss") == approx([0, 400, 0, 0])
    # FLT is 25 in month 2 and in months 9 to 12, and nothing else is tranched above it but the tail of the same months.
    junior = tables["notes"].filter(position="C").row(0, named=True)
    assert (junior["gross"], junior["loss_probability"], junior["late_probability"]) == (125, 0.25, 0.5)
    assert (junior["expected_loss"], junior["expected_shortfall"]) == (25, 50)


@pytest.mark.parametrize(
    "scale",
    [
        "rating,years,expected_loss\nB,1,60%\nA,0,0.1%\nB,0,40%\nA,1,0.2%\n",
        "Rating;Year 1;Year 2\nA;0,1%;0,2%\nB;45%;80%\n",
        {"A": "0.1%", "B": {0: "40%", 1: "60%"}},
    ],
)
def test_rating_bands(tmp_path, scale):
    text = (CASES / "by-hand" / "deal.yaml").read_text()
    for name in ("pool.csv", "events.csv"):
        (tmp_path / name).write_text((CASES / "by-hand" / name).read_text())
    (tmp_path / "scale.csv").write_text(scale if isinstance(scale, str) else "")
    (tmp_path / "deal.yaml").write_text(f"{text}\nrating_scale: {'scale.csv' if isinstance(scale, str) else scale}\n")
    notes = tables_of(peal.load(tmp_path / "deal.yaml"))["notes"]
    assert column(notes, "rating") == ["A", "B", "below B"]  # the junior loses 50%, over the 45% of a quarter year


def test_scale_with_no_unit_is_in_doubt(tmp_path):
    (tmp_path / "scale.csv").write_text("rating,expected_loss\nA,0.05\n")
    assert "may be a percentage or a fraction" in problems(tmp_path, rating_scale="scale.csv")
    file = write_deal(tmp_path, rating_scale={"file": "scale.csv", "read": {"shares": "percent"}})
    assert peal.load(file).rating_scale == {"A": {0: 0.0005}}


def test_misspelled_band_is_not_a_new_one(tmp_path):
    (tmp_path / "scale.csv").write_text("rating,years,expected_loss\nAA,1,1%\naa,2,2%\n")
    assert "band 'AA': has no limit for year 2" in problems(tmp_path, rating_scale="scale.csv")


def test_contributions_by_hand(tmp_path):
    log = ["1,L0,de,7", "1,L0,tr,9,100,10", "1,,ec,3,40", "2,L1,de,12", "3,L1,pe,2"]
    tables = run(tmp_path, loans(2), log, count=4, tranching={"alpha": 0.75})
    assert tables["exposure_risk"].select("expected_loss", "tail_loss").rows() == [
        approx((510 / 4, 510)),
        approx((25, 0)),
    ]
    assert column(tables["risk_sources"], "tail_loss") == approx([600, -100, 10, 40, 0, 510, 40])
    assert column(tables["risk_sources"], "expected_loss", split="flow") == approx([450, -300, 2.5, 10, 0])


@pytest.mark.parametrize("kind", ["ML", "RE", "NE", "QS", "CC"])
def test_contributions_sum_to_the_total(kind):
    deal = peal.load(example(kind))
    tables = tables_of(
        deal.model_copy(update={"scenarios": deal.scenarios.model_copy(update={"count": 200}), "maturity": 30})
    )
    lifetime = np.sort(tables["cib"]["total_net_loss"].to_numpy().reshape(200, -1).sum(axis=1))
    whole = lifetime.mean(), lifetime[round(200 * deal.tranching.alpha) :].mean()
    for table in (tables["exposure_risk"], *tables["risk_sources"].partition_by("split")):
        assert (table["expected_loss"].sum(), table["tail_loss"].sum()) == approx(whole, rel=1e-9)
