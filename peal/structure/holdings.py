"""Who holds what in each month, as a supervisor sees it: the notes' layers, and any reserve below them."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from peal.core.frames import Floats
from peal.pool.model import Pool

RESERVE = "(reserve)"


class Tranche(NamedTuple):
    """A layer, or the reserve."""

    name: str
    kind: str  # CLT, SLT or FLT: which of a deal's own risk weights it takes
    rated_as: list[str]  # the keys of `capital.ratings` that apply to it


class Holding(NamedTuple):
    """One note's part of one tranche. Its arrays are by month, in money."""

    tranche: Tranche
    note: str
    thickness: Floats
    gross: Floats  # what it is paid with no event


class Backing(NamedTuple):
    """What stands behind the tranches in each month, in money."""

    loans: Floats
    spare_cash: Floats  # in hand, beyond what is held back as arrears
    arrears: Floats  # tranche x month


class Holdings(ABC):
    """Arrays are of holding or tranche x month. Each waterfall adds the amounts that only it can work out."""

    last_purchase = 0  # the last month in which new loans are bought

    def __init__(self, pool: Pool, is_non_performing: bool, holdings: list[Holding]) -> None:
        """The holdings go from the senior tranche down."""
        self.pool, self.is_non_performing = pool, is_non_performing
        by_name = {holding.tranche.name: holding.tranche for holding in holdings}
        self.names, self.tranches = list(by_name), list(by_name.values())
        self.note_count = len(by_name.keys() - {RESERVE})  # of the tranches, the first so many are notes
        self.tranche_of = np.array([self.names.index(holding.tranche.name) for holding in holdings])
        self.holders = np.array([holding.note for holding in holdings])
        self.thickness = np.array([holding.thickness for holding in holdings])
        self.gross = np.array([holding.gross for holding in holdings])
        # Each holding's part of all that the notes hold of its tranche. The last stands, for any arrears.
        whole = self.by_tranche(self.thickness)[self.tranche_of]
        last = np.maximum.accumulate(np.where(whole > 0, np.arange(whole.shape[1]), 0), axis=1)
        self.part = np.take_along_axis(self.thickness / np.maximum(whole, 1e-300), last, axis=1)

    @property
    @abstractmethod
    def nominal(self) -> Floats:
        """Each tranche's amount at closing."""

    @property
    @abstractmethod
    def balances(self) -> Floats:
        """Tranche x month: what is left of its nominal amount."""

    @property
    @abstractmethod
    def loans(self) -> Floats:
        """By month, the capital of the pool that retention is a share of."""

    @abstractmethod
    def backing(self, pool_balance: Floats) -> Backing:
        """What stands behind the tranches, given the pool's balance as reported and then run down."""

    def by_tranche(self, values: Floats) -> Floats:
        """The sum of an array by holding over each tranche."""
        return np.add.reduceat(values, np.flatnonzero(np.diff(self.tranche_of, prepend=-1)))

    def of(self, notes: list[str], values: Floats) -> Floats:
        """An array by holding, with 0 for those of any other note."""
        return np.asarray(values * np.isin(self.holders, notes)[:, None])

    def share_of(self, notes: list[str]) -> Floats:
        """Tranche x month: the share of it that these notes hold."""
        return self.by_tranche(self.of(notes, self.part))

    @property
    def discount(self) -> float:
        """Article 269a(7): the share of a non-performing pool's capital that was not paid for; 0 for any other."""
        terms = self.pool.deal.capital
        if not self.is_non_performing:
            return 0.0
        if terms and terms.discount is not None:
            return terms.discount
        return max(1 - self.paid_for / self.pool.capital, 0.0)

    @property
    def paid_for(self) -> float:
        """The tranches at closing: those sold at their prices, where the deal states any, and the rest at face."""
        return float(self.nominal[: self.note_count].sum())

    def margin(self, note: str) -> float:
        """A note's first coupon, less the index if it follows that; NaN if it has none."""
        return np.nan
