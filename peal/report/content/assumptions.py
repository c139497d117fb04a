"""What the report says of how the run was made."""

from peal.report.blocks import Section, Table

ASSUMPTIONS = Section(
    "Assumptions",
    "Every term, the seed and the inputs' fingerprints",
    "The same terms, files, seed and version give the same figures. Terms are as a deal file states them: de is "
    "default, pe is prepayment, and rates are annual. A fingerprint is a hash of a file as it was read.",
    (
        Table(
            "The run",
            "pool",
            "closing_month month maturity currency inflation discount alpha scenarios seed version",
            facts=True,
        ),
        Table("Terms", "assumptions", "assumption stated"),
        Table("Fingerprints", "provenance", "input fingerprint"),
    ),
)
