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
        marks = survey(path, kind)
        with path.open("rb") as file:
            book = CalamineWorkbook.from_filelike(file)
        sheet_named = cache(book.get_sheet_by_name)

        def opening(name: str) -> list[list[str]]:
            return [list(map(str, row)) for row in sheet_named(name).to_python(False, HEADER_WITHIN)]

        names = [tab.name for tab in book.sheets_metadata if tab.typ == SheetTypeEnum.WorkSheet]
        name, top = table_among(path, names, opening, wanted, reading, findings)
        width, values = _values(sheet_named(name))
    except InputError:
        raise
    except PasswordError:
        raise refusal(path, "", "is an encrypted workbook", "Save it with no password") from None
    except DAMAGE as error:
        raise refusal(path, "", f"is damaged, or is no workbook ({error})", "Save it as xlsx or CSV") from None
    sheet_marks = marks.get(name, NO_MARKS)
    top = top if header else 0
    grid = pl.DataFrame({str(n): _as_seen(values[n::width], sheet_marks.filter(column=n + 1)) for n in range(width)})
    # Its text may have been typed in any locale, so no separator hints at the decimal mark.
    sheet = from_grid(path, grid[top:], top + 1, wanted, header, findings, separator="")
    return replace(sheet, shows_percent=name in marks, above=text_of(grid[:top].rows()))


def _values(sheet: CalamineSheet) -> tuple[int, list[Any]]:
    """A sheet's width and its cells from A1, in one list: a list for each row would keep the garbage collector busy."""
    (_, left), (_, right) = sheet.start or (0, 0), sheet.end or (0, 0)
    values: list[Any] = []
    for row in sheet.iter_rows():  # they begin at the first row, but not at the first column
        values += [""] * left + row if left else row
    return right + 1, values


def _as_seen(cells: Sequence[Any], marks: pl.DataFrame) -> pl.Series:
    """A column as its user sees it, but for a sign on numbers whose decimal point is beyond doubt."""
    number, marks = pl.col("number"), marks.filter(pl.col("row").is_between(1, len(cells)))
    column = pl.DataFrame(
        {
            "number": pl.Series([cell if type(cell) in NUMBERS else None for cell in cells], dtype=pl.Float64),
            "text": pl.Series([None if type(cell) in NUMBERS else str(cell) for cell in cells], dtype=pl.String),
            "mark": pl.repeat(None, len(cells), dtype=pl.String, eager=True).scatter(marks["row"] - 1, marks["mark"]),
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
