"""What Calamine does not tell of a workbook: whether it fits in memory, and which cells show more than a value."""

import io
import re
import struct
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import polars as pl

from peal.problems import refusal
from peal.tapes.formats.files import MAX_CELLS, chunks, refuse_size, refuse_unpacked
from peal.tapes.formats.kinds.workbook_repacking import column_number, repacked
from peal.tapes.formats.spelling import UNSAVED

PERCENT, ERROR = "%", "#"
NO_MARKS = pl.DataFrame(schema={"row": pl.Int64, "column": pl.Int64, "mark": pl.String})
PERCENT_FORMATS = ("9", "10")  # those that are built in
REFERENCE = r"""\sr=["']([A-Za-z]{1,3})([0-9]{1,10})["']"""
BEYOND_Z = r"""\sr=["'][A-Za-z]{2,3}[0-9]"""
NO_REFERENCE = r"""<(?:\w+:)?c(?:\s+[^r\s>][^\s>=]*=["'][^"']*["'])*\s*>"""
SMALL = 20_000  # cells
CELL = r"<(?:\w+:)?c\s[^>]*"
NO_VALUE = r"[^/]>\s*<(?:\w+:)?f(?:[^>]*/>|[^>]*>[^<]*</[^>]*>)\s*(?:<(?:\w+:)?v\s*(?:/>|>\s*ZERO</[^>]*>))?\s*</"
DIMENSION = b"\x94\x01\x10"  # the record of an xlsb sheet's first and last row and column


class Survey(NamedTuple):
    marks: dict[str, pl.DataFrame]  # by sheet, the cells that show a percentage or an error, or lack a formula's result
    counts_from_1904: bool = False
    repacked: io.BytesIO | None = None  # the workbook to read in its place
    rows: dict[str, list[int]] = {}  # for a sheet that was repacked, the number that each row had


def survey(path: Path, kind: str) -> Survey:
    """What there is to tell of a workbook, which is nothing unless it is xlsx.

    Raises InputError for a sheet that is too large: it is held as a full rectangle, up to its farthest cell.
    """
    if kind == "xls":  # whose sheets are small
        return Survey({})
    with zipfile.ZipFile(path) as archive:
        refuse_unpacked(path, sum(member.file_size for member in archive.infolist()))
        if kind == "xlsx":
            return _of_xlsx(path, archive)
        for member in (name for name in archive.namelist() if re.search(r"sheets/[^/]+\.bin$", name)):
            if len(size := archive.open(member).read(4096).partition(DIMENSION)[2][:16]) == 16:
                _, rows, _, columns = struct.unpack("<4I", size)
                _refuse_cells(path, rows + 1, columns + 1)
    return Survey({})


def _of_xlsx(path: Path, archive: zipfile.ZipFile) -> Survey:
    book, styles, sheets = (
        _tree(path, archive, "xl/workbook.xml"),
        _percent_styles(path, archive),
        dict(_sheets(path, archive)),
    )
    is_1904, is_unworked = (
        any(element.get(key) in ("1", "true") for element in book.iterfind(f"{{*}}{tag}"))
        for tag, key in (("workbookPr", "date1904"), ("calcPr", "fullCalcOnLoad"))
    )
    surveyed = {name: _marks(path, archive, member, styles, is_unworked) for name, member in sheets.items()}
    if not (untidy := [name for name, (_, is_tidy) in surveyed.items() if not is_tidy]):
        return Survey({name: marks for name, (marks, _) in surveyed.items()}, is_1904)
    content, rows = repacked(path, archive, [sheets[name] for name in untidy])
    with zipfile.ZipFile(content) as tidy:
        surveyed |= {name: _marks(path, tidy, sheets[name], styles, is_unworked) for name in untidy}
    content.seek(0)
    marks = {name: marks for name, (marks, _) in surveyed.items()}
    return Survey(marks, is_1904, content, dict(zip(untidy, rows, strict=True)))


def _refuse_cells(path: Path, rows: int, columns: int) -> None:
    refuse_size(path, rows * columns, MAX_CELLS, "cells up to its farthest one")


def _tree(path: Path, archive: zipfile.ZipFile, member: str) -> ElementTree.Element:
    if b"<!DOCTYPE" in (content := archive.read(member)):
        raise refusal(path, "", "declares a document type, which no workbook does", "Save it again")
    return ElementTree.fromstring(content)


