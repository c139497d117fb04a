"""What a step is.

Its arguments name what it uses. A table by scenario comes as shards, and any other as one frame. It may also take the
deal's `structure`, the `cluster` to draw scenarios on, the digest of all the steps' `code`, the `inputs`, or any part
of those. It yields its own tables by name, a shard at a time. One that it does not yield is empty.
"""

import inspect
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import polars as pl

Tables = Mapping[str, pl.LazyFrame | pl.DataFrame]
Yields = Iterator[Tables]


@dataclass(frozen=True)
class Step:
    function: Callable[..., Yields]
    group: str
    writes: tuple[str, ...]
    first_to_use: tuple[str, ...]  # deal keys that no earlier step depends on
    contract: bool  # its tables are fixed at closing, and later months copy them
    fact: bool  # a later month can run it before any scenario is drawn; the forecast's tables are then empty

    @property
    def name(self) -> str:
        return self.function.__name__

    @cached_property
    def arguments(self) -> list[str]:
        return list(inspect.signature(self.function).parameters)


def step(
    group: str, *writes: str, first_to_use: tuple[str, ...] = (), contract: bool = False, fact: bool = False
) -> Callable[[Callable[..., Yields]], Step]:
    """A decorator that makes a Step of a function."""
    return lambda function: Step(function, group, writes, first_to_use, contract, fact or contract)
