"""From a yield or a curve to a price, and back. Rates are annual, compounded once a year, like the IRRs."""

import numpy as np
from scipy.optimize import brentq

from peal.core.frames import Floats

HIGHEST_SPREAD = 1e6


def zero_rates(curve: dict[int, float], months: int) -> Floats:
    """The annual rate for each month from now: linear between the curve's points, and flat outside them."""
    return np.interp(np.arange(months), sorted(curve), [curve[month] for month in sorted(curve)])


def price_at(flows: Floats, rates: Floats | float) -> float:
    """P = sum flows(t) / (1 + rate(t))^(t/12)."""
    due = np.flatnonzero(flows)
    with np.errstate(over="ignore"):
        return float((flows[due] * (1 + np.broadcast_to(rates, flows.shape)[due]) ** (-due / 12)).sum())


def spread_at(flows: Floats, price: float, rates: Floats | float = 0.0) -> float | None:
    """What must be added to every rate to give this price: over rates of 0, the yield. None if nothing would."""

    def gap(spread: float) -> float:
        return min(price_at(flows, rates + spread), 1e300) - price

    lowest = -1 - float(np.min(rates)) + 1e-9
    if not gap(lowest) > 0 > gap(HIGHEST_SPREAD):
        return None
    return float(brentq(gap, lowest, HIGHEST_SPREAD, xtol=1e-14, maxiter=500))
