"""What the report says, in order. Each symbol of the paper is explained where it first appears."""

from peal.report.content import assumptions, loans, month, notes, pool, regulation, structure, studies

SECTIONS = (
    notes.VERDICT,
    month.THIS_MONTH,
    loans.LOANS,
    structure.WATERFALL,
    structure.PRIORITY_OF_PAYMENTS,
    studies.PROSPECTUS_TABLES,
    pool.POOL,
    pool.LOSSES,
    notes.CASH,
    structure.SUBORDINATION,
    notes.VALUE,
    structure.COSTS,
    regulation.CAPITAL,
    regulation.COMPLIANCE,
    studies.STRESS,
    studies.OPTIMIZATION,
    assumptions.ASSUMPTIONS,
)
