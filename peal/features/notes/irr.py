"""The internal rate of return of a price paid at closing for flows that are never negative."""

import numpy as np

from peal.core.frames import Array, Floats

PRECISION = 1e-9  # of the last step; the error that it leaves is near its square
MOST_STEPS = 100


def monthly_irr(flows: Floats, t: Array, price: float) -> Floats:
    """For each row, the m with sum flows / (1+m)^t = price: -1 if nothing comes back, NaN if no rate is high enough.

    Newton's method on log value against x = log(1+m). That curve is convex and falls, so the root
    is unique and is reached from any start; that of the mean flows is near.
    """
    pays = (t > 0) & flows.any(axis=0)
    outlay, later, t = price - flows[:, t == 0].sum(axis=1), flows[:, pays], t[pays]
    returns = later.sum(axis=1) > 0
    rates = np.where(returns | (outlay <= 0) & (flows.sum(axis=1) > 0), np.nan, -1.0)
    solvable = returns & (outlay > 0)
    with np.errstate(divide="ignore"):
        logs = np.log(later[solvable]) - np.log(outlay[solvable, None])
    start = (
        np.log1p(monthly_irr(later[solvable].mean(axis=0)[None], t, outlay[solvable].mean())) if len(logs) > 1 else 0.0
    )
    x, open_ = np.full(len(logs), np.nan_to_num(start, posinf=0, neginf=0)), np.arange(len(logs))
    for _ in range(MOST_STEPS):
        if not len(open_):
            break
        terms = logs[open_] - x[open_, None] * t
        peak = terms.max(axis=1)
        weights = np.exp(terms - peak[:, None])
        value = weights.sum(axis=1)
        step = (peak + np.log(value)) * value / np.einsum("sk,k->s", weights, t.astype(float))
        x[open_] += step
        open_ = open_[np.abs(step) > PRECISION]
    rates[solvable] = np.expm1(x)
    return rates


def annual_irr(flows: Floats, t: Array, price: float) -> Floats:
    """(1 + m)^12 - 1."""
    with np.errstate(over="ignore"):
        rates = (1 + monthly_irr(flows, t, price)) ** 12 - 1
    return np.where(np.isfinite(rates), rates, np.nan)
