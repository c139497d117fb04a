"""A sheet's cells under our names, with every bad one reported by row."""

from collections.abc import Iterator
from contextlib import contextmanager

import polars as pl

from peal.problems import Findings, counted
from peal.tapes.formats.locating import report_absent
from peal.tapes.formats.sheet import Sheet
from peal.tapes.formats.spelling import UNSAVED, Spelling, as_text

ROWS_SHOWN = 10
NO_RESULT = "the cell is a formula with no saved value", "Open the workbook in a spreadsheet program, and save it"


class Cells:
    def __init__(self, sheet: Sheet, columns: dict[str, int], findings: Findings, spelling: Spelling) -> None:
        self.sheet = sheet
        self.columns = columns
        self.findings = findings
        self.spelling = spelling
        self.in_use = pl.repeat(True, sheet.cells.height, eager=True)
        self.refused = self._nowhere = ~self.in_use
        self.used: set[str] = set()
        self.in_doubt: set[str] = set()
        self._cells: dict[int | None, pl.Series] = {
            None: pl.repeat(None, len(self.in_use), dtype=pl.String, eager=True)
        }

    def has(self, name: str) -> bool:
        return name in self.columns or name in self.spelling.fill

    def header(self, name: str) -> str:
        return self.sheet.headers[self.columns[name]] if name in self.columns else name

    def cells(self, index: int | None) -> pl.Series:
        """A column of the sheet, by its place, with the publisher's marks for no data as null."""
        if index not in self._cells and index is not None:
            self._cells[index] = self.spelling.without_missing(self.sheet.column(index))
        return self._cells[index]

    def peek(self, name: str) -> pl.Series:
        """The cells, without counting the column as read."""
        return self.cells(self.columns.get(name)).alias(name)

    def replace(self, name: str, cells: pl.Series) -> None:
        if name in self.columns:
            self._cells[self.columns[name]] = cells

    def raw(self, name: str) -> pl.Series:
        cells, filler = self.peek(name), self.spelling.fill.get(name)
        self.used.add(name)
        if filler is not None and (gaps := (cells.is_null() & self.in_use).sum()):
            if name in self.columns:
                self.remark(f"filled {counted(int(gaps), 'empty cell')} of {self.header(name)!r} with {filler}")
            return (cells if cells.dtype == pl.String else as_text(cells)).fill_null(filler)
        return cells

    def leave_out(self, rows: pl.Series, noun: str, why: str) -> None:
        rows = rows.fill_null(False) & self.in_use
        if rows.any():
            self.remark(f"left out {counted(int(rows.sum()), noun)} ({why})")
            self.in_use &= ~rows

    def remark(self, text: str) -> None:
        self.findings.remark(self.sheet.path, text)

    @contextmanager
    def quietly(self) -> Iterator[None]:
        """Within the block, problems and remarks are dropped."""
        findings, self.findings = self.findings, Findings()
        try:
            yield
        finally:
            self.findings = findings

    def demand(self, name: str, fix: str) -> None:
        if not self.has(name):
            report_absent(self.sheet, name, self.columns.values(), fix, self.findings)

    def require(self, name: str, among: pl.Series | None = None) -> None:
        if name in self.columns:
            empty = self.raw(name).is_null()
            fix = (
                f"Fill it in, or give a value for all gaps with `fill: {{{name}: VALUE}}`"
                if name in self.spelling.values and name != "exposure_id"
                else "Fill it in"
            )
            self.refuse(empty if among is None else empty & among, name, "is empty", fix)

    def refuse(self, wrong: pl.Series, name: str, cause: str, fix: str) -> None:
        """Report the rows in use where `wrong` holds, each with its cell of the column `name`."""
        if not wrong.any() or not (wrong := wrong.fill_null(False) & self.in_use).any():
            return
        self.refused |= wrong
        indexes = wrong.arg_true()
        for index, cell in zip(indexes[:ROWS_SHOWN], as_text(self.raw(name).gather(indexes[:ROWS_SHOWN])), strict=True):
            shown = "the cell" if cell is None else repr(cell)[:80]
            cause_and_fix = NO_RESULT if cell == UNSAVED else (f"{shown} {cause}", fix)
            self.findings.problem(self.sheet.path, self._place(name, index), *cause_and_fix)
        if len(rest := self.sheet.rows.gather(indexes[ROWS_SHOWN:])):
            record = self.sheet.record
            more = f"{counted(len(rest), f'more {record}')} with the same fault, from {record} {rest[0]} to {rest[-1]}"
            self.column_problem(name, more, fix)

    def doubt(self, name: str, example: int, cause: str, fix: str) -> None:
        message = f"{as_text(self.raw(name))[example]!r} is in doubt: {cause}"
        self.findings.problem(self.sheet.path, self._place(name, example), message, fix)
        self.in_doubt.add(name)

    def column_problem(self, name: str, cause: str, fix: str) -> None:
        self.findings.problem(self.sheet.path, self._field(name), cause, fix)

    def _field(self, name: str) -> str:
        return f"{'column' if self.sheet.record == 'row' else 'field'} {self.header(name)!r}"

    def _place(self, name: str, index: int) -> str:
        return f"{self.sheet.record} {self.sheet.rows[index]}, {self._field(name)}"
