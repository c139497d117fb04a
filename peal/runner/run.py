"""A run of one deal and month. The commands, Python and the Dagster assets all make their tables here."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

import polars as pl

from peal.core.checks import Check
from peal.core.frames import Shards, collect, whole
from peal.core.threads import on_threads
from peal.pool.model import Pool
from peal.runner import checks
from peal.runner.fingerprints import code_digest
from peal.runner.shelves import InMemory, Shelf
from peal.steps.chain import FORECAST, STEP_OF, copied, steps_for
from peal.steps.closing import Closing
from peal.steps.inputs import Inputs
from peal.steps.step import Step
from peal.structure.interface import Structure
from peal.structure.structures import CONTRACT
from peal.tables import EVERY_TABLE, TABLES
from peal.tables.schemas import conform, inspected, schema

Progress = Callable[[str, float], None]  # a step's name, and the share of it that is done
Parts = Iterable[tuple[str, pl.DataFrame]]  # shards, each with its table's name


def no_progress(step: str, done: float) -> None:
    """Do nothing: the `Progress` of a caller that shows none."""


class Outcome(NamedTuple):
    checks: checks.Results
    reused: bool


class Run(Mapping[str, Shards]):
    """Its tables by name. Each is made when it is first asked for, with the steps that it needs and no others."""

    def __init__(
        self, inputs: Inputs, shelf: Shelf | None = None, progress: Progress = no_progress, cluster: str | None = None
    ) -> None:
        self.inputs = inputs
        self.shelf = shelf or InMemory()
        self.progress = progress
        self.cluster = cluster
        self._outcomes: dict[Step, Outcome] = {}
        self._structure: Structure | None = None

    def __getitem__(self, table: str) -> Shards:
        if STEP_OF[table] not in self._outcomes:
            self.make([table])
        return self.shelf.shards(table)

    def __contains__(self, table: object) -> bool:
        return table in TABLES

    def __iter__(self) -> Iterator[str]:
        return iter(TABLES)

    def __len__(self) -> int:
        return len(TABLES)

    def make(self, tables: Iterable[str] = TABLES) -> set[str]:
        """The tables that were reused, after running the steps that these need."""
        steps = steps_for(tables, self.inputs.forecast)
        return {table for step in steps if self.run_step(step).reused for table in step.writes}

    def frames(self, tables: Iterable[str] = TABLES) -> dict[str, pl.DataFrame]:
        """These tables, each whole in memory."""
        self.make(names := list(tables))
        return {name: self._frame(name) for name in names}

    def as_closing(self) -> Closing:
        """What a later month that is run in memory takes from this one."""
        return Closing(self, "in memory")

    def run_step(self, step: Step) -> Outcome:
        """Reuse its tables, or compute and check them; and keep them. Those that it reads must be on the shelf."""
        if step not in self._outcomes:
            self.progress(step.name, 0)
            kept = {table: passed for table in step.writes if (passed := self.shelf.checks_of(table))}
            reused = len(kept) == len(step.writes)
            results = kept if reused else self._computed(step)
            self.shelf.keep(results)
            self._outcomes[step] = Outcome(results, reused)
        return self._outcomes[step]

    def _computed(self, step: Step) -> checks.Results:
        with shelving(self.shelf, step.writes, self._parts(step), self.inputs.pool) as results:
            for table in step.writes:
                results[table] += self._further_checks(table)
        return results

    def _parts(self, step: Step) -> Parts:
        of_the_contract = copied(step, self.inputs)
        if len(of_the_contract) < len(step.writes):
            yield from ((table, shard) for table, shard in self._made(step) if table not in of_the_contract)
        for table in of_the_contract:  # an earlier release's may lack tables and columns
            stored = [pl.LazyFrame(schema=schema(TABLES[table])), *self.inputs.closing.tables.get(table, [])]
            yield table, collect(pl.concat(stored, how="diagonal"))

    def _made(self, step: Step) -> Parts:
        unwritten = list(step.writes)
        for frames in step.function(*map(self._argument, step.arguments)):
            unwritten = [table for table in unwritten if table not in frames]
            for table, frame in frames.items():
                shard = conform(frame, TABLES[table])
                if TABLES[table].by_scenario and shard.height:
                    self.progress(step.name, shard["scenario"][-1] / self.inputs.deal.scenarios.count)
                yield table, shard
        for table in unwritten:
            yield table, pl.DataFrame(schema=schema(TABLES[table]))

    def _argument(self, name: str) -> Any:
        if name in FORECAST and not self.inputs.forecast:
            return pl.DataFrame(schema=schema(TABLES[name]))
        if name in TABLES:
            return self.shelf.shards(name) if TABLES[name].by_scenario else self._frame(name)
        match name:
            case "structure":
                return self._restored()
            case "cluster":
                return self.cluster
            case "code":
                return code_digest()
            case "inputs":
                return self.inputs
        return getattr(self.inputs, name)

    def _frame(self, table: str) -> pl.DataFrame:
        return whole(self.shelf.shards(table))

    def _restored(self) -> Structure:
        """The run's structure. It is restored only once, since it keeps what it has worked out."""
        if self._structure is None:
            self._structure = self.inputs.structure({table: self._frame(table) for table in CONTRACT})
        return self._structure

    def _further_checks(self, table: str) -> list[Check]:
        match table:
            case "gdm":
                return [checks.conservation_check(self._restored().gross_gap(self._frame("base")))]
            case "ndm":
                paid = {name: self.shelf.shards(name) for name in ("cib", "ndm", "net_positions", "deal_outcomes")}
                return [checks.conservation_check(checks.stored_cash_gap(self._restored(), paid))]
            case "checks":
                return checks.compliance_checks(self._frame(table))
            case "alerts":
                return [checks.alerts_check(self._frame(table), self.inputs.now)]
        return []


@contextmanager
def shelving(shelf: Shelf, tables: Iterable[str], parts: Parts, pool: Pool) -> Iterator[checks.Results]:
    """Add these shards to the shelf, and give their schema checks, to which the block may add more.

    If a blocking check fails, or anything else does, the shelf forgets them all.
    """

    def prepared(part: tuple[str, pl.DataFrame]) -> tuple[str, Any, list[str]]:
        table, shard = part
        shard, shard_faults = inspected(shard, EVERY_TABLE[table], pool.capital, pool.deal.is_two_way)
        return table, shelf.packed(table, shard), shard_faults

    faults: dict[str, list[str]] = {table: [] for table in tables}
    try:
        for table, packed, shard_faults in on_threads(prepared, parts, len(faults)):
            shelf.add(table, packed)
            faults[table] += shard_faults
        results = {table: [checks.schema_check(table_faults)] for table, table_faults in faults.items()}
        checks.stop_if_blocked(results)  # the other checks cannot read a table that is out of shape
        yield results
        checks.stop_if_blocked(results)
    except BaseException:
        for table in faults:
            shelf.discard(table)
        raise


def keep_study(tables: Mapping[str, pl.DataFrame], pool: Pool, shelf: Shelf) -> checks.Results:
    """The checks of a study's tables, once they have passed and are on the shelf."""
    with shelving(shelf, tables, tables.items(), pool) as results:
        pass
    shelf.keep(results)
    return results


def checked_study(tables: Mapping[str, pl.DataFrame], pool: Pool) -> dict[str, pl.DataFrame]:
    """A study's tables as they would be stored."""
    keep_study(tables, pool, shelf := InMemory())
    return {table: whole(shelf.shards(table)) for table in tables}
