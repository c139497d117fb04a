"""peal compare: structures side by side. Every figure comes from a query in sql/reports."""

from itertools import groupby

from peal.cli.terminal import say, table
from peal.report.blocks import is_current
from peal.report.comparison import AS_STATED, SIZES, ComparisonFigures
from peal.report.words import said, shown
from peal.store.database import Row
from peal.store.layout import Store
from peal.store.partition import Partition


def show_comparison(partition: Partition) -> None:
    """Print each figure, its difference from the first structure's, and the groups."""
    figures = ComparisonFigures(Store(partition.root), partition)
    names, compared = list(figures.colors), figures["compared"]
    measures = {
        name: {row["structure"]: row for row in rows}
        for name, rows in groupby(filter(is_current, figures["comparison"]), lambda row: row["feature"])
    }
    say(figures.subtitle, "bold")
    for column, title, structures in (("value", "", names), ("difference", f"Difference from {names[0]}", names[1:])):
        if structures:
            say()
            table(
                [title, *structures],
                (
                    [said("feature", name), *(_cell(rows.get(structure), column) for structure in structures)]
                    for name, rows in measures.items()
                ),
            )
    say(f"{SIZES} ± is one standard error, paired for a difference.", "dim")
    say()
    matched: dict[str, dict[str, str]] = {}
    for row in figures["matched_notes"]:
        matched.setdefault(row["matched"], {})[row["structure"]] = row["position"]
    lines = ([rank, *(notes.get(name) or "none" for name in names)] for rank, notes in matched.items())
    table(["Notes matched", *names], lines)
    for row in compared:
        if row["vertical"] and row["structure"] in names:
            say(f"In {row['structure']}, each layer includes its slice of {row['vertical']}.", "dim")
    say(AS_STATED, "dim")
    if len(compared) > 2:
        say()
        table(
            ["Group of like structures", "Members", "Stands for it"],
            ([row["like_group"], row["members"], row["structure"]] for row in compared if row["typical"]),
            left=(0, 2),
        )
    for caution in figures.cautions:
        say(caution, "yellow")


def _cell(row: Row | None, column: str) -> str:
    if row is None or row[column] is None:
        return "n/a"
    error = f" ±{shown(f'{column}_se', row, cents=False)}" if row[f"{column}_se"] else ""
    return shown(column, row, cents=False) + error
