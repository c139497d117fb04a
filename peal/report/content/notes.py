"""What the report says of the notes: their figures, cash and value."""

from peal.report import charts
from peal.report.blocks import Charts, Section, Table
from peal.report.charts import FAN

LOSS = "loss_rate earlier_loss_share"  # a month has only one: the second if an earlier release stored it
STACK = "layer position face share credit_enhancement"

VERDICT = Section(
    "Verdict",
    "Each note's cash, value and risk; the checks and alerts behind the verdict",
    "A note is promised what it gets with no event. Its expected cash is the mean over the scenarios, "
    "with any cash left at the end, and its fair value is that mean, discounted. A yield is an annual internal "
    "rate of return (IRR) on the price: of the promised cash, or for the expected yield, of the expected cash.",
    (
        Table(
            "The pool",
            "pool",
            "balance exposures rate term scheduled_cash cumulative_net_loss",
            rows=lambda row: row["t"] == 0,
            facts=True,
            leads=1,
        ),
        Table("Capital structure at closing", "stack", STACK, leads=2, applies=lambda figures: not figures.now),
        Table("Capital structure today", "stack_today", STACK, leads=2),
        Table("Capital structure as it was at closing", "stack", STACK, applies=lambda figures: figures.now > 0),
        Table(
            "The notes",
            "key_figures",
            f"position face price coupon credit_enhancement life gross_irr net_irr {LOSS} fair_value rating",
            "Size is the principal at issue. Yield is on the cash with no default or prepayment, and expected "
            "yield on the scenarios' mean cash.",
            rows=lambda row: row["t"] == 0,
            leads=3,
        ),
        Table(
            "The notes",
            "key_figures",
            f"position balance current_value life gross_irr net_irr {LOSS} rating",
            "The balance is after this month's payment, and the fair value before it. WAL, yields and loss are "
            "over the whole life, from closing.",
            rows=lambda row: row["t"] > 0,
            leads=3,
        ),
        Table(
            "Funding",
            "funding",
            "senior_size debt_size cost_of_funding equity_size equity_return",
            "A vertical note's slices count in the layers that they are of. Both rates are on expected cash.",
            facts=True,
        ),
        Table(
            "Each note's promised cash, expected cash and fair value",
            "notes",
            "position gross expected_cash fair_value current_value price gross_irr net_irr",
        ),
        Table(
            "Each note's risk",
            "notes",
            f"position {LOSS} loss_probability late_probability expected_shortfall life duration rating",
            "A loss is cash that falls due and is never paid, however little: any holder of a design's first "
            "loss, such as a vertical retention, has one in most scenarios. The expected loss is the present value "
            "of what is not paid, at the note's own rate. Who takes the rest of a waterfall is "
            "owed nothing, so its risk shows only in its yield. The weighted average life (WAL) and the duration "
            "are from closing.",
        ),
        Table(
            "Checks that fail or warn",
            "checks",
            "name status detail",
            rows=lambda row: row["status"] in ("fail", "warn"),
        ),
        Table("Alerts this month", "alerts", "name severity detail"),
    ),
    heading="Notes and findings",
)

CASH = Section(
    "Cash",
    "What each position is paid over time, against its promise",
    "What each position has been paid by each month, over the scenarios, against what it is promised. A note with "
    "no band is paid the same in 98% of them.",
    (Charts("Cash so far", "cash_fan", f"position t month promised {FAN}", charts.cash_fans),),
)

VALUE = Section(
    "Value",
    "Fair value and yield, from the worst scenario to the best",
    "Each note's fair value, which is its cash discounted to closing, and its yield, from its worst scenario to "
    "its best. A flat line is a note that is paid the same in all of them. A yield of -100% is a note wiped out.",
    (
        Charts(
            "Distributions",
            "note_distributions",
            "position level fair_value over_price net_irr",
            charts.distributions,
        ),
        Table(
            "Fair value at closing, by quantile",
            "note_distributions",
            "level position fair_value",
            rows=lambda row: row["level"] in (0.001, 0.01, 0.05, 0.5, 0.95),
            across="position",
        ),
        Table(
            "Losses by importance sampling",
            "tail_losses",
            "position expected_loss expected_loss_se loss_rate loss_probability",
        ),
        Table(
            "How far the simulation is from exact",
            "notes",
            "position fair_value fair_value_se expected_loss expected_loss_se",
            "Each error is one Monte Carlo standard error. It says nothing of error in the assumptions.",
        ),
    ),
)
