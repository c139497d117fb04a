"""The sensor and the monthly schedule. Each looks at every deal by itself, so that a broken one stops no other."""

import json
import time
from collections.abc import Iterator
from logging import Logger
from pathlib import Path
from typing import Any
from uuid import uuid4

import dagster as dg

from peal.assets.location import Location, partition_key
from peal.core.digests import digest
from peal.operations.discovery import followed_deals
from peal.operations.stored_deal import StoredDeal
from peal.pipelines.registry import add_partitions, watched_files
from peal.problems import InputError

PUBLISHING_JOB = "publish_deal"
SETTLE_SECONDS = 2  # a file changed this recently may still be being written


def watching_sensor(location: Location) -> dg.SensorDefinition:
    """The sensor `watch_deals`."""

    @dg.sensor(
        name=location.name("watch_deals"),
        job_name=location.name(PUBLISHING_JOB),
        default_status=dg.DefaultSensorStatus.RUNNING,
        minimum_interval_seconds=10,
    )
    def watch_deals(context: dg.SensorEvaluationContext) -> Iterator[dg.RunRequest]:
        """Registers new deal files, and runs the months whose report is new or corrected."""
        store = location.store
        seen = json.loads(context.cursor or "{}")
        watched = watched_files(location)
        for file in watched:
            if (signature := _signature(file, {})) and seen.get(f"file {file}") != signature:
                seen[f"file {file}"] = signature
                try:
                    StoredDeal.open(store, file).claim()
                except InputError as error:
                    context.log.error(str(error))
        add_partitions(context.instance, location)
        for name, record in followed_deals(store).items():
            file = Path(record["file"])
            if (signature := _signature(file, record)) and seen.get(name) != signature:
                seen[name] = signature
                yield from _requests(context.instance, context.log, location, file, file in watched)
        context.update_cursor(json.dumps(seen))

    return watch_deals


def monthly_schedule(location: Location) -> dg.ScheduleDefinition:
    """The schedule `every_month`."""

    @dg.schedule(
        name=location.name("every_month"),
        cron_schedule="0 6 21 * *",
        job_name=location.name(PUBLISHING_JOB),
        default_status=dg.DefaultScheduleStatus.RUNNING,
    )
    def every_month(context: dg.ScheduleEvaluationContext) -> Iterator[dg.RunRequest]:
        """Runs whatever is still waiting, failed months too, and names the reports that are late."""
        watched = watched_files(location)
        for record in followed_deals(location.store).values():
            file = Path(record["file"])
            yield from _requests(context.instance, context.log, location, file, file in watched)

    return every_month


def _requests(
    instance: dg.DagsterInstance, log: Logger, location: Location, file: Path, watched: bool
) -> list[dg.RunRequest]:
    try:
        stored = StoredDeal.open(location.store, file)
        deal, stands = stored.deal, stored.closing_stands
        if not (deal.actuals or watched):
            return []
        stored.refuse_another_owner()
        reviewed = stored.review()
    except Exception as error:  # whatever is wrong with this deal, the others must run
        log.error(f"{file}: {error}")
        return []
    for problem in reviewed.problems:
        log.error(str(problem))
    if reviewed.late:
        log.warning(f"{deal.name}: the report for {reviewed.late[0]} is late; it was due on {reviewed.late[1]}.")
    # A month runs the closing itself if it must. A changed closing leaves every month to run again.
    months = reviewed.unfinished if stands else sorted({*reviewed.pending, *reviewed.current}) or [deal.closing]
    add_partitions(instance, location, months)
    # Dagster skips a run key that it has ever seen, and a report may be put back as it was.
    return [dg.RunRequest(uuid4().hex, partition_key=partition_key(deal.name, month)) for month in months]


def _signature(file: Path, record: dict[str, Any]) -> str | None:
    """A digest that changes when the deal's folder, or any file that it is sent, does. None while they are changing."""
    try:
        paths = [file, *file.parent.iterdir(), *(Path(record[key]) for key in ("layout", "inputs") if key in record)]
        paths += [path for key in ("actuals", "additions") if key in record for path in Path(record[key]).rglob("*")]
        stats = [(path.name, path.stat()) for path in sorted(paths) if path.is_file()]
    except OSError:
        return "unreadable"
    if any(0 <= time.time() - stat.st_mtime < SETTLE_SECONDS for _, stat in stats):
        return None
    return digest([(name, stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns) for name, stat in stats])
