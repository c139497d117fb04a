"""What a step is.

Its arguments after `inputs` name the tables that it reads: a table by scenario comes as shards, any other as one
frame. It may also ask for the deal's `structure`, and for the `cluster` to draw scenarios on. It yields its own tables
by name, a shard at a time. One that it does not yield is empty.
"""

import inspect
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import polars as pl

from peal.core.frames import Shards, collect
from peal.steps.inputs import Inputs
from peal.structure.structures import CONTRACT
from peal.tables import TABLES
from peal.tables.schemas import conform, schema

Tables = Mapping[str, pl.LazyFrame | pl.DataFrame]
Yields = Iterator[Tables]


@dataclass(frozen=True)
class Step:
    function: Callable[..., Yields]
    group: str
    writes: tuple[str, ...]
    first_to_use: tuple[str, ...]  # deal keys that no earlier step depends on
    contract: bool  # its tables are fixed at closing, and later months copy them

    @property
    def name(self) -> str:
        return self.function.__name__

    @property
    def arguments(self) -> list[str]:
        return list(inspect.signature(self.function).parameters)[1:]

    @property
    def reads(self) -> list[str]:
        """The tables that it depends on."""
        return [name for name in self.arguments if name in TABLES] + [*CONTRACT] * ("structure" in self.arguments)

    def run(
        self, inputs: Inputs, tables: Mapping[str, Shards], cluster: str | None = None
    ) -> Iterator[tuple[str, pl.DataFrame]]:
        """Each of its tables' names, with a shard that fits the declared schema."""
        if self.contract and inputs.month:
            for name in self.writes:  # an earlier release's closing lacks the columns that came later
                stored = [pl.LazyFrame(schema=schema(TABLES[name])), *inputs.month.closing.get(name, [])]
                yield name, collect(pl.concat(stored, how="diagonal"))
            return
        read: dict[str, Any] = {
            name: tables[name] if TABLES[name].by_scenario else collect(pl.concat(tables[name])) for name in self.reads
        }
        read |= {"cluster": cluster, "structure": "structure" in self.arguments and inputs.structure(read)}
        unwritten = dict.fromkeys(self.writes)
        for frames in self.function(inputs, *map(read.get, self.arguments)):
            for name, frame in frames.items():
                unwritten.pop(name, None)
                yield name, conform(frame, TABLES[name])
        yield from ((name, pl.DataFrame(schema=schema(TABLES[name]))) for name in unwritten)


def step(
    group: str, *writes: str, first_to_use: tuple[str, ...] = (), contract: bool = False
) -> Callable[[Callable[..., Yields]], Step]:
    """A decorator that makes a Step of a function."""
    return lambda function: Step(function, group, writes, first_to_use, contract)
