"""The report as a workbook: a sheet for each section, with real numbers and dates, and text that stays text."""

import io
import zipfile
from collections.abc import Sequence
from datetime import date
from functools import cache
from typing import Any

import xlsxwriter

from peal.report.blocks import Section
from peal.report.figures import Figures
from peal.report.words import KINDS, LABELS, MARK, kind_of, said

WIDTH, LONG_WIDTH = 18, 44
MOST_CHARACTERS, CUT = 32_767, " [cut: a cell holds no more, and the query has it whole]"
LONG_TEXT = (
    "readings",
    "changes",
    "remark",
    "detail",
    "stated",
    "fingerprint",
    "design",
    "measure",
    "goal",
    "stress",
    "source",
    "assumption",
)


def workbook(figures: Figures, sections: Sequence[Section]) -> bytes:
    """The report as the content of an xlsx file."""
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        book.set_properties({"title": figures.partition.deal})

        @cache
        def style(**properties: Any) -> Any:
            return book.add_format({"valign": "top", **properties})

        for section in sections:
            if not (blocks := section.filled(figures)):
                continue
            sheet = book.add_worksheet(section.title)
            line = 4
            widths: dict[int, int] = {}
            about = f"{figures.partition.deal}, as of {figures.partition.as_of}. Amounts are in {figures.currency}."
            sheet.write_string(0, 0, section.title, style(bold=True, font_size=15))
            if section is sections[0]:
                verdict = figures.verdict
                about = " ".join((about, verdict.lead, verdict.more)).strip()
            sheet.write_string(1, 0, about)
            sheet.merge_range(2, 0, 2, 7, "", wrapped := style(text_wrap=True, font_color="#556070"))
            sheet.write_string(2, 0, section.opening, wrapped)
            sheet.set_row(2, 15 * (1 + len(section.opening) // 130))
            for block, rows in blocks:
                title = f"{block.title} (query: {block.query})" if figures.are_queried else block.title
                sheet.write_string(line, 0, title, style(bold=True, font_size=12))
                columns = block.columns_of(rows, figures)
                # Not every spreadsheet makes room for a heading that wraps.
                sheet.set_row(line + 1, 15 * max(1 + len(LABELS[name].title) // (WIDTH - 1) for name in columns))
                for x, column in enumerate(columns):
                    side = "left" if LABELS[column].kind == "text" else "right"
                    head = style(bold=True, text_wrap=True, bottom=1, bg_color="#eef0f3", align=side)
                    sheet.write_string(line + 1, x, LABELS[column].title, head)
                    widths[x] = max(widths.get(x, WIDTH), LONG_WIDTH if column in LONG_TEXT else 0)
                    for y, row in enumerate(rows, start=line + 2):
                        value, look = said(column, row[column]), KINDS[kind_of(column, row, figures.cents)][1]
                        if isinstance(value, str):
                            sheet.write_string(y, x, _fitted(value), style(num_format="@", text_wrap=True))
                        elif isinstance(value, date):
                            sheet.write_datetime(y, x, value, style(num_format=look))
                        elif value is not None:
                            sheet.write_number(y, x, float(value), style(num_format=look))
                line += len(rows) + 3
            for x, width in widths.items():
                sheet.set_column(x, x, width)
            sheet.hide_gridlines(2)
            sheet.set_landscape()
            sheet.fit_to_pages(1, 0)
    return marked(content)


def marked(content: io.BytesIO) -> bytes:
    """A workbook's bytes, with the mark by which a later one may replace it."""
    with zipfile.ZipFile(content, "a") as archive:
        archive.comment = MARK  # which a spreadsheet drops when it saves the file
    return content.getvalue()


def _fitted(text: str) -> str:
    return text if len(text) <= MOST_CHARACTERS else text[: MOST_CHARACTERS - len(CUT)] + CUT
