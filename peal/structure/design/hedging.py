"""Hedging time: the first month from which cash in hand covers all that a position is owed, and all above it."""

import numpy as np
import polars as pl

from peal.core.compiling import compiled, read_only
from peal.core.frames import HALF_A_CENT, Array, Floats, collect, wide
from peal.structure.interface import Structure


class Hedging:
    def __init__(self, structure: Structure) -> None:
        slices, rows = structure.slices, structure.component_rows
        self.months = structure.months
        components, positions = slices["component"].unique(maintain_order=True).to_list(), structure.deal.positions.all
        self.reserve, self.rows = float(structure.deal.reserve), rows.height
        self.row_of = np.full((self.months, len(components)), -1)  # in `ndm`, on a component's payment dates
        self.row_of[rows["t"], [components.index(name) for name in rows["component"]]] = np.arange(rows.height)
        self.holds = np.zeros((len(positions), len(components)), bool)
        held = slices.filter((pl.col("gross") > 0) | (pl.col("priority") == 1)).select("position", "priority").unique()
        for position, priority in held.rows():
            self.holds[positions.index(position), priority - 1] = True

    def times(self, ndm: pl.LazyFrame, cib: pl.LazyFrame) -> Floats:
        """The hedging time as t, by scenario and position; NaN where it is never paid in full."""
        funds = wide(collect(cib.select("available_funds")).to_series(), self.months)
        due, net = (wide(column, self.rows) for column in collect(ndm.select("due", "net")))
        last_unsafe, scratch = np.full((len(funds), self.holds.shape[1]), -1), np.zeros((2, self.holds.shape[1]))
        _find_unsafe(self.reserve, self.row_of, read_only(funds), read_only(due), read_only(net), scratch, last_unsafe)
        safe_from = np.where(self.holds, last_unsafe[:, None], -1).max(axis=2) + 1
        return np.where(safe_from < self.months, safe_from, np.nan)


@compiled
def _find_unsafe(
    reserve: float, row_of: Array, funds: Floats, due: Floats, net: Floats, scratch: Floats, last_unsafe: Array
) -> None:
    """Fill `last_unsafe`: by scenario and component, the last month in which cash does not cover it and all above it.

    A component is owed all its claims, past or to come, less what it has been paid.
    """
    claims, paid = scratch[0], scratch[1]
    months, components = row_of.shape
    for s in range(len(funds)):
        claims[:] = paid[:] = received = 0.0
        for t in range(months):
            for j in range(components):
                if row_of[t, j] >= 0:
                    claims[j] += due[s, row_of[t, j]]
        for t in range(months):
            received += funds[s, t]
            in_hand, owed_down_to_it = reserve + received, 0.0
            for j in range(components):
                if row_of[t, j] >= 0:
                    paid[j] += net[s, row_of[t, j]]
                in_hand -= paid[j]
            for j in range(components):
                owed = claims[j] - paid[j]
                owed_down_to_it += owed
                if owed > HALF_A_CENT and owed_down_to_it > in_hand + HALF_A_CENT:
                    last_unsafe[s, j] = t
