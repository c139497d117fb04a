"""Every table, declared once. The schema checks, the SQL comments and docs/tables.md come from here."""

from dataclasses import dataclass

TEXT, INTEGER, NUMBER, FLAG = "VARCHAR", "INTEGER", "DOUBLE", "BOOLEAN"


@dataclass(frozen=True)
class Column:
    name: str
    meaning: str  # begins with the paper's symbol, where it has one
    type: str = NUMBER
    optional: bool = False
    signed: bool = False


@dataclass(frozen=True)
class Table:
    name: str
    meaning: str
    key: tuple[Column, ...]
    values: tuple[Column, ...]

    @property
    def columns(self) -> tuple[Column, ...]:
        return self.key + self.values

    @property
    def by_scenario(self) -> bool:
        return SCENARIO in self.key


def standard_error(of: str) -> Column:
    return Column(f"{of}_se", f"Monte Carlo standard error of {of}", optional=True)


PARTITION = (Column("deal", "The deal's name", TEXT), Column("as_of", "The month of the run, as YYYY-MM", TEXT))
SCENARIO = Column("scenario", "s: the scenario, from 1", INTEGER)
T = Column("t", "t: months since closing", INTEGER)
EXPOSURE = Column("exposure_id", "(k, n): the exposure", TEXT)
COMPONENT = Column("component", "j: the horizontal component", TEXT)
POSITION = Column("position", "p: the cost or note position", TEXT)
TRANCHE = Column("tranche", "The tranche absorbed: CLT, SLT or FLT", TEXT)
PRIORITY = Column("priority", "The component's rank in the waterfall, from 1", INTEGER)
CVA = Column("cva", "CVA: gross less mean net, over all gross", signed=True)
THICKNESS = Column("thickness", "TH: gross still to come after t")
GH = Column("gross", "GH: due in this month; 0 between payment dates")
CONTRIBUTIONS = (
    Column("expected_loss", "The mean over all scenarios", signed=True),
    Column("tail_loss", "The mean over the worst 1 - alpha of them, by the pool's lifetime TNL", signed=True),
)
RISKS = (
    Column("loss_probability", "The share of scenarios in which a claim is never paid"),
    Column("late_probability", "The share in which a payment is short on its date, whether or not it is caught up"),
    Column("expected_shortfall", "The mean loss in its own worst 1 - alpha of the scenarios"),
)
STATES = {
    "full_performing": "with no event by maturity",
    "performing": "before their first event, or with EP = 0",
    "non_performing": "after their first event, with EP < 0",
    "super_performing": "after their first event, with EP > 0",
}

