"""The closing, as a run sees it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import polars as pl

from peal.core.frames import Shards, whole


@dataclass(frozen=True, eq=False)
class Closing:
    """Its tables, which hold the contract. It has none while it is being run, and a run's own then stand for them."""

    tables: Mapping[str, Shards] = field(default_factory=dict)
    contract: str = ""  # the fingerprint of what it promises, and at what prices
    made_from: str = ""  # the fingerprint of all its tables

    def table(self, name: str, own: pl.DataFrame) -> pl.DataFrame:
        return whole(self.tables[name]) if self.tables else own

    @property
    def prices(self) -> dict[str, float] | None:
        """What each note cost, in money; None while that is being worked out."""
        if not self.tables:
            return None
        return dict(whole(self.tables["notes"]).select("position", "price").rows())
