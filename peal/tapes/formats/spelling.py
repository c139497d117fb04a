"""A publisher's own words: its codes, its marks for no data, and its habits."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

import polars as pl

from peal.tapes.formats.vocabulary import usual_word, vocabulary

ANY_OTHER = "*"
UNSAVED = "=(no value)"  # in place of a formula whose result the workbook does not hold
TYPED = "\u2060"  # before a workbook's number, to tell it from text that looks the same


@dataclass(frozen=True)
class Spelling:
    missing: tuple[str, ...] = ()
    values: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    fill: Mapping[str, str] = field(default_factory=dict)
    rates: str | None = None
    dates: str | None = None
    usual: bool = False  # whether the trade's usual words are understood

    def without_missing(self, cells: pl.Series) -> pl.Series:
        """The cells, with marks for no data as null. A mark may carry a date, as ESMA's ND4-2027-01-31 does."""
        if not self.missing or cells.dtype != pl.String:
            return cells
        pattern = f"(?i)^({'|'.join(map(re.escape, self.missing))})(-[0-9-]+)?$"
        return cells.set(cells.str.contains(pattern).fill_null(False), None)

    def translation(self, name: str, cells: pl.Series) -> dict[str, str]:
        """Our word for each of the distinct cells that has a translation."""
        known = {theirs.lower(): ours for theirs, ours in self.values.get(name, {}).items()}
        usual = self.usual and name in vocabulary().words
        distinct = cells.drop_nulls().unique().sort() if known or usual else cells.clear()
        translated = {
            cell: _translated(cell.lower(), known) or (usual and usual_word(name, cell)) or known.get(ANY_OTHER)
            for cell in distinct
        }
        return {cell: ours for cell, ours in translated.items() if ours is not None and ours != cell.lower()}


def _translated(cell: str, known: Mapping[str, str]) -> str | None:
    """Our word for a cell, if it has one. Of several codes in one cell, the one that is listed first counts."""
    codes = {code.strip().removesuffix(".0") for code in cell.split(";")}
    several = next((ours for theirs, ours in known.items() if theirs in codes), None) if codes <= known.keys() else None
    return known.get(cell) or known.get(cell.zfill(2)) or several  # a spreadsheet makes 1 of 01


def as_text(values: pl.Series) -> pl.Series:
    """Cells as text. A typed 7.0 is 7: spreadsheets and data frames turn whole numbers into floats."""
    if (text := values.cast(pl.String)).null_count() == len(text):
        return text
    if values.dtype.is_float():
        return text.str.strip_suffix(".0")
    return text.str.strip_prefix(TYPED) if text.str.starts_with(TYPED).any() else text
