"""The run resource and the IO manager."""

import os
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import dagster as dg

from peal.assets.run import DealRun, Request
from peal.frames import Shards
from peal.inputs import Inputs, open_deal
from peal.pipelines.preparing import closing_to_run, mark_stale, month_to_run
from peal.pipelines.registry import known_deals
from peal.problems import InputError
from peal.store.layout import CLUSTER_VARIABLE, Store
from peal.store.writer import Writer, scan


@dg.resource(description="The deal of the run's partition, read from its file and checked.")
def registered_run(context: dg.InitResourceContext) -> Iterator[DealRun]:
    store, name, as_of, file = _partition_of(context)
    try:
        closing = _deal_in(file, name)
        run = DealRun.of(_inputs_of(closing, as_of, file, store), store)
    except InputError as error:
        raise dg.Failure(str(error)) from None
    with run.writer.locked():
        yield run
    if as_of == closing.as_of:
        mark_stale(closing, store)


@dg.resource(description="The deal and month that a study or a report is of.")
def registered_request(context: dg.InitResourceContext) -> Request:
    store, name, as_of, file = _partition_of(context)
    return Request(store, name, as_of, partial(_deal_in, file, name))


def _partition_of(context: dg.InitResourceContext) -> tuple[Store, str, str, Path]:
    assert context.run is not None
    store = Store.at()
    name, as_of = (context.run.tags[f"dagster/partition/{dimension}"] for dimension in ("deal", "as_of"))
    if (record := known_deals(store).get(name)) is None:
        raise dg.Failure(f"The store knows no deal {name!r}. Add it with `peal ui DEAL.yaml` or `peal run`.")
    return store, name, as_of, Path(record["file"])


def _deal_in(file: Path, name: str) -> Inputs:
    inputs = replace(open_deal(file), cluster=os.environ.get(CLUSTER_VARIABLE))
    if inputs.deal.name != name:
        raise dg.Failure(f"{file} is now the deal {inputs.deal.name!r}.")
    return inputs


def _inputs_of(inputs: Inputs, as_of: str, file: Path, store: Store) -> Inputs:
    from peal.pipelines.launch import run_closing  # which needs the definitions, and so this module

    if as_of == inputs.as_of:
        return closing_to_run(inputs, store)
    return month_to_run(inputs, as_of, store, lambda: run_closing(inputs, file, store, lambda step, done: None))


class ParquetIOManager(dg.IOManager):
    """Assets hand over staged files, and get their upstream tables as lazy shards."""

    def __init__(self, writer: Writer) -> None:
        self.writer = writer

    def handle_output(self, context: dg.OutputContext, obj: list[Path]) -> None:
        table = context.asset_key.path[-1]
        self.writer.publish(table, obj)
        context.add_output_metadata({"path": dg.MetadataValue.path(str(self.writer.partition.folder(table)))})

    def load_input(self, context: dg.InputContext) -> Shards:
        table = context.asset_key.path[-1]
        if not (files := self.writer.current(table)):
            raise dg.Failure(f"{table} is missing, or the deal has changed since it was made. Materialize it too.")
        return scan(files)


@dg.io_manager(required_resource_keys={"run"})
def parquet_io_manager(context: dg.InitResourceContext) -> ParquetIOManager:
    return ParquetIOManager(context.resources.run.writer)
