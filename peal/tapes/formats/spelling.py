"""A publisher's own words: its codes, its marks for no data, and its habits."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

import polars as pl

ANY_OTHER = "*"
TYPED = "\u2060"  # before a workbook's number, to tell it from text that looks the same


@dataclass(frozen=True)
class Spelling:
    missing: tuple[str, ...] = ()
    values: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    fill: Mapping[str, str] = field(default_factory=dict)
    rates: str | None = None
    dates: str | None = None

    def without_missing(self, cells: pl.Series) -> pl.Series:
        """A mark may carry a date, as ESMA's ND4-2027-01-31 does."""
        if not self.missing or cells.dtype != pl.String:
            return cells
        pattern = f"(?i)^({'|'.join(map(re.escape, self.missing))})(-[0-9-]+)?$"
        return cells.set(cells.str.contains(pattern).fill_null(False), None)

    def translation(self, name: str, cells: pl.Series) -> dict[str, str]:
        """Ours for each of the distinct cells that has a translation."""
        known = {theirs.lower(): ours for theirs, ours in self.values.get(name, {}).items()}
        distinct = cells.drop_nulls().unique().sort() if known else cells.clear()
        found = {cell: _translated(cell.lower(), known) for cell in distinct}
        return {cell: ours for cell, ours in found.items() if ours is not None}


def _translated(cell: str, known: Mapping[str, str]) -> str | None:
    """Of several codes in one cell, the one that is listed first counts."""
    codes = {code.strip().removesuffix(".0") for code in cell.split(";")}
    several = next((ours for theirs, ours in known.items() if theirs in codes), None) if codes <= known.keys() else None
    return known.get(cell, several or known.get(ANY_OTHER))


def as_text(values: pl.Series) -> pl.Series:
    """Cells as text. A typed 7.0 is 7: spreadsheets and data frames turn whole numbers into floats."""
    text = values.cast(pl.String)
    return text.str.strip_suffix(".0") if values.dtype.is_float() else text.str.strip_prefix(TYPED)
