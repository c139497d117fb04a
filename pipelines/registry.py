"""The deals that Dagster offers as partitions."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import dagster as dg

from peal.assets.location import Location
from peal.core.dates import month_text
from peal.data import example
from peal.operations.discovery import deal_files
from peal.operations.stored_deal import StoredDeal
from peal.problems import Findings
from peal.tapes.meanings.servicer_files import report_files

TICK_SECONDS = 25  # for looking at deals; Dagster gives a sensor or a schedule 60 in all


def watched_files(location: Location) -> list[Path]:
    """The deal files in the folder that the daemon watches."""
    folder = location.watched
    return deal_files(folder) if folder and folder.is_dir() else []


def known_deals(location: Location) -> dict[str, dict[str, Any]]:
    """Each deal's record. Outside a project, an empty store gets the demo, to have something to materialize."""
    store = location.store
    if not (location.prefix or location.watched or store.registered() or store.partitions()):
        StoredDeal.open(store, example()).register()
    return store.registered()


def add_partitions(
    instance: dg.DagsterInstance, location: Location, more_months: Iterable[str], more_deals: Iterable[str] = ()
) -> None:
    """Add a partition for every deal, and every month that is a closing or has a report."""
    deals = known_deals(location)
    months = set(more_months)
    of_months = location.name("as_of")
    for record in deals.values():
        reported = report_files(Path(record["actuals"]), Findings()) if record.get("actuals") else {}
        months |= {record["closing"], *map(month_text, reported)}
    instance.add_dynamic_partitions(location.name("deal"), list(dict.fromkeys([*deals, *more_deals])))
    known = instance.get_dynamic_partitions(of_months)
    # Dagster keeps them in the order added, and a backfill's range follows that order.
    first_new = min(months - set(known), default="9999")
    for month in (later := [month for month in known if month > first_new]):
        instance.delete_dynamic_partition(of_months, month)
    instance.add_dynamic_partitions(of_months, sorted(months.union(later)))
