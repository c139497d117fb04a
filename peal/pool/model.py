"""A deal's pool, as read from its files: all that steps 1 to 3 need."""

import hashlib
import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from peal.compat.keys import without_unused_columns
from peal.core.frames import Array, Floats
from peal.deal.exposure_types import CONTRACT_TERMS
from peal.deal.model import Deal


class Spell(NamedTuple):
    """A stress with a start and an end: the pool as it is `within` those months, and `outside` them."""

    first: int
    end: int  # the first month after it
    within: "Pool"
    outside: "Pool"

    def covers(self, t: Array) -> Array:
        return np.asarray((self.first <= t) & (t < self.end))


class World(NamedTuple):
    """What several deals' scenarios share: a factor, and the draws of the index."""

    seed: int
    correlation: float  # between the deals' common factors
    months_before: int  # from the first month of the shared draws to this deal's closing


@dataclass(frozen=True, eq=False)
class Pool:
    deal: Deal
    exposures: pl.DataFrame
    plans: pl.DataFrame  # the flows of exposures whose schedule a file gives
    event_log: pl.DataFrame | None
    maturity: int  # TP
    recovered: dict[str, float]  # by exposure, what was recovered before it was pooled, where its tape says so
    days_late: dict[str, int]  # by exposure, for those that are late when pooled and whose tape says so
    remarks: list[str]  # how the files were read
    kept: pl.DataFrame = field(default_factory=pl.DataFrame)  # the columns under `keep`, in the exposures' order
    outgrown: str = ""  # how today's edition of reading would differ from the one that it keeps
    tilt: tuple[Floats, Floats] | None = None  # from a stratified draw to the quantile of Z; see studies/tail.py
    world: World | None = None  # see studies/holdings.py
    mirrors_the_index: bool = False  # whether each even scenario has the opposite shocks of the one before it
    # What a stress changes beyond the deal's keys:
    spell: Spell | None = None
    index_move: tuple[float, ...] = ()  # by month, up to the one after maturity
    collection_costs: float = 0.0  # a share of all the cash that is collected

    def under(self, **keys: Any) -> "Pool":
        """The same pool, with these keys of the deal changed."""
        return replace(self, deal=self.deal.model_copy(update=keys))

    def drawing(self, **keys: Any) -> "Pool":
        """The same pool, with these keys of the `scenarios` block changed."""
        return self.under(scenarios=self.deal.scenarios.model_copy(update=keys))

    @cached_property
    def capital(self) -> float:
        """C: the balance of all portfolios when pooled, later ones too."""
        return math.fsum(self.exposures["balance"].to_numpy())

    @cached_property
    def to_be_bought(self) -> Floats:
        """By month, the capital of the portfolios that are not yet pooled."""
        starts, balance = (self.exposures[name].to_numpy() for name in ("starts", "balance"))
        return np.asarray(balance.sum() - np.bincount(starts, balance, self.maturity + 1).cumsum())

    @cached_property
    def digests(self) -> dict[str, str]:
        """Hashes of what was read, not of the files: a tape saved another way changes nothing."""
        exposures = without_unused_columns(self.exposures, CONTRACT_TERMS)
        frames = {"exposures": exposures, "plans": self.plans, "event_log": self.event_log}
        frames |= {"days_late": pl.DataFrame(list(self.days_late.items()), orient="row")} if self.days_late else {}
        return {
            name: hashlib.sha256(b"" if frame is None else frame.write_csv().encode()).hexdigest()
            for name, frame in frames.items()
        }

    @cached_property
    def kept_digest(self) -> str:
        """A hash of the kept columns, which are no part of the contract; empty if there is none."""
        return hashlib.sha256(self.kept.write_csv().encode()).hexdigest() if self.kept.width else ""
