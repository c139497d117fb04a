"""The ordinary events of a live deal: cures, new terms, repurchases, refunds, fees, quarters and run-off."""

import polars as pl
import pytest
from pytest import approx

import peal
from peal.deal.model import REFUNDS
from tests.deals import assert_mean, by_scenario, column, component, design, loan, tables_of, write_csv
from tests.support.servicer import alerts, instruction, last_month, live_deal, month, of, row, run_to, ten_loans

LATE, DEFAULTED = {"L1": of(11000, 0, "late")}, {"L1": of(11000, 0, "defaulted")}


def ahead(tables):
    """Each scenario's cash in the months after the report."""
    return by_scenario(tables["cib"], "available_funds")[:, tables["deals"]["t"][0] + 1 :]


def test_cure_is_no_prepayment(tmp_path):
    tables = last_month(ten_loans(tmp_path, {}, LATE, LATE, {"L1": of(8000, 3300)}))
    assert tables["actuals"].select("collected", "prepaid", "cpr").row(4) == (13110, 0, 0)
    beyond = last_month(ten_loans(tmp_path, {}, LATE, LATE, {"L1": of(7000, 4300)}))
    assert beyond["actuals"]["prepaid"][4] == approx(1000)


def test_late_loan_that_cures_repays_its_arrears(tmp_path):
    """It has missed 1,110 and 1,100, and has 9,450 to come. It cures by maturity with chance 1 - 0.75^9."""
    keys = {"ongoing": {"late": {"default": 0, "cure": "25%"}}, "scenarios": {"count": 5000}}
    own = ahead(last_month(ten_loans(tmp_path, {}, LATE, LATE, count=5, de=0, **keys))).sum(axis=1) - 4 * 9450
    assert set(own.round(6)) == {0, 11660}
    assert_mean(own, 11660 * (1 - 0.75**9))


@pytest.mark.parametrize("cash", ["recovered", "collected"])
def test_recovery_that_has_come_is_not_expected_again(tmp_path, cash):
    paying = [{"L1": of(balance, status="defaulted") | {cash: paid}} for balance, paid in ((9000, 2000), (6600, 2400))]
    tables = last_month(ten_loans(tmp_path, {}, DEFAULTED, *paying, de=0))
    assert tables["outlook"]["expected_from_here"].sum() == approx(9 * 12780 + 1120 + 4400)


def test_modified_loan_follows_its_new_terms(tmp_path):
    new = [{"L1": of(balance, 250, rate="0%", term=term)} for balance, term in ((9750, 39), (9500, 38))]
    assert "1 loan: L1" in alerts(last_month(ten_loans(tmp_path, {}, {}, new[0], count=5, de=0)))["modifications"]
    tables = last_month(ten_loans(tmp_path, {}, {}, *new, count=5, de=0))
    assert (ahead(tables)[0, 0], ahead(tables)[0].sum()) == approx((4 * 1080 + 250, 4 * 8360 + 2000))
    assert "modifications" not in alerts(tables) and tables["reconciliation"].is_empty()


@pytest.mark.parametrize(
    ("terms", "cash"),
    [
        ({"rate": "24%"}, [1100 * 0.02 / (1 - 1.02**-11)] * 11),
        ({"term": 4}, [275] * 4 + [0] * 7),
        ({"maturity_date": "2026-06-15"}, [275] * 4 + [0] * 7),
        ({"instalment": 300}, [300] * 3 + [200] + [0] * 7),
        ({"instalment": 50}, [50] * 11),
        ({"instalment": 50, "term": 3}, [50, 50, 1000] + [0] * 8),
        ({"instalment": 600, "rate": "12%"}, [600, (1100 * 1.01 - 600) * 1.01] + [0] * 9),
        ({"rate": "0%", "term": 12, "instalment": 100}, [100] * 11),  # a copy of the tape's columns
    ],
)
def test_each_new_term(tmp_path, terms, cash):
    tables = run_to(tmp_path, [[row(balance=1100, collected=100, **terms)]], [loan(amortization="annuity")])
    assert ahead(tables)[0] == approx(cash)


@pytest.mark.parametrize("bought", [of(0, 12120, "repurchased"), of(0, 1120, "closed", repurchased=11000)])
def test_repurchase_is_no_default_and_no_prepayment(tmp_path, bought):
    tables = last_month(ten_loans(tmp_path, {"L1": bought}))
    found = tables["actuals"].select("collected", "repurchased", "prepaid", "defaulted", "cpr", "cdr").row(1)
    assert found == (11200, 11000, 0, 0, 0, 0) and tables["accounts"]["received"][1] == 22200
    assert tables["exposure_performance"].select("defaulted", "prepaid").row(0) == (0, 0)


@pytest.mark.parametrize(
    "months",
    [
        [of(11500, 0, "defaulted", adjustment=500), of(11500, 0, "defaulted"), of(0, 0, "closed", recovered=11500)],
        [of(11000, 0, "defaulted"), of(11000, 0, "defaulted"), of(0, 0, "closed", recovered=11330)],
    ],
    ids=["capitalized fees", "par and three months' interest"],
)
def test_what_the_borrower_owed_is_no_refund(tmp_path, months):
    tables = last_month(ten_loans(tmp_path, {}, *({"L1": each} for each in months)))
    assert tables["actuals"]["excess_recovery"].sum() == 0
    assert instruction(tables)["servicer"] == 75 and REFUNDS not in instruction(tables)


