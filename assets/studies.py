"""The assets that ask more of a deal than its run does. Each has a job of its own, and is stored beside the run."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import dagster as dg
import polars as pl

from peal.assets import metadata
from peal.assets.run import PARTITIONS, Request
from peal.fingerprints import terms_of
from peal.frames import collect
from peal.inputs import Inputs
from peal.pipelines.preparing import stored_tables
from peal.schemas import schema_faults
from peal.store.writer import Writer
from peal.studies.stress import stress_tables
from peal.tables import STUDIES, TABLES
from peal.version import digest, source_digest


def study(name: str, **options: Any) -> Callable[[Callable[..., Any]], dg.AssetsDefinition]:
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
    name: str, tables: dict[str, pl.DataFrame], request: Request, inputs: Inputs, *rests_on: dict[str, Any]
) -> Iterator[dg.MaterializeResult[None]]:
    """SQL shows a study until its deal is run on other terms than those that it `rests_on`."""
    declared = STUDIES[name]
    if faults := [fault for table in tables for fault in schema_faults(tables[table], declared[table])]:
        raise dg.Failure(f"Nothing was published, since the results break their schema: {', '.join(faults)}")
    fingerprint = digest(source_digest(), [frame.write_csv() for frame in tables.values()])
    partition = request.store.partition(inputs.deal.name, inputs.as_of, name)
    writer = Writer(partition, dict.fromkeys(tables, fingerprint), {"rests_on": list(map(partition.footing, rests_on))})
    with writer.locked():
        for table, frame in tables.items():
            writer.publish(table, [writer.stage(table, frame)])
    for table in tables:
        found = metadata.measured(declared[table], writer.current(table))
        yield dg.MaterializeResult(asset_key=table, metadata=found, data_version=dg.DataVersion(fingerprint))


@study("stress", deps=list(TABLES))
def stress(context: dg.AssetExecutionContext) -> Iterator[dg.MaterializeResult[None]]:
    request: Request = context.resources.request
    inputs = request.as_it_was_run()
    partition = request.store.partition(inputs.deal.name, inputs.as_of)
    of_the_run = stored_tables(partition)
    slices, notes = (collect(pl.concat(of_the_run[name])) for name in ("slices", "notes"))
    tables = stress_tables(inputs, slices, notes, lambda done: request.progress("stress", done))
    yield from stored("stress", tables, request, inputs, partition.terms or terms_of(inputs))


@study("optimize")
def optimize(context: dg.AssetExecutionContext) -> Iterator[dg.MaterializeResult[None]]:
    from peal.optimizer import optimum  # Optuna is slow to import, and no other job needs it

    request: Request = context.resources.request
    inputs = request.read()
    if request.as_of != inputs.as_of:
        raise dg.Failure(f"A structure is optimized at its closing, {inputs.as_of}.")
    found = optimum.optimize(inputs, lambda done: request.progress("optimize", done))
    deals = filter(None, (inputs.deal, found.deal))
    yield from stored(
        "optimize", found.tables, request, inputs, *(terms_of(replace(inputs, deal=deal)) for deal in deals)
    )


STUDY_ASSETS = [stress, optimize]
