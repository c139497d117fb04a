"""The IO manager, through which the assets of a run store and read their tables."""

from pathlib import Path

import dagster as dg

from peal.core.frames import Shards
from peal.store.writer import Writer, scan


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
    """The IO manager of the run's partition."""
    return ParquetIOManager(context.resources.run.writer)
