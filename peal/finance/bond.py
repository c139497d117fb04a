"""A note as a desk sees it on a settlement date."""

import math
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from peal.core.frames import Array, Floats
from peal.finance.pricing import price_at, solve, spread_at
from peal.finance.timing import average_life


@dataclass(frozen=True)
class Bond:
    """A note's cash after a settlement date. Arrays are by payment still to come."""

    t: Array  # the month of each
    years: Floats  # from settlement, with any delay
    cash: Floats
    principal: Floats
    balance: float  # at settlement
    accrued: float  # interest, at settlement
    index: Floats | None = None  # a floater's index rate in each period
    fixings: Array | None = None  # the months that those rates are of
    periods: Floats | None = None  # those periods' year fractions, the first from settlement
    delay: float = 0.0  # in years

    def price(self, annual: float) -> float:
        """The dirty price at a yield that is compounded once a year."""
        return price_at(self.cash, annual, self.years)

    def annual_yield(self, price: float) -> float | None:
        return spread_at(self.cash, price, 0.0, self.years)

    def price_at_margin(self, margin: float) -> float:
        """P = sum cash / product of (1 + (index + DM) x year fraction)."""
        assert self.index is not None and self.periods is not None
        rates = self.index + margin
        with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
            growth = (1 + rates * self.periods).clip(1e-300).cumprod() * (1 + rates * self.delay)
            return float((self.cash / growth)[self.cash > 0].sum())

    def discount_margin(self, price: float) -> float | None:
        return None if self.index is None else solve(self.price_at_margin, price, float(self.index.min()))

    def price_over(self, index: Floats, spread: float) -> float:
        """P = sum cash / product of (1 + (index + spread) / 12), over the months from settlement."""
        if not len(self.t):
            return 0.0
        settled = self.t[0] - 12 * (self.years[0] - self.delay)  # in months since closing
        paid = settled + 12 * self.years
        months = np.arange(math.floor(settled), math.ceil(paid[-1]) + 1)
        growth = np.log((1 + (index.take(months.clip(1), mode="clip") + spread) / 12).clip(1e-300)).cumsum()
        with np.errstate(over="ignore", invalid="ignore"):
            factors = np.exp(np.interp(settled, months, growth) - np.interp(paid, months, growth))
            return float((self.cash * factors)[self.cash != 0].sum())

    def spread_over(self, index: Floats, price: float) -> float | None:
        return solve(partial(self.price_over, index), price, float(index.min()))

    @property
    def life(self) -> float | None:
        return average_life(self.years, self.principal) if self.principal.sum() > 0 else None

    @property
    def rate_duration(self) -> float | None:
        """The years to a floater's next coupon reset, until which its price follows the index; None if it is fixed."""
        return None if self.index is None else float(next(iter(self.years[self.years > self.delay]), 0.0))


class Settlement(NamedTuple):
    when: str  # in words
    bonds: dict[str, Bond]  # by the cash that each is on
    curve: Floats | None = None  # the base index by month, with the latest reported shift, if the deal has an index
