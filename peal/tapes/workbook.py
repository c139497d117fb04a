"""xlsx workbooks."""

import re
import zipfile
import zlib
from pathlib import Path

import fastexcel
import polars as pl

from peal.deal.model import Reading
from peal.problems import Findings, InputError, Problem, listed, suggest
from peal.tapes.files import MAX_BYTES, chunks, refuse_size
from peal.tapes.sheet import HEADER_WITHIN, Sheet, Wanted, from_grid

MAX_CELLS = 100_000_000
REFERENCE = re.compile(rb"""\sr=["']([A-Za-z]{1,3})(\d{1,7})["']""")


def read_workbook(path: Path, wanted: Wanted, header: bool, reading: Reading, findings: Findings) -> Sheet:
    try:
        _refuse_expansion(path)
        book = fastexcel.read_excel(path)
        if reading.sheet is not None and reading.sheet not in book.sheet_names:
            raise InputError(
                Problem(path, "", f"has no sheet {reading.sheet!r}", suggest(reading.sheet, book.sheet_names))
            )
        grids = {
            name: book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string").to_polars()
            for name in ([reading.sheet] if reading.sheet else book.sheet_names)
        }
    except (fastexcel.FastExcelError, zipfile.BadZipFile, zlib.error, EOFError) as error:
        raise InputError(Problem(path, "", f"is damaged ({str(error).splitlines()[0]})", "Save it again")) from None
    tops = {name: _top(grid, wanted, header) for name, grid in grids.items() if grid.height}
    if not tops:
        raise InputError(Problem(path, "", "is empty", "It needs a header row"))
    most = max(known for known, _ in tops.values())
    name, *rivals = [name for name, (known, _) in tops.items() if known >= min(most, 3)]
    if rivals:
        cause = f"the sheets {listed([name, *rivals])} could each be the table"
        raise InputError(Problem(path, "", cause, f"Say which with `read: {{sheet: {name}}}`"))
    if len(book.sheet_names) > 1:
        findings.remark(path, f"read the sheet {name!r}")
    return from_grid(path, grids[name][tops[name][1] :], tops[name][1] + 1, wanted, header, findings)


def _top(grid: pl.DataFrame, wanted: Wanted, header: bool) -> tuple[int, int]:
    """How many wanted headers a sheet has, across or down, and the index of the row where its table begins."""
    if not header:
        return 0, 0
    score, top = wanted.table_top(grid.head(HEADER_WITHIN).rows())
    return score[0], top


def _refuse_expansion(path: Path) -> None:
    """A sheet is loaded as a full rectangle, so one stray far-off cell can ask for billions."""
    with zipfile.ZipFile(path) as archive:
        refuse_size(path, sum(member.file_size for member in archive.infolist()), MAX_BYTES, "bytes once unpacked")
        for member in archive.infolist():
            rows, columns, carried = 0, 0, b""
            for chunk in chunks(path, archive.open(member)):
                if "sheet" in member.filename.lower() and (references := REFERENCE.findall(carried + chunk)):
                    letters, numbers = map(set, zip(*references, strict=True))
                    rows = max(rows, *map(int, numbers))
                    columns = max(columns, *map(_column_number, letters))
                    refuse_size(path, rows * columns, MAX_CELLS, "cells up to its farthest one")
                carried = chunk[-20:]


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters.upper())))
