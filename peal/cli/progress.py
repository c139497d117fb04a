"""Printing what happens while a command works."""

from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager

from rich.console import Console

from peal.cli import terminal
from peal.cli.terminal import err, out, say
from peal.cli.views.summary import STYLES
from peal.operations.options import Listener, Options, Orchestrator
from peal.runner.run import Progress
from peal.store.database import Database
from peal.store.layout import Store
from peal.store.partition import Partition


class Printer(Listener):
    def __init__(self, console: Console = out) -> None:
        self.console = console

    def working(self, steps: Sequence[str]) -> AbstractContextManager[Progress]:
        return terminal.progress(steps)

    def remarks(self, remarks: Iterable[str]) -> None:
        terminal.remarks(remarks, self.console)

    def news(self, sentence: str) -> None:
        say(sentence, console=self.console)

    def caution(self, sentence: str) -> None:
        say(sentence, "yellow", self.console)

    def warning(self, sentence: str) -> None:
        say(sentence, "yellow", err)

    def month_stored(self, month: Partition, was_stale: bool) -> None:
        stored = "it was stale, and is stored again" if was_stale else "stored"
        self.news(f"{month.deal} as of {month.as_of}: {stored}{', with no forecast' if month.facts_only else ''}")
        for alert in Database(Store(month.root), month).report("alerts"):
            say(f"  {alert['severity']}  {alert['name']}: {alert['detail']}", STYLES[alert["severity"]], self.console)


def printing(
    cluster: str | None = None, force: bool = False, through: Orchestrator | None = None, forecast: bool = True
) -> Options:
    """The options of a command."""
    return Options(Printer(), cluster, force, through, forecast)
