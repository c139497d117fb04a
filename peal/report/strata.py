"""A tape's stratifications as a workbook, in the form of an offering document's tables."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import polars as pl

from peal.report.filings.sheets import CENTS, TEXT, Cell, Grid, book_of
from peal.report.words import KINDS
from peal.store.files import write_whole

PERCENT, MONTHS = KINDS["percent"][1], "0.0"
COLUMNS = {
    "loans": ("Loans", KINDS["count"][1]),
    "share_of_loans": ("Share of loans", PERCENT),
    "balance": ("Balance", CENTS),
    "share": ("Share of balance", PERCENT),
    "mean_balance": ("Average balance", CENTS),
    "rate": ("Weighted rate", PERCENT),
    "term": ("Weighted months left", MONTHS),
    "age": ("Weighted age, months", MONTHS),
}


def write_strata(file: Path, about: str, totals: Mapping[str, Any], strata: Iterable[tuple[str, pl.DataFrame]]) -> None:
    """Write a table for each stratification, which ends in the pool's totals."""

    def line(row: Mapping[str, Any]) -> list[Cell]:
        shares = {"share_of_loans": row["loans"] / totals["loans"], "share": row["balance"] / totals["balance"]}
        figures = {**row, **shares, "mean_balance": row["balance"] / row["loans"]}
        return [
            Cell(row["group"] or "(empty)", TEXT),
            *(Cell(figures[name], look) for name, (_, look) in COLUMNS.items()),
        ]

    heads, total = [title for title, _ in COLUMNS.values()], line({**totals, "group": "Total"})
    grids = [Grid("The pool", ["", *heads], [total])]
    for name, groups in strata:
        grids.append(Grid(f"By {name}", [name, *heads], [*map(line, groups.iter_rows(named=True)), total], True))
    write_whole(file, book_of(about, {"Stratifications": grids}))