def _sheets(path: Path, archive: zipfile.ZipFile) -> Iterator[tuple[str, str]]:
    targets = {link.get("Id"): link.get("Target", "") for link in _tree(path, archive, "xl/_rels/workbook.xml.rels")}
    members = {name.lower(): name for name in archive.namelist()}
    for sheet in _tree(path, archive, "xl/workbook.xml").iterfind("{*}sheets/{*}sheet"):
        target = next((targets[value] for key, value in sheet.items() if key.endswith("}id")), "")
        yield sheet.get("name", ""), members["xl/" + target.lstrip("/").removeprefix("xl/").lower()]


def _percent_styles(path: Path, archive: zipfile.ZipFile) -> list[str]:
    if "xl/styles.xml" not in archive.namelist():
        return []
    styles = _tree(path, archive, "xl/styles.xml")
    formats = dict.fromkeys(PERCENT_FORMATS, "%") | {
        custom.get("numFmtId", ""): re.sub(r'"[^"]*"|[\\_*].', "", custom.get("formatCode", ""))
        for custom in styles.iterfind("{*}numFmts/{*}numFmt")
    }
    used = enumerate(styles.iterfind("{*}cellXfs/{*}xf"))
    return [str(n) for n, style in used if "%" in formats.get(style.get("numFmtId", ""), "")]


def _marks(
    path: Path, archive: zipfile.ZipFile, member: str, percent_styles: list[str], is_unworked: bool
) -> tuple[pl.DataFrame, bool]:
    """A sheet's marks, and whether it is tidy: each cell has its reference, and none is far from the others.

    The writers that ask for a workbook to be worked out on opening save 0 for each formula.
    """
    styled = "|".join(percent_styles) or "none"
    patterns = {
        PERCENT: rf"""{CELL}\bs=["']({styled})["'][^>]*>""",
        ERROR: rf"""{CELL}\bt=["']e["'](?s:.*?)#[^<]*<""",
        UNSAVED: CELL + NO_VALUE.replace("ZERO", "0?" if is_unworked else ""),
    }
    unusual = rf"""\ss=["']({styled})["']|\st=["']e["']|[<:]f[\s/>]"""
    marks, corners, count, is_tidy = [NO_MARKS], [NO_MARKS.drop("mark")], 0, True
    for part in _parts(path, archive, member):
        count += part.str.count_matches("c>", literal=True)[0]
        is_tidy &= not part.str.contains(NO_REFERENCE)[0]
        wide = (
            part.str.extract_all(BEYOND_Z)[0].str.replace(r"\d", "1'").unique()
            if part.str.contains(BEYOND_Z)[0]
            else part.clear()
        )
        corners.append(_places(pl.concat([part.str.tail(5000).str.extract_all(REFERENCE)[0], wide])))
        if not part.str.contains(unusual)[0]:  # most parts have nothing to tell, and one quick search says so
            continue
        for mark, pattern in patterns.items():
            cells = part.str.extract_all(pattern)[0]
            cells = cells.filter(~cells.str.contains("t=.str"))  # the result of a formula may be an empty text
            shown = cells.str.extract("(#[^<#]*)<$") if mark == ERROR else pl.lit(mark)
            marks.append(_places(cells).with_columns(mark=shown))
    rows, columns = pl.concat(corners).max().fill_null(0).row(0)
    _refuse_cells(path, rows, columns)
    is_tidy &= rows * max(columns, 26) <= 26 * count + SMALL
    return pl.concat(marks).drop_nulls().unique(["row", "column"], keep="last", maintain_order=True), is_tidy


def _parts(path: Path, archive: zipfile.ZipFile, member: str) -> Iterator[pl.Series]:
    """A sheet's XML, cut between cells."""
    carried = b""
    for chunk in chunks(path, archive.open(member)):
        text = carried + chunk
        cut = max(text.rfind(b"c>") + 2, len(text) - 2**16)
        yield pl.Series([text[:cut].decode(errors="replace")])
        carried = text[cut:]
    yield pl.Series([carried.decode(errors="replace")])


def _places(cells: pl.Series) -> pl.DataFrame:
    """The row and column of each cell's reference, from 1."""
    letters, row = cells.str.extract_groups(REFERENCE).struct.unnest()
    numbers = {name: column_number(name.encode()) for name in letters.drop_nulls().unique()}
    column = letters.replace_strict(numbers, default=None, return_dtype=pl.Int64) if numbers else letters
    return pl.DataFrame({"row": row, "column": column}).cast(pl.Int64)