# fmt: off
DECLARED = (
    Table("deals", "The terms and origin of each run", (), (
        Column("closing", "The month of t = 0, as YYYY-MM", TEXT),
        Column("currency", "The currency of all amounts", TEXT),
        Column("maturity", "TP: the last month", INTEGER),
        Column("scenarios", "S: the number of scenarios", INTEGER),
        Column("seed", "The seed of the draws; null for an event log", "BIGINT", optional=True),
        Column("inflation", "eta: the annual rate of discount", signed=True),
        Column("alpha", "alpha: the quantile at which the tail begins"),
        Column("reserve", "Cash in hand at closing"),
        Column("version", "The version of PEAL that ran it", TEXT),
        Column("t", "t: the months from closing to as_of", INTEGER),
    )),
    Table("exposures", "Step 1: the pool, as read from the tapes", (EXPOSURE,), (
        Column("portfolio", "k: its portfolio", TEXT),
        Column("balance", "C: capital owed when pooled"),
        Column("rate", "The annual interest rate, as a fraction", signed=True),
        Column("term", "T: months left when pooled", INTEGER),
        Column("age", "Months since origination when pooled", INTEGER),
        Column("amortization", "The kind of schedule", TEXT),
        Column("rate_type", "fixed or floating", TEXT),
        Column("starts", "tau: the month in which it is pooled", INTEGER),
        Column("type", "TE: the exposure type", TEXT),
        Column("status", "current, late or defaulted, when pooled", TEXT),
        Column("borrower_id", "Exposures of one borrower default together", TEXT, optional=True),
        Column("balloon", "Capital left for the last instalment", optional=True),
        Column("interest_only", "Months before capital is first repaid", INTEGER, optional=True),
        Column("margin", "Over the floating index", optional=True, signed=True),
        Column("floor", "The lowest floating rate", optional=True),
        Column("cap", "The highest floating rate", optional=True),
        Column("payment_rate", "The share of a card's capital repaid each month", optional=True),
        Column("income", "Monthly rent or revenue in the first year", optional=True),
        Column("income_growth", "Its yearly step", optional=True, signed=True),
        Column("sale_price", "The planned sale, at the term", optional=True),
        Column("collection", "The planned collection, at the term", optional=True),
        Column("collateral", "Its value when pooled, if a recovery uses it", optional=True),
        Column("pd", "Its own default probability, if an event uses it", optional=True),
    )),
    Table("base", "Step 3: the base scenario, in which no event happens", (T,), (
        Column("gross_assets", "GA: scheduled instalments"),
        Column("endowment", "z: the planned endowment"),
        Column("inbound", "ICF = GA + z: inbound cash flows"),
        Column("outstanding_capital", "OC: capital outstanding after month t"),
        Column("outstanding_interest", "OI: interest or income to come, and any gain on a sale", signed=True),
        Column("outstanding_balance", "OB = OC + OI: all scheduled cash after month t"),
    )),
    Table("bib", "Step 3: the basic inbound blocks", (SCENARIO, T), (
        Column("assets", "A: instalments collected", signed=True),
        Column("losses", "L = GA - A", signed=True),
        Column("event_recovery", "E: spot flows, such as prepayments and recoveries", signed=True),
        Column("super_senior", "SSE = EC + CR + ER: the super senior claim"),
        Column("buffer", "B = max(0, A - GA)"),
        Column("fines", "EC: fines and legal costs"),
        Column("recovery_cost", "CR: the cost of recoveries"),
        Column("excess_recovery", "ER: recoveries owed back to borrowers"),
        Column("endowment", "z(s): the endowment received", signed=True),
    )),
    Table("left_out", "Step 3: flows after maturity, which reach no position", (), (
        Column("scheduled", "OB(TP): scheduled instalments"),
        Column("event_recovery", "Mean recoveries of earlier defaults, and flows that events move past maturity"),
        Column("endowment", "Mean endowment that arrives too late"),
    )),
    Table("cib", "Step 4: the composite inbound blocks", (SCENARIO, T), (
        Column("available_funds", "TAF = A + E + z(s): total available funds", signed=True),
        Column("total_loss", "TL = TNL + E", signed=True),
        Column("total_net_loss", "TNL = ICF - TAF + SSE", signed=True),
        Column("net_loss", "NL = L - E", signed=True),
    )),
    Table("tranches", "Step 4: the loss tranches, which sum to ICF", (T,), (
        Column("expected_loss", "mu: the mean loss, of TNL unless tranching.basis says otherwise", signed=True),
        standard_error("expected_loss"),
        Column("quantile", "q: the loss at the quantile alpha", signed=True),
        Column("tail_loss", "VaR in the paper: the mean loss from q up", signed=True),
        standard_error("tail_loss"),
        Column("first_loss", "FLT: the first loss tranche"),
        Column("second_loss", "SLT: the second loss tranche"),
        Column("complementary_loss", "CLT: the complementary loss tranche"),
        Column("expected_super_senior", "The mean of SSE"),
    )),
    Table("margin", "Step 4: the pool's lifetime loss, and the first loss tranche's margin over it", (), (
        Column("expected_loss", "TFLT: the mean of TNL summed over all months", signed=True),
        standard_error("expected_loss"),
        Column("loss_sd", "sigma: the standard deviation of that sum"),
        Column("first_loss", "FLT summed over all months"),
        Column("margin", "sm = first_loss / TFLT - 1; null unless TFLT > 0", optional=True, signed=True),
        Column("required_margin", "sigma / TFLT: the least sm that is substantial", optional=True),
    )),
    Table("exposure_risk", "Each exposure's part of the lifetime TNL; after closing, from as_of on", (EXPOSURE,), (
        Column("portfolio", "k: its portfolio", TEXT), *CONTRIBUTIONS,
    )),
    Table("risk_sources", "Step 9: the lifetime TNL, split in two ways that each sum to the whole", (
        Column("split", "By cluster, or by flow: spot and non-spot", TEXT),
        Column("source", "The cluster or flow", TEXT),
    ), CONTRIBUTIONS),
    Table("gdm", "Steps 6-8: the gross dimensioning matrix", (T, COMPONENT), (
        GH, PRIORITY, TRANCHE,
        Column("asked", "What the component asks of its tranche in this month"),
        Column("accrued", "HC: what it gets"),
    )),
    Table("slices", "Steps 6-7: the vertical components", (T, COMPONENT, POSITION), (
        PRIORITY, TRANCHE,
        Column("share", "v: the position's share of the component"),
        Column("accrued", "VC = HC v"),
        Column("payment_date", "Whether the slice is paid in this month", FLAG),
        Column("gross", "GV: due in this month"),
    )),
    Table("gross_positions", "Step 7: what each position is promised", (T, POSITION), (
        Column("gross", "GC or GN: due in this month"),
    )),
    Table("tranche_shares", "Step 7: each position's part of each tranche", (TRANCHE, POSITION), (
        Column("gross", "Over the deal's life"),
        Column("share", "As a fraction of the tranche; null if the tranche is empty", optional=True),
    )),
    Table("ndm", "Step 8: the net dimensioning matrix, on payment dates only", (SCENARIO, T, COMPONENT), (
        Column("net", "NDM: paid in this month"),
        Column("arrears", "DBT: still owed after this payment"),
        Column("due", "The new claim: GH, or the real SSE for the super senior"),
    )),
    Table("net_positions", "Step 8: what each position is paid, on payment dates only", (SCENARIO, T, POSITION), (
        Column("net", "NC or NN: paid in this month"),
        Column("loss", "LC or LN: the new claim less net; negative when arrears are caught up", signed=True),
        Column("residual", "Its part of the cash left after maturity", signed=True),
    )),
    Table("performance", "Step 9: exposures by state", (SCENARIO, T), tuple(
        Column(state, f"Exposures {meaning}", INTEGER) for state, meaning in STATES.items()
    )),
    Table("exposure_performance", "Step 9: each exposure's probabilities, at maturity", (EXPOSURE,), (
        *(Column(state, f"The share of scenarios in which it ends {state.replace('_', '-')}") for state in STATES),
        Column("defaulted", "The share in which a default or another stop strikes it, cured or not"),
        Column("prepaid", "The share in which it prepays"),
        Column("expected_loss", "Its mean part of the lifetime TNL; after closing, from as_of on", signed=True),
    )),
    Table("performance_by_event", "Step 9: exposures that have had an event, by state and cause", (
        T, Column("event", "lambda: the last event of the exposure's life, recoveries apart", TEXT),
    ), tuple(
        Column(state, f"Mean count after their first event, with EP {sign} 0")
        for state, sign in zip(list(STATES)[1:], "=<>", strict=True)
    )),
    Table("features", "Step 9: each position's features by month", (T, POSITION), (
        THICKNESS, CVA,
        Column("regulatory_capital", "RC: 0 for a cost; null if the deal has no capital block", optional=True),
        Column("fair_value", "FV: mean cash from t on, in money of month t"),
        Column("fair_value_at_closing", "FVY: the same, discounted to closing"),
        Column("gross", "GC or GN: due in this month"),
        Column("expected_net", "The mean of NC or NN"),
        Column("expected_cash", "The same, with the residual"),
        Column("cost_ratio", "Mean NC / ICF; null for a note, or where ICF is 0", optional=True),
    )),
    Table("component_features", "Step 9: each component's features by month", (T, COMPONENT), (
        THICKNESS,
        Column("attachment", "AP: the share of all thickness below it; null once none is left", optional=True),
        Column("detachment", "DP: AP plus its own share", optional=True),
        CVA, GH,
        Column("expected_net", "The mean of NDM"),
        Column("expected_arrears", "The mean of DBT"),
        Column("arrears_ratio", "Mean DBT over gross due so far, which the subordination check compares"),
    )),
    Table("risk_weights", "Step 9: how each component that notes hold gets its risk weight", (T, COMPONENT), (
        Column("attachment", "A, as capital.points measures it"),
        Column("detachment", "D, likewise"),
        Column("risk_weight", "RW: 12.5 is 1250%; null if the deal has no capital block", optional=True),
        Column("exposure", "What the notes hold of it after t, which RW multiplies"),
        Column("senior", "Whether no note ranks above it", FLAG),
        Column("method", "given, sec-sa, sec-irba, sec-erba, or unrated where none applies", TEXT, optional=True),
        Column("k", "K_A or K_IRB", optional=True),
        Column("p", "The supervisory parameter", optional=True),
        Column("years", "M: the tranche's maturity", optional=True),
        Column("formula_weight", "RW before floors and caps", optional=True),
        Column("limited_by", "The floor or cap that sets RW, if one does", TEXT, optional=True),
    )),
    Table("capital", "Step 9: the notes' regulatory capital beside the pool's; empty with no capital block", (T,), (
        Column("pool_balance", "OC; as reported up to as_of, and in proportion after it", signed=True),
        Column("pool_weight", "12.5 K_IRB or 12.5 K_SA; null if the deal gives neither", optional=True),
        Column("pool_capital", "What the pool would need if it were not securitized", optional=True, signed=True),
        Column("notes_capital", "RC of all the notes"),
        Column("retained_capital", "RC of those under compliance.retained", optional=True),
    )),
    Table("outcomes", "Step 9: each position's whole life, in each scenario", (SCENARIO, POSITION), (
        Column("cash", "All that it is paid, with the residual"),
        Column("loss", "Claims never paid"),
        Column("worst_arrears", "The most that it is ever behind"),
        Column("fair_value", "FVY(s): its cash, discounted to closing"),
        Column("net_irr", "nirr(s): annual; -1 if wiped out, null for a cost", optional=True, signed=True),
        Column("cost_ratio", "All NC over all ICF; null for a note", optional=True),
    )),
    Table("notes", "Step 9: each note's whole life, seen from closing", (POSITION,), (
        Column("gross", "GN summed over all months: the note's size"),
        Column("expected_loss", "Mean claims never paid"),
        standard_error("expected_loss"),
        Column("fair_value", "FVY(0): mean cash, discounted to closing"),
        standard_error("fair_value"),
        Column("current_value", "FV at as_of: mean cash from that month on, its own payment included"),
        standard_error("current_value"),
        Column("price", "CY: its part of the total price"),
        Column("price_quantile", "The share of scenarios in which it is worth no more than its price"),
        Column("gross_irr", "girr: annual, on the gross flows; null at a price of 0", optional=True, signed=True),
        Column("net_irr", "nirr: annual, on the mean cash; -1 if wiped out", optional=True, signed=True),
        standard_error("net_irr"),
        *RISKS,
        Column("life", "The weighted average life of its principal, in years; null at a price of 0", optional=True),
        Column("duration", "Modified, in years, on the gross flows at the gross IRR", optional=True),
        Column("convexity", "Likewise, in years squared", optional=True),
        Column("rating", "Its band on the deal's rating_scale, if it has one", TEXT, optional=True),
    )),
    Table("note_flows", "Step 9: each note's promised flows in the market's terms, at its gross IRR", (T, POSITION), (
        Column("gross", "GN: due in this month"),
        Column("interest", "The part of it that is interest", signed=True),
        Column("principal", "The rest; over all months it sums to the price"),
        Column("balance", "Principal outstanding after this month"),
        Column("accrued_interest", "Interest earned and not yet due", signed=True),
        Column("factor", "The balance over the price; null at a price of 0", optional=True),
    )),
    Table("checks", "Compliance of the design", (Column("name", "The check", TEXT),), (
        Column("status", "pass, warn or fail", TEXT),
        Column("detail", "What was found", TEXT),
    )),
    Table("compliance", "The legal tests, in each month in which a note is outstanding", (
        T, Column("name", "The test", TEXT),
    ), (
        Column("article", "Of the CRR, or of Regulation (EU) 2017/2402", TEXT),
        Column("measure", "What the figure is", TEXT),
        Column("figure", "As a fraction"),
        Column("bound", "at least, at most or above", TEXT),
        Column("threshold", "What the article asks of the figure"),
        Column("proviso", "A further condition that is not met", TEXT, optional=True),
        Column("verdict", "pass or fail, whether or not the deal requires the test", TEXT),
    )),
)

