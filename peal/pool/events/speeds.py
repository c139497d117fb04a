"""Step 2: speeds as the trade states them, turned into monthly probabilities.

PSA, SDA and ABS are as in the Bond Market Association's Standard Formulas (1999).
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from peal.core.frames import Array, Floats
from peal.deal.exposure_types import STOPS
from peal.deal.keys.events import Hazard
from peal.deal.model import Deal, Portfolio
from peal.deal.values import level_at
from peal.deal.yaml_file import Breach
from peal.pool.schedules.reported_state import as_pooled

REFERENCE_PD = 0.1  # a tape's own probabilities are powers of this one's survival curve
SDA_AGES, SDA_RATES = (0, 30, 60, 120), (0, 0.006, 0.006, 0.0003)


class Curves(NamedTuple):
    chance: Floats  # curve x k: the probability of the event in month k, given that it has not happened before
    row: Array  # by exposure: its curve
    power: Floats  # by exposure: the power to which that curve's survival is raised

    def by_exposure(self) -> Floats:
        """Exposure x k: that probability."""
        survival = (1 - np.minimum(self.chance, 1))[self.row]
        return np.asarray(1 - (survival if (self.power == 1).all() else survival ** self.power[:, None]))


def is_impossible(event: Any) -> bool:
    """Whether an event can never happen."""
    never = any(
        getattr(event, key, 1) == 0 for key in ("rate", "psa", "sda", "abs", "cumulative", "probability", "reach")
    )
    return never or (isinstance(event, Hazard) and event.rate is not None and not any(event.rate.values()))


def monthly(annual: Floats | float) -> Floats:
    """The monthly probability of an annual one: 1 - (1 - annual)^(1/12)."""
    return np.asarray(1 - (1 - np.minimum(annual, 1)) ** (1 / 12))


def by_age(event: Hazard, age: Array) -> Floats:
    """The probability of the event in a loan's month `age`, given that it has not happened before."""
    if event.psa is not None:
        return monthly(event.psa / 100 * 0.002 * np.minimum(age, 30))
    if event.sda is not None:
        return monthly(event.sda / 100 * np.interp(age, SDA_AGES, SDA_RATES))
    if event.abs is not None:
        return np.asarray(event.abs / np.maximum(1 - event.abs * (age - 1), event.abs))
    steps = event.rate or {0: REFERENCE_PD}
    return monthly(np.array([level_at(steps, month) for month in range(age.max() + 1)]))[age]


def curves(event: Hazard, loans: pl.DataFrame, k: Array) -> tuple[Floats, Array]:
    """The distinct curves of monthly probability by k, and each exposure's among them."""
    ages, which = np.unique(loans["starts" if event.by == "deal_month" else "age"].to_numpy(), return_inverse=True)
    distinct, row = np.unique(by_age(event, ages[:, None] + k) * (k > 0), axis=0, return_inverse=True)
    return distinct, row.ravel()[which]


def powers(event: Hazard, loans: pl.DataFrame) -> Floats:
    """For each exposure, the power to which its curve's survival is raised."""
    if not event.pd:
        return np.ones(loans.height)
    years = as_pooled(loans)["term"].to_numpy() / 12 if event.pd == "lifetime" else 1
    with np.errstate(divide="ignore"):
        return np.asarray(np.abs(np.log1p(-loans["pd"].to_numpy()) / np.log1p(-REFERENCE_PD)) / years)


def cumulative_curve(
    name: str, portfolio: Portfolio, deal: Deal, exposures: pl.DataFrame, plans: pl.DataFrame
) -> Floats:
    """Monthly probabilities by k under which, in expectation, `cumulative` x `timing` of the opening balance defaults.

    They allow for amortization and for the events that end a life first. One above 1 means that too little is left.
    """
    return _solved(getattr(portfolio.events, name), _exposed(name, portfolio, deal, exposures, plans))


