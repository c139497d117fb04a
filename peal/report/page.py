"""The report as one HTML file, with no script and nothing to fetch; and its first screen, for a notebook."""

from collections.abc import Iterable, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from typing import Any

import jinja2
from markupsafe import Markup

from peal.core.version import VERSION
from peal.report.blocks import Charts, Section, Table
from peal.report.content import SECTIONS
from peal.report.diagrams import DIAGRAMS
from peal.report.drawing import Chart
from peal.report.figures import Figures
from peal.report.tables import tables
from peal.store.database import Row

Filled = tuple[Table | Charts, list[Row]]


def page(figures: Figures, contents: Sequence[Section]) -> str:
    """The report as the text of an HTML file: the blocks that lead, and then each section's others, folded."""
    with ThreadPoolExecutor(1) as painter:  # draws while the next query runs
        leading, sections = list[Filled](), []
        for section in contents:
            blocks = section.filled(figures)
            leading += [(block, rows) for block, rows in blocks if block.leads]
            if parts := _parts(((block, rows) for block, rows in blocks if not block.leads), figures, painter):
                sections.append((section, parts))
        lead = _parts(sorted(leading, key=lambda filled: filled[0].leads), figures, painter)
        return _render("page.html", figures=figures, version=VERSION, lead=lead, sections=sections)


def summary(figures: Figures, contents: Sequence[Section] = SECTIONS) -> str:
    """The verdict and the first screen's tables, as a fragment of HTML that takes its host's font and colors."""
    leading = [filled for section in contents for filled in section.filled(figures, only_leading=True)]
    parts = [
        part
        for block, rows in sorted(leading, key=lambda filled: filled[0].leads)
        if isinstance(block, Table) and block.query not in DIAGRAMS
        for part in tables(block, rows, figures)
    ]
    return _render("summary.html", figures=figures, parts=parts)


def _parts(blocks: Iterable[Filled], figures: Figures, painter: Executor) -> list[dict[str, Any]]:
    """What the template shows of each block. Charts that follow one another share a grid."""
    parts: list[dict[str, Any]] = []
    for block, rows in blocks:
        if isinstance(block, Charts):
            drawn = [(chart, painter.submit(_svg, chart)) for chart in block.draw(rows, figures) if chart.layers]
            if not parts or "charts" not in parts[-1]:
                parts.append({"charts": []})
            parts[-1]["charts"] += drawn
        elif block.query in DIAGRAMS:
            parts.append(DIAGRAMS[block.query](rows, figures) | {"title": block.title, "query": block.query})
        else:
            parts += tables(block, rows, figures)
    return parts


def _svg(chart: Chart) -> Markup:
    return Markup(chart.svg())


def _render(template: str, **values: Any) -> str:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("peal", "report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return templates.get_template(template).render(**values)
