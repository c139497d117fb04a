"""From a yield or a curve to a price, and back. Rates are annual, compounded once a year, like the IRRs."""

from collections.abc import Callable

import numpy as np
import polars as pl

from peal.core.frames import Floats

LOG_GROWTH = (-20.0, 600.0)  # the range in which log(1 + rate) is looked for


def at_closing(cash: pl.Expr, d: float) -> pl.Expr:
    """cash(t) / d^t: each month's cash in money of the closing."""
    return cash / d ** pl.col("t")


def compounded(rates: Floats) -> Floats:
    """By month, 1 / product over u = 1..t of (1 + rate(u) / 12). The last axis is the month, from 0."""
    growth = 1 + rates / 12
    growth[..., 0] = 1
    return np.asarray(1 / growth.cumprod(axis=-1))


def zero_rates(curve: dict[int, float], months: int | Floats) -> Floats:
    """The annual rate for each month from now: linear between the curve's points, and flat outside them."""
    t = np.arange(months) if isinstance(months, int) else months
    return np.asarray(np.interp(t, sorted(curve), [curve[month] for month in sorted(curve)]))


def price_at(flows: Floats, rates: Floats | float, years: Floats | None = None) -> float:
    """P = sum flows / (1 + rate)^years. With no `years`, the flows are a month apart."""
    due = np.flatnonzero(flows)
    with np.errstate(over="ignore"):
        discount = (1 + np.broadcast_to(rates, flows.shape)[due]) ** -(due / 12 if years is None else years[due])
        return float((flows[due] * discount).sum())


def spread_at(flows: Floats, price: float, rates: Floats | float = 0.0, years: Floats | None = None) -> float | None:
    """What must be added to every rate to give this price: over rates of 0, the yield. None if nothing would."""
    return solve(lambda spread: price_at(flows, rates + spread, years), price, float(np.min(rates)))


def solve(price_of: Callable[[float], float], price: float, lowest_rate: float) -> float | None:
    """The spread that gives a price, over rates of which this is the lowest. It is sought in logs, to reach any."""
    from scipy.optimize import brentq  # slow to import, and a run has no use for it

    def gap(x: float) -> float:
        return min(price_of(np.expm1(x) - lowest_rate), 1e300) - price

    if not gap(LOG_GROWTH[0]) > 0 > gap(LOG_GROWTH[1]):
        return None
    return float(np.expm1(brentq(gap, *LOG_GROWTH, xtol=1e-15, maxiter=1000)) - lowest_rate)


def nominal(annual: float, times: int) -> float:
    """An effective annual rate as one compounded this many times a year. Twice a year is the bond-equivalent yield."""
    return float(times * ((1 + annual) ** (1 / times) - 1))


def effective(rate: float, times: float) -> float:
    """The effective annual rate of one that is compounded this many times a year: the reverse of `nominal`."""
    return float((1 + rate / times) ** times - 1)
