"""Articles 256 and 257: where each tranche attaches and detaches, and its maturity."""

from typing import NamedTuple

import numpy as np
import polars as pl

from peal.core.frames import HALF_A_CENT, Array, Floats
from peal.finance.amortization import value_after
from peal.structure.holdings import Backing, Holdings


class Points(NamedTuple):
    """Arrays of tranche x month. The points are NaN once the deal has nothing left."""

    exposure: Floats
    attachment: Floats
    detachment: Floats
    pool: Floats  # what the points are fractions of
    cash_share: Floats  # the part of `pool` that is cash

    @property
    def senior(self) -> Array:
        """Whether each tranche has the first claim on the pool, fees apart: Article 242(6)."""
        return np.asarray(self.exposure.cumsum(axis=0) - self.exposure <= HALF_A_CENT)


def gross_points(holdings: Holdings, components: pl.DataFrame) -> Points:
    """The paper's points, as fractions of all the cash that is promised, interest and costs included."""
    exposure = holdings.by_tranche(holdings.thickness)
    attachment, detachment = np.full((2, *exposure.shape), np.nan)
    exposure[holdings.note_count :] = 0  # the paper has no reserve
    for n, name in enumerate(holdings.names[: holdings.note_count]):
        attachment[n], detachment[n] = components.filter(component=name)["attachment", "detachment"].to_numpy().T
    return Points(exposure, attachment, detachment, np.full(exposure.shape, np.nan), np.zeros(exposure.shape))


def principal_points(holdings: Holdings, backing: Backing, now: int) -> Points:
    """A = max(0, pool - this tranche and those above) / pool, and D likewise without this one.

    The pool is the loans and the cash in hand. That is the spare cash, and what is held back as arrears.
    """
    loans, spare, arrears = backing
    t = np.arange(len(loans))
    exposure, pool = holdings.balances + arrears, loans + spare + arrears.sum(axis=0)
    owed = exposure.sum(axis=0)
    # Later months count on no excess spread: what the pool has beyond the tranches does not grow.
    pool = np.where(t > now, np.minimum(pool, owed + pool[now] - owed[now]), pool)
    pool = np.where(owed > HALF_A_CENT, np.maximum(pool, 1e-9), np.nan)
    down_to_here, reserve = exposure.cumsum(axis=0), slice(holdings.note_count, None)
    attachment, detachment = (np.clip(1 - above / pool, 0, 1) for above in (down_to_here, down_to_here - exposure))
    attachment[reserve] *= 0  # nothing that is left over ranks below it
    exposure[reserve] = np.fmin(exposure, detachment * pool)[reserve]  # 256(4): what can still bear a loss
    # Over what is owed, where that is more: or a loss would leave more of the pool in cash, and lower the charge.
    cash_share = (pool - loans).clip(0) / np.maximum(pool, down_to_here)
    return Points(exposure, attachment, detachment, np.broadcast_to(pool, exposure.shape), cash_share)


def tranche_years(holdings: Holdings, rule: str) -> Floats:
    """M: the mean time to the promised cash, or 1 + 0.8 (legal final - 1); from 1 to 5 years."""
    gross = holdings.by_tranche(holdings.gross)
    t = np.arange(gross.shape[1])
    if rule == "legal":
        years = np.broadcast_to(1 + 0.8 * ((t[-1] - t) / 12 - 1), gross.shape)
    else:
        years = (value_after(gross * t, 0.0) / np.maximum(value_after(gross, 0.0), 1e-300) - t) / 12
    return np.asarray(np.clip(years, 1, 5))
