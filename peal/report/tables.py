"""A block's rows as the cells of a table on the page."""

from itertools import groupby
from typing import Any, NamedTuple

from peal.report.blocks import Table
from peal.report.figures import Figures
from peal.report.words import LABELS, shown
from peal.store.database import Row

MOST_ROWS = 300  # of one table; the workbook has them all
VERDICTS = ("status", "verdict", "severity")


class Cell(NamedTuple):
    text: str
    label: str  # of its column, for a phone, where a row becomes a card
    kind: str = "text"
    color: str = ""


def tables(block: Table, rows: list[Row], figures: Figures) -> list[dict[str, Any]]:
    """One table, or one for each value of the block's `per`."""
    groups = groupby(rows, lambda row: row[block.per] if block.per else "")
    return [_table(block, list(group), figures, of) for of, group in groups]


def _cell(column: str, row: Row, figures: Figures, label: str = "") -> Cell:
    kind = "number" if LABELS[column].kind not in ("text", "month", "day") else "text"
    if column in VERDICTS and row[column] in ("pass", "warn", "fail"):
        kind = row[column]
    color = figures.colors.get(row[column], "") if column in ("position", "note", "structure") else ""
    kind = "code" if column in ("fingerprint", "stated") else kind
    return Cell(shown(column, row, figures.cents), label or LABELS[column].title, kind, color)


def _table(block: Table, rows: list[Row], figures: Figures, of: str) -> dict[str, Any]:
    most = len(rows) if block.is_whole else MOST_ROWS
    columns = [name for name in block.columns_of(rows, figures) if name != block.per]
    if block.across:
        first, _, value = (name for name in block.columns.split() if name != block.per)
        heads = list(dict.fromkeys(row[block.across] for row in rows))
        groups: dict[Any, list[Row]] = {}
        for row in rows:
            groups.setdefault((row.get("number"), row[first]), []).append(row)
        lines = [
            [
                _cell(first, group[0], figures),
                *(_cell(value, _under(head, group, block, value), figures, head) for head in heads),
            ]
            for group in groups.values()
        ]
    else:
        lines = [[_cell(column, row, figures) for column in columns] for row in rows[: most + 1]]
    if block.facts and block.leads:  # a threshold's alert has the name of its figure
        tripped = {row["name"] for row in figures["alerts"] if row["severity"] == "fail"}
        lines[0] = [
            cell._replace(kind="fail") if name in tripped else cell
            for name, cell in zip(columns, lines[0], strict=True)
        ]
    is_cut = len(lines) > most
    more = f" Only the first {MOST_ROWS} rows are shown; the workbook has them all." if is_cut else ""
    return {
        "table": block,
        "title": f"{block.title} {of}".strip(),
        "lines": lines[:most],
        "note": block.note + more,
    }


def _under(head: str, rows: list[Row], block: Table, value: str) -> Row:
    return next((row for row in rows if row[block.across] == head), {value: None})
