"""Telling Dagster what the commands and Python have stored. It learns that from the manifests, so no command waits."""

import json
import time
from collections.abc import Iterator
from typing import Any

import dagster as dg

from peal.assets import metadata
from peal.assets.checks import verdicts
from peal.assets.location import Location, partition_key
from peal.core.checks import Check
from peal.core.digests import digest
from peal.pipelines.registry import TICK_SECONDS, add_partitions
from peal.problems import InputError, RunError
from peal.store.partition import Partition
from peal.tables import EVERY_TABLE, STUDIES

MOST_A_TICK = 4  # months: each is over a hundred events, which Dagster writes one by one
DATA_VERSION = "dagster/data_version"

Event = dg.AssetMaterialization | dg.AssetCheckEvaluation


def manifest_sensor(location: Location) -> dg.SensorDefinition:
    """The sensor `stored_results`."""

    @dg.sensor(
        name=location.name("stored_results"), default_status=dg.DefaultSensorStatus.RUNNING, minimum_interval_seconds=10
    )
    def stored_results(context: dg.SensorEvaluationContext) -> dg.SensorResult:
        """Reports the tables that were stored outside this Dagster instance, with their checks."""
        seen, store = json.loads(context.cursor or "{}"), location.store
        events, reported = list[Event](), list[Partition]()
        deadline = time.monotonic() + TICK_SECONDS
        every, first = [stored for study in ("", *STUDIES) for stored in store.partitions(study)], seen.pop("", 0)
        for number, partition in enumerate(every[first:], first):
            if len(reported) == MOST_A_TICK or time.monotonic() > deadline:
                seen[""] = number  # where the next tick goes on
                break
            name = f"{partition.deal} {partition.as_of} {partition.study}".strip()
            try:
                record = partition.record
                if seen.get(name) == digest(record.get("tables")) or not partition.complete_files():
                    continue
                news = list(_events(context.instance, location, partition, record))
            except (InputError, RunError, OSError) as error:  # as when a run replaces it meanwhile
                context.log.warning(f"{name}: {error}")
                continue
            seen[name] = digest(record.get("tables"))
            if news:
                events += news
                reported.append(partition)
        if reported:
            months, deals = [stored.as_of for stored in reported], [stored.deal for stored in reported]
            add_partitions(context.instance, location, months, deals)
        return dg.SensorResult(asset_events=events, cursor=json.dumps(seen))

    return stored_results


def _events(
    instance: dg.DagsterInstance, location: Location, partition: Partition, record: dict[str, Any]
) -> Iterator[Event]:
    """Events for the tables that Dagster does not know as they now are. An earlier release stored no checks."""
    month = partition_key(partition.deal, partition.as_of)
    for table, fingerprint in record.get("tables", {}).items():
        key = location.key(table)
        if _last_fingerprint(instance, key, month) != fingerprint:
            checks = [Check(**result) for result in record.get("checks", {}).get(table, [])]
            measured = metadata.measured(partition, EVERY_TABLE[table], fingerprint, checks)
            yield dg.AssetMaterialization(key, metadata=measured, partition=month, tags={DATA_VERSION: fingerprint})
            yield from (dg.AssetCheckEvaluation(**verdict, partition=month) for verdict in verdicts(key, checks))


def _last_fingerprint(instance: dg.DagsterInstance, key: dg.AssetKey, month: str) -> str | None:
    for record in instance.fetch_materializations(dg.AssetRecordsFilter(key, [month]), limit=1).records:
        if record.asset_materialization:
            return (record.asset_materialization.tags or {}).get(DATA_VERSION)
    return None
