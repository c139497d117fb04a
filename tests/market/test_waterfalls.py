"""What holds for any waterfall and any pool, and the deals that `peal init` writes."""

import re

import polars as pl
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

import peal
from peal.deal.exposure_types import TYPES
from tests.deals import (
    LOAN,
    ROOT,
    SHARED_DATA,
    assert_mean,
    by_scenario,
    loan,
    loans,
    needs_real_data,
    problems,
    run,
    write_deal,
)

REST = {"name": "excess", "rest": "owner"}
RISKY = {"events": {"de": {"rate": "20%", "recovery": {"rate": "40%", "lag": 2}}, "pe": {"rate": "15%"}}}


def market(notes=None, pay=({"name": "repay", "principal": ["A"]},), **keys):
    terms = {"issued": "2026-01-15", "first_payment": "2026-02-15", "notes": notes or {"A": {"balance": 1000}}}
    return {"waterfall": terms | {"pay": [*pay, REST]} | keys}


@pytest.mark.parametrize(("book", "cost"), [(5000, 1200 / 1.01**12), (900, 900)])
def test_the_equity_pays_for_a_pool_at_no_more_than_its_present_value(tmp_path, book, cost):
    tape, plan = [{"exposure_id": "a", "balance": book}], [{"exposure_id": "a", "month": 12, "capital": 1200}]
    tables = run(tmp_path, tape, pool={"type": "NE"}, plan=plan, inflation="12%", **market({"A": {"balance": 600}}))
    assert dict(tables["notes"]["position", "price"].rows()) == pytest.approx({"A": 600, "owner": cost - 600})


def test_the_standard_formulas_pass_through(tmp_path):
    """The Bond Market Association's example: 9.5% loans, a 9% coupon and 150% PSA, rolled forward here by hand."""
    balance, fees, life = 1e6, 0, 0
    for t in range(1, 361):
        fees += balance * 0.005 / 12
        left = balance * (1 - (0.095 / 12) / ((1 + 0.095 / 12) ** (361 - t) - 1))
        left *= (1 - 1.5 * 0.002 * min(t, 30)) ** (1 / 12)
        life, balance = life + (balance - left) / 1e6 * t / 12, left
    steps = [
        {"name": "servicing", "fee": "0.5% / 12 * previous(pool)", "to": "servicer"},
        {"name": "coupon", "interest": ["A"]},
        {"name": "repay", "principal": ["A"]},
    ]
    tables = run(
        tmp_path,
        [loan(balance=1e6, rate="9.5%", term=360, amortization="french")],
        pool={"type": "ML", "events": {"pe": {"psa": 150}}},
        scenarios={"sampling": "expected"},
        **market({"A": {"balance": 1e6, "coupon": "9%"}}, steps),
    )
    assert tables["note_outcomes"].select("loss", "life").row(0) == pytest.approx((0, life), abs=1e-5)
    assert tables["ndm"].filter(component="servicing")["net"].sum() == pytest.approx(fees, abs=0.005)


AMOUNTS = st.sampled_from(
    ["50", "1% * pool", "notes - pool", "previous(reserve) - 20", "total(defaulted)", "10 * A / late"]
)
NOTES = st.lists(st.sampled_from("ABC"), min_size=1, unique=True)
KINDS = st.one_of(
    st.fixed_dictionaries({"fee": AMOUNTS, "to": st.just("servicer")}),
    st.fixed_dictionaries({"interest": NOTES}),
    st.fixed_dictionaries({"principal": NOTES | NOTES.map(lambda rank: [rank])}, optional={"amount": AMOUNTS}),
)
STEPS = st.one_of(
    st.builds(dict.__or__, KINDS, st.sampled_from([{}, {"from": ["collections", "reserve"]}, {"if": "bad"}])),
    st.fixed_dictionaries({"transfer": AMOUNTS, "to": st.just("reserve")}),
    st.fixed_dictionaries({"receive": st.just("0.1% * pool")}),
    st.fixed_dictionaries({"buy": st.just("capital"), "if": st.just("t < 4")}),
)


