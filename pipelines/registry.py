"""The deals that Dagster offers as partitions."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import dagster as dg

from peal.assets.run import DEALS, MONTHS
from peal.core.dates import month_text
from peal.data import example
from peal.operations.finding import deal_files
from peal.operations.stored_deal import StoredDeal
from peal.problems import Findings
from peal.store.layout import Store
from peal.tapes.meanings.servicer_files import report_files

WATCH_VARIABLE = "PEAL_DEALS"


def key_of(deal: str, as_of: str) -> dg.MultiPartitionKey:
    """The partition key of a deal and month."""
    return dg.MultiPartitionKey({"deal": deal, "as_of": as_of})


def watched_files() -> list[Path]:
    """The deal files in the folder that the daemon watches."""
    folder = os.environ.get(WATCH_VARIABLE)
    return deal_files(Path(folder)) if folder and Path(folder).is_dir() else []


def known_deals(store: Store) -> dict[str, dict[str, Any]]:
    """Each deal's record. An empty store that watches no folder gets the demo, to have something to materialize."""
    if not store.registered() and not os.environ.get(WATCH_VARIABLE):
        StoredDeal.open(store, example()).register()
    return store.registered()


def add_partitions(instance: dg.DagsterInstance, store: Store, more_months: Iterable[str] = ()) -> None:
    """Add a partition for every deal, and every month that is a closing or has a report."""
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
