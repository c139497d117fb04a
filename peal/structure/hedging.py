"""Hedging time: the first month from which cash in hand covers all that a position is owed, and all above it."""

import numpy as np
import polars as pl

from peal.core.frames import HALF_A_CENT, Floats, collect, wide
from peal.structure.interface import Structure


def hedging_times(ndm: pl.LazyFrame, cib: pl.LazyFrame, structure: Structure) -> Floats:
    """The hedging time as t, by scenario and position; NaN where it is never paid in full."""
    slices, positions, reserve = structure.slices, structure.deal.positions.all, structure.deal.reserve
    months, components = slices["t"].n_unique(), slices["component"].unique(maintain_order=True).to_list()
    funds, paid = collect(cib.select("scenario", "available_funds")), collect(ndm.select("due", "net"))
    scenarios = funds["scenario"].gather_every(months).to_numpy()
    rows = collect(ndm.select("t", "component").head(paid.height // len(scenarios)))
    due, net = wide(paid["due"], rows.height), wide(paid["net"], rows.height)
    in_hand = reserve + wide(funds["available_funds"], months).cumsum(axis=1)
    owed = np.zeros((len(components), *in_hand.shape))  # after each month: all its claims, past or to come, less paid
    for j, component in enumerate(components):
        own = (rows["component"] == component).to_numpy()
        owed[j][:, rows["t"].to_numpy()[own]] = net[:, own]
        so_far = owed[j].cumsum(axis=1)
        in_hand -= so_far
        owed[j] = due[:, own].sum(axis=1, keepdims=True) - so_far
    safe = (owed <= HALF_A_CENT) | (owed.cumsum(axis=0) <= in_hand + HALF_A_CENT)
    times = np.empty((len(scenarios), len(positions)))
    for p, position in enumerate(positions):
        held = slices.filter((pl.col("position") == position) & ((pl.col("gross") > 0) | (pl.col("priority") == 1)))[
            "priority"
        ].unique()
        safe_from = np.logical_and.accumulate(safe[held.to_numpy() - 1].all(axis=0)[:, ::-1], axis=1).sum(axis=1)
        times[:, p] = np.where(safe_from > 0, months - safe_from, np.nan)
    return times
