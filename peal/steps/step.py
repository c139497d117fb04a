"""What a step is.

Its arguments after `inputs` name the tables that it reads: a table by scenario comes as shards,
any other as one frame. It yields its own tables by name, a shard at a time.
"""

import inspect
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import polars as pl

from peal.frames import Shards, collect
from peal.inputs import Inputs
from peal.schemas import conform
from peal.tables import TABLES

Tables = dict[str, pl.LazyFrame | pl.DataFrame]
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
    def reads(self) -> list[str]:
        return list(inspect.signature(self.function).parameters)[1:]

    def run(self, inputs: Inputs, tables: Mapping[str, Shards]) -> Iterator[tuple[str, pl.DataFrame]]:
        if self.contract and inputs.month:
            yield from ((name, collect(pl.concat(inputs.month.closing[name]))) for name in self.writes)
            return
        read = {
            name: tables[name] if TABLES[name].by_scenario else collect(pl.concat(tables[name])) for name in self.reads
        }
        for frames in self.function(inputs, **read):
            for name, frame in frames.items():
                yield name, conform(frame, TABLES[name])
