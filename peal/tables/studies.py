"""The tables of the studies: stresses, the optimizer, the market's tables and comparisons."""

from peal.tables.columns import (
    FLAG,
    INTEGER,
    LOSS_RATE,
    POSITION,
    RISKS,
    TEXT,
    Column,
    Net,
    Ratio,
    T,
    Table,
    standard_error,
)
from peal.tables.market import NOTE

# fmt: off
STRESS_NAME = Column("stress", "The case, or the grid and its cell", TEXT)
STRESS = (
    Table("stresses", "Each note under each stress, on the run's own draws and structure", (STRESS_NAME, POSITION), (
        Column("number", "The stress's place in the list, from 1", INTEGER),
        Column("grid", "Its grid; null for a case", TEXT, optional=True),
        Column("changes", "What it changes", TEXT),
        Column("pool_loss", "The pool's mean TNL over its life", signed=True),
        Column("expected_loss", "Mean claims never paid"),
        standard_error("expected_loss"),
        Ratio("loss_share", "Superseded by loss_rate: expected_loss over notes.size, and at most 1"),
        *RISKS,
        Net("fair_value", "FVY(0): mean cash, discounted to closing"),
        Ratio("net_irr", "nirr: annual, on the mean cash and the closing's price", optional=True, signed=True),
        LOSS_RATE,
        Column("remark", "What the stress could not do in full, or leaves as it was", TEXT, optional=True),
    )),
    Table("stress_changes", "Each change of each stress, to pivot a grid on", (
        STRESS_NAME, Column("assumption", "What is changed", TEXT),
    ), (Column("change", "The change, as it was written", TEXT),)),
    Table("break_evens", "The multiple of an assumption at which a note's measure passes a target", (
        Column("name", "The search", TEXT), POSITION,
    ), (
        Column("assumption", "What is multiplied", TEXT),
        Column("measure", "A column of stresses; or yield, at the price", TEXT),
        Ratio("target", "The most that the measure may be, or the least yield, as a fraction", signed=True),
        Column("status", "found, unreachable, or breached throughout", TEXT),
        Ratio("holds_at", "The last multiple at which the target holds", optional=True),
        Ratio("holds_with", "The measure at the multiple holds_at", optional=True, signed=True),
        Ratio("breached_at", "The break-even: the first multiple at which the target is breached", optional=True),
        Ratio("breached_with", "The measure at the multiple breached_at", optional=True, signed=True),
        Ratio("price", "For a yield: the price, as a share of the note's balance", optional=True),
    )),
)

TRIAL = Column("trial", "The trial's number, from 1", INTEGER)
OPTIMIZE = (
    Table("optimum", "Step 10: how the search went", (), (
        Column("feasible", "Whether any design met every constraint", FLAG),
        Column("trial", "The winner; or the nearest, if none is feasible", INTEGER),
        Column("trials", "The number of designs that were tried", INTEGER),
        Column("stopped_because", "Why it tried no more", TEXT),
        Column("scenarios", "S: the number of scenarios", INTEGER),
        Column("fresh_seed", "The seed of the fresh scenarios; null for an event log", "BIGINT", optional=True),
        Column("deal_file", "The winner, as the text of a deal file", TEXT, optional=True),
    )),
    Table("optimization", "Step 10: the deal and the winner, side by side", (
        Column("role", "maximize, minimize, constraint, figure, a range that it ends on, or a check", TEXT),
        Column("name", "The measure, the constraint or the check", TEXT),
    ), (
        Column("number", "The row's place in the list", INTEGER),
        Column("measure", "What the next four columns are of", TEXT, optional=True),
        *(Column(name, meaning, optional=True, signed=True) for name, meaning in {
            "before": "The measure of the deal as it is written",
            "after": "The measure of the winner",
            "fresh_before": "The measure of the deal's contract, paid on fresh scenarios",
            "fresh_after": "The measure of the winner's contract, paid on fresh scenarios",
        }.items()),
        Column("binds", "Whether it is at its limit, or alone rules out a better trial", FLAG, optional=True),
        Column("failure", "How the nearest trial fails it, if none is feasible", TEXT, optional=True),
        Column("fresh_failure", "How the winner fails it on fresh scenarios", TEXT, optional=True),
    )),
    Table("trials", "Step 10: every design that was tried", (TRIAL,), (
        Column("objective", "The first measure maximized, or else minimized", optional=True, signed=True),
        Column("second_objective", "The other objective's value, if there are two", optional=True, signed=True),
        Column("feasible", "Whether it meets every constraint", FLAG),
        Column("on_front", "Whether it is feasible, and no other such beats it", FLAG),
        Column("design", "The trial's terms, in words", TEXT),
        Column("fails", "The constraints and checks that it does not meet", TEXT, optional=True),
    )),
    Table("trial_values", "Step 10: each trial's terms and figures; trial 0 is the deal as it is written", (
        TRIAL, Column("kind", "term or figure", TEXT), Column("name", "The term's or the figure's name", TEXT),
    ), (
        Column("value", "Its number; null for a bullet, or a missing figure", optional=True, signed=True),
        Column("shown", "A term, in words", TEXT, optional=True),
    )),
)

