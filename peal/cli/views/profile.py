"""Printing a tape's profile."""

from collections.abc import Callable
from itertools import islice

import polars as pl

from peal.cli.terminal import remarks, say, table
from peal.problems import counted
from peal.tapes.formats.mapping import cells_named
from peal.tapes.meanings.tape import profile
from peal.tapes.meanings.tape.standalone import StandaloneTape

CATEGORIES_SHOWN = 3
BANDED: dict[str, Callable[[float], str]] = {
    "balance": "{:,.0f}".format,
    "rate": "{:.2%}".format,
    "term": "{:.0f}".format,
    "age": "{:.0f}".format,
}


def show_profile(tape: StandaloneTape, by: list[str] | None) -> None:
    """Print a tape's totals, and its strata by these columns or the usual ones."""
    fields, findings = tape.loans.fields, tape.loans.fields.findings
    say(f"{fields.sheet.path.name}: {counted(len(fields.in_use), 'record')}, as type {tape.portfolio.type}", "bold")
    remarks(findings.remarks)
    sound = (
        fields.in_use
        & ~fields.refused
        & tape.loans.terms.select(pl.all_horizontal(pl.col("balance", "term").is_not_null())).to_series()
    )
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
    if not by:
        for name, shown in BANDED.items():
            if loans[name].n_unique() > 1:
                edges, step = profile.bands(loans[name])
                top, last = edges.max(), step - loans[name].dtype.is_integer()
                labels = {
                    edge: f"{shown(edge)} and over" if edge == top else f"{shown(edge)} to {shown(edge + last)}"
                    for edge in edges.unique()
                }
                _strata(name, profile.stratified(loans, edges), labels)
        for name in ("status", "amortization", "rate_type"):
            if loans[name].n_unique() > 1:
                _strata(name, profile.stratified(loans, loans[name]), {})
    chosen = by or list(islice(profile.categories(fields), CATEGORIES_SHOWN))
    for name, cells in cells_named(fields, chosen, "Correct --by").items():
        _strata(name, profile.stratified(loans, cells.filter(sound)), {})


def _strata(name: str, strata: pl.DataFrame, labels: dict[float, str]) -> None:
    say()
    table(
        [f"By {name}", "Loans", "Balance", "Share", "Rate", "Term"],
        (
            [
                labels.get(row["group"], row["group"] or "(empty)"),
                *"{loans:,} {balance:,.0f} {share:.1%} {rate:.2%} {term:.1f}".format(**row).split(),
            ]
            for row in strata.iter_rows(named=True)
        ),
    )
