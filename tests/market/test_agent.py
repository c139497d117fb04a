"""The agent's inputs, amendments, and what a real date does that a scenario's does not."""

import polars as pl
import pytest
from pytest import approx

import peal
from tests.deals import column
from tests.support.agent import EXCESS, FINAL, INTEREST, PRINCIPAL, SERVICING, STEPS, paid, prepaid, split, three_loans
from tests.support.servicer import alerts, inputs, instruction, last_month, month, row, ten_loans

FLOATER = {"notes": {"A": {"balance": 900_000, "coupon": "index + 1%"}}}
CALLABLE = {"notes": {"A": {"balance": 990_000, "coupon": "6%"}}, "call": {"when": "pool <= 10% * opening(pool)"}}
NEARLY_GONE = prepaid("L1") | prepaid("L2")
SOLD = {"L3": row("L3", 0, 0, "repurchased", repurchased=100_000)}
CAPPED = {
    "define": {"invoice": 1000},
    "pay": [
        {"name": "trustee", "fee": "min(invoice, 2000)", "to": "trustee"},
        *STEPS[:-1],
        {"name": "over_cap", "fee": "invoice - 2000", "to": "trustee"},
        EXCESS,
    ],
}


def event(name, amount, **more):
    return {name: {"event": name, "amount": amount} | more}


def refused(folder, *months, **keys):
    with pytest.raises(peal.InputError) as refusal:
        instruction(paid(folder, *months, **keys))
    return str(refusal.value)


class TestFixings:
    def test_each_date_has_its_own_and_the_forecast_goes_on_from_the_last(self, tmp_path):
        tables = paid(tmp_path, {}, {}, told=[(1, "index", "3%"), (2, "index", "2.05%")], **FLOATER)
        assert tables["note_accruals"].select("coupon", "interest", "fixing_source").rows() == [
            (approx(0.04), 3000, "input"),
            (approx(0.0305), 2287.5, "input"),
        ]
        assert column(tables["ndm"], "net", component="a_interest")[:3] == approx([3000, 2287.5, 2287.5])

    def test_a_missing_one_stops_a_deal_that_has_inputs(self, tmp_path):
        assert f"`{month(2)},index,2.05%`" in refused(tmp_path, {}, {}, told=[(1, "index", "3%")], **FLOATER)

    def test_and_is_an_alert_in_one_that_has_not(self, tmp_path):
        assert "fixing" not in alerts(paid(tmp_path, event("eu", "1%"), **FLOATER))
        assert "taken as 3%" in alerts(paid(tmp_path, event("eu", "1%"), {}, **FLOATER))["fixing"]

    def test_a_shift_with_no_unit_fails_an_alert(self, tmp_path):
        assert column(paid(tmp_path, event("eu", 0.05), **FLOATER)["alerts"], "severity", name="fixing_unit") == [
            "fail"
        ]

    @pytest.mark.parametrize("by_the_agent", [True, False])
    def test_a_rate_stress_moves_only_the_dates_to_come(self, cli, tmp_path, by_the_agent):
        """With no default, 200 basis points bring A 900,000 x 2% / 12 on each of 22 dates."""
        stress = {"stress": {"cases": {"flat": {"index": "x1"}, "up": {"index": "up 2%"}}}}
        told, report = ([(1, "index", "3%"), (2, "index", "3%")], {}) if by_the_agent else (None, event("eu", "1%"))
        file = three_loans(tmp_path, report, report, told=told, keys=stress, **FLOATER)
        cli("update", file, "--no-forecast")
        cli("settle", file, "--as-of", month(1))
        cli("stress", file)
        cash = cli.rows("SELECT fair_value FROM stresses WHERE position = 'A' ORDER BY number")
        assert [line["fair_value"] for line in cash] == approx([972_000, 972_000 + 22 * 1500])


