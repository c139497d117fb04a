"""Articles 256 and 257: the components that notes hold, seen as a supervisor's tranches."""

from typing import NamedTuple

import numpy as np
import polars as pl

from peal.deal.model import Deal
from peal.features.amortization import balances, rate_of, worth_after
from peal.frames import HALF_A_CENT, Array, Floats, wide
from peal.inputs import Inputs
from peal.ongoing.record import opening_record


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
        self.thickness = worth_after(self.gross, 0.0)
        # Each slice's part of all that the notes hold of its component.
        self.part = self.thickness / np.maximum(self.by_component(self.thickness), 1e-300)[self.component]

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
    """The paper's: on all the cash that is promised, interest and costs included."""
    months = holdings.gross.shape[1]
    points = (wide(components[name], months)[holdings.rows] for name in ("attachment", "detachment"))
    return Points(holdings.by_component(holdings.thickness), *points)


def principal_points(holdings: Holdings, prices: dict[str, float], assets: Floats) -> Points:
    """A = max(0, assets - this tranche and those above) / assets, and D likewise without this one."""
    paid = np.zeros(len(holdings.gross))  # a note's price is split among its slices by their value at its yield
    for note, price in prices.items():
        own = (holdings.slices["position"] == note).to_numpy()
        gross = holdings.gross[own]
        worth = gross[:, 0] + worth_after(gross, rate_of(gross.sum(axis=0), price))[:, 0]
        paid[own] = price * worth / max(worth.sum(), 1e-300)
    tranches = zip(holdings.by_component(holdings.gross), holdings.by_component(paid), strict=True)
    exposure = np.array([balances(gross, price)[0] for gross, price in tranches])
    down_to_here = exposure.cumsum(axis=0)
    # Later months count on no excess spread: what the assets have beyond the notes stays as it is now.
    notes, now = down_to_here[-1], len(assets) - 1
    assets = np.append(assets, notes[now + 1 :] + assets[now] - notes[now])
    assets = np.where(notes > HALF_A_CENT, np.maximum(assets, 1e-9), np.nan)
    attachment, detachment = (np.clip(1 - above / assets, 0, 1) for above in (down_to_here, down_to_here - exposure))
    return Points(exposure, attachment, detachment)


def principal_assets(inputs: Inputs, slices: pl.DataFrame, to_be_bought: Floats) -> Floats:
    """Article 256(3), for the months up to now: the pool's capital, and the deal's cash less its arrears."""
    totals, past = (inputs.month.record if inputs.month else opening_record(inputs)).totals, slice(inputs.now + 1)
    received = totals.select(
        pl.sum_horizontal("collected", "prepaid", "recovered", "endowment")
        - pl.sum_horizontal("fines", "recovery_cost", "excess_recovery")
    ).to_series()
    due = wide(slices["gross"], inputs.maturity + 1)[1:, past].sum(axis=0)  # the super senior is netted above
    cash = inputs.deal.reserve + (received.to_numpy() - due).cumsum()
    return np.asarray(totals["balance"].to_numpy() + to_be_bought[past] + cash)


def tranche_years(holdings: Holdings, rule: str) -> Floats:
    """M: the mean time to the promised cash, or 1 + 0.8 (legal final - 1); from 1 to 5 years."""
    gross = holdings.by_component(holdings.gross)
    t = np.arange(gross.shape[1])
    if rule == "legal":
        years = np.broadcast_to(1 + 0.8 * ((t[-1] - t) / 12 - 1), gross.shape)
    else:
        years = (worth_after(gross * t, 0.0) / np.maximum(worth_after(gross, 0.0), 1e-300) - t) / 12
    return np.asarray(np.clip(years, 1, 5))
