"""The internal rate of return of a price paid at closing for flows that are never negative."""

import numpy as np

from peal.core.compiling import compiled, read_only
from peal.core.frames import Array, Floats

PRECISION = 1e-9  # of the last step; the error that it leaves is near its square
MOST_STEPS = 100
SAME_GAP = 1e-12  # in months: equal gaps between flows share one discount factor


def monthly_irr(flows: Floats, t: Array, price: float) -> Floats:
    """For each row, the m with sum flows / (1+m)^t = price: -1 if nothing comes back, NaN if no rate is high enough.

    Newton's method on log value against x = log(1+m). That curve is convex and falls, so the root
    is unique and is reached from any start.
    """
    rates = np.empty(len(flows))
    _solve(read_only(flows.astype(float, copy=False)), read_only(t.astype(float)), float(price), rates)
    return rates


@compiled
def _solve(flows: Floats, t: Floats, price: float, rates: Floats) -> None:
    for s in range(len(flows)):
        at_once, first, last = 0.0, -1, -1
        for k in range(len(t)):
            if t[k] == 0:
                at_once += flows[s, k]
            elif flows[s, k] > 0:
                first, last = k if first < 0 else first, k
        if first < 0 or price <= at_once:
            rates[s] = np.nan if first >= 0 or price <= at_once > 0 else -1.0
            continue
        x = 0.0
        for _ in range(MOST_STEPS):
            # From the flow that is discounted least, so that no power overflows.
            start, stop, stride = (first, last + 1, 1) if x >= 0 else (last, first - 1, -1)
            value, weighted, discount, gap, factor, before = 0.0, 0.0, 1.0, 0.0, 1.0, t[start]
            for k in range(start, stop, stride):
                if abs(t[k] - before - gap) > SAME_GAP:
                    gap = t[k] - before
                    factor = np.exp(-x * gap)
                discount, before = discount * factor, t[k]
                value += flows[s, k] * discount
                weighted += flows[s, k] * discount * t[k]
            step = (np.log(value / (price - at_once)) - x * t[start]) * value / weighted
            x += step
            if not abs(step) > PRECISION:
                break
        rates[s] = np.expm1(x)


def annual_irr(flows: Floats, t: Array, price: float) -> Floats:
    """(1 + m)^12 - 1."""
    with np.errstate(over="ignore"):
        rates = (1 + monthly_irr(flows, t, price)) ** 12 - 1
    return np.where(np.isfinite(rates), rates, np.nan)
