"""Workbooks: xlsx, xlsb, xls and ods. Calamine reads their values."""

import zipfile
import zlib
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import polars as pl
from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, PasswordError, SheetTypeEnum

from peal.deal.keys.reading import Reading
from peal.problems import Findings, InputError, refusal
from peal.tapes.formats.files import MAX_BYTES, refuse_size
from peal.tapes.formats.kinds.several_tables import table_among, text_of
from peal.tapes.formats.kinds.workbook_survey import NO_MARKS, PERCENT, survey
from peal.tapes.formats.sheet import HEADER_WITHIN, Sheet, Wanted, from_grid
from peal.tapes.formats.spelling import TYPED

NUMBERS = (float, int)
DAMAGE = (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, KeyError, ValueError, SyntaxError, OSError)


def read_workbook(path: Path, kind: str, wanted: Wanted, header: bool, reading: Reading, findings: Findings) -> Sheet:
    """The table in a workbook of this kind, from the sheet that has the wanted headers."""
    refuse_size(path, path.stat().st_size, MAX_BYTES, "bytes")
    try:
        surveyed = survey(path, kind)
        with path.open("rb") as file:
            book = CalamineWorkbook.from_filelike(surveyed.repacked or file)
        sheet_named = cache(book.get_sheet_by_name)

        def opening(name: str) -> list[list[str]]:
            return [list(map(str, row)) for row in sheet_named(name).to_python(False, HEADER_WITHIN)]

        names = [tab.name for tab in book.sheets_metadata if tab.typ == SheetTypeEnum.WorkSheet]
        name, top = table_among(path, names, opening, wanted, reading, findings)
        width, rows, values = _values(sheet_named(name))
    except InputError:
        raise
    except PasswordError:
        raise refusal(path, "", "is an encrypted workbook", "Save it with no password") from None
    except DAMAGE as error:
        raise refusal(path, "", f"is damaged, or is no workbook ({error})", "Save it as xlsx or CSV") from None
    cells = _as_seen(values, _places(surveyed.marks.get(name, NO_MARKS), rows, width))
    grid = pl.DataFrame({str(n): cells.gather_every(width, n) for n in range(width)})
    top = top if header else 0
    numbers = pl.Series(surveyed.rows[name]).gather(rows) if name in surveyed.rows else rows + 1
    # Its text may have been typed in any locale, so no separator hints at the decimal mark.
    sheet = from_grid(path, grid[top:], numbers[top], wanted, header, findings, separator="", rows=numbers[top:])
    above, counts_from_1904 = text_of(grid[:top].rows()), surveyed.counts_from_1904
    return replace(sheet, shows_percent=name in surveyed.marks, above=above, counts_from_1904=counts_from_1904)


def _values(sheet: CalamineSheet) -> tuple[int, pl.Series, list[Any]]:
    """A sheet's width; its opening rows and all others with something in them, from 0; and their cells from column A.

    Those are in one list: a list for each row would keep the garbage collector busy.
    """
    (_, left), (_, right) = sheet.start or (0, 0), sheet.end or (0, 0)
    rows, values = list[int](), list[Any]()
    for number, row in enumerate(sheet.iter_rows()):  # they begin at the first row, but not at the first column
        if number < HEADER_WITHIN or row[0] != "" or row.count("") < len(row):
            rows.append(number)
            values += [""] * left + row if left else row
    return right + 1, pl.Series(rows, dtype=pl.Int64), values


def _places(marks: pl.DataFrame, rows: pl.Series, width: int) -> pl.DataFrame:
    """The marks, each with its `place` among the cells of these rows."""
    kept = pl.DataFrame({"row": rows + 1}).with_row_index()
    return (
        marks.filter(pl.col("column") <= width)
        .join(kept, on="row")
        .select("mark", place=pl.col("index").cast(pl.Int64) * width + pl.col("column") - 1)
    )


def _as_seen(cells: Sequence[Any], marks: pl.DataFrame) -> pl.Series:
    """Cells as their user sees them, but for a sign on numbers whose decimal point is beyond doubt."""
    number = pl.col("number")
    column = pl.DataFrame(
        {
            "number": pl.Series([cell if type(cell) in NUMBERS else None for cell in cells], dtype=pl.Float64),
            "text": pl.Series([None if type(cell) in NUMBERS else str(cell) for cell in cells], dtype=pl.String),
            "mark": pl.repeat(None, len(cells), dtype=pl.String, eager=True).scatter(marks["place"], marks["mark"]),
        }
    )
    return column.select(
        pl.when(pl.col("mark") != PERCENT)
        .then("mark")
        .when(number.is_null())
        .then(pl.col("text").str.normalize("NFC").replace("", None))
        .when(pl.col("mark") == PERCENT)
        .then((100 * number).round_sig_figs(15).cast(pl.String).str.strip_suffix(".0") + "%")
        .when((number == number.floor()) & (number.abs() < 2**63))
        .then(number.cast(pl.Int64, strict=False).cast(pl.String))
        .otherwise(TYPED + number.cast(pl.String))
    ).to_series()
