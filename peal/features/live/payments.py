"""What the waterfall gives each position on the reports so far, in whole cents."""

import math
from typing import NamedTuple

import numpy as np
import polars as pl

from peal.core.frames import Array, Floats
from peal.servicing.future import actual_funds
from peal.servicing.history import PoolHistory
from peal.structure.interface import Funds, Structure

SLIVER = 1e-4  # of a cent: a float this far below a whole cent is that cent


def in_cents(exact: Floats) -> Array:
    """Month x position, in cents.

    The total paid so far is always the exact total rounded down, so no cent is paid before it is there and none is
    lost. A month's cents go to the positions paid in it, each spare one to whoever is furthest behind.
    """
    cents, owed = np.zeros(exact.shape, np.int64), np.zeros(exact.shape[1])
    for t, month in enumerate(100 * exact):
        owed += month
        if not (paid_now := month > 0).any():
            continue
        cents[t] = np.maximum(np.floor(owed + SLIVER), 0) * paid_now
        while spare := max(0, math.floor(owed.sum() + SLIVER)) - cents[t].sum():
            behind = owed - cents[t]
            if spare > 0:
                cents[t, np.where(paid_now, behind, -np.inf).argmax()] += 1
            else:
                cents[t, np.where(cents[t] > 0, behind, np.inf).argmin()] -= 1
        owed -= cents[t]
    return cents


class Entitlements(NamedTuple):
    """Arrays by month up to now. Ranks are the components' in order, and then the residual."""

    received: Floats  # TAF
    cents: Array  # month x position
    arrears: Floats  # month x position, in money
    by_rank: Floats  # month x rank x position: what each was paid, in money
    behind: Floats  # by component: its arrears now


def entitlements(structure: Structure, history: PoolHistory) -> Entitlements:
    """The waterfall on the reported cash. After maturity it goes on, and pays arrears and then the residual."""
    structure, months = structure.as_reported(history.fees, history.now), history.now + 1
    received, claimed = actual_funds(history.totals)
    taf, sse = (np.pad(each, (0, structure.months - months))[None] for each in (received, claimed))
    paid, positions, slices = (
        structure.pay(Funds(np.ones(1), taf, sse, taf)),
        structure.deal.positions.all,
        structure.slices,
    )
    components = slices["component"].unique(maintain_order=True).to_list()

    def by_month(rows: pl.DataFrame, names: list[str], values: Floats) -> Floats:
        grid = np.zeros((structure.months, len(names)))
        grid[rows["t"], _places(rows[:, 1], names)] = values[0]
        return grid[:months]

    net, loss, residual = (by_month(structure.position_rows, positions, each) for each in paid[3:])
    shares = np.zeros((structure.months, len(components), len(positions)))
    shares[slices["t"], _places(slices["component"], components), _places(slices["position"], positions)] = slices[
        "share"
    ]
    of_components = by_month(structure.component_rows, components, paid.net)[..., None] * shares[:months]
    behind = by_month(structure.component_rows, components, paid.due - paid.net).sum(axis=0)
    by_rank = np.concatenate([of_components, residual.clip(0)[:, None]], axis=1)
    return Entitlements(received, in_cents(net + residual.clip(0)), loss.cumsum(axis=0).clip(0), by_rank, behind)


def _places(names: pl.Series, among: list[str]) -> Array:
    return names.replace_strict(among, range(len(among)), return_dtype=pl.Int64).to_numpy()
