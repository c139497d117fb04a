"""One asset for each table of the method. The work is in peal/steps.py; this only stores and checks it."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import dagster as dg
import polars as pl

from peal.assets import metadata
from peal.assets.checks import alert_check, blocking_checks, check_specs, compliance_checks
from peal.assets.run import PARTITIONS, DealRun
from peal.frames import Shards
from peal.steps import STEPS, Step
from peal.store.writer import scan
from peal.tables import TABLES

Files = dict[str, list[Path]]


def assets_of(step: Step) -> dg.AssetsDefinition:
    @dg.multi_asset(
        name=step.name,
        ins={table: dg.AssetIn(table, dagster_type=object) for table in step.reads},
        outs={
            table: dg.AssetOut(
                description=TABLES[table].meaning,
                metadata=metadata.declared(TABLES[table]),
                kinds={"polars", "parquet"},
            )
            for table in step.writes
        },
        group_name=step.group,
        partitions_def=PARTITIONS,
        check_specs=list(check_specs(step)),
        required_resource_keys={"run"},
    )
    def materialize(context: dg.AssetExecutionContext, **upstream: Shards) -> Iterator[Any]:
        run: DealRun = context.resources.run
        run.progress(step.name, 0)
        reused = _reusable(step, run, upstream)
        files, checks = reused or _computed(step, run, upstream)
        if faults := [f"{check.check_name} ({check.metadata['faults'].value})" for check in checks if not check.passed]:
            yield from checks
            raise dg.Failure(f"Nothing was published, since blocking checks failed: {', '.join(faults)}")
        for table, own in files.items():
            found = metadata.measured(TABLES[table], own) | {"reused": bool(reused)}
            yield dg.Output(own, table, found, dg.DataVersion(run.writer.fingerprints[table]))
        yield from checks
        if "checks" in files:
            yield from compliance_checks(scan(run.writer.current("checks")))
        if "alerts" in files:
            yield alert_check(scan(run.writer.current("alerts")))

    return materialize


def _checked(
    step: Step, run: DealRun, upstream: dict[str, Shards], files: Files
) -> tuple[Files, list[dg.AssetCheckResult]]:
    tables = upstream | {table: scan(own) for table, own in files.items()}
    return files, blocking_checks(step, run.inputs.deal, tables)


def _reusable(step: Step, run: DealRun, upstream: dict[str, Shards]) -> tuple[Files, list[dg.AssetCheckResult]] | None:
    """The stored tables, if they come from the same inputs and are still sound."""
    files = {table: run.writer.current(table) for table in step.writes}
    try:
        found = _checked(step, run, upstream, files) if all(files.values()) else None
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError):
        return None
    return found if found and all(check.passed for check in found[1]) else None


def _computed(step: Step, run: DealRun, upstream: dict[str, Shards]) -> tuple[Files, list[dg.AssetCheckResult]]:
    files: Files = {table: [] for table in step.writes}
    for table, shard in step.run(run.inputs, upstream):
        files[table].append(run.writer.stage(table, shard))
        if TABLES[table].by_scenario:
            run.progress(step.name, shard["scenario"][-1] / run.inputs.deal.scenarios.count)
    return _checked(step, run, upstream, files)


ASSETS = [assets_of(step) for step in STEPS]
