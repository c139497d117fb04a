"""The resources of runs that Dagster starts: each finds its deal by the run's partition."""

import os
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import dagster as dg

from peal.assets.location import Location, Request
from peal.operations.options import Options
from peal.operations.partitions import on_its_closing, store_facts, stored_run
from peal.operations.stored_deal import StoredDeal
from peal.pipelines.queue import claim_run
from peal.pipelines.registry import known_deals
from peal.problems import InputError
from peal.runner.run import Run
from peal.steps.inputs import Inputs
from peal.store.layout import CLUSTER_VARIABLE, Store
from peal.store.stops import note_stop


def run_resource(location: Location) -> dg.ResourceDefinition:
    """The run of the partition, with its lock held."""

    @dg.resource(description="The deal of the run's partition, read from its file and checked.")
    def deal_run(context: dg.InitResourceContext) -> Iterator[Run]:
        name, as_of = _partition_of(location, context)
        with ExitStack() as stack:
            try:
                stored = _deal_in(location.store, name)
                run = stack.enter_context(stored_run(stored.store, _inputs_of(stored, as_of), _options()))
            except InputError as error:
                note_stop(location.store, Path(location.store.record_of(name)["file"]), name, str(error))
                raise dg.Failure(str(error)) from None
            yield run
        stored.review()  # a report may have been replaced meanwhile

    return deal_run


def request_resource(location: Location) -> dg.ResourceDefinition:
    """The request of the partition."""

    @dg.resource(description="The deal and month that a study or a report is of.")
    def deal_request(context: dg.InitResourceContext) -> Request:
        name, as_of = _partition_of(location, context)
        return Request(location.store, name, as_of, partial(_deal_in, location.store, name), _options())

    return deal_request


def _inputs_of(stored: StoredDeal, as_of: str) -> Inputs:
    """The inputs of the closing or of a later month. A month's closing and its payments are stored first."""
    if as_of == stored.deal.closing:
        return stored.closing_inputs(cluster=_options().cluster)
    month = stored.read_month(as_of)
    months = on_its_closing(stored, _options())
    inputs = stored.on_contract(month)
    if as_of not in months.current:
        store_facts(stored, inputs, _options())
    return inputs


def _partition_of(location: Location, context: dg.InitResourceContext) -> tuple[str, str]:
    assert context.run is not None
    claim_run(context)
    name, as_of = (context.run.tags[f"dagster/partition/{dimension}"] for dimension in ("deal", "as_of"))
    if not location.store.record_of(name) and name not in known_deals(location):
        raise dg.Failure(f"The store has no file for the deal {name!r}. Add one with `peal ui` or `peal run`.")
    return name, as_of


def _deal_in(store: Store, name: str) -> StoredDeal:
    if (stored := StoredDeal.find(store, name)).deal.name != name:
        raise dg.Failure(f"{stored.file} is now the deal {stored.deal.name!r}.")
    return stored


def _options() -> Options:
    return Options(cluster=os.environ.get(CLUSTER_VARIABLE))
