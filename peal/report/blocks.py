"""What a report is made of: sections of tables and charts, each filled from a query."""

from collections.abc import Callable
from dataclasses import dataclass, field

from peal.report.drawing import Chart
from peal.report.figures import Figures
from peal.store.database import Row


def is_current(row: Row) -> bool:
    """Whether a row is shown: a measure is not, if its successor is there too."""
    return not row.get("superseded")


@dataclass(frozen=True)
class Block:
    title: str
    query: str
    columns: str  # their names, with spaces between
    leads: int = field(default=0, kw_only=True)  # its place on the page's first screen, from 1
    applies: Callable[[Figures], bool] = field(default=lambda figures: True, kw_only=True)

    def columns_of(self, rows: list[Row], figures: Figures) -> list[str]:
        """The columns to show: all but those that are empty, or that at closing would only repeat another."""
        idle = () if figures.now else ("current_value",)
        filled = (name for name in self.columns.split() if any(row[name] is not None for row in rows))
        return [name for name in filled if name not in idle]


@dataclass(frozen=True)
class Table(Block):
    note: str = ""
    rows: Callable[[Row], bool] = is_current
    is_whole: bool = False  # whether the page shows all its rows, however many
    facts: bool = False  # one row, shown as a list
    across: str = ""  # the page spreads the last column over this one's values
    per: str = ""  # and makes a table for each of this one's


@dataclass(frozen=True)
class Charts(Block):
    """A block of charts. The workbook has their figures instead, under this title."""

    draw: Callable[[list[Row], Figures], list[Chart]]


@dataclass(frozen=True)
class Section:
    title: str  # also of its sheet
    gist: str  # what it holds, in a line that shows while it is folded
    opening: str
    blocks: tuple[Table | Charts, ...]
    applies: Callable[[Figures], bool] = lambda figures: True
    heading: str = ""  # on the page, if the title suits only the sheet

    def filled(self, figures: Figures, only_leading: bool = False) -> list[tuple[Table | Charts, list[Row]]]:
        """The blocks that have something to show, each with its rows."""
        blocks = [block for block in self.blocks if (block.leads or not only_leading) and block.applies(figures)]
        if not blocks or not self.applies(figures):
            return []
        filled = [(block, list(filter(getattr(block, "rows", None), figures[block.query]))) for block in blocks]
        return [(block, rows) for block, rows in filled if rows]
