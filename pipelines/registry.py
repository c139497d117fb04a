"""The deals that Dagster offers as partitions."""

from typing import Any

import dagster as dg

from peal.assets.run import DEALS, MONTHS
from peal.examples import example
from peal.library import load
from peal.store.layout import Store


def known_deals(store: Store) -> dict[str, dict[str, Any]]:
    """An empty store is given the demo, so that there is something to materialize."""
    if not store.registered():
        demo = load(example())
        store.register(demo.name, demo.closing, example())
    return store.registered()


def add_partitions(instance: dg.DagsterInstance, store: Store) -> None:
    deals = known_deals(store)
    instance.add_dynamic_partitions(str(DEALS.name), list(deals))
    instance.add_dynamic_partitions(str(MONTHS.name), sorted({record["closing"] for record in deals.values()}))


@dg.sensor(default_status=dg.DefaultSensorStatus.RUNNING, minimum_interval_seconds=30)
def store_deals(context: dg.SensorEvaluationContext) -> dg.SkipReason:
    """Offers the store's deals as partitions, whichever Dagster instance this is."""
    add_partitions(context.instance, Store.at())
    return dg.SkipReason("The partitions are up to date.")