class TestInvoices:
    def test_a_definition_keeps_its_cap(self, tmp_path):
        tables = paid(tmp_path, {}, told=[(1, "invoice", 9000)], **CAPPED)
        assert instruction(tables) == split(200, 4500, 0, trustee=5300)
        assert column(tables["payments"], "arrears", position="trustee", t=1) == [3700]

    def test_it_holds_for_that_date_alone(self, tmp_path):
        tables = paid(tmp_path, {}, {}, told=[(1, "invoice", 1500)], **CAPPED)
        assert column(tables["payments"], "cents", position="trustee") == [0, 150_000, 100_000]

    def test_a_reports_row_above_the_formula_is_an_alert(self, tmp_path):
        tables = paid(tmp_path, event("fee", 9000, component="trustee"), **CAPPED)
        assert instruction(tables)["trustee"] == 9000 and "above the 1,000.00" in alerts(tables)["fees"]

    @pytest.mark.parametrize("by_the_agent", [True, False])
    def test_one_that_its_condition_holds_back_is_carried(self, tmp_path, by_the_agent):
        junior = {"name": "junior_fee", "fee": 0, "to": "trustee", "if": "t > 1"}
        first = {} if by_the_agent else event("fee", 3000, component="junior_fee")
        told = [(1, "junior_fee", 3000)] * by_the_agent
        tables = paid(tmp_path, first, {}, told=told, pay=[*STEPS[:-1], junior, EXCESS])
        assert instruction(tables) == split(200, 4500, 2300, trustee=3000)

    def test_a_receipt_takes_the_place_of_its_formula(self, tmp_path):
        tables = paid(tmp_path, {}, told=[(1, "swap", 750)], pay=[{"name": "swap", "receive": 1000}, *STEPS])
        assert instruction(tables) == split(200, 4500, 6050)

    def test_a_design_takes_them_too(self, tmp_path):
        tables = last_month(
            ten_loans(tmp_path, {}, ongoing=inputs(tmp_path, (1, "fees", 60), (1, "bank(reserve)", 11200)))
        )
        assert instruction(tables)["servicer"] == 60


class TestNotices:
    def test_a_call_waits_for_one(self, tmp_path):
        tables = paid(tmp_path, NEARLY_GONE, **CALLABLE)
        assert instruction(tables) == split(200, 904_950, 4850) and "may be called" in alerts(tables)["call"]

    @pytest.mark.parametrize(("price", "certificate"), [(100_000, 14_850), ("yes", 14_850), (101_000, 15_850)])
    def test_a_call_by_notice(self, tmp_path, price, certificate):
        tables = paid(tmp_path, NEARLY_GONE | event("bank_balance", 910_000), told=[(1, "call", price)], **CALLABLE)
        assert instruction(tables) == split(200, 994_950, certificate)

    def test_the_sale_counts_once_when_the_next_report_shows_it(self, tmp_path):
        tables = paid(tmp_path, NEARLY_GONE, SOLD, told=[(1, "call", 100_000)], **CALLABLE)
        assert tables["accounts"]["cash_in_hand"][-1] == 0 and "fail" not in tables["alerts"]["severity"]

    def test_and_when_its_own_report_does(self, tmp_path):
        tables = paid(tmp_path, NEARLY_GONE, SOLD, told=[(2, "call", 100_000)], **CALLABLE)
        assert instruction(tables) == split(200, 90_450, 9350)

    @pytest.mark.parametrize(
        ("left", "price"),
        [(row("L2", 400_000, 0, "defaulted"), 100_000), (row("L2", 0, 0, "written_off", recovered=30_000), 130_000)],
    )
    def test_and_when_a_defaulted_loan_goes_with_it(self, tmp_path, left, price):
        first = prepaid("L1") | {"L2": row("L2", 400_000, 0, "defaulted")}
        tables = paid(tmp_path, first, SOLD | {"L2": left}, told=[(2, "call", price)], default_after=4, **CALLABLE)
        assert sum(instruction(tables).values()) == price

    def test_a_premium_comes_on_top_of_a_sale_that_is_reported_at_par(self, tmp_path):
        terms = CALLABLE | {"call": CALLABLE["call"] | {"price": "102% * pool"}}
        tables = paid(tmp_path, NEARLY_GONE, SOLD, told=[(2, "call", "yes")], **terms)
        assert instruction(tables) == split(200, 90_450, 11_350)

    def test_a_trigger_by_notice_stays_on_and_can_be_waived(self, tmp_path):
        turbo = {"name": "turbo", "principal": ["A"], "if": "eod"}
        terms = {"triggers": {"eod": {"when": "pool < 1"}}, "pay": [*STEPS[:-1], turbo, EXCESS]}
        tables = paid(tmp_path, {}, {}, {}, told=[(1, "eod", "on"), (3, "eod", "off")], **terms)
        assert column(tables["note_accruals"], "principal") == [5300, 5326.5, 0]

    def test_a_cancellation_takes_no_cash_and_ends_interest(self, tmp_path):
        tables = paid(tmp_path, {}, {}, told=[(1, "cancel(A)", 100_000)])
        assert tables["note_accruals"].select("interest", "principal", "balance").rows() == [
            (4500, 0, 800_000),
            (4000, 0, 800_000),
        ]
        assert column(tables["notes"], "expected_loss", position="A") == [0]


