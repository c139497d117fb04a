"""What the report says of the loans as they stand."""

from peal.report.blocks import Section, Table

STRATA = "stratified_by band exposures balance share late_balance defaulted_balance rate term"
SPEEDS = "balance prepaid_capital defaulted cpr cdr loss_severity"

LOANS = Section(
    "Loans today",
    "Arrears, roll rates, speeds, stratifications and the largest borrowers",
    "The open loans as the servicer last reported them. Each table of them sums to the pool's balance. Where a report "
    "has no days late, each missed month counts for 30. Severity is that of all the defaults that have closed so far.",
    (
        Table("By days in arrears", "arrears_now", "band exposures balance share defaulted_balance"),
        Table(
            "Roll rates",
            "rolls_now",
            "from_band to_band exposures opening_balance share",
            "The share is of the balance that was in the first band before this report.",
        ),
        Table("By month", "speeds_by_month", f"reported {SPEEDS}"),
        Table("This month, by year of origination", "speeds_by_vintage", f"vintage exposures {SPEEDS}"),
        Table("By", "strata_now", STRATA, per="stratified_by", rows=lambda row: row["is_kept"]),
        Table("In bands of", "strata_now", STRATA, per="stratified_by", rows=lambda row: not row["is_kept"]),
        Table("The largest borrowers", "largest_borrowers", "borrower exposures balance share"),
    ),
    applies=lambda figures: figures.now > 0,
)
