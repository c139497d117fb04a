"""What the report says, in order. Each symbol of the paper is explained where it first appears."""

from peal.deal.model import REFUNDS
from peal.report import charts
from peal.report.blocks import Charts, Section, Table


def _stress_table(title: str, column: str) -> Table:
    return Table(title, "stresses", f"stress position {column}", across="position")


def _strata(by: str) -> Table:
    columns = "band exposures balance share rate term"
    return Table(f"By {by}", "stratification", columns, rows=lambda row: row["stratified_by"] == by)


LOSS = "loss_rate earlier_loss_share"  # a month has only one: the second if an earlier release stored it
FAN = "mean p01 p05 p25 p50 p75 p95 p99"
SECTIONS = (
    Section(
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
            Table(
                "Capital structure at closing",
                "stack",
                "layer position face share credit_enhancement",
                leads=2,
            ),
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
    ),
    Section(
        "This month",
        "Payments in full, triggers, balances, and what changed since last month",
        "The servicer's reports are replayed through the waterfall fixed at closing, and the rest of the deal's life "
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
            Table("This month's payments", "month_positions", "position amount arrears", leads=4),
            Table(
                "Payments, and cash over the whole life",
                "month_positions",
                "position amount arrears so_far at_closing from_here",
            ),
            Table(
                "Refunds and true-ups in this month's payments",
                "instruction",
                "position line amount",
                "A true-up nets off what was sent on figures that have since been corrected.",
                rows=lambda row: row["line"] != "waterfall" or row["position"] == REFUNDS,
            ),
            Table("The priority of payments this month", "steps_paid", "day component receiver amount"),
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
    ),
    Section(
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
    ),
    Section(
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
    ),
    Section(
        "Prospectus tables",
        "WAL, percent outstanding and yield at each speed",
        "Each loan loses its expected share every month. The tables by speed have no defaults, and are from issue.",
        (
            Table("WAL in years, to", "lives_by_speed", "ends note speed life", across="speed", per="ends"),
            Table(
                "Percent outstanding to maturity:",
                "percent_outstanding",
                "note day speed outstanding",
                across="speed",
                per="note",
            ),
            Table(
                "Bond-equivalent yield to call:",
                "yield_grid",
                "note quote speed bond_yield",
                across="speed",
                per="note",
            ),
            Table(
                "Discount margin to call:",
                "yield_grid",
                "note quote speed discount_margin",
                rows=lambda row: row["discount_margin"] is not None,
                across="speed",
                per="note",
            ),
            Table(
                "The defaults at which each note first loses",
                "first_losses",
                "note status multiple defaults cumulative_loss left_out",
            ),
        ),
    ),
    Section(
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
            Charts(
                "Mean exposures in each state",
                "performance_by_month",
                "t month full_performing performing non_performing super_performing",
                charts.performance,
            ),
        ),
    ),
    Section(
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
    ),
    Section(
        "Cash",
        "What each position is paid over time, against its promise",
        "What each position has been paid by each month, over the scenarios, against what it is promised. A note with "
        "no band is paid the same in 98% of them.",
        (Charts("Cash so far", "cash_fan", f"position t month promised {FAN}", charts.cash_fans),),
    ),
    Section(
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
    ),
    Section(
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
    ),
    Section(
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
    ),
    Section(
        "Capital",
        "Thickness, risk weights and regulatory capital",
        "A note's thickness is the cash still promised to it, or its balance if it has a coupon. "
        "Regulatory capital is what a bank must hold against it. "
        "The supervisory methods are the standardized (SEC-SA), the internal (SEC-IRBA) and that by ratings "
        "(SEC-ERBA). Supervisors measure a tranche on its balance. Gross cash, which has future interest in it, is the "
        "paper's measure and not theirs.",
        (
            Charts(
                "Thickness and capital",
                "thickness_and_capital",
                "position t month thickness regulatory_capital",
                charts.thickness_and_capital,
            ),
            Charts("Beside the pool", "capital", "t month notes_capital pool_capital", charts.capital_beside_the_pool),
            Table(
                "At closing",
                "notes",
                "position regulatory_capital",
                rows=lambda row: row["regulatory_capital"] is not None,
            ),
            Table(
                "Risk weights now",
                "risk_weights_now",
                "component points attachment detachment exposure method limited_by risk_weight",
            ),
        ),
    ),
    Section(
        "Compliance",
        "Each legal test and check",
        "The method's checks on the design, and tests from Regulation (EU) 2017/2402 and the Capital Requirements "
        "Regulation (CRR). A legal test counts in the verdict only if the deal asks for it. This is not legal advice.",
        (
            Table("Legal tests", "legal_tests", "name article measure figure bound threshold verdict months_failed"),
            Table("All checks", "checks", "name status detail"),
        ),
    ),
    Section(
        "Stress",
        "The notes under other assumptions, and their break-evens",
        "Other assumptions, on the same random draws and through the same structure. x2 means twice the assumption; "
        "de is default, and pe is prepayment.",
        (
            _stress_table("Expected loss, as a share of the note's size", "loss_rate"),
            _stress_table("Probability of loss", "loss_probability"),
            _stress_table("Expected yield", "net_irr"),
            _stress_table("Fair value at closing", "fair_value"),
            Table(
                "Break-evens",
                "break_evens",
                "search position assumption measure target status holds_at breached_at",
                "With a target of 0% the single worst scenario decides, so even a safe note can be below 1.",
            ),
        ),
        applies=lambda figures: any(row["number"] for row in figures["stresses"]) or bool(figures["break_evens"]),
    ),
    Section(
        "Optimization",
        "The best structure found, beside the deal's own",
        "The deal that the search began from, beside the best structure that it found. Both contracts were then paid "
        "on fresh scenarios, which the search had not seen. Alpha is the quantile at which the tail begins.",
        (
            Table("The search", "optimum", "trials scenarios stopped_because feasible", facts=True),
            Table("Terms", "optimized_terms", "term_name own_term new_term"),
            Table("Figures", "optimization", "role goal before after fresh_before fresh_after binds"),
            Table(
                "The Pareto front",
                "pareto_front",
                "trial objective second_objective design",
                "The objectives are the first two of the figures above.",
                rows=lambda row: row["second_objective"] is not None,
            ),
        ),
    ),
    Section(
        "Assumptions",
        "Every term, the seed and the inputs' fingerprints",
        "The same terms, files, seed and version give the same figures. Terms are as a deal file states them: de is "
        "default, pe is prepayment, and rates are annual. A fingerprint is a hash of a file as it was read.",
        (
            Table(
                "The run",
                "pool",
                "closing_month month maturity currency inflation alpha scenarios seed version",
                facts=True,
            ),
            Table("Terms", "assumptions", "assumption stated"),
            Table("Fingerprints", "provenance", "input fingerprint"),
        ),
    ),
)
