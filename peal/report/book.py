"""The page of `peal book`."""

from datetime import date
from pathlib import Path

from peal.problems import counted, refusal, short_path
from peal.report.blocks import Section, Table
from peal.report.figures import Figures
from peal.report.page import page
from peal.report.publishing import check_page
from peal.report.verdict import Verdict
from peal.store.database import Database, as_dicts
from peal.store.files import write_whole
from peal.store.layout import Store

FINDINGS = {  # by the view's column, from the worst: its level, its words in the verdict, its table and that's columns
    "problem": ("fail", "stopped or damaged", "Stopped or damaged", "problem"),
    "failed_alerts": ("fail", "with a failed alert", "Failed alerts", "failed_alerts"),
    "late_report": ("warn", "with a late report", "Late or missing reports", "late_report report_due"),
    "triggers_on": ("warn", "with a trigger on", "Triggers that are on", "triggers_on"),
    "triggers_near": ("warn", "near a trigger", "Triggers within a tenth of a limit", "triggers_near"),
    "unsettled_since": ("warn", "not settled", "Unsettled instructions", "unsettled_since currency unsettled"),
}


def _deals_with(column: str, place: int) -> Table:
    _, _, title, columns = FINDINGS[column]
    return Table(title, "book", f"deal as_of {columns}", rows=lambda row: row[column], is_whole=True, leads=place)


SECTIONS = (
    Section(
        "All deals",
        "Each deal's last month",
        "What-ifs are left out. The same rows are in the view `book`.",
        (
            *(_deals_with(column, place) for place, column in enumerate(FINDINGS, start=1)),
            Table("The book", "book", "deal as_of currency balance pool_factor report_due", is_whole=True),
        ),
    ),
)


class BookFigures(Figures):
    def __init__(self, store: Store) -> None:
        self._rows, self.colors = {"book": Database(store).ask("FROM book", {}, as_dicts)}, {}
        if not self["book"]:
            raise refusal(short_path(store.root), "", "holds no deal", "Run `peal update` first, or pass --store")

    @property
    def title(self) -> str:
        return "The book"

    @property
    def as_of(self) -> str:
        return date.today().isoformat()

    @property
    def subtitle(self) -> str:
        return f"{counted(len(self['book']), 'deal')}, on {self.as_of}."

    @property
    def verdict(self) -> Verdict:
        rows = self["book"]
        counts = {column: sum(bool(row[column]) for row in rows) for column in FINDINGS}
        findings = [
            (FINDINGS[column][0], f"{count:,} {FINDINGS[column][1]}") for column, count in counts.items() if count
        ]
        if not findings:
            return Verdict("pass", "No deal needs attention.")
        needy = sum(bool(row["attention"]) for row in rows)
        lead = f"{needy:,} of {counted(len(rows), 'deal')} {'needs' if needy == 1 else 'need'} attention."
        return Verdict(findings[0][0], lead, ", ".join(words for _, words in findings) + ".")


def write_book(figures: BookFigures, file: Path) -> None:
    """Write the book as one HTML file."""
    check_page(file)
    write_whole(file, page(figures, SECTIONS))
