"""The deal file's `sizing` block. Nothing in it changes a run."""

from itertools import product
from typing import Annotated, Any

from pydantic import Field, field_validator

from peal.deal.keys.reading import ONE_OR_MORE
from peal.deal.keys.stress import Changes
from peal.deal.values import Name, Section


class Sizing(Section):
    notes: Annotated[dict[Name, Changes], Field(min_length=1)]
    across: dict[str, Annotated[list[Any], ONE_OR_MORE, Field(min_length=1)]] = {}

    @field_validator("across")
    @classmethod
    def _timings(cls, axes: dict[str, list[Any]]) -> dict[str, list[Any]]:
        """A timing is a list itself, so a plain list of shares is one case."""
        is_one = "timing" in axes and not isinstance(axes["timing"][0], list)
        return axes | {"timing": [axes["timing"]]} if is_one else axes

    def cases(self, note: str) -> list[Changes]:
        """A class's stress, with each combination of `across`."""
        return [self.notes[note] | dict(zip(self.across, cell, strict=True)) for cell in product(*self.across.values())]
