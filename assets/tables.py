"""One asset for each table of a run or a study. Each calls the runner, and tells Dagster what that did."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import dagster as dg

from peal.assets import metadata
from peal.assets.checks import check_specs, verdicts
from peal.assets.location import LOADER, REQUEST, RUN, Location, Request
from peal.operations.stored_studies import OF_A_RUN, STUDY_OF, store_study
from peal.problems import RunError
from peal.runner.checks import BlockedError, Results
from peal.runner.run import Outcome, Run
from peal.runner.shelves import InStore
from peal.steps.chain import reads
from peal.steps.step import Step
from peal.store.partition import Partition
from peal.tables import EVERY_TABLE, STUDIES, TABLES

Made = tuple[Outcome, Partition, Mapping[str, str]]  # the outcome, where its tables are, and their fingerprints


def step_assets(location: Location, step: Step) -> dg.AssetsDefinition:
    """The assets of a step's tables."""

    def make(run: Run) -> Made:
        assert isinstance(run.shelf, InStore)
        return run.run_step(step), run.shelf.writer.partition, run.shelf.writer.fingerprints

    return _assets(location, step.name, step.function.__doc__, step.group, step.writes, reads(step), RUN, make)


def study_assets(location: Location, study: str) -> dg.AssetsDefinition:
    """The assets of a study's tables, which are stored beside the run's."""

    def make(request: Request) -> Made:
        results = store_study(study, request.read(), request.as_of, request.options)
        partition = request.store.partition(request.deal, request.as_of, study)
        return Outcome(results, reused=False), partition, partition.record["tables"]

    upstream = list(TABLES) if study in OF_A_RUN else []
    return _assets(location, study, STUDY_OF[study].__doc__, study, list(STUDIES[study]), upstream, REQUEST, make)


def _assets(
    location: Location,
    name: str,
    description: str | None,
    group: str,
    tables: Sequence[str],
    upstream: Sequence[str],
    resource: str,
    make: Callable[[Any], Made],
) -> dg.AssetsDefinition:
    specs = [
        dg.AssetSpec(
            location.key(table),
            deps=[location.key(source) for source in upstream],
            description=EVERY_TABLE[table].meaning,
            metadata=metadata.declared(EVERY_TABLE[table]),
            kinds={"polars", "parquet"},
            group_name=location.name(group),
            partitions_def=location.partitions,
            skippable=True,
        ).with_io_manager_key(location.name(LOADER))
        for table in tables
    ]

    @dg.multi_asset(
        name=location.name(name),
        description=description,
        specs=specs,
        check_specs=check_specs(location, tables),
        required_resource_keys={location.name(resource)},
        can_subset=True,  # all its tables are made, whichever are asked for
    )
    def materialize(context: dg.AssetExecutionContext) -> Iterator[Any]:
        try:
            outcome, partition, fingerprints = make(getattr(context.resources, location.name(resource)))
            for table in tables:
                if location.key(table) in context.selected_asset_keys:
                    measured = metadata.measured(
                        partition, EVERY_TABLE[table], fingerprints[table], outcome.checks[table]
                    )
                    yield dg.MaterializeResult(
                        asset_key=location.key(table),
                        metadata=measured | {"reused": outcome.reused},
                        data_version=dg.DataVersion(fingerprints[table]),
                    )
            yield from _check_results(location, outcome.checks, context)
        except RunError as error:
            if isinstance(error, BlockedError):
                yield from _check_results(location, error.results, context)
            raise dg.Failure(str(error)) from None

    return materialize


def _check_results(
    location: Location, results: Results, context: dg.AssetExecutionContext
) -> Iterator[dg.AssetCheckResult]:
    for table, checks in results.items():
        for verdict in verdicts(location.key(table), checks):
            if dg.AssetCheckKey(verdict["asset_key"], verdict["check_name"]) in context.selected_asset_check_keys:
                yield dg.AssetCheckResult(**verdict)
