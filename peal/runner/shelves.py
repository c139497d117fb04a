"""Where a run keeps its tables: in memory, or in a partition of a store."""

from collections import defaultdict
from typing import Any, Protocol

import polars as pl

from peal.core.checks import Check
from peal.core.frames import Shards
from peal.problems import RunError
from peal.runner.checks import Results
from peal.store.parquet import Encoded
from peal.store.writer import Writer, scan
from peal.tables import EVERY_TABLE


class Shelf(Protocol):
    def checks_of(self, table: str) -> list[Check] | None:
        """The checks that a table was kept with; None unless it is here, and made from the present inputs."""

    def shards(self, table: str) -> Shards:
        """The shards of a table that is kept, or that have been added so far."""

    def packed(self, table: str, shard: pl.DataFrame) -> Any:
        """A shard in the form that `add` takes. Several threads may do this at once."""

    def add(self, table: str, packed: Any) -> None:
        """Add the next shard of a table that is being made."""

    def keep(self, results: Results) -> None:
        """Make these tables part of the result, once they have passed their blocking checks."""

    def discard(self, table: str) -> None:
        """Forget the shards of a table that was not kept."""


class InMemory:
    """A `Shelf` that holds its tables in memory."""

    def __init__(self) -> None:
        self._frames: dict[str, list[pl.LazyFrame]] = defaultdict(list)
        self._checks: dict[str, list[Check]] = {}

    def checks_of(self, table: str) -> list[Check] | None:
        return self._checks.get(table)

    def shards(self, table: str) -> Shards:
        return self._frames[table]

    def packed(self, table: str, shard: pl.DataFrame) -> pl.LazyFrame:
        return as_stored(shard)

    def add(self, table: str, packed: pl.LazyFrame) -> None:
        self._frames[table].append(packed)

    def keep(self, results: Results) -> None:
        self._checks |= results

    def discard(self, table: str) -> None:
        self._frames.pop(table, None)


class InStore:
    """A `Shelf`, on a writer whose lock is held. It spares reading back the tables that it can hold in memory too."""

    def __init__(self, writer: Writer, holds_scenarios: bool = False) -> None:
        self.writer, self._holds_scenarios = writer, holds_scenarios
        self._held: dict[str, list[pl.LazyFrame]] = defaultdict(list)

    def checks_of(self, table: str) -> list[Check] | None:
        results = self.writer.checks_of(table)
        return None if results is None else [Check(**result) for result in results]

    def shards(self, table: str) -> Shards:
        if held := self._held.get(table):
            return held
        if files := self.writer.staged(table) or self.writer.current(table):
            return scan(files)
        raise RunError(f"{table} is missing, or the deal has changed since it was made. Materialize it too")

    def packed(self, table: str, shard: pl.DataFrame) -> tuple[Encoded, pl.LazyFrame | None]:
        is_held = self._holds_scenarios or not EVERY_TABLE[table].by_scenario
        return self.writer.encoded(table, shard), as_stored(shard) if is_held else None

    def add(self, table: str, packed: tuple[Encoded, pl.LazyFrame | None]) -> None:
        encoded, held = packed
        self.writer.stage(table, encoded)
        if held is not None:
            self._held[table].append(held)

    def keep(self, results: Results) -> None:
        self.writer.publish({table: [check._asdict() for check in checks] for table, checks in results.items()})

    def discard(self, table: str) -> None:
        self._held.pop(table, None)
        self.writer.unstage(table)


def as_stored(shard: pl.DataFrame) -> pl.LazyFrame:
    """The shard with its categories as text, which is how they come back from a file."""
    coded = {name: pl.String for name, dtype in shard.schema.items() if dtype == pl.Enum}
    return shard.lazy().cast(coded) if coded else shard.lazy()  # type: ignore[arg-type]
