"""Printing a tape's profile."""

import polars as pl

from peal.cli.terminal import remarks, say, table
from peal.problems import counted
from peal.tapes.meanings.tape import profile
from peal.tapes.meanings.tape.standalone import StandaloneTape


def show_profile(tape: StandaloneTape, by: list[str] | None) -> None:
    """Print a tape's totals, and its strata by these columns or the usual ones."""
    fields, findings = tape.loans.fields, tape.loans.fields.findings
    say(f"{fields.sheet.path.name}: {counted(len(fields.in_use), 'record')}, as type {tape.portfolio.type}", "bold")
    remarks(findings.remarks)
    sound = profile.sound_loans(tape.loans)
    loans = tape.loans.terms.filter(sound)
    if loans.is_empty() or fields.in_doubt or any(problem.where == "header" for problem in findings.problems):
        return
    whole, spread = profile.totals(loans), profile.concentration(loans)
    for label, figure in {
        "Open loans": f"{whole['loans']:,}"
        + (f", and {left:,} with problems, not counted" if (left := (fields.in_use & ~sound).sum()) else ""),
        "Balance": f"{whole['balance']:,.2f} {tape.loans.currency or ''}".strip(),
        "Weighted rate": f"{whole['rate']:.2%}",
        "Weighted term": f"{whole['term']:.1f} months left, {whole['age']:.1f} since origination",
        "Concentration": f"of {counted(int(spread['borrowers']), 'borrower')}, the largest has {spread['largest']:.2%} "
        f"and the top {profile.TOP} have {spread['top']:.2%}",
        "Effective number": f"{spread['effective']:,.0f} equal borrowers",
    }.items():
        say(f"{label:<18}{figure}")
    for name, strata in profile.stratifications(tape.loans, by or []):
        _strata(name, strata)


def _strata(name: str, strata: pl.DataFrame) -> None:
    say()
    table(
        [f"By {name}", "Loans", "Balance", "Share", "Rate", "Term"],
        (
            [
                row["group"] or "(empty)",
                *"{loans:,} {balance:,.0f} {share:.1%} {rate:.2%} {term:.1f}".format(**row).split(),
            ]
            for row in strata.iter_rows(named=True)
        ),
    )