TAIL = (
    Table("tail_losses", "Each note's loss, by importance sampling of the common factor", (POSITION,), (
        Column("scenarios", "The number of scenarios drawn in its two passes", INTEGER),
        Column("expected_loss", "The weighted mean of claims never paid"),
        standard_error("expected_loss"),
        Ratio("loss_probability", "The weighted share of scenarios with a loss"),
        standard_error("loss_probability", Ratio),
        LOSS_RATE,
    )),
)

SPEED = (
    Column("speed", "The prepayment speed, or the change to a plan, as printed", TEXT),
    Column("ends", "maturity, or call", TEXT),
    NOTE,
)
PLACES = (
    Column("number", "The speed's place in the list", INTEGER),
    Column("priority", "The note's place under `notes`", INTEGER),
)
MARKET_TABLES = (
    Table("decrements", "Each note's balance at each speed, with no defaults", (*SPEED, T), (
        *PLACES,
        Column("date", "The day of issue, or of payment", "DATE"),
        Ratio("outstanding", "The balance after that day's payment, as a share of the balance at issue"),
    )),
    Table("lives", "Each note's life at each speed, with no defaults", SPEED, (
        *PLACES,
        Ratio("life", "WAL, in 30/360 years from issue", optional=True),
        Column("first_principal", "The day of its first principal", "DATE", optional=True),
        Column("last_principal", "The day of its last principal", "DATE", optional=True),
    )),
    Table("price_yields", "Each note's yield at each speed and price, with no defaults", (
        *SPEED, Ratio("price", "The price at issue, as a share of its balance"),
    ), (
        *PLACES,
        Ratio("bond_yield", "The annual yield, bond-equivalent: compounded twice a year", optional=True, signed=True),
        Ratio("discount_margin", "Annual, over the base index; null for a fixed coupon", optional=True, signed=True),
    )),
    Table("first_losses", "The defaults at which each note first loses, on expected flows", (NOTE,), (
        PLACES[1],
        Column("status", "found; or unreachable, and then the figures are the highest tried", TEXT),
        Ratio("multiple", "The multiple of the deal's assumption"),
        Ratio("cumulative_default", "Defaults over the pool's life, as a share of it", optional=True, signed=True),
        Ratio("cumulative_loss", "cumulative_default, less net recoveries", optional=True, signed=True),
        Column("left_out", "The deal's events that expected flows do not have", TEXT, optional=True),
        Column("assumption", "What is multiplied: defaults, or a plan's collections", TEXT, optional=True),
    )),
)

STRUCTURE = Column("structure", "A deal's name, or a trial of its search", TEXT)
COMPARE = (
    Table("compared", "The structures that were compared with the deal, itself first", (STRUCTURE,), (
        Column("number", "The structure's place in the list", INTEGER),
        Column("kind", "design or waterfall", TEXT),
        Column("scenarios", "S: the number of scenarios that it was paid on", INTEGER),
        Column("priced", "How its notes got their prices", TEXT),
        Column("differs_in", "The pool and assumptions that are not the first one's", TEXT, optional=True),
        Column("like_group", "Structures of one group have like features", INTEGER),
        Column("typical", "Whether it stands for its group", FLAG),
        Column("capital_basis", "principal or gross; null with no capital block", TEXT, optional=True),
        Column("vertical", "Its vertical notes, whose slices count in the layers", TEXT, optional=True),
    )),
    Table("comparison", "Each structure's figures, and their differences from the first one's", (
        STRUCTURE, Column("measure", "A figure of the deal; or of a rank, like note_1.life", TEXT),
    ), (
        Column("number", "The measure's place in the list", INTEGER),
        Column("position", "The notes that it is of", TEXT, optional=True),
        Ratio("value", "A life and equity_years are in years, and all else a fraction", optional=True, signed=True),
        standard_error("value", Ratio),
        Ratio("difference", "This structure's value less the first one's", optional=True, signed=True),
        Ratio("difference_se", "Its standard error, paired where the draws are the same", optional=True),
    )),
)
# fmt: on
