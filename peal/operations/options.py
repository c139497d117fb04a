"""How work in a store is carried out, and who hears of it. No figure depends on these."""

from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from typing import Protocol

from peal.operations.stored_deal import StoredDeal
from peal.runner.run import Progress, no_progress
from peal.steps.inputs import Inputs
from peal.store.partition import Partition


class Listener:
    """Is told what happens, as it happens. A command prints it, Python logs it, and this one lets it pass."""

    def working(self, steps: Sequence[str]) -> AbstractContextManager[Progress]:
        """A context that lasts while these steps run, and gives the function that reports their progress."""
        return nullcontext(no_progress)

    def remarks(self, remarks: Iterable[str]) -> None:
        """Hear remarks on how files were read."""

    def news(self, sentence: str) -> None:
        """Hear of something that was done."""

    def caution(self, sentence: str) -> None:
        """Hear of something unusual, which was dealt with."""

    def warning(self, sentence: str) -> None:
        """Hear of a result that was lost or damaged."""

    def month_stored(self, month: Partition, was_stale: bool) -> None:
        """Hear that a month is stored, so that its alerts can be read."""


class Orchestrator(Protocol):
    """Calls the runner a step at a time, as Dagster's assets do."""

    def run(self, stored: StoredDeal, inputs: Inputs, options: "Options") -> set[str]:
        """The tables that were reused, after storing a month's."""

    def study(self, name: str, stored: StoredDeal, as_of: str, options: "Options") -> None:
        """Store a study's tables."""


@dataclass(frozen=True)
class Options:
    listener: Listener = field(default_factory=Listener)
    cluster: str | None = None  # the address of a Dask scheduler, to draw the scenarios on
    force: bool = False  # to run even if it seems too large
    through: Orchestrator | None = None
    forecast: bool = True  # without it, a month after closing stores only its facts
