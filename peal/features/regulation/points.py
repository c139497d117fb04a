"""Articles 256 and 257: where each tranche attaches and detaches, and its maturity."""

from typing import NamedTuple

import numpy as np
import polars as pl

from peal.core.frames import HALF_A_CENT, Array, Floats, wide
from peal.features.notes.amortization import value_after
from peal.features.regulation.holdings import Holdings
from peal.pool.model import Pool
from peal.servicing.future import actual_funds
from peal.servicing.history import PoolHistory


class Points(NamedTuple):
    """Arrays of tranche x month. The points are NaN once the deal has nothing left."""

    exposure: Floats
    attachment: Floats
    detachment: Floats
    pool: Floats  # what the points are fractions of
    cash_share: Floats  # of that

    @property
    def senior(self) -> Array:
        """Article 242(6): the first claim on the pool, fees apart."""
        return np.asarray(self.exposure.cumsum(axis=0) - self.exposure <= HALF_A_CENT)


def of_tranches(holdings: Holdings, column: pl.Series, of_the_reserve: float) -> Floats:
    """A column of the components by month, as an array of tranche x month."""
    own = wide(column, holdings.gross.shape[1])[holdings.rows]
    return np.pad(own, ((0, len(holdings.names) - len(own)), (0, 0)), constant_values=of_the_reserve)


def gross_points(holdings: Holdings, components: pl.DataFrame) -> Points:
    """The paper's points, as fractions of all the cash that is promised, interest and costs included."""
    exposure = holdings.by_component(holdings.thickness)
    exposure[len(holdings.rows) :] = 0  # the paper has no reserve
    attachment, detachment = (of_tranches(holdings, components[name], np.nan) for name in ("attachment", "detachment"))
    return Points(exposure, attachment, detachment, np.full(exposure.shape, np.nan), np.zeros(exposure.shape))


def principal_points(holdings: Holdings, arrears: Floats, loans: Floats, spare: Floats, now: int) -> Points:
    """A = max(0, pool - this tranche and those above) / pool, and D likewise without this one.

    The pool is the `loans` and the cash in hand. That is `spare_cash`, and what is held back as arrears.
    """
    t = np.arange(len(loans))
    exposure, pool = holdings.balances + arrears, loans + spare + arrears.sum(axis=0)
    owed = exposure.sum(axis=0)
    # Later months count on no excess spread: what the pool has beyond the tranches does not grow.
    pool = np.where(t > now, np.minimum(pool, owed + pool[now] - owed[now]), pool)
    pool = np.where(owed > HALF_A_CENT, np.maximum(pool, 1e-9), np.nan)
    down_to_here, reserve = exposure.cumsum(axis=0), slice(len(holdings.rows), None)
    attachment, detachment = (np.clip(1 - above / pool, 0, 1) for above in (down_to_here, down_to_here - exposure))
    attachment[reserve] *= 0  # nothing that is left over ranks below it
    exposure[reserve] = np.fmin(exposure, detachment * pool)[reserve]  # 256(4): what can still bear a loss
    # Over what is owed, where that is more: or a loss would leave more of the pool in cash, and lower the charge.
    cash_share = (pool - loans).clip(0) / np.maximum(pool, down_to_here)
    return Points(exposure, attachment, detachment, np.broadcast_to(pool, exposure.shape), cash_share)


def spare_cash(pool: Pool, history: PoolHistory, base: pl.DataFrame, slices: pl.DataFrame) -> Floats:
    """By month, the reserve and all cash received, less all that fell due: as reported so far, then as scheduled."""
    reported = np.subtract(*actual_funds(history.totals))
    gross = wide(slices["gross"], base.height)  # its first row is the super senior
    received = np.append(reported, (base["inbound"].to_numpy() - gross[0])[len(reported) :])
    return np.asarray(pool.deal.reserve + (received - gross[1:].sum(axis=0)).cumsum())


def tranche_years(holdings: Holdings, rule: str) -> Floats:
    """M: the mean time to the promised cash, or 1 + 0.8 (legal final - 1); from 1 to 5 years."""
    gross = holdings.by_component(holdings.gross)
    t = np.arange(gross.shape[1])
    if rule == "legal":
        years = np.broadcast_to(1 + 0.8 * ((t[-1] - t) / 12 - 1), gross.shape)
    else:
        years = (value_after(gross * t, 0.0) / np.maximum(value_after(gross, 0.0), 1e-300) - t) / 12
    return np.asarray(np.clip(years, 1, 5))
