"""The deals that Dagster offers as partitions."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import dagster as dg

from peal.assets.run import DEALS, MONTHS
from peal.dates import month_text
from peal.examples import example
from peal.library import load
from peal.pipelines.preparing import register
from peal.problems import Findings, InputError, Problem
from peal.store.layout import Store
from peal.tapes.reports import report_files

JOB, PUBLISHING_JOB = "run_deal", "publish_deal"
WATCH_VARIABLE = "PEAL_DEALS"


def key_of(deal: str, as_of: str) -> dg.MultiPartitionKey:
    return dg.MultiPartitionKey({"deal": deal, "as_of": as_of})


def deal_files(path: Path) -> list[Path]:
    """A file itself; or a folder's files named deal.yaml or NAME.deal.yaml, in it or one folder down."""
    if not path.is_dir():
        return [path.absolute()]
    return sorted(
        file.absolute()
        for depth in ("", "*/")
        for name in ("deal.yaml", "*.deal.yaml")
        for file in path.glob(depth + name)
    )


def watched_files() -> list[Path]:
    folder = os.environ.get(WATCH_VARIABLE)
    return deal_files(Path(folder)) if folder and Path(folder).is_dir() else []


def register_files(store: Store, files: Iterable[Path]) -> Iterator[InputError]:
    """Yields the error of each that cannot be. A second file never takes a name over from one that is still there."""
    for file in files:
        try:
            deal = load(file)
            other = Path(store.registered().get(deal.name, {}).get("file", file))
            if other.is_file() and not other.samefile(file):
                raise InputError(
                    Problem(file, "name", f"{deal.name!r} is the name of {other} too", "Rename one, or use `peal run`")
                )
            register(store, deal, file)
        except InputError as error:
            yield error


def known_deals(store: Store) -> dict[str, dict[str, Any]]:
    """An empty store that watches no folder is given the demo, so that there is something to materialize."""
    if not store.registered() and not os.environ.get(WATCH_VARIABLE):
        register(store, load(example()), example())
    return store.registered()


def add_partitions(instance: dg.DagsterInstance, store: Store, more_months: Iterable[str] = ()) -> None:
    """Every deal, and every month that is a closing or has a report."""
    deals, months = known_deals(store), set(more_months)
    for record in deals.values():
        reported = report_files(Path(record["actuals"]), Findings()) if record.get("actuals") else {}
        months |= {record["closing"], *map(month_text, reported)}
    instance.add_dynamic_partitions(str(DEALS.name), list(deals))
    known = instance.get_dynamic_partitions(str(MONTHS.name))
    # Dagster keeps them in the order added, and a backfill's range follows that order.
    first_new = min(months - set(known), default="9999")
    for month in (later := [month for month in known if month > first_new]):
        instance.delete_dynamic_partition(str(MONTHS.name), month)
    instance.add_dynamic_partitions(str(MONTHS.name), sorted(months.union(later)))
