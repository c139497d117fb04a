"""What the report says of a month after closing."""

from peal.deal.model import PURCHASES, REFUNDS
from peal.report import charts
from peal.report.blocks import Charts, Section, Table

THIS_MONTH = Section(
    "This month",
    "Payments in full, triggers, balances, and what changed since last month",
    "The servicer's reports are paid through the waterfall, and the rest of the deal's life "
    "is simulated from each loan's reported state. CDR and CPR are the month's default and prepayment rates, "
    "annualized.",
    (
        Table(
            "The pool",
            "month",
            "balance pool_factor delinquency cdr cpr cumulative_default life_from_here life_at_closing",
            facts=True,
            leads=1,
        ),
        Table(
            "To pay this month",
            "month_positions",
            "position amount arrears",
            leads=4,
            rows=lambda row: not row["settled"],
        ),
        Table(
            "This month's payments, settled",
            "month_positions",
            "position amount arrears",
            leads=4,
            rows=lambda row: row["settled"],
        ),
        Table(
            "Payments, and cash over the whole life",
            "month_positions",
            "position amount arrears so_far at_closing from_here",
        ),
        Table(
            "Refunds, purchases and true-ups in this month's payments",
            "instruction",
            "position line amount",
            "A true-up nets off what was sent on figures that have since been corrected.",
            rows=lambda row: row["line"] != "waterfall" or row["position"] in (REFUNDS, PURCHASES),
        ),
        Table("The priority of payments this month", "steps_paid", "day component receiver amount"),
        Table("How each step came to its payment", "workings", "priority component readings due step_paid"),
        Table(
            "The notes on this date",
            "interest_accrued",
            "position opening_balance fixing coupon accrued interest_paid principal_paid balance unpaid_interest",
        ),
        Table(
            "Triggers",
            "headroom",
            "trigger part test reading limit_set headroom is_on",
            "Headroom is how far a test is from holding. Below 0, it holds.",
        ),
        Table(
            "The common factor",
            "common_factor",
            "portfolio factor_mean factor_p05 factor_p95 factor_percentile",
            "One factor moves all the loans together, and the defaults so far say where it stands. It is in "
            "standard deviations, and below 0 is a bad time. The outlook is drawn from this range.",
        ),
        Table(
            "The notes' schedule",
            "note_balances",
            "position interest principal balance factor next_payment",
            "The price is the principal, and the factor is the share of it that is left. Arrears come on top.",
        ),
        Table("The pool since last month", "pool_changes", "figure_name last_month this_month change"),
        Table(
            "The notes since the last report",
            "note_changes",
            "position previous expected_loss expected_loss_change current_value current_value_change",
            "A note's fair value includes the month's payment, and falls once that is made.",
        ),
        Charts(
            "Net loss, actual against expected",
            "actual_against_expected",
            "t month expected_at_closing actual expected_from_here",
            charts.actual_against_expected,
            leads=5,
        ),
    ),
    applies=lambda figures: figures.now > 0,
)
