"""What the report says of the structure: who is paid what, and in which order."""

from peal.report import charts
from peal.report.blocks import Charts, Section, Table

WATERFALL = Section(
    "Waterfall",
    "How the pool's cash is cut among the positions",
    "Each month's scheduled cash is cut in three virtual positions. The first loss tranche (FLT) is the month's "
    "expected loss. Months in which prepayments bring a gain do not reduce it, so it can sum to more than the loss "
    "over the deal's life. The second loss tranche (SLT) is what more it loses in the tail. The complementary loss "
    "tranche (CLT) is the rest. Each is cut into horizontal components, which are paid from the top down, and "
    "each of those into vertical slices, which the positions hold. The super senior pays fines and recovery "
    "costs.",
    (
        Table(
            "The configuration",
            "waterfall",
            "tranche component position period gross of_component of_tranche tranche_share",
        ),
    ),
)

PRIORITY_OF_PAYMENTS = Section(
    "Priority of payments",
    "The steps in order, the triggers and the call",
    "On each date the steps are paid from the top down, and each gets what it asks for as far as its accounts go. "
    "The super senior pays fines and recovery costs.",
    (
        Table(
            "The steps",
            "priority_of_payments",
            "priority component kind receivers formula condition sources expected_cash",
        ),
        Table("Triggers and the call", "triggers", "trigger chance first_on"),
    ),
)

SUBORDINATION = Section(
    "Subordination",
    "Whether each senior is safer than its junior",
    "The coefficient of variation adjusted (CVA) is what a component is due in a month and does not get on "
    "average, as a share of all that it is promised. Its lines may cross in a sound design, since dates differ. A "
    "breach is a date on which a component is further in arrears than the one below it. Each has its main "
    "holder's color.",
    (
        Charts("CVA and arrears", "cva", "component t month cva arrears_ratio breach", charts.subordination),
        Charts("CVA of the notes", "note_cva", "position t month cva cva_so_far", charts.note_cva),
    ),
)

COSTS = Section(
    "Costs",
    "Fees, as a share of the pool's cash",
    "A cost ratio is what a cost position is paid, over the scheduled cash.",
    (
        Charts("By month", "cost_ratios_by_month", "position t month cost_ratio", charts.cost_ratios),
        Table(
            "Over the deal's life",
            "cost_ratios_over_life",
            "position expected_cash cost_ratio low_cost_ratio high_cost_ratio",
        ),
    ),
)
