"""A plain workbook of tables, in which amounts are numbers and text stays text."""

import io
from collections.abc import Mapping, Sequence
from datetime import date
from functools import cache
from typing import Any, NamedTuple

import xlsxwriter

from peal.report.words import KINDS
from peal.report.workbook import marked

CENTS, DAY, TEXT = KINDS["cents"][1], KINDS["day"][1], "@"
WIDEST = 60


class Cell(NamedTuple):
    value: Any
    look: str  # a spreadsheet's format


class Grid(NamedTuple):
    title: str
    heads: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    has_total: bool = False  # in its last row


def book_of(about: str, sheets: Mapping[str, Sequence[Grid]]) -> bytes:
    """The content of an xlsx file with these sheets, each under the line `about`."""
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        style = cache(lambda **properties: book.add_format({"valign": "top", **properties}))
        for name, grids in sheets.items():
            sheet, line, widths = book.add_worksheet(name), 2, dict[int, int]()
            sheet.write_string(0, 0, about)
            for grid in grids:
                sheet.write_string(line, 0, grid.title, style(bold=True, font_size=12))
                sheet.set_row(line + 1, 32)
                for x, head in enumerate(grid.heads):
                    side = "left" if not grid.rows or grid.rows[0][x].look == TEXT else "right"
                    look = style(bold=True, text_wrap=True, bottom=1, bg_color="#eef0f3", align=side)
                    sheet.write_string(line + 1, x, head, look)
                for y, row in enumerate(grid.rows, start=line + 2):
                    is_total = grid.has_total and row is grid.rows[-1]
                    for x, (value, number_format) in enumerate(row):
                        look = style(num_format=number_format, text_wrap=True, bold=is_total, top=int(is_total))
                        if isinstance(value, str):
                            sheet.write_string(y, x, value, look)
                            widths[x] = max(widths.get(x, 0), len(value) + 2)
                        elif isinstance(value, date):
                            sheet.write_datetime(y, x, value, look)
                        elif value is not None:
                            sheet.write_number(y, x, float(value), look)
                line += len(grid.rows) + 3
            for x in range(max(len(grid.heads) for grid in grids)):
                sheet.set_column(x, x, min(max(widths.get(x, 0), 16), WIDEST))
            sheet.hide_gridlines(2)
            sheet.set_landscape()
            sheet.fit_to_pages(1, 0)
    return marked(content)
