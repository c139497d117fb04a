"""How a run is to be carried out."""

from collections.abc import Callable
from dataclasses import dataclass

Progress = Callable[[str, float], None]  # a step's name, and the share of it that is done


@dataclass(frozen=True)
class Options:
    """How to run. No result depends on these."""

    progress: Progress = lambda step, done: None
    cluster: str | None = None  # the address of a Dask scheduler, to draw the scenarios on
    force: bool = False  # to run even if it seems too large