ONGOING = (
    Table("actuals", "What the servicer has reported, up to as_of", (T,), (
        *(Column(name, meaning, signed=True) for name, meaning in {
            "collected": "A: instalment cash",
            "prepaid": "Cash from prepayments",
            "recovered": "Cash from recoveries",
            "recovery_cost": "CR",
            "excess_recovery": "ER",
            "fines": "EC",
            "endowment": "z(s): received",
            "index_shift": "The last one reported",
            "repaid": "The fall in the balance that cash explains",
            "written_off": "The fall that it does not; negative for a rise",
        }.items()),
        Column("pooled", "The balance that joined the pool"),
        Column("balance", "The last month's, plus pooled, less repaid and written_off"),
        Column("late_balance", "The part of it that is late"),
        Column("defaulted_balance", "The part in default"),
        Column("defaulted", "The balance that defaulted in this month"),
        Column("cdr", "That, over the balance not in default a month before, annualized", optional=True),
        Column("cpr", "Capital prepaid over the scheduled balance, annualized", optional=True),
        Column("severity", "The share lost of all defaults closed so far, after costs", optional=True, signed=True),
        Column("delinquency", "The late share of the balance not in default", optional=True),
        Column("cumulative_default", "All defaults since pooling, over all that was pooled", optional=True),
        Column("pool_factor", "The balance over all that was pooled", optional=True),
    )),
    Table("exposure_states", "Each exposure at as_of", (EXPOSURE,), (
        Column("status", "current, late, defaulted or closed", TEXT),
        Column("balance", "As reported", signed=True),
        Column("defaulted_in", "t of its default, unless cured", INTEGER, optional=True),
    )),
    Table("reconciliation", "Balances that their cash does not explain, defaults apart", (T, EXPOSURE), (
        Column("issue", "Whether it rose or fell, or is not in the pool", TEXT),
        Column("amount", "By how much"),
    )),
    Table("payments", "What each position is to be paid, up to as_of", (T, POSITION), (
        Column("cents", "NC or NN with any residual, in whole cents", "BIGINT"),
        Column("arrears", "DBT: still owed to it after this month"),
    )),
    Table("accounts", "The deal's own account, up to as_of", (T,), (
        Column("received", "TAF", signed=True),
        Column("paid", "The month's payments"),
        Column("cash_in_hand", "ADV: the reserve and all received, less all paid", signed=True),
        Column("arrears", "DBT: of all positions"),
    )),
    Table("outlook", "Each position's cash, in three views", (T, POSITION), (
        Column("expected_at_closing", "The closing's mean"),
        Column("actual", "Null after as_of", optional=True),
        Column("expected_from_here", "Actual up to as_of, then this run's mean"),
    )),
    Table("loss_outlook", "TNL summed from closing, in three views", (T,), (
        Column("expected_at_closing", "The closing's mean", signed=True),
        Column("actual", "Null after as_of", optional=True, signed=True),
        Column("expected_from_here", "Actual up to as_of, then this run's mean", signed=True),
        Column("percentile", "The share of the closing's scenarios that lost less; ties count half", optional=True),
    )),
    Table("hedging", "When each position is safe, in each scenario", (SCENARIO, POSITION), (
        Column(
            "hedging_time", "t from which cash in hand covers it and all above; null if never", INTEGER, optional=True
        ),
    )),
    Table("alerts", "What to look at in this month; empty at closing", (Column("name", "What tripped", TEXT),), (
        Column("severity", "fail for a check, a threshold or an overdraft; else warn", TEXT),
        Column("detail", "What was found", TEXT),
    )),
    Table("assumptions", "Every term of the run, defaults included; after closing, with the revisions in force", (
        Column("number", "Its place in the list", INTEGER),
    ), (
        Column("term", "A key of the deal, an event of a portfolio, or a component", TEXT),
        Column("value", "As YAML", TEXT),
    )),
    Table("provenance", "What the run was made from", (Column("input", "The code, the terms or a file", TEXT),), (
        Column("fingerprint", "Its hash; for a report, the SHA-256 of the file", TEXT),
    )),
)

