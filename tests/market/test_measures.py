"""A market deal's features, prices and tables, against hand calculations and the Standard Formulas."""

import re

import pytest
from pytest import approx

import peal
from tests.deals import column, design, loan, loans, problems, run, write_csv, write_deal
from tests.market.test_waterfalls import RISKY, market
from tests.support.servicer import live_deal, row

IN_ORDER = [{"name": "repay", "principal": ["A", "B"]}]
TWO_NOTES = {"A": {"balance": 800}, "B": {"balance": 300}}
PASS_THROUGH = [{"name": "coupon", "interest": ["A"]}, {"name": "repay", "principal": ["A"], "amount": "A - pool"}]


def quoted(cli, *words):
    """The last column of `peal price`, by its label."""
    lines = (re.split(r"\s{2,}", line.strip()) for line in cli("price", "test", "A", *words).out.splitlines())
    return {
        label: float(cells[-1].strip("%").replace(",", ""))
        for label, *cells in lines
        if cells and cells[-1][-1] in "%0123456789"
    }


def test_thickness_attachment_and_capital_are_on_balances(tmp_path):
    """A pool of 1,200 repays 100 a month. Under SEC-SA with K = 8%, the 100 left over is nearly all below K."""
    keys = {"capital": {"method": "sec-sa", "k_sa": "8%"}, "compliance": {"retained": ["owner"]}}
    tables = run(tmp_path, **market(TWO_NOTES, IN_ORDER), **keys)
    assert column(tables["features"], "thickness", position="A")[:3] == approx([800, 700, 600])
    assert column(tables["features"], "thickness", position="owner")[:3] == approx([100, 100, 100])
    weights = tables["risk_weights"].filter(t=0)
    assert weights["component"].to_list() == ["A", "B", "(reserve)"]
    assert weights["attachment"].to_list() == approx([1 / 3, 1 / 12, 0])
    assert column(tables["risk_weights"], "attachment", component="A", t=2) == approx([0.4])
    # 12.5 (e^(-(D - K) / K) - e^(-(A - K) / K)) / (-(D - A) / K), with A = 1/12 and D = 1/3
    assert weights["risk_weight"][1] == approx(3.668182, abs=1e-5)
    assert column(tables["features"], "regulatory_capital", position="B", t=0) == approx(
        [0.08 * 300 * 3.668182], abs=1e-3
    )
    assert column(tables["compliance"], "figure", name="retention", t=0) == approx([100 / 1200])
    assert dict(tables["notes"].select("position", "price").rows()) == approx({"A": 800, "B": 300, "owner": 100})


def test_a_vertical_holder_keeps_its_share_of_every_tranche(tmp_path):
    tables = run(tmp_path, **market(TWO_NOTES, IN_ORDER, vertical={"kept": "5%"}), compliance={"retained": ["kept"]})
    assert tables["compliance"].filter(name="retention", t=0).select("article", "figure").row(0) == (
        "2017/2402 Art. 6(3)(a)",
        approx(0.05),
    )
    assert column(tables["notes"], "price", position="kept") == approx([60])


def test_early_cash_is_no_loss_and_unpaid_principal_is(tmp_path):
    """The loan prepays in one scenario, and in the other stops after paying 1,000: B then lacks 100 of its 300."""
    tables = run(tmp_path, log=["1,a,pe,2,,,,", "2,a,de,11,,,,"], count=2, **market(TWO_NOTES, IN_ORDER))
    assert column(tables["features"], "cva", position="A") == approx([0] * 13)
    assert column(tables["features"], "cva", position="B") == approx([0] * 12 + [50 / 300])
    # B is repaid in month 2, or in months 9 and 10. A gets 100 and 700, or 100 in each of eight months.
    assert tables["notes"].filter(position="B").select("expected_loss", "life").row(0) == approx((50, (2 + 9.5) / 24))
    assert column(tables["notes"], "life", position="A") == approx([(15 / 8 + 4.5) / 24])
    assert column(tables["hedging"], "hedging_time", position="B") == [2, None]


