"""The tables that follow a deal from month to month."""

from peal.tables.columns import EXPOSURE, FLAG, INTEGER, POSITION, SCENARIO, TEXT, Column, Net, Ratio, T, Table

# fmt: off
MOVED = tuple(Column(name, meaning, signed=True) for name, meaning in {
    "collected": "A: instalment cash",
    "prepaid": "Cash from prepayments",
    "recovered": "Cash from recoveries",
    "repurchased": "Cash for loans that were bought back or sold",
    "recovery_cost": "CR: the cost of recoveries",
    "repaid": "The fall in the balance that cash explains",
    "written_off": "The fall in the balance that cash does not explain; negative for a rise",
    "defaulted": "The balance that defaulted in this month",
    "prepaid_capital": "Capital that was repaid ahead of its schedule",
}.items())
SPEEDS = (
    Ratio("cdr", "Defaults over the balance not in default a month before, annualized", optional=True),
    Ratio("cpr", "Capital prepaid over the scheduled balance, annualized", optional=True),
    Ratio("severity", "The share lost of all defaults closed so far, after costs", optional=True, signed=True),
)
ONGOING = (
    Table("actuals", "What the servicer has reported, up to as_of", (T,), (
        *(Column(name, meaning, signed=True) for name, meaning in {
            "collected": "A: instalment cash",
            "prepaid": "Cash from prepayments",
            "recovered": "Cash from recoveries",
            "repurchased": "Cash for loans that were bought back or sold",
            "account_interest": "Interest on the deal's account",
            "recovery_cost": "CR: the cost of recoveries",
            "excess_recovery": "ER: recoveries owed back to borrowers",
            "fines": "EC: fines and legal costs",
            "endowment": "z(s): the endowment received",
            "index_shift": "The shift in the floating index that was last reported, as a fraction",
            "repaid": "The fall in the balance that cash explains",
            "written_off": "The fall in the balance that cash does not explain; negative for a rise",
        }.items()),
        Column("pooled", "The balance that joined the pool"),
        Column("balance", "The pool's balance: last month's, plus pooled, less repaid and written_off"),
        Column("late_balance", "The part of the balance that is late"),
        Column("defaulted_balance", "The part of the balance that is in default"),
        Column("defaulted", "The balance that defaulted in this month"),
        *SPEEDS,
        Ratio("delinquency", "The late share of the balance not in default", optional=True),
        Ratio("cumulative_default", "All defaults since pooling, over all that was pooled", optional=True),
        Ratio("pool_factor", "The balance over all that was pooled", optional=True),
        Column("prepaid_capital", "Capital that was repaid ahead of its schedule", optional=True, signed=True),
        Column("repurchased_balance", "The balance that was bought back or sold", optional=True, signed=True),
        Column("restructured", "The balance that was given new terms", optional=True, signed=True),
        Column("months", "The months that its report covers; 0 if it has none", INTEGER, optional=True),
    )),
    Table("loan_months", "Each pooled loan in the month as_of alone: this table holds no earlier month", (EXPOSURE,), (
        Column("portfolio", "k: its portfolio", TEXT),
        Column("borrower_id", "Its borrower, if the tape names one", TEXT, optional=True),
        Column("balance", "Its balance as reported", signed=True),
        Column("status", "current, late, defaulted or closed", TEXT),
        Column("days_late", "As reported; null if the report has none", INTEGER, optional=True),
        Column("days_behind", "days_late, or else 30 for each month since it was current; 0 if closed", INTEGER),
        Ratio("rate", "Its annual rate, as last stated", signed=True),
        Column("term", "Months left", INTEGER),
        Column("age", "Months since origination", INTEGER),
        Column("vintage", "The year of origination, from its age", INTEGER),
        Column("opening_balance", "Its balance before this report; 0 if it was not yet pooled", signed=True),
        Column("opening_status", "Its status then; null if it was not yet pooled", TEXT, optional=True),
        Column("opening_days_behind", "Its days_behind then", INTEGER, signed=True),
        *MOVED,
    )),
    Table("vintages", "The loans by year of origination, in the month as_of alone", (
        Column("vintage", "The year of origination", INTEGER),
    ), (
        Column("loans", "Those that are open", INTEGER),
        Column("balance", "Their balance as reported", signed=True),
        *MOVED[-2:], *SPEEDS,
    )),
    Table("stratifications", "The open loans in the month as_of alone, by band and by each kept column", (
        Column("stratified_by", "balance, rate, age, term, or a kept column", TEXT),
        Column("is_kept", "Whether it is by a kept column", FLAG),
        Column("band", "The band, which stops short of a higher balance or rate; or the kept column's cell", TEXT),
    ), (
        Ratio("low", "The lower edge of a band, to sort by", optional=True, signed=True),
        Column("loans", "The number of loans", INTEGER),
        Column("balance", "Their balance", signed=True),
        Ratio("share", "Their share of the pool's balance", optional=True, signed=True),
        Column("late_balance", "The part that is late", signed=True),
        Column("defaulted_balance", "The part that is in default", signed=True),
        Ratio("rate", "Their rate, weighted by balance", optional=True, signed=True),
        Ratio("term", "Their months left, weighted by balance", optional=True, signed=True),
    )),
    Table("exposure_attributes", "The tape's columns that a portfolio lists under `keep`", (
        EXPOSURE, Column("name", "The column", TEXT),
    ), (
        Column("value", "Its cell, as text; null if it is empty or not kept", TEXT, optional=True),
    )),
    Table("exposure_states", "Each exposure at as_of", (EXPOSURE,), (
        Column("status", "current, late, defaulted or closed", TEXT),
        Column("balance", "Its balance as reported, in money", signed=True),
        Column("defaulted_in", "t of its default, unless cured", INTEGER, optional=True),
    )),
    Table("reconciliation", "Loans whose cash and balance do not explain each other", (T, EXPOSURE), (
        Column("issue", "What was found", TEXT),
        Column("amount", "The amount that is in question, in money"),
        Column("accepted", "The reason, if it was material and the deal accepts it", TEXT, optional=True),
    )),
    Table("payments", "What the waterfall gives each position, up to as_of", (T, POSITION), (
        Net("cents", "NC or NN with any residual, in whole cents", "BIGINT"),
        Column("arrears", "DBT: still owed to it after this month"),
    )),
    Table("instructions", "What to send to each payee, in cents, up to as_of", (
        T, Column("position", "p: the position, or the line of refunds or of purchases", TEXT),
    ), (
        Column("number", "The payee's place in the list", INTEGER),
        *(Column(name, meaning, "BIGINT", signed=True) for name, meaning in {
            "due_cents": "Cents due by the waterfall, since the last report",
            "true_up_cents": "Cents added or held back, for what was sent earlier",
            "cents": "Cents to send: due_cents plus true_up_cents",
            "sent_cents": "Cents sent, by the ledger; as instructed in as_of, and in a month that the ledger lacks",
            "carried_cents": "All cents due on today's reports, less all sent; negative if it is overpaid",
        }.items()),
    )),
    Table("common_factor", "Where each portfolio's factor Z stands; below 0 is a bad time", (
        Column("portfolio", "k: the portfolio", TEXT),
    ), (
        Column("learned", "Whether it is inferred from the reports; if not, it is the closing's", FLAG),
        Ratio("mean", "The mean of Z, in standard deviations of the closing's Z", signed=True),
        Ratio("sd", "The standard deviation of Z; 1 at closing"),
        Ratio("p05", "The 5% quantile of Z", signed=True),
        Ratio("p95", "The 95% quantile of Z", signed=True),
        Ratio("percentile", "The share of the closing's draws that are worse"),
    )),
    Table("accounts", "The deal's own account, up to as_of", (T,), (
        Column("received", "TAF, and any cash from outside", signed=True),
        Column("paid", "The month's payments, as sent_cents has them", signed=True),
        Column("cash_in_hand", "ADV: the reserve and all received, less all paid", signed=True),
        Column("arrears", "DBT: still owed to all the positions after this month"),
    )),
    Table("standing", "The layers after the payments of as_of, as `holdings` has them at issue; empty at closing", (
        Column("layer", "A design's component, or the notes of one rank", TEXT), POSITION,
    ), (
        Column("number", "The layer's place, from 1 for the senior", INTEGER),
        Column("rank", "The rank of the notes that lead the layer", INTEGER),
        Ratio("share", "The position's part of the layer"),
        Column("face", "That part of its balance; the equity's is the loans not in default and cash, beyond the debt"),
        Ratio("credit_enhancement", "Those loans and cash below it, over the loans", optional=True, signed=True),
    )),
    Table("outlook", "Each position's cash, in three views", (T, POSITION), (
        Net("expected_at_closing", "Its mean cash in month t, as expected at closing"),
        Net("actual", "Its cash in month t, on the reports; null after as_of", optional=True),
        Net("expected_from_here", "Its cash in month t: actual up to as_of, then this run's mean"),
    )),
    Table("loss_outlook", "TNL summed from closing, in three views", (T,), (
        Column("expected_at_closing", "The mean TNL up to month t, as expected at closing", signed=True),
        Column("actual", "TNL up to month t, on the reports; null after as_of", optional=True, signed=True),
        Column("expected_from_here", "TNL up to month t: actual up to as_of, then this run's mean", signed=True),
        Ratio("percentile", "The share of the closing's scenarios that lost less; ties count half", optional=True),
    )),
    Table("hedging", "When each position is safe, in each scenario", (SCENARIO, POSITION), (
        Column(
            "hedging_time", "t from which cash in hand covers it and all above; null if never", INTEGER, optional=True
        ),
    )),
    Table("alerts", "What to look at in this month; empty at closing", (Column("name", "What tripped", TEXT),), (
        Column("severity", "fail or warn", TEXT),
        Column("detail", "What was found", TEXT),
        Column("value", "A figure above its limit: arrears, or a fraction", optional=True, signed=True),
        Column("threshold", "That limit, from ongoing.alerts", optional=True, signed=True),
    )),
    Table("assumptions", "Every term of the run, defaults included; after closing, with the revisions in force", (
        Column("number", "The term's place in the list", INTEGER),
    ), (
        Column("term", "A key of the deal, an event of a portfolio, or a component", TEXT),
        Column("value", "The term's value, as YAML", TEXT),
    )),
    Table("provenance", "What the run was made from", (Column("input", "The code, the terms or a file", TEXT),), (
        Column("fingerprint", "Its hash; for a report, the SHA-256 of the file", TEXT),
    )),
)
# fmt: on