@pytest.mark.parametrize(("stated", "refund"), [({}, 12000 - 11220 - 80), ({"excess_recovery": 700}, 700)])
def test_refund_has_its_own_line_and_an_alert_if_inferred(tmp_path, stated, refund):
    sold = {"L1": of(0, 0, "closed", recovered=12000, recovery_cost=80, **stated)}
    tables = last_month(ten_loans(tmp_path, {}, DEFAULTED, sold))
    assert (instruction(tables)[REFUNDS], instruction(tables)["servicer"]) == (refund, approx(80 + 83.33))
    assert ("refunds" in alerts(tables)) == (not stated)


def test_recovery_far_above_the_debt_is_a_slip(tmp_path):
    with pytest.raises(peal.InputError, match="is unexplained"):
        last_month(ten_loans(tmp_path, {}, DEFAULTED, {"L1": of(0, 0, "closed", recovered=110000)}))


def test_actual_fee_takes_the_place_of_the_planned(tmp_path):
    repaid, empty = ({f"L{n}": own for n in range(1, 11)} for own in (of(0, 11110, "repaid"), None))
    planned = last_month(ten_loans(tmp_path, {}, repaid, empty))
    assert instruction(planned)["servicer"] == 83.33 and "on an empty pool" in alerts(planned)["fees"]
    actual = last_month(ten_loans(tmp_path, {}, repaid, empty | {"fee": {"event": "fee", "amount": 0}}))
    assert instruction(actual)["servicer"] == 0 and not alerts(actual)
    assert actual["accounts"]["cash_in_hand"][3] - planned["accounts"]["cash_in_hand"][3] == approx(250 / 3, abs=0.01)
    assert column(actual["ndm"], "due", scenario=1, t=3, component="fees") == [0]
    assert actual["gdm"].equals(planned["gdm"])


def test_fee_of_several_is_named_and_paid_on_its_own_dates(tmp_path):
    parts = [component("trustee", "CLT", "servicer", amount=2), *design(fees={"amount": 5, "pays": 2})]
    reports = [[row(balance=1100, collected=100), {"event": "fee", "amount": 9}], [row(balance=1000, collected=100)]]
    with pytest.raises(peal.InputError, match=r"names no fee of this deal.*trustee, fees"):
        run_to(tmp_path, reports, design=parts)
    reports[0][1]["component"] = "fees"
    assert column(run_to(tmp_path, reports, design=parts)["payments"], "cents", position="servicer") == [0, 200, 1600]


def test_cash_after_maturity_pays_arrears_and_then_the_residual(tmp_path):
    """Month 2 is short of 6,060, and has the 91.80 that month 1 kept for the junior's bullet."""
    months = [{}, {"L1": of(6000, 0, "late")}, {"L1": of(0, 6060, "repaid")}, {"L1": of(0, 50, "closed", charges=50)}]
    tables = last_month(ten_loans(tmp_path, *months[:3], count=5, term=2))
    due = dict(tables["gross_positions"].filter(t=2).select("position", "gross").rows())
    senior = due["A"] - (4 * 6060 + 91.80 - 25)
    assert instruction(tables) == approx({"servicer": 0, "A": senior, "B": due["B"], "C": due["C"]})
    assert tables["accounts"].select("paid", "cash_in_hand", "arrears").row(3) == approx((6060, 0, 0))
    assert "after_maturity" in alerts(tables) and tables["notes"]["current_value"].sum() == 0
    assert instruction(last_month(ten_loans(tmp_path, *months, count=5, term=2))) == {
        "servicer": 0,
        "A": 0,
        "B": 0,
        "C": 50,
    }


def test_quarterly_reports(tmp_path):
    """Loan b defaults in the second quarter. The fee is due monthly, and waits for each report."""
    tape = [loan(rate="12%"), loan(exposure_id="b", rate="12%")]
    file = live_deal(tmp_path, [], tape, ongoing={"frequency": "quarterly"}, design=design(fees={"amount": 1}))
    write_csv(tmp_path / "reports" / f"{month(3)}.csv", [row(name, 900, 333) for name in "ab"])
    write_csv(tmp_path / "reports" / f"{month(6)}.csv", [row("a", 600, 324), row("b", 900, 0, "defaulted")])
    first, second = (tables_of(peal.load(file), as_of=month(t)) for t in (3, 6))
    assert instruction(first) == {"servicer": 3, "A": 663, "B": 0, "C": 0} and not alerts(first)
    assert instruction(second) == {"servicer": 3, "A": 321, "B": 0, "C": 0}
    assert second["actuals"]["cdr"].to_list() == [None, None, None, 0, None, None, approx(1 - 0.5**4)]
    assert second["actuals"]["prepaid"].sum() == 0 and ahead(second)[0, 0] == approx(106)
    (tmp_path / "reports" / f"{month(3)}.csv").unlink()
    with pytest.raises(peal.InputError, match=f"{month(3)}: has no report"):
        tables_of(peal.load(file), as_of=month(6))


def test_cash_kept_for_a_month_between_reports_is_instructed_with_the_next(tmp_path):
    file = live_deal(tmp_path, [], ongoing={"frequency": 3})
    for t, report in ((3, row(balance=700, collected=500)), (6, row(balance=700, status="late"))):
        write_csv(tmp_path / "reports" / f"{month(t)}.csv", [report])
    tables = last_month(file)
    assert column(tables["payments"], "cents", position="A") == [0, 0, 0, 30000, 10000, 10000, 0]
    assert tables["instructions"].filter(pl.col("cents") > 0).select("t", "cents").rows() == [(3, 30000), (6, 20000)]