@settings(max_examples=40)
@given(
    st.lists(STEPS, min_size=1, max_size=8),
    st.sampled_from([1, 3]),
    st.sampled_from(["pool < 3000", "0"]),
    st.sampled_from([{}, {"kept": "5%"}]),
)
def test_any_waterfall_conserves_cash_and_balances(tmp_path_factory, steps, pays, call, vertical):
    notes = {
        "A": {"balance": 6000, "coupon": "4%"},
        "B": {"balance": 4000, "coupon": "6%", "unpaid": "compounds"},
        "C": {"balance": 3000, "coupon": "12%", "unpaid": "capitalized"},
    }
    triggers = {"bad": {"when": "late > 0", "until": "late == 0"}}
    triggers["overdrawn"] = {"when": "min(previous(reserve), previous(collections)) < 0"}
    deal = market(notes, [step | {"name": f"s{n}"} for n, step in enumerate(steps)], pays=pays, triggers=triggers)
    deal["waterfall"] |= {
        "accounts": {"reserve": 100},
        "call": {"when": call},
        "default_after": 2,
        "vertical": vertical,
    }
    tables = run(tmp_path_factory.mktemp("deal"), loans(10, rate="10%"), count=8, pool=RISKY, **deal)

    ends, paid = tables["deal_outcomes"], tables["note_payments"]
    flows = (
        tables["pool_flows"]
        .join(ends.select("scenario", last="t"), on="scenario")
        .filter(pl.col("t") <= pl.col("last"))
    )
    cash = flows.select(pl.sum_horizontal("interest", "capital", "prepaid", "recovered")).to_series().sum()
    out = tables["net_positions"].select(pl.col("net") + pl.col("residual")).to_series().sum()
    received, bought = (
        tables["ndm"]
        .filter(pl.col("component").is_in([f"s{n}" for n, step in enumerate(steps) if kind in step]))["net"]
        .sum()
        for kind in ("receive", "buy")
    )
    cash = ends["collected"].sum() if bought else cash  # new loans bring cash that `pool_flows` does not have
    assert out + bought == pytest.approx(received + cash + 8 * 100 + ends["call_price"].sum(), abs=1e-4)
    assert tables["trigger_outcomes"].filter(trigger="overdrawn")["dates_on"].sum() == 0
    assert paid.select(pl.min_horizontal("interest", "principal", "balance", "unpaid_interest")).min().item() >= 0
    for (_, note), own in paid.group_by("scenario", "note", maintain_order=True):
        opening = notes[note]["balance"]
        accrued = (opening + own["balance"][:-1].sum()) * 0.01 * pays
        accrued -= (pays - 1) * 0.01 * opening  # the first interest period is one month
        capitalized = accrued - own["interest"].sum() if note == "C" else 0
        assert own["principal"].sum() + own["balance"][-1] == pytest.approx(opening + capitalized, abs=1e-4)


def test_the_mean_of_sampled_flows_is_the_expected_flows(tmp_path):
    tape = loans(40, rate="9%", term=24, amortization="french")
    sampled = run(tmp_path, tape, count=2000, pool=RISKY, **market())["pool_flows"]
    expected = run(tmp_path, tape, pool=RISKY, scenarios={"sampling": "expected"}, **market())["pool_flows"]
    for name in ("interest", "capital", "prepaid", "defaulted", "recovered", "balance"):
        for t in (4, 15):
            assert_mean(by_scenario(sampled, name)[:, t], expected[name][t])


