"""The assets that ask more of a deal than its run does. Each has a job of its own, and is stored beside the run.

Each imports its study when it runs, so that a plain run does not wait for their libraries.
"""

from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import dagster as dg
import polars as pl

from peal.assets import metadata
from peal.assets.run import PARTITIONS, Request
from peal.core.frames import collect
from peal.core.version import digest, source_digest
from peal.operations.opening import open_deal
from peal.pool.model import Pool
from peal.steps.inputs import Inputs
from peal.steps.terms import terms_of
from peal.store.writer import Writer, stored_tables
from peal.structure.structures import CONTRACT
from peal.tables import STUDIES, TABLES
from peal.tables.schemas import schema_faults


def study(name: str, **options: Any) -> Callable[[Callable[..., Any]], dg.AssetsDefinition]:
    """A decorator that makes a function the assets of a study's tables."""
    specs = [
        dg.AssetSpec(
            table.name,
            description=table.meaning,
            metadata=metadata.declared(table),
            kinds={"polars", "parquet"},
            group_name=name,
            partitions_def=PARTITIONS,
            **options,
        )
        for table in STUDIES[name].values()
    ]
    return dg.multi_asset(name=name, specs=specs, required_resource_keys={"request"})


def stored(
    name: str, tables: dict[str, pl.DataFrame], request: Request, *rests_on: dict[str, Any]
) -> Iterator[dg.MaterializeResult[None]]:
    """A result for each table, once stored. SQL shows them until the deal is run on other terms than it `rests_on`."""
    declared = STUDIES[name]
    if faults := [fault for table in tables for fault in schema_faults(tables[table], declared[table])]:
        raise dg.Failure(f"Nothing was published, since the results break their schema: {', '.join(faults)}")
    fingerprint = digest(source_digest(), [frame.write_csv() for frame in tables.values()])
    partition = request.store.partition(request.deal, request.as_of, name)
    writer = Writer(
        partition, dict.fromkeys(tables, fingerprint), {"rests_on": list(map(partition.terms_digest, rests_on))}
    )
    with writer.locked():
        for table, frame in tables.items():
            writer.publish(table, [writer.stage(table, frame)])
    for table in tables:
        found = metadata.measured(declared[table], writer.current(table))
        yield dg.MaterializeResult(asset_key=table, metadata=found, data_version=dg.DataVersion(fingerprint))


@study("stress", deps=list(TABLES))
def stress(context: dg.AssetExecutionContext) -> Iterator[dg.MaterializeResult[None]]:
    """Stresses and break-evens of a stored run."""
    from peal.studies.stress.results import RUN_TABLES, stress_tables

    request: Request = context.resources.request
    inputs, run, terms = _as_it_was_run(request, RUN_TABLES)
    tables = stress_tables(inputs, run, partial(request.options.progress, "stress"), request.options.cluster)
    yield from stored("stress", tables, request, terms)


@study("tail", deps=list(TABLES))
def tail(context: dg.AssetExecutionContext) -> Iterator[dg.MaterializeResult[None]]:
    """Each note's expected loss in a stored run, by importance sampling."""
    from peal.studies.tail import tail_tables

    request: Request = context.resources.request
    inputs, run, terms = _as_it_was_run(request, CONTRACT)
    yield from stored("tail", tail_tables(inputs, run, request.options.cluster), request, terms)


def _as_it_was_run(request: Request, wanted: Collection[str]) -> tuple[Inputs, dict[str, pl.DataFrame], dict[str, Any]]:
    inputs = request.read().as_it_was_run(request.as_of)
    if inputs is None:
        raise dg.Failure("The deal has no finished run for this month, or has changed since. Materialize it first.")
    partition = request.store.partition(request.deal, request.as_of)
    run = {name: collect(pl.concat(shards)) for name, shards in stored_tables(partition).items() if name in wanted}
    return inputs, run, partition.terms or terms_of(inputs)


@study("optimize")
def optimize(context: dg.AssetExecutionContext) -> Iterator[dg.MaterializeResult[None]]:
    """The search for the best structure, at closing."""
    from peal.studies.optimizer import optimum

    request: Request = context.resources.request
    pool = _at_closing(request)
    found = optimum.optimize(pool, partial(request.options.progress, "optimize"), request.options.cluster)
    terms = (terms_of(Inputs(replace(pool, deal=deal))) for deal in (pool.deal, found.deal) if deal)
    yield from stored("optimize", found.tables, request, *terms)


@study("tables")
def tables(context: dg.AssetExecutionContext) -> Iterator[dg.MaterializeResult[None]]:
    """A waterfall's balances, lives and yields by speed, and the defaults at which each note first loses."""
    from peal.studies.market_tables import market_tables

    request: Request = context.resources.request
    found = market_tables(pool := _at_closing(request), partial(request.options.progress, "tables"))
    yield from stored("tables", found, request, terms_of(Inputs(pool)))


@study("compare")
def compare(context: dg.AssetExecutionContext) -> Iterator[dg.MaterializeResult[None]]:
    """The deal beside those that its `compare` block names."""
    from peal.studies import comparison

    request: Request = context.resources.request
    pool = _at_closing(request)
    if not (asked := pool.deal.compare):
        raise dg.Failure("The deal has no `compare` block. Add one, or use `peal compare`.")
    trials = comparison.feasible_trials(request.store, pool) if asked.trials else None
    entrants = comparison.entrants(pool, [open_deal(file) for file in asked.deals], trials)
    found = comparison.compare(entrants, partial(request.options.progress, "compare"), request.options.cluster)
    yield from stored("compare", found, request, terms_of(Inputs(pool)))


def _at_closing(request: Request) -> Pool:
    pool = request.read().pool
    if request.as_of != pool.deal.closing:
        raise dg.Failure(f"This study is of a structure at its closing, {pool.deal.closing}.")
    return pool


STUDY_ASSETS = [stress, tail, optimize, tables, compare]