class TestBankBalances:
    def test_an_accounts_balance_must_agree(self, tmp_path):
        told = [(2, "bank(reserve)", 50_000), (2, "bank(collections)", 10_000)]
        assert instruction(paid(tmp_path, {}, {}, told=told, accounts={"reserve": 50_000})) == split(200, 4500, 5300)
        assert "has 49,000.00 in reserve" in refused(
            tmp_path, {}, told=[(1, "bank(reserve)", 49_000)], accounts={"reserve": 50_000}
        )

    def test_a_swaps_receipt_is_not_yet_in_the_bank(self, tmp_path):
        swap = [{"name": "swap", "receive": 1000}, *STEPS]
        assert instruction(paid(tmp_path, {}, event("bank_balance", 10_000), pay=swap))["certificate"] == 6300
        assert "the bank has 10,500.00" in refused(tmp_path, {}, event("bank_balance", 10_500), pay=swap)

    def test_nor_has_a_date_in_the_second_month_left_it(self, tmp_path):
        late = {"issued": "2026-03-05", "first_payment": "2026-04-05"}
        assert instruction(paid(tmp_path, {}, event("bank_balance", 20_000), **late)) == split(200, 4500, 5300)


@pytest.mark.parametrize(
    ("told", "terms", "said"),
    [
        ([(1, "invoce", 5)], CAPPED, "invoice"),
        ([(1, "index", 0.05)], FLOATER, "no %"),
        ([(1, "index", "3%"), (1, "index", "4%")], FLOATER, "repeated"),
        ([(1, "servicing", 5)], {"pays": "quarterly"}, "no payment date"),
        ([(0, "servicing", 5)], {}, "no payment date"),
        ([(1, "servicing", -5)], {}, "negative"),
        ([(1, "servicing", 5)], {"define": {"servicing": 1}}, "define(servicing), step(servicing)"),
        ([(1, "cancel(A)", 900_001)], {}, "cancels more of A"),
        ([(1, "call", "yes")], {}, "Give the price"),
    ],
)
def test_an_input_in_doubt_is_refused(tmp_path, told, terms, said):
    assert said in refused(tmp_path, {}, told=told, **terms)


class TestReports:
    def test_a_bounced_recovery_lowers_the_dates_cash(self, tmp_path):
        def recovery(amount):
            return {"L3": row("L3", 100_000 - max(amount, 0), 0, "defaulted", recovered=amount)}

        steps = [SERVICING, INTEREST, EXCESS]
        bounced = recovery(-5000)
        tables = paid(tmp_path, recovery(5000), bounced, pay=steps, accounts={"reserve": 50_000})
        assert instruction(tables) == split(200, 3800, 0) and tables["accounts"]["cash_in_hand"][-1] == 50_000
        assert column(tables["ndm"], "net", component="a_interest")[1] == 3800

        tables = paid(tmp_path, recovery(20_000), recovery(-20_000), pay=steps)
        assert not any(instruction(tables).values()) and "-11,000.00" in alerts(tables)["overdrawn"]

    def test_a_defaulted_loan_that_is_repaid_is_never_written_off(self, tmp_path):
        steps = [SERVICING, INTEREST, PRINCIPAL | {"amount": "notes - 90% * pool"}, FINAL, EXCESS]
        months = {"L3": row("L3", 100_000, 0, "defaulted")}, {"L3": row("L3", 0, 102_000, "repaid")}, {}, {}
        tables = paid(tmp_path, *months, pay=steps, default_after=3)
        assert column(tables["payments"], "cents", position="A") == [0, 450_000, 9_450_000, 405_000, 405_000]

    def test_a_recovery_cost_goes_to_the_first_cost_and_not_in_silence(self, tmp_path):
        steps = [{"name": "trustee", "fee": 100, "to": "trustee"}, *STEPS]
        cost = {"L3": row("L3", 100_000, 1000, recovery_cost=400)}
        tables = paid(tmp_path, cost, pay=steps)
        assert instruction(tables)["trustee"] == 500 and "goes to trustee" in alerts(tables)["cost_payee"]
        positions = {"costs": ["servicer", "trustee"], "notes": ["A", "certificate"]}
        file = three_loans(tmp_path, cost, pay=steps)
        file.write_text(f"{file.read_text()}positions: {positions}\n")
        tables = last_month(file)
        assert instruction(tables)["servicer"] == 600 and "cost_payee" not in alerts(tables)

    def test_a_deal_that_is_taken_up_still_owns_the_loans_that_it_wrote_off(self, tmp_path):
        recovery = {"L4": row("L4", 0, 0, "written_off", recovered=8000)}
        assert instruction(paid(tmp_path, recovery, so_far={"t": 18})) == split(200, 4500, 13_300)
        assert "not an exposure of this deal" in refused(tmp_path, recovery)

    @pytest.mark.parametrize(("test", "certificate"), [("owed(a_interest)", 0), ("previous(owed(a_interest))", 5300)])
    def test_a_trigger_on_this_dates_own_coupon_is_a_warning(self, cli, tmp_path, test, certificate):
        turbo = {"name": "turbo", "principal": ["A"], "if": "eod"}
        file = three_loans(tmp_path, {}, triggers={"eod": {"when": f"{test} > 0"}}, pay=[*STEPS[:-1], turbo, EXCESS])
        tables = last_month(file)
        assert instruction(tables)["certificate"] == certificate
        for said in (cli("check", file).out, " ".join(alerts(tables).values())):
            assert ("previous(owed(a_interest))" in said) == (not certificate)


