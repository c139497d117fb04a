"""The report as one HTML file, with no script and nothing to fetch."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import groupby
from operator import itemgetter
from typing import Any, NamedTuple

import jinja2
from markupsafe import Markup

from peal.core.version import VERSION
from peal.deal.values import PERIOD_NAMES
from peal.report.blocks import Charts, Section, Table
from peal.report.charts import TRANCHE_COLORS
from peal.report.content import SECTIONS
from peal.report.drawing import Chart
from peal.report.figures import Figures
from peal.report.words import LABELS, said, shown
from peal.store.database import Row

MOST_ROWS = 300  # of one table; the workbook has them all
TRANCHE_NAMES = {"CLT": "Complementary loss", "SLT": "Second loss", "FLT": "First loss"}
VERDICTS = ("status", "verdict", "severity")


class Cell(NamedTuple):
    text: str
    label: str  # of its column, for a phone, where a row becomes a card
    kind: str = "text"
    color: str = ""


def page(figures: Figures, contents: Sequence[Section] = SECTIONS) -> str:
    """The report as the text of an HTML file."""
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("peal", "report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    with ThreadPoolExecutor(1) as painter:  # draws while the next query runs
        sections = []
        for section in contents:
            parts: list[dict[str, Any]] = []
            for block, rows in section.filled(figures):
                if isinstance(block, Charts):
                    drawn = [
                        (chart, painter.submit(_svg, chart)) for chart in block.draw(rows, figures) if chart.layers
                    ]
                    if not parts or "charts" not in parts[-1]:
                        parts.append({"charts": []})
                    parts[-1]["charts"] += drawn
                elif block.query == "waterfall":
                    parts.append(_diagram(rows, figures))
                elif block.query == "priority_of_payments":
                    parts.append(_ladder(rows, figures))
                else:
                    parts += [
                        _table(block, list(own), figures, of)
                        for of, own in groupby(rows, itemgetter(block.per) if block.per else lambda row: "")
                    ]
            if parts:
                sections.append({"title": section.title, "opening": section.opening, "parts": parts})
        return templates.get_template("page.html").render(figures=figures, version=VERSION, sections=sections)


def _svg(chart: Chart) -> Markup:
    return Markup(chart.svg())


def _cell(column: str, row: Row, figures: Figures, label: str = "") -> Cell:
    kind = "number" if LABELS[column].kind not in ("text", "month") else "text"
    if column in VERDICTS and row[column] in ("pass", "warn", "fail"):
        kind = row[column]
    color = figures.colors.get(row[column], "") if column in ("position", "note", "structure") else ""
    kind = "code" if column in ("fingerprint", "stated") else kind
    return Cell(shown(column, row, figures.cents), label or LABELS[column].title, kind, color)


def _table(block: Table, rows: list[Row], figures: Figures, of: str) -> dict[str, Any]:
    columns = [name for name in block.columns_of(rows, figures) if name != block.per]
    if block.across:
        first, _, value = (name for name in block.columns.split() if name != block.per)
        heads = list(dict.fromkeys(row[block.across] for row in rows))
        groups: dict[Any, list[Row]] = {}
        for row in rows:
            groups.setdefault((row.get("number"), row[first]), []).append(row)
        lines = [
            [
                _cell(first, own[0], figures),
                *(_cell(value, _under(head, own, block, value), figures, head) for head in heads),
            ]
            for own in groups.values()
        ]
    else:
        lines = [[_cell(column, row, figures) for column in columns] for row in rows[: MOST_ROWS + 1]]
    more = f" Only the first {MOST_ROWS} rows are shown; the workbook has them all." * (len(lines) > MOST_ROWS)
    return {
        "table": block,
        "title": f"{block.title} {of}".strip(),
        "lines": lines[:MOST_ROWS],
        "note": block.note + more,
    }


def _under(head: str, rows: list[Row], block: Table, value: str) -> Row:
    return next((row for row in rows if row[block.across] == head), {value: None})


def _ladder(rows: list[Row], figures: Figures) -> dict[str, Any]:
    """A waterfall's steps. Each has the color of the first position that it pays."""
    largest = max(row["expected_cash"] for row in rows) or 1
    steps = [
        row
        | {"name": said("component", row["component"]), "paid": shown("expected_cash", row, figures.cents)}
        | {
            "width": row["expected_cash"] / largest,
            "color": figures.colors.get(row["receivers"].split()[0].strip(","), "#c3c9d1"),
        }
        for row in rows
    ]
    return {"steps": steps}


def _diagram(rows: list[Row], figures: Figures) -> dict[str, Any]:
    """The paper's four steps of design. Heights follow the promised cash, down to what a label needs."""
    tranches = []
    for code, own in groupby(rows, lambda row: row["tranche"]):
        components = [list(slices) for _, slices in groupby(own, lambda row: row["priority"])]
        tranches.append(
            {
                "code": code,
                "name": TRANCHE_NAMES[code],
                "color": TRANCHE_COLORS[code],
                "share": components[0][0]["tranche_share"] or 0,
                "components": [
                    {
                        "name": said("component", slices[0]["component"]),
                        "share": slices[0]["of_tranche"] or 0,
                        "pays": " or ".join(dict.fromkeys(_pays(each["period"]) for each in slices)),
                        "slices": slices,
                    }
                    for slices in components
                ],
            }
        )
    shares = {row["position"]: row["position_share"] or 0 for row in rows}
    return {"tranches": tranches, "positions": {name: shares[name] for name in figures.colors}}


def _pays(period: int | None) -> str:
    return "at maturity" if period is None else PERIOD_NAMES.get(period, f"every {period} months")
