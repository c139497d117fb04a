"""Choosing the table in a file that has several: a workbook's sheets, or a web page's tables."""

from collections.abc import Callable, Collection, Sequence
from pathlib import Path

from peal.deal.keys.reading import Reading
from peal.problems import Findings, listed, refusal, suggest
from peal.tapes.formats.sheet import Wanted

Opening = Callable[[str], Sequence[Sequence[str | None]]]  # a table's first rows, by its name


def table_among(
    path: Path, names: Collection[str], opening: Opening, wanted: Wanted, reading: Reading, findings: Findings
) -> tuple[str, int]:
    """The name of the table that has the wanted headers, and the index of their row."""
    if reading.sheet is not None and reading.sheet not in names:
        raise refusal(path, "", f"has no sheet {reading.sheet!r}", suggest(reading.sheet, names))
    openings = {name: opening(name) for name in ([reading.sheet] if reading.sheet else names)}
    tops = {name: wanted.table_top(rows) for name, rows in openings.items() if any(map(any, rows))}
    if not tops:
        raise refusal(path, "", "is empty", "It needs a header row")
    most = max(score[0] for score, _ in tops.values())
    name, *rivals = [name for name, (score, _) in tops.items() if score[0] >= min(most, 3)]
    if rivals:
        cause = f"the sheets {listed([name, *rivals])} could each be the table"
        raise refusal(path, "", cause, f"Say which with `read: {{sheet: {name}}}`")
    others = [other for other in tops if other != name]
    if len(names) > 1:
        passed_over = f", and not {listed(map(repr, others))}" if others else ""
        findings.remark(path, f"read the sheet {name!r}{passed_over}")
    return name, tops[name][1]


def text_of(rows: Sequence[Sequence[str | None]]) -> str:
    """Some rows as lines of text."""
    return "\n".join(" ".join(cell for cell in row if cell) for row in rows)
