"""Cash must be explained, and nothing in a report is unread in silence."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import peal
from peal.operations.opening import open_deal
from peal.runner.run import Run
from peal.steps.inputs import Inputs, read_month
from peal.structure.design.holdings import spare_cash
from tests.deals import column, estate, loan, loans
from tests.support.servicer import (
    alerts,
    annuities,
    instruction,
    last_month,
    month,
    of,
    reports_of,
    row,
    run_to,
    ten_loans,
)

LATE = of(10000, 0, "late")
TYPO = {"L1": of(9000, 110000), "L2": LATE, "L3": LATE, "L4": LATE}
DEFAULTED = {"L1": of(11000, 0, "defaulted")}


def stop(file):
    with pytest.raises(peal.InputError) as refusal:
        last_month(file)
    return str(refusal.value)


def test_mistyped_cash_stops_the_month_and_names_the_loan(tmp_path):
    said = stop(ten_loans(tmp_path, {}, {}, TYPO))
    # 110,000 less 1,000 of capital, 100 x 31/30 of interest, and a further month's 100.
    assert "108,796.67 of cash is unexplained, in 1 loan: 'L1' paid 110,000.00" in said and "2026-04.csv" in said


def test_accepted_difference_runs_with_its_reason_and_covers_no_larger_one(tmp_path):
    def accepting(amount):
        return ten_loans(tmp_path, {}, {}, TYPO, ongoing={"accept": {month(3): {"amount": amount, "reason": "a gift"}}})

    tables = last_month(accepting(108796.67))
    assert tables["reconciliation"].select("exposure_id", "accepted").rows() == [("L1", "a gift")]
    assert "accepted: a gift" in alerts(tables)["unexplained_cash"] and tables["accounts"]["received"][3] == 116600
    assert "unexplained" in stop(accepting(108796.66))


def test_report_that_is_sent_again_stops_by_its_date_and_by_its_cash(tmp_path):
    def resent(**more):
        return {f"L{n}": of(10000, 1110, **more) for n in range(1, 11)}

    dated = resent(cutoff_date="2026-03-28")
    assert "it is the report of 2026-04, and has 10 rows dated 2026-03" in stop(ten_loans(tmp_path, {}, dated, dated))
    # No balance fell, and the interest is at most 1,000 x 31/30.
    assert "10,066.67 of cash is unexplained, in 10 loans" in stop(ten_loans(tmp_path, {}, {}, resent()))


def test_mortgages_sent_again_stop_though_their_instalments_are_mostly_interest(tmp_path):
    tape = [loan(exposure_id=f"L{n}", balance=200_000, rate=0.06, term=360, amortization="annuity") for n in range(5)]
    [first] = reports_of(tape, [], 1)
    with pytest.raises(peal.InputError, match="unexplained, in 5 loans"):
        run_to(tmp_path, [first, first], tape)


def test_report_of_another_date_can_be_accepted(tmp_path):
    early = {"L1": of(11000, 1120, cutoff_date="2026-03-02")}
    tables = last_month(ten_loans(tmp_path, early, ongoing={"accept": {month(1): {"reason": "dated as sent"}}}))
    assert "dated as sent" in alerts(tables)["report_date"]


def test_small_difference_goes_to_reconciliation(tmp_path):
    tables = last_month(ten_loans(tmp_path, {"L1": of(11000, 1144)}))
    assert tables["reconciliation"].select("issue", "amount").rows() == [("cash above what it could owe", approx(20))]
    assert last_month(ten_loans(tmp_path, {"L1": of(11000, 1144, charges=24)}))["reconciliation"].is_empty()


@pytest.mark.parametrize("wrong", [of(11000, 112), of(0, 0, "repaid"), of(0, 0, "repurchased"), of(0, 0)])
def test_balance_that_goes_without_its_cash_stops(tmp_path, wrong):
    assert "is unexplained, in 1 loan: 'L1'" in stop(ten_loans(tmp_path, {"L1": wrong}))


def test_one_slip_stops_a_pool_in_which_it_is_a_small_share(tmp_path):
    report = [row(f"L{n}", 1100, 100) for n in range(3000)]
    report[7]["collected"] = 1000
    with pytest.raises(peal.InputError, match=r"900\.00 of cash is unexplained, in 1 loan: 'L7'"):
        run_to(tmp_path, [report], loans(3000))


def test_recovery_that_is_reported_again_stops(tmp_path):
    again = {"L1": of(8000, 0, "defaulted", recovered=3000)}
    assert "2026-05.csv" in stop(ten_loans(tmp_path, {}, DEFAULTED, again, again))


def test_sale_above_its_plan_is_explained(tmp_path):
    sold = [[row(balance=900, collected=10)], [row(collected=1510, status="closed")]]
    assert run_to(tmp_path, sold, [estate()], pool={"type": "RE"})["reconciliation"].is_empty()


@pytest.mark.slow
@settings(max_examples=12)
@given(st.integers(0, 1000), st.integers(1, 4), st.integers(0, 7), st.sampled_from([10, 100, 1000]))
def test_true_reports_never_stop_and_a_shifted_point_always_does(tmp_path, seed, t, n, times):
    tape = annuities(8, seed=seed)
    events = [(f"L{(n + 1) % 8}", "pe", t), (f"L{(n + 2) % 8}", "de", 1), (f"L{(n + 2) % 8}", "tr", t + 1, 200, 20)]
    reports = reports_of(tape, events, 5)
    assert run_to(tmp_path, reports, tape)["reconciliation"].is_empty()
    reports[t - 1][n]["collected"] *= times
    with pytest.raises(peal.InputError, match=f"{month(t)}.csv.*'L{n}' paid"):
        run_to(tmp_path, reports, tape)


def test_bank_balance_must_agree(tmp_path):
    """Month 1 leaves 28 in hand. Month 2 brings 11,100, and 3 of interest."""

    def stating(balance):
        rows = {"i": {"event": "interest", "amount": 3}, "b": {"event": "bank_balance", "amount": balance}}
        return ten_loans(tmp_path, {}, rows)

    tables = last_month(stating(11131))
    assert (tables["actuals"]["account_interest"][2], tables["accounts"]["received"][2]) == (3, 11103)
    assert "the bank has 11,130.00, and the reports and payments leave 11,131.00" in stop(stating(11130))


def test_the_accounts_interest_counts_once_in_the_cash_behind_capital(tmp_path):
    def spare(rows):
        inputs = read_month(pool := open_deal(ten_loans(tmp_path, {}, rows)), month(2))
        closing = Run(Inputs(pool)).frames(["base", "slices"])
        return spare_cash(pool, inputs.history, closing["base"], closing["slices"])[2]

    assert spare({"i": {"event": "interest", "amount": 3}}) - spare({}) == pytest.approx(3)


def test_column_under_another_name_for_cash_stops(tmp_path):
    own = of(11000, 1120), DEFAULTED["L1"], of(6000, 0, "defaulted", recoveries=5000)
    months = [{"L1": {"recoveries": 0} | each} for each in own]
    assert "'recoveries': has amounts, looks like `recovered`" in stop(ten_loans(tmp_path, *months))
    mapped = ten_loans(tmp_path, *months, ongoing={"reports": {"columns": {"recovered": "recoveries"}}})
    assert last_month(mapped)["accounts"]["received"][3] == 9900 + 5000


def test_other_column_like_cash_is_named_until_it_is_listed(tmp_path):
    parts = {"L1": of(11000, 1120, interest_paid=120, last_payment_date="2026-02-05", fees=0)}
    assert "like cash: 'interest_paid'. " in alerts(last_month(ten_loans(tmp_path, parts)))["unread_columns"]
    assert not alerts(last_month(ten_loans(tmp_path, parts, ongoing={"unread": "interest_paid"})))


def test_other_pools_rows_are_not_ours(tmp_path):
    def ours(t):
        return {f"L{n}": of(12000 - 1000 * t, 1130 - 10 * t, pool="ours") for n in range(1, 11)}

    theirs = {"X1": of(500, 50, pool="theirs"), "fine": {"event": "ec", "amount": 3000, "pool": "theirs"}}
    keys = {"ongoing": {"reports": {"where": {"pool": "ours"}}}}
    tables = last_month(ten_loans(tmp_path, ours(1), ours(2) | theirs, **keys))
    assert instruction(tables) == {"servicer": 91.67, "A": 10286.83, "B": 649.35, "C": 0}
    unmarked = last_month(ten_loans(tmp_path, ours(1), ours(2) | {"fine": {"event": "ec", "amount": 30}}, **keys))
    assert column(unmarked["actuals"], "fines") == [0, 0, 30] and "unmarked_rows" in alerts(unmarked)


def test_alerts_that_need_no_setting(tmp_path):
    assert not alerts(last_month(ten_loans(tmp_path, {})))
    found = alerts(last_month(ten_loans(tmp_path, {"L1": of(12000), "L2": of(12000)})))
    assert found["senior_arrears"] == "senior is 1,960.00 in arrears"  # 10,820 less 8 x 1,120 and the fee
    assert found["current_unpaid"].endswith("2 loans: L1, L2") and "its tail began at 90%" in found["tail_loss"]
    capital_only = {f"L{n}": of(11000, 1000) for n in range(1, 11)}
    assert (
        "0.00 of interest, where 1,200.00 was due" in alerts(last_month(ten_loans(tmp_path, capital_only)))["interest"]
    )


@pytest.mark.parametrize(
    ("second", "amount"),
    [
        (of(10000, 1110, excess_recovery=4000), "3,770.00"),  # it has paid 230 beyond its capital
        (of(11000, -9000), "7,880.00"),  # it has paid 1,120
        (of(10000, 1110, recovery_cost=-700), "700.00"),
    ],
)
def test_reversal_or_refund_of_what_was_never_paid_stops_the_month(tmp_path, second, amount):
    assert f"{amount} more is reversed or refunded than it had paid" in stop(ten_loans(tmp_path, {}, {"L1": second}))


def test_refund_that_was_inferred_is_not_paid_again_when_it_is_stated(tmp_path):
    months = {"L1": of(12000, 0, "defaulted")}, {"L1": of(0, 0, "closed", recovered=13240)}
    assert instruction(last_month(ten_loans(tmp_path, *months)))["(refunds to borrowers)"] == 1000
    assert "760.00 more is" in stop(ten_loans(tmp_path, *months, {"L1": of(0, 0, "closed", excess_recovery=1000)}))


def test_fine_is_reversed_only_as_far_as_it_was_reported(tmp_path):
    def fines(*amounts):
        return ten_loans(tmp_path, *({"fine": {"event": "ec", "amount": each}} for each in amounts))

    assert column(last_month(fines(500, -500))["accounts"], "received")[2] == approx(11100 + 500)
    assert "-501.00 reverses more than was ever reported" in stop(fines(500, -501))


def test_recovery_cost_of_a_loan_that_was_never_late_is_an_alert(tmp_path):
    assert "L1" in alerts(last_month(ten_loans(tmp_path, {"L1": of(11000, 1120, recovery_cost=200)})))["recovery_costs"]
