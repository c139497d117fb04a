"""An xlsx workbook with its blank rows and columns closed up, and a reference on every cell.

Calamine holds a sheet as a rectangle up to its farthest cell, so one stray cell would cost gigabytes.
"""

import io
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path

from peal.tapes.formats.files import MAX_CELLS, refuse_size
from peal.tapes.formats.sheet import HEADER_WITHIN

TAG = re.compile(rb"<((?:\w+:)?(?:row|c|dimension))\b([^>]*)>")
REFERENCE = re.compile(rb"""\sr=["']([A-Za-z]{0,3})([0-9]{1,10})["']""")
COLUMNS_IN_PLACE = 256  # the opening rows keep these, for a file whose columns go by number
MOST_SPREAD = 200  # cells of the rectangle, for each that holds something


def repacked(path: Path, archive: zipfile.ZipFile, sheets: list[str]) -> tuple[io.BytesIO, list[list[int]]]:
    """The workbook with these members tidied, and for each of them the number that each of its rows had."""
    content, rows = io.BytesIO(), {}
    with zipfile.ZipFile(content, "w") as copy:
        for member in dict.fromkeys(archive.namelist()):
            xml = archive.read(member)
            if member in sheets:
                xml, rows[member] = _tidied(path, xml)
            copy.writestr(member, xml)
    return content, [rows[member] for member in sheets]


def _tidied(path: Path, xml: bytes) -> tuple[bytes, list[int]]:
    filled = list(_places(xml))
    in_place = max((column for row, column in filled if row <= HEADER_WITHIN and column <= COLUMNS_IN_PLACE), default=0)
    rows = sorted({*range(1, HEADER_WITHIN + 1), *(row for row, _ in filled)})
    columns = sorted({*range(1, in_place + 1), *(column for _, column in filled)})
    most = min(MAX_CELLS, MOST_SPREAD * max(len(filled), 10_000))
    refuse_size(path, len(rows) * len(columns), most, "cells in the rows and columns that it uses")
    new_row = {row: number for number, row in enumerate(rows, start=1)}
    new_column = {column: _letters(number) for number, column in enumerate(columns, start=1)}
    places = iter(filled)

    def moved(tag: re.Match[bytes]) -> bytes:
        if tag[2].endswith(b"/"):
            return b""
        if not tag[1].endswith(b"c"):
            return b"<%s>" % tag[1]
        row, column = next(places)
        return b'<%s r="%s%d"%s>' % (tag[1], new_column[column], new_row[row], REFERENCE.sub(b"", tag[2]))

    return TAG.sub(moved, xml), rows


def _places(xml: bytes) -> Iterator[tuple[int, int]]:
    """The row and column of each cell that holds something. One with no reference follows the last."""
    row = column = 0
    for tag in TAG.finditer(xml):
        reference = REFERENCE.search(tag[2])
        if tag[1].endswith(b"row"):
            row, column = int(reference[2]) if reference else row + 1, 0
        elif tag[1].endswith(b"c"):
            row, column = (int(reference[2]), column_number(reference[1])) if reference else (row, column + 1)
            if not tag[2].endswith(b"/"):
                yield row, column


def column_number(letters: bytes) -> int:
    """The number of a column like AB, from 1."""
    return sum((letter - ord("A") + 1) * 26**n for n, letter in enumerate(reversed(letters.upper())))


def _letters(number: int) -> bytes:
    return _letters((number - 1) // 26) + bytes([ord("A") + (number - 1) % 26]) if number else b""
