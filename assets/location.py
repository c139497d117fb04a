"""One store's place in a Dagster project: the names that its definitions have there, and what its assets are given."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import dagster as dg

from peal.operations.options import Options
from peal.operations.stored_deal import StoredDeal
from peal.store.layout import Store

WATCH_VARIABLE = "PEAL_DEALS"
RUN, REQUEST, LOADER = "deal_run", "deal_request", "table_loader"  # the resources


@dataclass(frozen=True)
class Location:
    prefix: str | None = None
    store_folder: str | Path | None = None  # by default that of the commands
    watch_folder: str | Path | None = None  # by default $PEAL_DEALS

    @property
    def store(self) -> Store:
        return Store.at(self.store_folder)

    @property
    def watched(self) -> Path | None:
        folder = self.watch_folder or os.environ.get(WATCH_VARIABLE)
        return Path(folder) if folder else None

    def key(self, table: str) -> dg.AssetKey:
        return dg.AssetKey([self.prefix, table] if self.prefix else table)

    def name(self, name: str) -> str:
        """The prefixed name of an op, job, group, sensor, resource or set of partitions."""
        return f"{self.prefix}_{name}" if self.prefix else name

    @cached_property
    def partitions(self) -> dg.MultiPartitionsDefinition:
        """Partitions by deal and month, added as deals need them: a calendar would refuse a closing outside it."""
        return dg.MultiPartitionsDefinition(
            {dimension: dg.DynamicPartitionsDefinition(name=self.name(dimension)) for dimension in ("deal", "as_of")}
        )


def partition_key(deal: str, as_of: str) -> dg.MultiPartitionKey:
    """The partition key of a deal and month."""
    return dg.MultiPartitionKey({"deal": deal, "as_of": as_of})


@dataclass(frozen=True)
class Request:
    """What a study or a report is asked. The deal is read only when its asset runs, which may be after its own run."""

    store: Store
    deal: str
    as_of: str
    read: Callable[[], StoredDeal]
    options: Options
