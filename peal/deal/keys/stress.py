"""The deal file's `stress` block. Nothing in it changes a run."""

import re
from collections.abc import Iterator
from itertools import product
from typing import Annotated, Any

from pydantic import Field, model_validator

from peal.compat.keys import added
from peal.deal.keys.reading import ONE_OR_MORE
from peal.deal.values import BadValue, Name, Section, Share, one_of, or_else, rate_between, written_as

MOST_STRESSES, USUAL_RANGE = 2000, (0.0, 20.0)
Changes = dict[str, Any]  # each assumption, and its change
MEASURES = ("loss_probability", "late_probability", "loss_rate", "loss_share", "yield")


def _multiple(value: Any) -> Any:
    return value.strip().lower().strip("x") if isinstance(value, str) else value


Multiple = Annotated[
    float, Field(ge=0, le=10_000), written_as(_multiple, or_else({"type": "string", "pattern": "^[xX].+|.+[xX]$"}))
]


class BreakEven(Section):
    """The multiple of an assumption at which a note's measure goes above a target, or its yield below one."""

    vary: str = ""  # by default, the assumption that it is named after, or else defaults
    measure: Annotated[str, one_of(*MEASURES)] = "loss_probability"
    above: Share = 0.0
    between: Annotated[list[Multiple], Field(min_length=2, max_length=2)] | None = None  # the benign end first
    step: Annotated[float, Field(ge=1e-6, le=100)] = 0.01
    price: Annotated[float, rate_between(0.0001, 3)] | None = added(None)  # of its balance, for the yield
    below: Annotated[float, rate_between(-0.99, 0.99)] = added(0.0)

    @model_validator(mode="after")
    def _one_target(self) -> "BreakEven":
        if self.measure == "yield" and (self.price is None or self.above):
            raise BadValue("a yield takes a `price` and `below`", "Write {measure: yield, price: 98.5%, below: 0%}")
        if self.measure != "yield" and (self.price is not None or self.below):
            raise BadValue("`price` and `below` are of a yield", "Add `measure: yield`, or use `above`")
        return self

    @property
    def target(self) -> float:
        return self.below if self.measure == "yield" else self.above

    def badness(self, figure: float) -> float:
        """How far a figure is beyond the target; 0 or less if it holds."""
        return self.below - figure if self.measure == "yield" else figure - self.above


class Stress(Section):
    cases: dict[Name, Changes] = {}
    grids: dict[Name, dict[str, Annotated[list[Any], ONE_OR_MORE, Field(min_length=1)]]] = {}
    break_even: dict[Name, BreakEven] = {}

    def each(self) -> Iterator[tuple[str, str | None, Changes]]:
        """Every case and every cell of a grid: its name, its grid and its changes."""
        yield from ((name, None, changes) for name, changes in self.cases.items())
        for grid, axes in self.grids.items():
            for cell in product(*axes.values()):
                changes = dict(zip(axes, cell, strict=True))
                yield f"{grid}: {described(changes)}", grid, changes


def described(changes: Changes) -> str:
    """A stress's changes as one line of text."""
    return ", ".join(f"{assumption} {as_written(change)}" for assumption, change in changes.items())


def as_written(change: Any) -> str:
    """A change as text. One that is a list or a whole event has its brackets, and no quotes."""
    return re.sub("['\"]", "", str(change))
