"""One asset for each table of the method. The work is in peal/steps; this only stores and checks it."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import dagster as dg
import polars as pl

from peal.assets import metadata
from peal.assets.checks import (
    CONSERVATION,
    Faults,
    alert_check,
    blocking_checks,
    check_specs,
    compliance_checks,
    conservation_faults,
)
from peal.assets.run import PARTITIONS, DealRun
from peal.core.frames import Shards
from peal.core.threads import on_threads
from peal.steps.chain import STEPS
from peal.steps.step import Step
from peal.store.parquet import Encoded
from peal.store.writer import scan
from peal.tables import TABLES
from peal.tables.schemas import schema_faults

Files = dict[str, list[Path]]


def assets_of(step: Step) -> dg.AssetsDefinition:
    """The assets of a step's tables, which are reused, or built, checked and stored."""

    @dg.multi_asset(
        name=step.name,
        specs=[
            dg.AssetSpec(
                table,
                deps=step.reads,
                description=TABLES[table].meaning,
                metadata=metadata.declared(TABLES[table]),
                kinds={"polars", "parquet"},
                group_name=step.group,
                partitions_def=PARTITIONS,
            )
            for table in step.writes
        ],
        check_specs=list(check_specs(step)),
        required_resource_keys={"run"},
    )
    def materialize(context: dg.AssetExecutionContext) -> Iterator[Any]:
        run: DealRun = context.resources.run
        run.options.progress(step.name, 0)
        upstream = {table: scan(_stored(run, table)) for table in step.reads}
        # Only what passed its checks is stored, and a checksum shows that it is unchanged.
        files = {table: run.writer.current(table) for table in step.writes}
        reused, found_faults = all(files.values()), Faults()
        if not reused:
            files, found_faults = _computed(step, run, upstream)
        checks = list(blocking_checks(step, found_faults))
        if faults := [f"{check.check_name} ({check.metadata['faults'].value})" for check in checks if not check.passed]:
            yield from checks
            raise dg.Failure(f"Nothing was published, since blocking checks failed: {', '.join(faults)}")
        for table, own in files.items():
            run.writer.publish(table, own)
            found = metadata.measured(TABLES[table], _stored(run, table)) | {"reused": reused}
            found["path"] = dg.MetadataValue.path(str(run.writer.partition.folder(table)))
            version = dg.DataVersion(run.writer.fingerprints[table])
            yield dg.MaterializeResult(asset_key=table, metadata=found, data_version=version)
        yield from checks
        if "checks" in files:
            yield from compliance_checks(scan(run.writer.current("checks")))
        if "alerts" in files:
            yield alert_check(scan(run.writer.current("alerts")))

    return materialize


def _stored(run: DealRun, table: str) -> list[Path]:
    if not (files := run.writer.current(table)):
        raise dg.Failure(f"{table} is missing, or the deal has changed since it was made. Materialize it too.")
    return files


def _computed(step: Step, run: DealRun, upstream: Mapping[str, Shards]) -> tuple[Files, Faults]:
    files: Files = {table: [] for table in step.writes}
    faults: Faults = {(table, "schema"): [] for table in step.writes}

    def prepared(made: tuple[str, pl.DataFrame]) -> tuple[str, pl.DataFrame, Encoded, list[str]]:
        table, shard = made
        return table, shard, run.writer.encoded(table, shard), schema_faults(shard, TABLES[table])

    for table, shard, encoded, found in on_threads(
        prepared, step.run(run.inputs, upstream, run.options.cluster), len(step.writes)
    ):
        files[table].append(run.writer.stage(table, encoded))
        faults[table, "schema"] += [fault for fault in found if fault not in faults[table, "schema"]]
        if TABLES[table].by_scenario and shard.height:
            run.options.progress(step.name, shard["scenario"][-1] / run.inputs.deal.scenarios.count)
    for table in CONSERVATION.keys() & files.keys():
        tables = dict(upstream) | {name: scan(own) for name, own in files.items()}
        faults[table, "conservation_of_cash"] = conservation_faults(
            table, run.inputs.deal, run.inputs.history.now, tables
        )
    return files, faults


ASSETS = [assets_of(step) for step in STEPS]