STRESS_NAME = Column("stress", "The case, or the grid and its cell", TEXT)
STRESS = (
    Table("stresses", "Each note under each stress, on the run's own draws and structure", (STRESS_NAME, POSITION), (
        Column("number", "The stress's place in the list, from 1", INTEGER),
        Column("grid", "Its grid; null for a case", TEXT, optional=True),
        Column("changes", "What it changes", TEXT),
        Column("pool_loss", "The pool's mean TNL over its life", signed=True),
        Column("expected_loss", "Mean claims never paid"),
        standard_error("expected_loss"),
        Column("loss_share", "The same, over all that the note is promised"),
        *RISKS,
        Column("fair_value", "FVY(0): mean cash, discounted to closing"),
        Column("net_irr", "nirr: annual, on the mean cash and the closing's price", optional=True, signed=True),
    )),
    Table("stress_changes", "Each change of each stress, to pivot a grid on", (
        STRESS_NAME, Column("assumption", "What is changed", TEXT),
    ), (Column("change", "As it was written", TEXT),)),
    Table("break_evens", "The multiple of an assumption at which a note's measure goes above a target", (
        Column("name", "The search", TEXT), POSITION,
    ), (
        Column("assumption", "What is multiplied", TEXT),
        Column("measure", "A column of stresses", TEXT),
        Column("target", "The most that it may be"),
        Column("status", "found, unreachable, or breached throughout", TEXT),
        Column("holds_at", "The last multiple at which the target holds", optional=True),
        Column("holds_with", "The measure there", optional=True),
        Column("breached_at", "The break-even: the first at which it does not, a step further", optional=True),
        Column("breached_with", "The measure there", optional=True),
    )),
)

