"""Tables in a web page, which many systems export under the name of an xls workbook."""

from dataclasses import replace
from html.parser import HTMLParser
from itertools import zip_longest
from pathlib import Path

import polars as pl

from peal.deal.keys.reading import Reading
from peal.problems import Findings, refusal
from peal.tapes.formats.files import MAX_CELLS, MAX_COLUMNS, refuse_size
from peal.tapes.formats.kinds.several_tables import table_among, text_of
from peal.tapes.formats.sheet import HEADER_WITHIN, Sheet, Wanted, from_grid

Rows = list[list[str]]


class _Tables(HTMLParser):
    """Gathers a page's tables as rows of text. As in a workbook, only the first of merged cells has the value."""

    def __init__(self) -> None:
        super().__init__()
        self.tables: list[Rows] = []
        self.open: list[tuple[Rows, dict[int, int]]] = []  # each with the last row that a cell above covers, by column
        self.cell: int | None = None  # the column of the cell that is open

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag == "table":
            self.tables.append([])
            self.open.append((self.tables[-1], {}))
        if tag in ("br", "sup"):  # a footnote's mark must not join the digits before it
            self.handle_data(" " if tag == "br" else "^")
        elif tag in ("table", "tr", "td", "th") and self.open:
            rows, covered = self.open[-1]
            self.cell = None
            if tag == "tr" or (tag != "table" and not rows):
                rows.append([])
            if tag in ("td", "th"):
                row, spans = rows[-1], {name: int(size) for name, size in attrs if size and size.isdecimal()}
                while covered.get(len(row), 0) >= len(rows):
                    row.append("")
                self.cell = len(row)
                row += [""] * min(max(spans.get("colspan", 1), 1), MAX_COLUMNS)
                covered |= dict.fromkeys(range(self.cell, len(row)), len(rows) + spans.get("rowspan", 1) - 1)

    def handle_endtag(self, tag: str) -> None:
        if tag in ("table", "tr", "td", "th"):
            self.cell = None
        if tag == "table" and self.open:
            self.open.pop()

    def handle_data(self, data: str) -> None:
        if self.cell is not None:
            self.open[-1][0][-1][self.cell] += data


def read_html(path: Path, text: str, wanted: Wanted, header: bool, reading: Reading, findings: Findings) -> Sheet:
    """The table in a page that has the wanted headers. As sheets, its tables are named 1, 2 and so on."""
    parser = _Tables()
    parser.feed(text)
    if parser.open or not parser.tables:
        cause = "is a web page that ends within a table" if parser.open else "is a web page with no table"
        raise refusal(path, "", cause, "Export it again, as xlsx or CSV")
    findings.remark(path, "it is an HTML table")
    tables = {
        str(n): [[" ".join(cell.split()) for cell in row] for row in rows] for n, rows in enumerate(parser.tables, 1)
    }
    name, top = table_among(path, tables, lambda number: tables[number][:HEADER_WITHIN], wanted, reading, findings)
    skipped = top if header else 0
    rows = tables[name][skipped:]
    refuse_size(path, len(rows) * max(map(len, rows)), MAX_CELLS, "cells")
    grid = pl.DataFrame([pl.Series(str(n), cells, pl.String) for n, cells in enumerate(zip_longest(*rows))])
    sheet = from_grid(path, grid, skipped + 1, wanted, header, findings, separator="")
    return replace(sheet, above=text_of(tables[name][:skipped]))
