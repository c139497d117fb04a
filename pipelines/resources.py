"""The resources of runs that Dagster starts: each finds its deal by the run's partition."""

import os
from collections.abc import Iterator
from functools import partial

import dagster as dg

from peal.assets.run import DealRun, Request
from peal.operations.options import Options
from peal.operations.stored_deal import StoredDeal
from peal.pipelines.launch import on_its_closing
from peal.pipelines.registry import known_deals
from peal.problems import InputError
from peal.store.layout import CLUSTER_VARIABLE, Store


@dg.resource(description="The deal of the run's partition, read from its file and checked.")
def registered_run(context: dg.InitResourceContext) -> Iterator[DealRun]:
    """The run of the partition, with its lock held. A month's closing is run first, if it must be."""
    store, name, as_of = _partition_of(context)
    try:
        stored, options = _deal_in(store, name), _options()
        if as_of == stored.deal.closing:
            inputs = stored.closing_inputs(cluster=options.cluster)
        else:
            month = stored.read_month(as_of)
            on_its_closing(stored, options)
            inputs = stored.on_contract(month)
        run = DealRun.of(inputs, store, options)
    except InputError as error:
        raise dg.Failure(str(error)) from None
    with run.writer.locked():
        yield run
    stored.review()  # a report may have been replaced meanwhile


@dg.resource(description="The deal and month that a study or a report is of.")
def registered_request(context: dg.InitResourceContext) -> Request:
    """The request of the partition."""
    store, name, as_of = _partition_of(context)
    return Request(store, name, as_of, partial(_deal_in, store, name), _options())


def _partition_of(context: dg.InitResourceContext) -> tuple[Store, str, str]:
    assert context.run is not None
    store = Store.at()
    name, as_of = (context.run.tags[f"dagster/partition/{dimension}"] for dimension in ("deal", "as_of"))
    if name not in known_deals(store):
        raise dg.Failure(f"The store knows no deal {name!r}. Add it with `peal ui DEAL.yaml` or `peal run`.")
    return store, name, as_of


def _deal_in(store: Store, name: str) -> StoredDeal:
    if (stored := StoredDeal.find(store, name)).deal.name != name:
        raise dg.Failure(f"{stored.file} is now the deal {stored.deal.name!r}.")
    return stored


def _options() -> Options:
    return Options(cluster=os.environ.get(CLUSTER_VARIABLE))
