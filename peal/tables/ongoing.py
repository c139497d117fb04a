"""The tables that follow a deal from month to month."""

from peal.tables.columns import EXPOSURE, INTEGER, POSITION, SCENARIO, TEXT, Column, T, Table

# fmt: off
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
# fmt: on
