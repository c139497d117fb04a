"""The tables of a deal with a `waterfall`. For a `design` they are empty, but for `pool_flows` if it needs that."""

from peal.tables.columns import COMPONENT, FLAG, INTEGER, PRIORITY, SCENARIO, TEXT, Column, Ratio, T, Table

CALL = "(call)"  # its name among the triggers
NOTE = Column("note", "The note, whole: before any vertical retention", TEXT)
GROUP = Column("portfolio", "k: the portfolio", TEXT)
WRITTEN_DOWN = Column("written_down", "Written down on this date; negative for a write-up", optional=True, signed=True)
DRAWN = Column("drawn", "Lent on this date", optional=True)

# fmt: off
FLOWS = (
    Column("interest", "Interest, income and prepayment fees", signed=True),
    Column("capital", "Scheduled capital, sales and collections; less any interest capitalized", signed=True),
    Column("prepaid", "Capital repaid early"),
    Column("defaulted", "Capital that stops, or that a sale is short of; less what is taken back", signed=True),
    Column("recovered", "Recoveries, before their costs", signed=True),
    Column("balance", "Capital that is still paying after month t"),
)
OF_A_STEP = (
    PRIORITY,
    Column("kind", "fee, interest, principal, transfer, receive, buy, rest or write_down", TEXT),
    Column("receivers", "The notes, position or account that it pays", TEXT),
    Column("formula", "The formula of its amount; null if it pays all that is owed or left", TEXT, optional=True),
    Column("condition", "The condition on which it pays: its `if`", TEXT, optional=True),
    Column("sources", "The accounts that it draws on", TEXT),
)
MARKET = (
    Table("pool_flows", "Step 3: A + E told apart, for the tape's loans, before write-off lags", (SCENARIO, T), FLOWS),
    Table("base_flows", "Step 3: the pool's flows told apart, in the base scenario", (T,), FLOWS),
    Table("portfolio_flows", "Step 3: The flows of each portfolio that a formula reads", (SCENARIO, T, GROUP), FLOWS),
    Table("base_portfolio_flows", "Step 3: the same, in the base scenario", (T, GROUP), FLOWS),
    Table("pay_steps", "Step 6: the priority of payments", (COMPONENT,), OF_A_STEP),
    Table("note_terms", "The notes as issued", (NOTE,), (
        Column("priority", "Its place under `notes`, from 1", INTEGER),
        Column("balance", "Its principal at issue, in money"),
        Ratio("coupon", "The annual rate, as a fraction, in the first period of the base scenario"),
        Ratio("enhancement", "Its credit enhancement, as a share of the pool", optional=True, signed=True),
        Column("base_loss", "What it loses with no event, in money"),
    )),
    Table("note_payments", "Step 8: each note on each payment date, until the last", (SCENARIO, T, NOTE), (
        Column("date", "The day of payment", "DATE"),
        Column("interest", "Interest paid on this date"),
        Column("principal", "Principal paid on this date"),
        Column("balance", "Principal outstanding when the date ends, or a notional"),
        Column("unpaid_interest", "Interest that is due and unpaid when the date ends"),
        WRITTEN_DOWN, DRAWN,
    )),
    Table("note_outcomes", "Each note's whole life, in each scenario", (SCENARIO, NOTE), (
        Column("interest", "All the interest that it is paid"),
        Column("principal", "All the principal that it is paid"),
        Column("loss", "What is written down, and what it is owed after the last date"),
        Ratio("life", "WAL, in 30/360 years from issue; null if its balance never falls", optional=True),
        Column("falls", "All the falls in its balance, which its life is weighted by"),
    )),
    Table("trigger_outcomes", "Each trigger, in each scenario", (SCENARIO, Column("trigger", "The trigger", TEXT)), (
        Column("first_on", "The t at which it first comes on; null if it never does", INTEGER, optional=True),
        Column("dates_on", "The number of payment dates on which it is on", INTEGER),
    )),
    Table("deal_outcomes", "How each scenario ends", (SCENARIO,), (
        Column("t", "t of the last date", INTEGER),
        Column("called", "Whether the pool is sold on that date", FLAG),
        Column("call_price", "What the pool is sold for, in money"),
        Column("collected", "All cash from the pool up to that date, from purchased loans too"),
        Column("pool", "Capital that is still in the pool"),
        Column("owed", "What the notes are still owed"),
        Column("released", "What `rest` steps and the residual take on that date"),
    )),
    Table("step_payments", "What each step has paid on the reports so far, in whole cents", (
        Column("number", "The payment's place in the list", INTEGER),
    ), (
        T, Column("date", "The day of payment", "DATE"), COMPONENT,
        Column("receiver", "A position or an account", TEXT),
        Column("cents", "The amount paid or written down, in cents", "BIGINT", signed=True),
    )),
    Table("steps_in_force", "The priority of payments at as_of, with its amendments", (COMPONENT,), OF_A_STEP),
    Table("note_accruals", "Each note on each real payment date so far, with the coupon that was applied", (T, NOTE), (
        Column("date", "The day of payment", "DATE"),
        Column("opening_balance", "Its balance after the date before, on which interest accrued"),
        Ratio("fixing", "The index on this date; null if no formula needed it", optional=True, signed=True),
        Column("fixing_source", "input, report, or assumed if neither gave one", TEXT, optional=True),
        Ratio("coupon", "The annual rate that was applied"),
        Column("accrued", "The period's interest"),
        Column("interest", "Interest paid on this date"),
        Column("principal", "Principal paid on this date"),
        WRITTEN_DOWN, DRAWN,
        Column("cancelled", "The face amount that was bought back and cancelled"),
        Column("balance", "Principal outstanding when the date ends"),
        Column("unpaid_interest", "Interest that is due and unpaid when the date ends"),
        Column("original_balance", "Its balance at first issue, which a factor is a share of", optional=True),
        Column("accrual_start", "The first day of the interest period", "DATE", optional=True),
        Column("accrual_end", "The day on which it ends, which earns nothing", "DATE", optional=True),
        Column("is_notional", "Whether its balance is a notional", FLAG, optional=True),
        Column("day_count", "The note's day count", TEXT, optional=True),
    )),
    Table("step_workings", "How each step came to its payment, on each real date so far", (T, COMPONENT), (
        PRIORITY, Column("date", "The day of payment", "DATE"),
        Column("formula", "The formula of its amount; null if it pays all that is owed or left", TEXT, optional=True),
        Column("readings", "Its `if` and its formulas, with the values that they read", TEXT, optional=True),
        Column("due", "All that it asked for, with any arrears", signed=True),
        Column("paid", "What it paid, moved or wrote down", signed=True),
    )),
    Table("collection_periods", "Each real payment date so far, and the months that it pays out", (T,), (
        Column("date", "The day of payment", "DATE"),
        Column("months", "The length of its collection period", INTEGER),
        Column("next_date", "The next day of payment; null if this is the last", "DATE", optional=True),
        Column("triggers_on", "The triggers that are on, with spaces between", TEXT, optional=True),
        Column("final_date", "The day of payment at maturity", "DATE"),
        *(Column(name, meaning, signed=True) for name, meaning in {
            "interest": "Interest collected, with any endowment",
            "principal": "Principal collected, with prepayments",
            "recovered": "Recoveries, before their costs",
            "written_off": "What the deal's own rule writes off",
            "released": "What `rest` steps and the residual take",
        }.items()),
    )),
    Table("cash_items", "Each real date's receipts and then its payments, in their order", (
        T, Column("item", "A step, or a source of cash in brackets. It is the same on every date", TEXT),
    ), (
        Column("number", "The item's place in its date's list", INTEGER),
        Column("cents", "Received, or negative if it is paid", "BIGINT", signed=True),
    )),
    Table("account_balances", "Each account when each real date ends", (T, Column("account", "The account", TEXT)), (
        Column("balance", "Its cash", signed=True),
    )),
    Table("trigger_levels", "Each comparison in a trigger or the call, as it was tested on each date so far", (
        T, Column("trigger", "The trigger's name, or (call)", TEXT), Column("part", "when or until", TEXT),
        Column("test", "The comparison", TEXT),
    ), (
        Column("value", "The value of the comparison's left side", signed=True),
        Column("threshold", "The value of the comparison's right side", signed=True),
        Column("headroom", "How far it is from holding; below 0, by how much it holds", signed=True),
        Column("is_on", "Whether the trigger is on after the test", FLAG),
    )),
)
# fmt: on