def lifetime_share(name: str, portfolio: Portfolio, deal: Deal, exposures: pl.DataFrame, plans: pl.DataFrame) -> float:
    """The share of the opening balance that the event is expected to strike, over the portfolio's life."""
    event = getattr(portfolio.events, name)
    if event.timing:
        exposed = _exposed(name, portfolio, deal, exposures, plans)
        parts = [(exposed[None], _solved(event, exposed).clip(max=1)[None])]
    else:
        parts = [
            (owed, _by_exposure(event, loans, np.arange(owed.shape[1])))
            for loans, owed in _owed_unless_ended(name, portfolio, deal, exposures, plans)
        ]
    struck = sum((owed[:, 1:] * chance[:, 1:] * np.cumprod(1 - chance[:, :-1], axis=1)).sum() for owed, chance in parts)
    return float(struck / (sum(owed[:, 0].sum() for owed, _ in parts) or 1))


def _by_exposure(event: Hazard, loans: pl.DataFrame, k: Array) -> Floats:
    return Curves(*curves(event, loans, k), powers(event, loans)).by_exposure()


def _owed_unless_ended(
    name: str, portfolio: Portfolio, deal: Deal, exposures: pl.DataFrame, plans: pl.DataFrame
) -> Iterator[tuple[pl.DataFrame, Floats]]:
    """Performing loans of each kind, with what they are expected to owe by k if this event never strikes."""
    from scipy.sparse import csr_array

    from peal.pool.schedules.contracts import batches, schedules  # they need Numba, which checking most deals does not
    from peal.pool.schedules.rates import Market

    for loans in batches(exposures.filter(pl.col("portfolio") == portfolio.name, pl.col("status") != "defaulted")):
        owed = schedules(loans, plans, Market.of(deal)).owed
        k = np.arange(owed.shape[1])
        # Loans that are alike in these have the same chances, and count as one.
        kinds = loans.select(pl.struct("age", "term", "pd").rank("dense") - 1).to_series().to_numpy()
        owed = csr_array((np.ones(len(kinds)), (kinds, np.arange(len(kinds))))) @ owed
        loans = loans[np.unique(kinds, return_index=True)[1]]
        for other, rival in portfolio.events.given():
            takes_capital = other == "pe" or (other in STOPS and portfolio.part_struck(other) != "interest")
            if other != name and takes_capital and isinstance(rival, Hazard):
                survival = np.cumprod(1 - getattr(rival, "share", 1) * _by_exposure(rival, loans, k), axis=1)
                wins_ties = other in STOPS[: STOPS.index(name)]
                owed = owed * survival[:, k if wins_ties else np.maximum(k - 1, 0)]
        yield loans, owed


def _exposed(name: str, portfolio: Portfolio, deal: Deal, exposures: pl.DataFrame, plans: pl.DataFrame) -> Floats:
    """By k, up to the end of the event's `timing` at least: the capital that is there for it to strike."""
    event = getattr(portfolio.events, name)
    exposed = np.zeros(max(1 + event.timing_step * len(event.timing), exposures["term"].to_numpy().max() + 2))
    for _, owed in _owed_unless_ended(name, portfolio, deal, exposures, plans):
        exposed[: owed.shape[1]] += owed.sum(axis=0)
    return exposed


def _solved(event: Hazard, exposed: Floats) -> Floats:
    assert event.timing is not None and event.cumulative is not None
    shares = np.repeat([0, *np.array(event.timing) / event.timing_step], [1] + [event.timing_step] * len(event.timing))
    target = event.cumulative * exposed[0] * np.pad(shares, (0, len(exposed) - len(shares)))
    with np.errstate(divide="ignore", invalid="ignore"):
        falls = np.where(target > 0, target / exposed, 0.0)  # in this event's own survival
        return np.where(falls > 0, falls / np.maximum(1 - np.append(0, falls.cumsum()[:-1]), 0), 0.0)


def unreachable_defaults(deal: Deal, exposures: pl.DataFrame, plans: pl.DataFrame) -> Iterator[Breach]:
    """Each `cumulative` speed that asks for more defaults than the balance that is left."""
    for portfolio in deal.portfolios:
        for name, event in portfolio.events.given():
            if isinstance(event, Hazard) and event.cumulative and event.timing:
                beyond = np.flatnonzero(cumulative_curve(name, portfolio, deal, exposures, plans) > 1 + 1e-9)
                if len(beyond):
                    cause = f"asks for more defaults in month {beyond[0]} than the balance left by then"
                    fix = "Lower `cumulative`, or bring `timing` forward"
                    yield ("portfolios", portfolio.name, "events", name), cause, fix