@pytest.mark.parametrize("kind", TYPES)
def test_the_pools_two_identities(kind, cli, tmp_path):
    cli("init", "own", "--type", kind, "--structure", "sequential")
    file = tmp_path / "own" / "deal.yaml"
    file.write_text(re.sub(r"count: \d+", "count: 30", file.read_text()))
    tables = peal.run(peal.load(file))
    flows = {name: by_scenario(tables["pool_flows"], name) for name in tables["pool_flows"].columns[2:]}
    # Capital and interest are what the identities leave, so a fault in the balances shows in their signs and sums.
    left = (flows["capital"] + flows["prepaid"] + flows["defaulted"]).sum(axis=1)
    assert left == pytest.approx(tables["exposures"]["balance"].sum(), abs=0.01)
    assert min(flows[name].min() for name in ("balance", "interest", "prepaid", "recovered")) >= 0
    assert kind == "SL" or flows["capital"].min() >= 0  # a student loan's interest is added to its balance
    cash = flows["interest"] + flows["capital"] + flows["prepaid"] + flows["recovered"]
    blocks = tables["bib"].with_columns(cash=pl.col("assets") + pl.col("event_recovery"))
    assert cash == pytest.approx(by_scenario(blocks, "cash"), abs=1e-3)


def test_interest_is_the_rate_on_what_still_pays(tmp_path):
    flows = run(tmp_path, loans(30, rate="12%", amortization="french"), count=20, pool=RISKY, **market())["pool_flows"]
    balance, defaulted, interest = (by_scenario(flows, name) for name in ("balance", "defaulted", "interest"))
    assert defaulted.any()
    assert interest[:, 1:] == pytest.approx(0.01 * (balance[:, :-1] - defaulted[:, 1:]), abs=1e-6)


@pytest.mark.parametrize(
    ("cure", "late", "written_off"),
    [(4, [0, 1100, 1100, 0, 0, 0, 0], [0] * 7), (7, [0, 1100, 1100, 1100, 0, 0, 0], [0, 0, 0, 0, 1100, 1100, 0])],
)
def test_a_cure_ends_lateness_or_takes_back_a_write_off(tmp_path, cure, late, written_off):
    """A balloon of 1,100 stops in month 2, and is written off in month 5 unless it has cured."""
    shown = {"late": late, "total(defaulted)": written_off, "pool": [1100 - each for each in written_off]}
    steps = [{"name": f"s{n}", "receive": formula} for n, formula in enumerate(shown)]
    tape, log = [loan(balance=1100, amortization="bullet")], ["1,a,de,2,,,,", f"1,a,trl,{cure},,,,"]
    ndm = run(tmp_path, tape, log=log, **market(pay=steps, default_after=3))["ndm"]
    for n, expected in enumerate(shown.values()):
        assert ndm.filter(component=f"s{n}")["net"][:7].to_list() == pytest.approx(expected)


@needs_real_data
@pytest.mark.slow
def test_lending_clubs_loans_of_2010_under_a_sequential_deal(cli):
    tape = pl.read_csv(SHARED_DATA / "lending-club" / "closed_2010.csv", infer_schema_length=None)
    tape.select("term", exposure_id="row_id", balance="funded_amnt", rate="int_rate").write_csv("tape.csv")
    cli("init", "own", "--type", "CL", "--structure", "sequential", "--tape", "tape.csv")
    cli("run", "own/deal.yaml", "--scenarios", 10_000)
    notes = cli.rows("select count(*) as scenarios, avg(life) as life from note_outcomes group by note order by note")
    assert [each["scenarios"] for each in notes] == [10_000] * 3
    assert 0 < notes[0]["life"] < notes[1]["life"] < notes[2]["life"] < 5


def test_the_manuals_common_terms(tmp_path):
    swap, ledger, pac, capped = map(
        yaml.safe_load, re.findall(r"(?s)```yaml\n(.*?)```", (ROOT / "docs/prospectus.md").read_text())[:4]
    )

    def paid(terms, step, t, tape=(LOAN,), **keys):
        notes = {"A": {"balance": 1000}} if terms is not pac else {"PAC": {"balance": 800}, "Support": {"balance": 400}}
        return run(tmp_path, tape, **keys, **market(notes, **terms))["ndm"].filter(component=step, t=t)["net"].item()

    assert paid(swap, "swap_in", 1, index="4%") == pytest.approx(0.015 * 1000 * 31 / 360)
    assert paid(swap, "swap_out", 1, index="2%") == pytest.approx(0.005 * 1000 * 31 / 360)
    assert [paid(pac, "support", 4), paid(pac, "to_schedule", 4)] == pytest.approx([100, 0])
    assert paid(capped, "trustee_over_cap", 1, [loan(balance=72e6)]) == pytest.approx(1000)
    tape = [loan(balance=12_000, rate="12%"), loan(exposure_id="b", balance=150)]
    assert [paid(ledger, "make_good", t, tape, log=["1,b,de,1,,,,"]) for t in (1, 2, 3)] == pytest.approx([120, 30, 0])


