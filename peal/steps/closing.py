"""The closing, as a run sees it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import polars as pl

from peal.core.frames import Shards, whole


@dataclass(frozen=True, eq=False)
class Closing:
    """The closing's tables, which hold the contract. It has none while it is being run."""

    tables: Mapping[str, Shards] = field(default_factory=dict)
    contract: str = ""  # the fingerprint of what it promises, and at what prices
    made_from: str = ""  # the fingerprint of all its tables

    def table(self, name: str, of_this_run: pl.DataFrame) -> pl.DataFrame:
        """The closing's table of this name; or this run's, if this run is the closing."""
        return whole(self.tables[name]) if self.tables else of_this_run

    @property
    def prices(self) -> dict[str, float] | None:
        """What each note cost, in money; None while that is being worked out."""
        if not self.tables:
            return None
        return dict(whole(self.tables["notes"]).select("position", "price").rows())
