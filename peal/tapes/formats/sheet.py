"""A user's table with every cell as it was written, and how to find it in a grid of cells."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import polars as pl

from peal.core.text import plain
from peal.problems import Findings, listed, refusal

HEADER_WITHIN = 50
FOOT_ROWS = 20
TOTAL = re.compile(r"((grand|sub)[ -]?)?(tot|total[eis]?|sum|somma|summe)\b(?![-_]\w)", re.IGNORECASE)
FIELD_CODE = re.compile(r"(?<![A-Za-z0-9])[A-Z]{4}\d{1,3}(?![A-Za-z0-9])")
DESCRIPTIONS = ("field_name", "content_to_report", "description", "format")
BLANKS = " \t\n\xa0\u202f\u200b\ufeff"


def names_of(header: str) -> set[str]:
    """What a header answers to: itself without case or spacing, and a field code in it, like RREL30."""
    return {plain(name).replace("_", "") for name in (header, *FIELD_CODE.findall(header)[:1])}


class Wanted:
    """The headers that a caller looks for: they tell the header row from titles above it."""

    def __init__(self, headers: Iterable[str]) -> None:
        self.names = {name for header in headers for name in names_of(header)}

    def among(self, cells: Iterable[str | None]) -> int:
        return len(self.names & {name for cell in cells if cell and len(cell) < 200 for name in names_of(cell)})

    def table_top(self, rows: Sequence[Sequence[str | None]]) -> tuple[tuple[int, bool, int, int], int]:
        """A score for a file's opening rows as a table, and the index of the row where it begins.

        The row with most known headers wins; with under two, the first that has several cells.
        """
        filled = [sum(map(bool, row)) for row in rows]
        across = [known if (known := self.among(row[:2000])) > 1 else 0 for row in rows]
        top = max(range(len(rows)), key=lambda index: (across[index], filled[index] > 1, -index))
        if (down := self.among(row[0] for row in rows if len(row) > 1)) > max(2, across[top]):
            top = next(index for index, count in enumerate(filled) if count > 1 or index == len(rows) - 1)
            return (down, True, -top, filled[top]), top
        return (across[top], filled[top] > 1, -top, filled[top]), top


@dataclass(frozen=True, eq=False)
class Sheet:
    path: Path
    headers: list[str]
    cells: pl.DataFrame
    rows: pl.Series  # each record's number, as a spreadsheet would show it
    separator: str = ","
    record: str = "row"

    @cached_property
    def _names(self) -> list[set[str]]:
        return [names_of(header) for header in self.headers]

    def find(self, header: str) -> list[int]:
        exact = [index for index, own in enumerate(self.headers) if own == header]
        alike = [index for index, names in enumerate(self._names) if plain(header).replace("_", "") in names]
        return exact if len(exact) == 1 and header != plain(header) else alike

    def column(self, index: int) -> pl.Series:
        """Trimmed text, null where blank; numbers stay numbers if the file typed them."""
        values = self.cells.to_series(index)
        if values.dtype.is_numeric():
            return values.fill_nan(None) if values.dtype.is_float() else values
        if values.dtype.is_nested() or values.dtype in (pl.Binary, pl.Duration):
            where, cause = f"column {self.headers[index]!r}", f"holds {values.dtype} values"
            raise refusal(self.path, where, cause, "Use text or numbers")
        text = values.cast(pl.String).str.strip_chars(BLANKS)
        return text.set((text == "").fill_null(False), None)


def from_grid(
    path: Path,
    grid: pl.DataFrame,
    first_row: int,
    wanted: Wanted,
    header: bool,
    findings: Findings,
    separator: str = ",",
) -> Sheet:
    """The table in a grid of text that begins at any header. `first_row` is that row's number in the file."""
    rows = pl.int_range(first_row, first_row + grid.height, eager=True)
    if not header:
        numbered = [str(number) for number in range(1, grid.width + 1)]
        return _without_filler(Sheet(path, numbered, grid, rows, separator), findings)
    headers = [(cell or "").strip(BLANKS) for cell in grid.row(0)]
    if wanted.among(grid.to_series().head(500)) > max(2, wanted.among(headers)):
        findings.remark(path, "its fields are in rows, so each column is read as a record")
        records = [index for index in range(1, grid.width) if plain(headers[index]) not in DESCRIPTIONS]
        fields = grid if wanted.among(headers[:1]) else grid[1:]
        names = [(cell or "").strip(BLANKS) for cell in fields.to_series()]
        cells = (
            fields[:, records].transpose()
            if records
            else pl.DataFrame(schema=dict.fromkeys(map(str, range(len(names))), pl.String))
        )
        return _without_filler(
            Sheet(path, names, cells, pl.Series(records, dtype=pl.Int64) + 1, separator, "column"), findings
        )
    if first_row > 1:
        findings.remark(path, f"the header is in row {first_row}; what is above it is skipped")
    return _without_filler(Sheet(path, headers, grid[1:], rows[1:], separator), findings)


def _without_filler(sheet: Sheet, findings: Findings) -> Sheet:
    """Drop empty rows, and totals at the foot."""
    has_text = pl.all().str.contains(f"[^{BLANKS}]")
    filled = sheet.cells[:, :1].select(has_text).to_series().fill_null(False)
    if not filled.all():
        filled = sheet.cells.select(pl.any_horizontal(has_text)).to_series()
        sheet = replace(sheet, cells=sheet.cells.filter(filled), rows=sheet.rows.filter(filled))
    totals = 0
    for record in reversed(sheet.cells.tail(FOOT_ROWS).rows()):
        texts = [text for cell in record if (text := (cell or "").strip(BLANKS))]
        # A borrower may be called Total. Here only a bare label or a line of prose counts; terms.py checks the sums.
        label = TOTAL.match(texts[0])
        if not label or (len(texts) > 1 and texts[0][label.end() :].strip(" :.")):
            break
        totals += 1
    if totals:
        findings.remark(sheet.path, f"left out totals at the foot ({sheet.record} {listed(sheet.rows.tail(totals))})")
    kept = sheet.cells.height - totals
    return replace(sheet, cells=sheet.cells[:kept], rows=sheet.rows[:kept])