def test_a_notes_cash_lies_in_the_tranches_by_its_priority(tmp_path):
    """Half the scenarios lose one of two loans: of each month's 200, CLT is 100, SLT 50 and FLT 50."""
    pay = [{"name": "first", "principal": ["A"], "amount": "120"}]
    tables = run(tmp_path, loans(2), log=["1,L0,de,1,,,,"], count=2, **market({"A": {"balance": 1440}}, pay))
    assert column(tables["tranche_shares"], "gross", position="A") == approx([1200, 240, 0])
    assert column(tables["tranche_shares"], "gross", position="owner") == approx([0, 360, 600])


@pytest.mark.usefixtures("unpublished")
def test_the_standard_formulas_yield_example(cli, tmp_path):
    """SF-49 to SF-51: a Ginnie Mae 9% at 150% PSA, with a delay of 14 days, settled at issue and seven days later."""
    fee = {"name": "servicing", "fee": "0.5% / 12 * previous(pool)", "to": "servicer"}
    terms = market(
        {"A": {"balance": 1e6, "coupon": "9%"}}, [fee, *PASS_THROUGH], issued="2026-01-01", first_payment="2026-02-01"
    )
    tape, pool = (
        [loan(balance=1e6, rate="9.5%", term=360, amortization="french")],
        {"type": "ML", "events": {"pe": {"psa": 150}}},
    )
    cli("run", write_deal(tmp_path, tape, pool=pool, scenarios={"sampling": "expected"}, **terms))
    usual = "--delay", 14, "--compounding", "semiannual"
    found = quoted(cli, "--price", "100%", *usual)
    published = {"Yield": 9.10675, "WAL": 9.77844, "Macaulay duration": 5.73147, "Modified duration": 5.48186}
    assert {name: found[name] for name in published} == approx(published, abs=5e-6)
    assert found["Convexity"] == approx(54.4326, abs=5e-5)
    assert quoted(cli, "--yield", "9.10675%", *usual)["of its balance"] == approx(100, abs=1e-4)
    later = quoted(cli, "--price", "100%", "--clean", "--settle", "2026-01-08", *usual)
    assert (later["of its balance"], later["Yield"]) == approx((100.175, 9.10644), abs=5e-6)
    assert "is not known" in cli("price", "test", "A", "--yield", "9%", "--settle", "2026-02-01", expect=2).err


@pytest.mark.usefixtures("unpublished")
@pytest.mark.parametrize("day_count", ["act/360", "30/360"])
def test_a_floater_at_par_has_its_margin(cli, tmp_path, day_count):
    notes = {"A": {"balance": 1e5, "coupon": "base + 2%", "day_count": day_count}}
    terms = market(notes, PASS_THROUGH, define={"base": "index"}, calendar="TARGET")
    tape = [loan(balance=1e5, rate="7%", term=60, amortization="bullet", rate_type="floating")]
    file = write_deal(
        tmp_path, tape, index={0: "3%", 13: "4%"}, stress={"cases": {"down": {"index": "down 1%"}}}, **terms
    )
    cli("run", file)
    found = quoted(cli, "--price", "100%")
    assert found["Discount margin"] == approx(2, abs=1e-6) and found["Rate duration"] < 0.1
    assert quoted(cli, "--margin", "2%")["of its balance"] == approx(100, abs=1e-4)
    assert column(peal.stress(peal.load(file))["stresses"], "expected_loss", position="A") == approx([0])


@pytest.mark.usefixtures("unpublished")
def test_a_designs_note_at_a_clean_par_yields_its_coupon(cli, tmp_path):
    """It pays 60 after a year and 1,060 after two, and is priced half way to the first."""
    plan = [
        {"exposure_id": "a", "month": t, "capital": capital, "interest": 60} for t, capital in ((12, 0), (24, 1000))
    ]
    tape, parts = (
        [{"exposure_id": "a", "balance": 1000, "rate": "6%", "term": 24}],
        design(mezzanine={"to": {"A": 1}}, junior={"to": {"A": 1}}),
    )
    file = live_deal(
        tmp_path,
        [[row(balance=1000)]] * 6,
        tape,
        plan=plan,
        design=parts,
        positions={"costs": ["servicer"], "notes": ["A"]},
    )
    cli("run", file, "--as-of", "2026-07")
    assert quoted(cli, "--price", "100%", "--clean")["Yield"] == approx(6, abs=1e-6)
    assert quoted(cli, "--price", "100%", "--clean", "--settle", "2026-10-31")["Yield"] == approx(6, abs=1e-6)
    assert quoted(cli, "--price", "1", "--settle", "2027-12-31")["Yield"] == approx(100 * 1060.0**12, rel=1e-6)


