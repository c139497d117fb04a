"""The internal rate of return of a price paid at closing for flows that are never negative."""

import numpy as np

from peal.core.frames import Array, Floats

PRECISION = 1e-13
MOST_STEPS = 100


def monthly_irr(flows: Floats, t: Array, price: float) -> Floats:
    """For each row, the m with sum flows / (1+m)^t = price: -1 if nothing comes back, NaN if no rate is high enough.

    Newton's method on log value against x = log(1+m). That curve is convex and falls, so the root
    is unique and is reached from any start.
    """
    outlay, later, t = price - flows[:, t == 0].sum(axis=1), flows[:, t > 0], t[t > 0]
    returns = later.sum(axis=1) > 0
    rates = np.where(returns | (outlay <= 0) & (flows.sum(axis=1) > 0), np.nan, -1.0)
    solvable = returns & (outlay > 0)
    with np.errstate(divide="ignore"):
        logs = np.log(later[solvable]) - np.log(outlay[solvable, None])
    x, open_ = np.zeros(len(logs)), np.arange(len(logs))
    for _ in range(MOST_STEPS):
        if not len(open_):
            break
        terms = logs[open_] - x[open_, None] * t
        peak = terms.max(axis=1)
        weights = np.exp(terms - peak[:, None])
        value = weights.sum(axis=1)
        step = (peak + np.log(value)) * value / (weights * t).sum(axis=1)
        x[open_] += step
        open_ = open_[np.abs(step) > PRECISION]
    rates[solvable] = np.expm1(x)
    return rates


def annual_irr(flows: Floats, t: Array, price: float) -> Floats:
    """(1 + m)^12 - 1."""
    with np.errstate(over="ignore"):
        rates = (1 + monthly_irr(flows, t, price)) ** 12 - 1
    return np.where(np.isfinite(rates), rates, np.nan)
