"""The sensor and the monthly schedule. Each looks at every deal by itself, so that a broken one stops no other."""

import json
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from logging import Logger
from pathlib import Path
from typing import Any
from uuid import uuid4

import dagster as dg

from peal.assets.location import Location, partition_key
from peal.core.digests import digest
from peal.operations.discovery import followed_as, followed_deals
from peal.operations.stored_deal import StoredDeal
from peal.pipelines.queue import fail_dead_runs, last_deaths
from peal.pipelines.registry import TICK_SECONDS, add_partitions, watched_files
from peal.problems import InputError, counted
from peal.store.layout import Store
from peal.store.records import read_record, write_record
from peal.store.stops import clear_stop, note_stop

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
        store, deadline = location.store, time.monotonic() + TICK_SECONDS
        seen, signature_of = json.loads(context.cursor or "{}"), Signatures()
        fail_dead_runs(context.instance, location.name(PUBLISHING_JOB))
        watched = dict.fromkeys(watched_files(location))
        for file in watched:
            if time.monotonic() > deadline - TICK_SECONDS / 2:  # the deals that are known get the other half
                break
            if (signature := signature_of(file, {})) and seen.get(f"file {file}") != signature:
                seen[f"file {file}"] = signature
                with _stopping_alone(context.log, store, file):
                    StoredDeal.open(store, file).claim()
        requests: list[tuple[str, str]] = []
        deaths, left_over = last_deaths(context.instance), read_record(_left_over(store)) or {}
        for name, record in followed_deals(store).items():
            if time.monotonic() > deadline:  # the next tick goes on
                break
            file, again = Path(record["file"]), (deaths.get(name), left_over.get(f"deal {name}"))
            if (signature := signature_of(file, record)) and seen.get(name) != (signature := digest(signature, again)):
                seen[name] = signature
                requests += _waiting(context.log, store, file, file in watched)
        yield from _requests(context.instance, location, requests)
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
        store, deadline = location.store, time.monotonic() + TICK_SECONDS
        watched, left_over = set(watched_files(location)), {}
        requests: list[tuple[str, str]] = []
        for name, record in followed_deals(store).items():
            if time.monotonic() < deadline:
                requests += _waiting(context.log, store, Path(record["file"]), Path(record["file"]) in watched)
            else:
                left_over[f"deal {name}"] = time.time()
        if left_over:
            context.log.warning(f"{counted(len(left_over), 'deal')} are left to the sensor, for lack of time.")
            write_record(_left_over(store), **left_over)
        yield from _requests(context.instance, location, requests)

    return every_month


def _left_over(store: Store) -> Path:
    """The record of the deals that the schedule had no time for."""
    return store.nearby / "_cache" / "left-over.json"


@contextmanager
def _stopping_alone(log: Logger, store: Store, file: Path) -> Iterator[None]:
    """Whatever is wrong with this deal is logged and kept for the book, and the others run."""
    try:
        yield
    except Exception as error:
        log.error(str(error) if isinstance(error, InputError) else f"{file}: {error}")
        with suppress(OSError, InputError):
            note_stop(store, file, followed_as(store, file), str(error))


def _waiting(log: Logger, store: Store, file: Path, watched: bool) -> list[tuple[str, str]]:
    """The deal's name with each month that it needs to run."""
    months: list[str] = []
    with _stopping_alone(log, store, file):
        stored = StoredDeal.open(store, file)
        deal, stands = stored.deal, stored.closing_stands
        if not (deal.actuals or watched):
            return []
        stored.refuse_another_owner()
        reviewed = stored.review()
        if reviewed.late:
            log.warning(f"{deal.name}: the report for {reviewed.late[0]} is late; it was due on {reviewed.late[1]}.")
        # A month runs the closing itself if it must. A changed closing leaves every month to run again.
        months = reviewed.unfinished if stands else sorted({*reviewed.pending, *reviewed.current}) or [deal.closing]
        if reviewed.problems:
            raise InputError(*reviewed.problems)
        clear_stop(store, file, deal.name)
    return [(deal.name, month) for month in months]


def _requests(instance: dg.DagsterInstance, location: Location, wanted: list[tuple[str, str]]) -> list[dg.RunRequest]:
    add_partitions(instance, location, {month for _, month in wanted})
    # Dagster skips a run key that it has ever seen, and a report may be put back as it was.
    return [dg.RunRequest(uuid4().hex, partition_key=partition_key(name, month)) for name, month in wanted]


class Signatures:
    """Digests that change when a deal's folder, or any file that it is sent, does. None while they are changing."""

    def __init__(self) -> None:
        self._of_folder = cache(lambda folder: _signature(folder.iterdir))  # a thousand deals may share one

    def __call__(self, file: Path, record: dict[str, Any]) -> str | None:
        def sent() -> Iterator[Path]:
            yield from (Path(record[key]) for key in ("layout", "inputs") if key in record)
            yield from (
                path for key in ("actuals", "additions") if key in record for path in Path(record[key]).rglob("*")
            )

        parts = self._of_folder(file.parent), _signature(sent)
        return digest(parts) if all(parts) else None


def _signature(paths: Callable[[], Iterable[Path]]) -> str | None:
    try:
        stats = [(path.name, path.stat()) for path in sorted(paths()) if path.is_file()]
    except OSError:
        return "unreadable"
    if any(0 <= time.time() - stat.st_mtime < SETTLE_SECONDS for _, stat in stats):
        return None
    return digest([(name, stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns) for name, stat in stats])