def test_the_defaults_at_which_a_note_first_loses(cli, tmp_path):
    """A bullet of 1,000 due in a year, with 10% of it defaulting and nothing recovered: B of 100 over 200 of equity."""
    notes, pool = {"A": {"balance": 700}, "B": {"balance": 100}}, {"events": {"de": {"rate": "10%"}}}
    file = write_deal(tmp_path, [loan(balance=1000, amortization="bullet")], pool=pool, **market(notes, IN_ORDER))
    assert "x2.01" in cli("tables", file, "--cpr", "0%", "--prices", "50%").out
    found = cli.rows("select multiple, cumulative_loss from first_losses order by priority")
    assert [tuple(each.values()) for each in found] == [approx((3.01, 0.301)), approx((2.01, 0.201))]
    assert cli.rows("select bond_yield from price_yields")[0]["bond_yield"] == approx(2 * (2**0.5 - 1))
    assert "more than one unit" in cli("tables", file, "--cpr", "0%", "--psa", "100", expect=2).err


def test_a_stress_is_the_run_of_its_assumptions(tmp_path):
    terms, tape = market({"A": {"balance": 20_000}, "B": {"balance": 3000}}, IN_ORDER), loans(20, rate="3%")
    file = write_deal(tmp_path, tape, count=60, pool=RISKY, stress={"cases": {"bad": {"defaults": "x2"}}}, **terms)
    stressed = peal.stress(peal.load(file))["stresses"]
    doubled = {"events": RISKY["events"] | {"de": RISKY["events"]["de"] | {"rate": "40%"}}}
    lost = run(tmp_path, tape, count=60, pool=doubled, **terms)["note_outcomes"].filter(note="B")["loss"].mean()
    assert lost > 100 and column(stressed, "loss_share", position="B") == approx([lost / 3000])


def test_what_is_only_for_the_other_kind_is_refused(tmp_path):
    assert "on their balances" in problems(
        tmp_path, capital={"method": "sec-sa", "k_sa": "8%", "points": "gross"}, **market()
    )
    assert "Vary `balance`" in problems(tmp_path, optimize={"vary": {"alpha": [0.9]}}, **market())
    assert "no 'A' to vary" in problems(tmp_path, optimize={"vary": {"balance": {"A": [1]}}})


def test_a_vertical_note_accrues_only_coupons_and_an_idle_holder_costs_nothing(tmp_path):
    pay = [PASS_THROUGH[0], {"name": "if_bad", "rest": "bank", "if": "total(defaulted) > 0"}]
    tables = run(tmp_path, **market({"A": {"balance": 1000, "coupon": "12%"}}, pay, vertical={"kept": "5%"}))
    assert tables["note_flows"].filter(position="kept", t=1).select("interest", "gross").row(0) == approx((0.5, 5))
    assert tables["notes"].filter(position="bank").select("price", "net_irr").row(0) == (0, None)


def test_a_portfolio_that_is_still_to_come_counts_in_the_points(tmp_path):
    write_csv(tmp_path / "later.csv", [loan(exposure_id="b")])
    portfolios = [{"name": "first", "tape": "tape.csv"}, {"name": "later", "tape": "later.csv", "starts": 3}]
    tables = run(tmp_path, portfolios=portfolios, **market({"A": {"balance": 2200}}))
    assert column(tables["features"], "thickness", position="owner", t=0) == approx([200])
    assert column(tables["component_features"], "attachment", component="repay", t=0) == approx([1 / 12])
    # The note has paid for 1,000 of it. Until the owner pays the other 200, nothing lies below the note.
    assert tables["note_terms"]["enhancement"].item() == approx(0)
