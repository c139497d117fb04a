"""xlsx workbooks."""

import re
import unicodedata
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from itertools import islice, zip_longest
from pathlib import Path
from typing import Any

import openpyxl
import polars as pl

from peal.deal.keys.reading import Reading
from peal.problems import Findings, InputError, listed, refusal, suggest
from peal.tapes.formats.files import MAX_BYTES, chunks, refuse_size
from peal.tapes.formats.sheet import HEADER_WITHIN, Sheet, Wanted, from_grid
from peal.tapes.formats.spelling import TYPED

MAX_CELLS = 100_000_000
REFERENCE = re.compile(rb"""\sr=["']([A-Za-z]{1,3})(\d{1,7})["']""")


def read_workbook(path: Path, wanted: Wanted, header: bool, reading: Reading, findings: Findings) -> Sheet:
    """The table in a workbook, from the sheet that has the wanted headers."""
    try:
        _refuse_expansion(path)
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):  # of features that hold no data
            sheets = {
                sheet.title: sheet for sheet in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets
            }
            name, top = _table_among(path, sheets, wanted, header, reading)
            rows = list(islice(_rows(sheets[name]), top, None))
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, ValueError, TypeError, SyntaxError, OSError) as error:
        raise refusal(path, "", f"is damaged ({error})", "Save it again") from None
    if len(sheets) > 1:
        findings.remark(path, f"read the sheet {name!r}")
    grid = pl.DataFrame([pl.Series(str(n), cells, pl.String) for n, cells in enumerate(zip_longest(*rows))])
    # Its text may have been typed in any locale, so no separator hints at the decimal mark.
    return from_grid(path, grid, top + 1, wanted, header, findings, separator="")


def _rows(sheet: Any) -> Iterator[list[str | None]]:
    sheet.reset_dimensions()  # many writers declare a wrong size
    return ([_text(cell) for cell in row] for row in sheet.iter_rows())


def _text(cell: Any) -> str | None:
    """A cell as its user sees it, but for a mark on numbers whose decimal point is beyond doubt."""
    value = cell.value
    if isinstance(value, bool) or not isinstance(value, int | float):
        return None if value is None else unicodedata.normalize("NFC", str(value))
    if "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format or ""):
        return f"{100 * value:.15g}%"
    return str(int(value)) if value == int(value) else f"{TYPED}{value!r}"


def _table_among(path: Path, sheets: dict[str, Any], wanted: Wanted, header: bool, reading: Reading) -> tuple[str, int]:
    """The sheet that holds the table, and the index of the row where it begins."""
    if reading.sheet is not None and reading.sheet not in sheets:
        raise refusal(path, "", f"has no sheet {reading.sheet!r}", suggest(reading.sheet, sheets))
    openings = {
        name: list(islice(_rows(sheets[name]), HEADER_WITHIN))
        for name in ([reading.sheet] if reading.sheet else sheets)
    }
    tops = {name: wanted.table_top(rows) for name, rows in openings.items() if any(map(any, rows))}
    if not tops:
        raise refusal(path, "", "is empty", "It needs a header row")
    most = max(score[0] for score, _ in tops.values())
    name, *rivals = [name for name, (score, _) in tops.items() if score[0] >= min(most, 3)]
    if rivals:
        cause = f"the sheets {listed([name, *rivals])} could each be the table"
        raise refusal(path, "", cause, f"Say which with `read: {{sheet: {name}}}`")
    return name, tops[name][1] if header else 0


def _refuse_expansion(path: Path) -> None:
    """A sheet is held as a full rectangle, so one stray far-off cell can ask for billions."""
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
