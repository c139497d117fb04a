"""The internal rate of return of what is paid for some flows. A negative flow is a further payment."""

from typing import NamedTuple

import numpy as np

from peal.core.compiling import compiled, read_only
from peal.core.frames import Array, Floats

PRECISION = 1e-9  # of the last step; the error that it leaves is near its square
MOST_STEPS = 100
SAME_GAP = 1e-12  # in months: equal gaps between flows share one discount factor


NOTHING_LATER = np.zeros((2, 0))


def monthly_irr(flows: Floats, t: Array, price: float, later: Floats = NOTHING_LATER) -> Floats:
    """For each row, the m with sum flows / (1+m)^t = price: -1 if nothing comes back, NaN if no rate is high enough.

    Any `later` payments for the flows are a row of months and a row of amounts, and are discounted too.

    Newton's method on log value against x = log(1+m). With no later payment that curve is convex and falls, so the
    root is unique and is reached from any start. With one, it is the root that is reached from a rate of 0.
    """
    rates = np.empty(len(flows))
    _solve(
        read_only(flows.astype(float, copy=False)), read_only(t.astype(float)), float(price), read_only(later), rates
    )
    return rates


@compiled
def _solve(flows: Floats, t: Floats, price: float, later: Floats, rates: Floats) -> None:
    for s in range(len(flows)):
        at_once, first, last, is_drawn = 0.0, -1, -1, False
        for k in range(len(t)):
            if t[k] == 0:
                at_once += flows[s, k]
            elif flows[s, k] > 0:
                first, last = k if first < 0 else first, k
            elif flows[s, k] < 0:
                is_drawn = True
        if first < 0 or (price <= at_once and not later.size and not is_drawn):
            rates[s] = np.nan if first >= 0 or price <= at_once > 0 else -1.0
            continue
        x, rates[s] = 0.0, np.nan
        for _ in range(MOST_STEPS):
            # From the flow that is discounted least, so that no power overflows.
            start, stop, stride = (first, last + 1, 1) if x >= 0 else (last, first - 1, -1)
            value, weighted, discount, gap, factor, before = 0.0, 0.0, 1.0, 0.0, 1.0, t[start]
            for k in range(start, stop, stride):
                if abs(t[k] - before - gap) > SAME_GAP:
                    gap = t[k] - before
                    factor = np.exp(-x * gap)
                discount, before = discount * factor, t[k]
                value += max(flows[s, k], 0.0) * discount
                weighted += max(flows[s, k], 0.0) * discount * t[k]
            cost, weighted_cost = price - at_once, 0.0
            for n in range(later.shape[1]):
                payment = later[1, n] * np.exp(-x * later[0, n])
                cost, weighted_cost = cost + payment, weighted_cost + payment * later[0, n]
            for k in range(len(t) if is_drawn else 0):
                payment = -min(flows[s, k], 0.0) * (t[k] > 0) * np.exp(-x * t[k])
                cost, weighted_cost = cost + payment, weighted_cost + payment * t[k]
            slope = weighted - value * weighted_cost / cost
            step = (np.log(value / cost) - x * t[start]) * value / slope
            x += step
            if not abs(step) > PRECISION:
                # Where the cash comes before it is paid for, the root is a cost of borrowing, and no return.
                rates[s] = np.expm1(x) if slope > 0 else np.nan
                break


def annual_irr(flows: Floats, t: Array, price: float, later: Floats = NOTHING_LATER) -> Floats:
    """(1 + m)^12 - 1."""
    with np.errstate(over="ignore"):
        rates = (1 + monthly_irr(flows, t, price, later)) ** 12 - 1
    return np.where(np.isfinite(rates), rates, np.nan)


class Investment(NamedTuple):
    """What was paid for some cash, and when. Its arrays are by t, the month of the deal."""

    price: float  # in all
    paid_later: Floats  # the part of it that is paid after issue
    months: Array  # from issue to the payments of month t

    def yields(self, cash: Floats, t: Array) -> Floats:
        """The annual IRR of each row of cash, whose columns are the months `t`."""
        later = np.array([self.months, self.paid_later])[:, self.paid_later > 0]
        return annual_irr(cash, self.months[t], self.price - later[1].sum(), later)

    def yield_on(self, cash: Floats) -> float:
        """The annual IRR of cash that is given for every month."""
        return float(self.yields(cash[None], np.arange(len(cash)))[0])

    def effects(self, mean_cash: Floats, cash: Floats, t: Array) -> Floats:
        """Each row's effect on the IRR of the mean cash: its value at that rate, over the slope of the mean's value.

        This is the delta method, so their standard error is that of the IRR.
        """
        growth, years = np.float64(1 + self.yield_on(mean_cash)), self.months / 12
        with np.errstate(all="ignore"):
            discount, net_cash = growth**-years, mean_cash - self.paid_later
            slope = (net_cash * discount * years)[net_cash != 0].sum() / growth
            effects = (cash * discount[t]).sum(axis=1) / slope
        return np.where(np.isfinite(effects), effects, np.nan)