TRIAL = Column("trial", "Its number, from 1", INTEGER)
OPTIMIZE = (
    Table("optimum", "Step 10: how the search went", (), (
        Column("feasible", "Whether any design met every constraint", FLAG),
        Column("trial", "The winner; or the nearest, if none is feasible", INTEGER),
        Column("trials", "How many designs were tried", INTEGER),
        Column("stopped_because", "Why it tried no more", TEXT),
        Column("scenarios", "S: the number of scenarios", INTEGER),
        Column("fresh_seed", "The seed of the fresh scenarios; null for an event log", "BIGINT", optional=True),
        Column("deal_file", "The winner, as the text of a deal file", TEXT, optional=True),
    )),
    Table("optimization", "Step 10: the deal and the winner, side by side", (
        Column("role", "maximize, minimize, constraint, figure, or a check that binds or fails", TEXT),
        Column("name", "The measure, the constraint or the check", TEXT),
    ), (
        Column("number", "Its place in the list", INTEGER),
        Column("measure", "What the next four columns are of", TEXT, optional=True),
        *(Column(name, meaning, optional=True, signed=True) for name, meaning in {
            "before": "Of the deal as it is written",
            "after": "Of the winner",
            "fresh_before": "Of the deal's contract, paid on fresh scenarios",
            "fresh_after": "Of the winner's, likewise",
        }.items()),
        Column("binds", "Whether it is at its limit, or alone rules out a better trial", FLAG, optional=True),
        Column("failure", "How the nearest trial fails it, if none is feasible", TEXT, optional=True),
        Column("fresh_failure", "How the winner fails it on fresh scenarios", TEXT, optional=True),
    )),
    Table("trials", "Step 10: every design that was tried", (TRIAL,), (
        Column("objective", "The first of those maximized, else of those minimized", optional=True, signed=True),
        Column("second_objective", "The other, if there are two", optional=True, signed=True),
        Column("feasible", "Whether it meets every constraint", FLAG),
        Column("on_front", "Whether it is feasible, and no other such beats it", FLAG),
        Column("design", "Its terms", TEXT),
        Column("fails", "The constraints and checks that it does not meet", TEXT, optional=True),
    )),
    Table("trial_values", "Step 10: each trial's terms and figures; trial 0 is the deal as it is written", (
        TRIAL, Column("kind", "term or figure", TEXT), Column("name", "Which one", TEXT),
    ), (
        Column("value", "Null for a bullet, or a figure that does not exist", optional=True, signed=True),
        Column("shown", "A term, in words", TEXT, optional=True),
    )),
)
# fmt: on


def _by_name(*tables: Table) -> dict[str, Table]:
    return {table.name: table for table in tables}


TABLES = _by_name(*DECLARED, *ONGOING)  # of a run
STUDIES = {"stress": _by_name(*STRESS), "optimize": _by_name(*OPTIMIZE)}
EVERY_TABLE = TABLES | _by_name(*STRESS, *OPTIMIZE)
