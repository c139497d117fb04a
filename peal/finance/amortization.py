"""Cash in the market's terms: as interest and principal, at the rate that its price gives it."""

import numpy as np

from peal.core.frames import Floats
from peal.finance.irr import monthly_irr


def rate_of(gross: Floats, price: float) -> float:
    """The monthly gross IRR; 0 for a note that has none."""
    rate = monthly_irr(gross[None], np.arange(len(gross)), price)[0]
    return float(rate) if np.isfinite(rate) and rate > -1 else 0.0


def value_after(flows: Floats, rate: float) -> Floats:
    """For each month t of the last axis, sum over u > t of flows(u) / (1 + rate)^(u-t)."""
    worth = np.zeros(flows.shape)
    if not rate:
        worth[..., :-1] = flows[..., :0:-1].cumsum(axis=-1)[..., ::-1]
        return worth
    for t in range(flows.shape[-1] - 2, -1, -1):  # backwards, since a power of a high rate would overflow
        worth[..., t] = (worth[..., t + 1] + flows[..., t + 1]) / (1 + rate)
    return worth


def balances(gross: Floats, price: float) -> tuple[Floats, Floats]:
    """The principal outstanding after each month, and the interest accrued and unpaid. A payment is interest first."""
    worth = value_after(gross, rate_of(gross, price))
    balance = np.minimum.accumulate(np.where((gross > 0) | (worth == 0), np.minimum(worth, price), price))
    return balance, worth - balance
