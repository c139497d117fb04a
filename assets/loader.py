"""Loading a stored table into an asset of another project."""

from pathlib import Path

import dagster as dg
import polars as pl

from peal.assets.location import Location, partition_key
from peal.core.frames import collect
from peal.store.partition import Partition
from peal.store.records import read_record
from peal.store.writer import scan
from peal.tables import EVERY_TABLE, STUDIES
from peal.tables.columns import PARTITION
from peal.tables.schemas import schema


class TableLoader(dg.IOManager):
    """Gives a Polars frame with the columns `deal` and `as_of`; a lazy one to an argument that is annotated so."""

    def __init__(self, location: Location) -> None:
        self.location = location

    def handle_output(self, context: dg.OutputContext, obj: object) -> None:
        """Do nothing: the runner has stored the table already."""

    def load_input(self, context: dg.InputContext) -> pl.DataFrame | pl.LazyFrame:
        table, keys = context.asset_key.path[-1], set(context.asset_partition_keys)
        if table not in EVERY_TABLE:
            raise dg.Failure(f"{table} is no table. Name it under `deps`, and read its files from the store.")
        study = next((name for name, tables in STUDIES.items() if table in tables), "")
        stored = [
            partition
            for partition in self.location.store.partitions(study)
            if partition_key(partition.deal, partition.as_of) in keys
        ]
        if len(keys) == 1 and not stored:
            raise dg.Failure(f"{table} has no partition {keys.pop()}. Materialize it first.")
        frames = [pl.LazyFrame(schema={column.name: pl.String for column in PARTITION} | schema(EVERY_TABLE[table]))]
        for partition in stored:
            files, fault = _last_made(partition, table)
            if fault and len(keys) == 1:
                raise dg.Failure(f"{table} of {partition.deal} as of {partition.as_of} cannot be read: {fault}.")
            if fault:
                context.log.warning(f"Left out {table} of {partition.deal} as of {partition.as_of}: {fault}.")
            place = pl.lit(partition.deal).alias("deal"), pl.lit(partition.as_of).alias("as_of")
            frames += [shard.with_columns(place) for shard in scan(files)]
        rows = pl.concat(frames, how="diagonal")
        return rows if context.dagster_type.typing_type is pl.LazyFrame else collect(rows)


def _last_made(partition: Partition, table: str) -> tuple[list[Path], str]:
    """A table's files, or why it has none. A run that has begun may be of some assets only; its tables come first."""
    if begun := read_record(partition.pending):
        files = partition.files(table, begun["tables"][table]) if table in begun["files"] else []
        if files and not partition.damaged(files, begun["files"][table]):
            return files, ""
        return [], "its last run has not made it"
    tables, fault = partition.examine()
    if tables is None:
        return [], fault
    if table in partition.record.get("pruned", ()):
        return [], "its scenarios were pruned"
    return tables.get(table, []), ""
