"""Articles 256 and 257: the components that notes hold, seen as a supervisor's tranches."""

from typing import NamedTuple

import numpy as np
import polars as pl

from peal.core.frames import HALF_A_CENT, Array, Floats, wide
from peal.deal.model import Deal
from peal.features.notes.amortization import balances, rate_of, value_after
from peal.pool.model import Pool
from peal.servicing.future import SPOT_FLOWS
from peal.servicing.history import PoolHistory


class Holdings:
    """The notes' slices, and the components that they are part of. Arrays are of slice or component x month."""

    def __init__(self, deal: Deal, slices: pl.DataFrame) -> None:
        months = int(slices["t"][-1]) + 1
        every = slices["priority", "component", "tranche", "position"][np.arange(0, slices.height, months)]
        held = every["position"].is_in(deal.positions.notes).to_numpy()
        self.slices = every.filter(held)
        self.gross = wide(slices["gross"], months)[held]
        priorities, first, self.component = np.unique(self.slices["priority"], return_index=True, return_inverse=True)
        self.names, self.tranches = (self.slices[name].gather(first).to_list() for name in ("component", "tranche"))
        self.rows = priorities - 1  # among all the deal's components
        self.thickness = value_after(self.gross, 0.0)
        # Each slice's part of all that the notes hold of its component. The last stands, for any arrears.
        whole = self.by_component(self.thickness)[self.component]
        last = np.maximum.accumulate(np.where(whole > 0, np.arange(months), 0), axis=1)
        self.part = np.take_along_axis(self.thickness / np.maximum(whole, 1e-300), last, axis=1)

    def by_component(self, values: Floats) -> Floats:
        return np.add.reduceat(values, np.flatnonzero(np.diff(self.component, prepend=-1)))

    def share_of(self, positions: list[str]) -> Floats:
        return self.by_component(self.part * self.slices["position"].is_in(positions).to_numpy()[:, None])


class Points(NamedTuple):
    """Arrays of component x month. The points are NaN once the deal has nothing left."""

    exposure: Floats
    attachment: Floats
    detachment: Floats

    @property
    def senior(self) -> Array:
        """Article 242(6): the first claim on the pool, fees apart."""
        return np.asarray(self.exposure.cumsum(axis=0) - self.exposure <= HALF_A_CENT)


def gross_points(holdings: Holdings, components: pl.DataFrame) -> Points:
    """The paper's points, as fractions of all the cash that is promised, interest and costs included."""
    months = holdings.gross.shape[1]
    points = (wide(components[name], months)[holdings.rows] for name in ("attachment", "detachment"))
    return Points(holdings.by_component(holdings.thickness), *points)


def principals(holdings: Holdings, prices: dict[str, float]) -> Floats:
    """Component x month: what was paid for it, amortized at its yield as if it is paid on time."""
    tranches = zip(*map(holdings.by_component, (holdings.gross, _slice_prices(holdings, prices))), strict=True)
    return np.array([balances(gross, price)[0] for gross, price in tranches])


def _slice_prices(holdings: Holdings, prices: dict[str, float]) -> Floats:
    """A slice costs what it does a note that holds nothing else. The rest of a price is split by value at its yield."""
    size, notes = holdings.gross.sum(axis=1), holdings.slices["position"].to_numpy()
    alone = np.array([own > 0 and np.count_nonzero(size[notes == n]) == 1 for n, own in zip(notes, size, strict=True)])
    asked, priced = (holdings.by_component(alone * each) for each in (np.array([prices[n] for n in notes]), size))
    paid = size * (asked / np.maximum(priced, 1e-300))[holdings.component]
    for note, price in prices.items():
        own = notes == note
        if (rest := own & (priced[holdings.component] == 0)).any():
            gross, left = holdings.gross[rest], max(price - paid[own].sum(), 0)
            worth = gross[:, 0] + value_after(gross, rate_of(gross.sum(axis=0), left))[:, 0]
            paid[rest] = left * worth / max(worth.sum(), 1e-300)
        paid[own] *= price / max(paid[own].sum(), 1e-100)
    return np.asarray(paid)


def principal_points(holdings: Holdings, prices: dict[str, float], assets: Floats, components: pl.DataFrame) -> Points:
    """A = max(0, assets - this tranche and those above) / assets, and D likewise without this one."""
    months, now = holdings.gross.shape[1], len(assets) - 1
    arrears = wide(components["expected_arrears"], months)[holdings.rows][:, np.minimum(np.arange(months), now)]
    exposure, assets = principals(holdings, prices) + arrears, assets + arrears[:, : now + 1].sum(axis=0)
    down_to_here = exposure.cumsum(axis=0)
    # Later months count on no excess spread: what the assets have beyond the notes stays as it is now.
    notes = down_to_here[-1]
    assets = np.append(assets, notes[now + 1 :] + assets[now] - notes[now])
    assets = np.where(notes > HALF_A_CENT, np.maximum(assets, 1e-9), np.nan)
    attachment, detachment = (np.clip(1 - above / assets, 0, 1) for above in (down_to_here, down_to_here - exposure))
    return Points(exposure, attachment, detachment)


def to_be_bought(pool: Pool) -> Floats:
    """By month, the capital of portfolios that are not yet pooled."""
    starts, balance = (pool.exposures[name].to_numpy() for name in ("starts", "balance"))
    return np.asarray(balance.sum() - np.bincount(starts, balance, pool.maturity + 1).cumsum())


def principal_assets(pool: Pool, history: PoolHistory, slices: pl.DataFrame) -> Floats:
    """Article 256(3), for the months up to now: the pool's capital, and the deal's cash less its arrears."""
    totals, past = history.totals, slice(history.now + 1)
    received = totals.select(
        pl.sum_horizontal("collected", *SPOT_FLOWS, "endowment")
        - pl.sum_horizontal("fines", "recovery_cost", "excess_recovery")
    ).to_series()
    due = wide(slices["gross"], pool.maturity + 1)[1:, past].sum(axis=0)  # the super senior is netted above
    cash = pool.deal.reserve + (received.to_numpy() - due).cumsum()
    return np.asarray(totals["balance"].to_numpy() + to_be_bought(pool)[past] + cash)


def tranche_years(holdings: Holdings, rule: str) -> Floats:
    """M: the mean time to the promised cash, or 1 + 0.8 (legal final - 1); from 1 to 5 years."""
    gross = holdings.by_component(holdings.gross)
    t = np.arange(gross.shape[1])
    if rule == "legal":
        years = np.broadcast_to(1 + 0.8 * ((t[-1] - t) / 12 - 1), gross.shape)
    else:
        years = (value_after(gross * t, 0.0) / np.maximum(value_after(gross, 0.0), 1e-300) - t) / 12
    return np.asarray(np.clip(years, 1, 5))