@pytest.mark.parametrize(
    ("formula", "said"),
    [
        ("1% * pol", ["repay", "character 6", "'pool'"]),
        ("paid(repai)", ["'repay'"]),
        ("min(1, 2", ["a bracket is not closed"]),
        ("__import__('os')", ["is not a function"]),
        ("(" * 70 + "1" + ")" * 70, ["the limit"]),
        ("1,000", ["a comma"]),
    ],
)
def test_a_bad_formula_is_placed(tmp_path, formula, said):
    message = problems(tmp_path, **market(pay=[{"name": "repay", "principal": ["A"], "amount": formula}]))
    assert [each for each in said if each not in message] == [], message


@pytest.mark.parametrize(
    ("day", "paid"),
    [
        ("2026-07-03", "2026-07-03"),
        ("2026-07-04", "2026-07-06"),
        ("2027-07-04", "2027-07-06"),
        ("2026-10-12", "2026-10-13"),
    ],
)
def test_the_federal_reserve_keeps_a_sundays_holiday_on_monday_and_not_a_saturdays_on_friday(tmp_path, day, paid):
    assert str(run(tmp_path, **market(first_payment=day, calendar="US"))["note_payments"]["date"][0]) == paid


def test_circles_missing_names_and_yamls_commas(tmp_path):
    assert "x uses y uses x" in problems(tmp_path, **market(define={"x": "y + 1", "y": "x"}))
    assert "'AA' is not a note" in problems(tmp_path, **market(pay=[{"name": "repay", "principal": ["AA"]}]))
    cut = {"name": "repay", "principal": ["A"], "amount": "min(1", "2)": None}
    assert "YAML has cut 'amount'" in problems(tmp_path, **market(pay=[cut]))


def test_expected_flows_refuse_an_event_by_name(tmp_path):
    pool = {"events": {"trl": {"rate": "5%", "months": 3}}}
    assert "trl" in problems(tmp_path, pool=pool, scenarios={"sampling": "expected"}, **market())


@pytest.mark.slow
@pytest.mark.parametrize("structure", ["sequential", "pro-rata", "pass-through"])
def test_a_starter_is_sized_to_a_tape_and_explained(structure, cli, tmp_path):
    write_deal(tmp_path, loans(200, rate="9%", term=36, amortization="french"))
    cli("init", "own", "--type", "AL", "--structure", structure, "--tape", "tape.csv")
    assert "WAL" in cli("run", "own/deal.yaml", "--scenarios", 50).out
    assert 0.85 * 240_000 <= cli.rows("select sum(balance) as notes from note_terms")[0]["notes"] <= 240_000
    read = "servicing_fee = 100.00" if structure == "pass-through" else "= 100.00, where previous(pool) = 240,000.00"
    assert read in " ".join(cli("explain", "own/deal.yaml").out.split())
    cli("report", "own", "--out", "own.html")
    assert "Priority of payments" in (tmp_path / "own.html").read_text()


def test_a_vertical_note_s_life_counts_the_write_downs(tmp_path):
    """B loses its 400 after a month, and A is repaid its 600 after twelve."""
    steps = [
        {"name": "losses", "write_down": ["B"], "amount": "400", "if": "t == 1"},
        {"name": "repay", "principal": ["A"]},
    ]
    keys = market({"A": {"balance": 600}, "B": {"balance": 400}}, steps, vertical={"kept": "5%"})
    notes = run(tmp_path, [loan(amortization="bullet")], **keys)["notes"]
    assert notes.filter(position="kept")["life"].item() == pytest.approx(0.4 / 12 + 0.6)