class TestAmendments:
    def test_a_coupon_changes_from_its_date_on(self, tmp_path):
        amendments = {"amendments": {month(2): {"notes": {"A": {"coupon": "7%"}}}}}
        tables = paid(tmp_path, {}, {}, ongoing=amendments)
        assert column(tables["ndm"], "net", component="a_interest")[:3] == approx([4500, 5250, 5250])
        assert instruction(tables) == split(200, 5250, 4550)

    def test_a_list_replaces_and_arrears_and_totals_carry_on(self, tmp_path):
        """The servicer's 12,000 leaves 2,000 unpaid, and A's 4,500. A new fee is 1% of all the interest so far."""
        backup = {"name": "backup", "fee": "1% * total(interest)", "to": "backup"}
        amendments = {"amendments": {month(2): {"pay": [SERVICING, backup, *STEPS[1:]]}}}
        tables = paid(tmp_path, {}, {}, ongoing=amendments, pay=[SERVICING | {"fee": 12_000}, *STEPS[1:]])
        assert instruction(tables) == split(2200, 7600, 0, backup=200)
        assert "backup" in tables["steps_in_force"]["component"] and "backup" not in tables["pay_steps"]["component"]
        assert tables["outlook"].filter(pl.col("position") == "backup")["expected_at_closing"].sum() == 0

    @pytest.mark.parametrize(
        ("change", "said"),
        [
            ({"notes": {"A": {"balance": 1}}}, "cancel(A)"),
            ({"notes": {"A": {"cupon": 1}}}, "unknown key"),
            ({"notes": {"A": {"coupon": "libor"}}}, "libor"),
            ({"pays": "quarterly"}, "fixed at issue"),
        ],
    )
    def test_what_cannot_be_amended(self, tmp_path, change, said):
        assert said in refused(tmp_path, {}, ongoing={"amendments": {month(2): change}})


BACKUP = {"name": "backup", "fee": 10, "to": "backup"}


@pytest.mark.parametrize(
    ("steps", "cause"),
    [
        ([SERVICING | {"claim": "shared"}, BACKUP], "arrears would be lost"),
        ([SERVICING, BACKUP | {"to": "another"}], "another kind or payee"),
        ([SERVICING, {"name": "backup", "receive": 10}], "another kind or payee"),
    ],
)
def test_an_amendment_keeps_what_an_earlier_one_began(tmp_path, steps, cause):
    amendments = {month(1): {"pay": [BACKUP, *STEPS]}, month(2): {"pay": [*steps, *STEPS[1:]]}}
    assert cause in refused(tmp_path, {}, {}, ongoing={"amendments": amendments})


@pytest.mark.parametrize("test", ["total(defaulted) > 1", "pool < 10% * opening(pool)", "average(late, 3) > 1"])
def test_an_amendment_cannot_read_a_past_that_was_not_taken_up(tmp_path, test):
    amendments = {month(1): {"triggers": {"new": {"when": test}}}}
    assert "waterfall.so_far" in refused(tmp_path, {}, ongoing={"amendments": amendments}, so_far={"t": 18})
