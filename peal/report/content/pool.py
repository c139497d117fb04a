"""What the report says of the pool and its losses."""

from peal.report import charts
from peal.report.blocks import Charts, Section, Table
from peal.report.charts import FAN


def _strata(by: str) -> Table:
    columns = "band exposures balance share rate term"
    return Table(f"By {by}", "stratification", columns, rows=lambda row: row["stratified_by"] == by)


POOL = Section(
    "Pool",
    "Stratifications and performance",
    "The exposures as they were when pooled. A cluster is a group that shares its assumptions. The cumulative "
    "net loss is defaults less recoveries over the deal's life, as a share of the pool.",
    (
        Table(
            "In sum",
            "pool",
            "exposures portfolios balance rate term scheduled_cash scheduled_after_maturity",
            facts=True,
        ),
        Table(
            "From the cumulative net loss to the total net loss",
            "pool_loss",
            "cumulative_net_loss defaulted recovered costs interest_lost total_net_loss",
            "These are means. The total net loss is the paper's measure, which the tranches are cut from.",
            facts=True,
        ),
        *map(_strata, ("cluster", "balance", "rate, in %", "term, in months")),
        Table(
            "By",
            "strata_now",
            "stratified_by band exposures balance share rate term",
            per="stratified_by",
            rows=lambda row: row["is_kept"],
            applies=lambda figures: not figures.now,
        ),
        Charts(
            "Mean exposures in each state",
            "performance_by_month",
            "t month full_performing performing non_performing super_performing",
            charts.performance,
        ),
    ),
)

LOSSES = Section(
    "Losses",
    "The tranches, the range of losses, and where they come from",
    "The total net loss (TNL) is the scheduled cash that does not come, less what prepayments and recoveries bring "
    "at once, plus fines and recovery costs. Lost instalments are non-spot risk, and one-off flows are spot. The "
    "tail is the worst scenarios, beyond the deal's quantile.",
    (
        Charts(
            "The tranches",
            "tranches_by_month",
            "t month first_loss second_loss complementary_loss",
            charts.tranches,
        ),
        Charts("Total net loss so far", "loss_fan", f"t month {FAN}", charts.loss_fan),
        Table(
            "The share of each note's cash in the complementary (CLT), second (SLT) and first loss tranche (FLT)",
            "note_tranches",
            "position tranche share",
            across="tranche",
        ),
        Table(
            "Where the loss comes from",
            "risk_sources",
            "split source expected_loss tail_loss",
            "Each split sums to the loss over the deal's whole life. After closing, a cluster's part is what its "
            "open loans lose from here on; loans that have closed count all the interest that they will not pay.",
        ),
        Table(
            "The exposures that add most to the tail",
            "largest_risks",
            "exposure_id portfolio balance expected_loss tail_loss",
            "Balances are as they were pooled.",
        ),
    ),
)
