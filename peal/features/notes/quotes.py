"""A note as a desk sees it on a settlement date. The measures are those of the Standard Formulas (BMA, 1999), G.1."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from peal.core.frames import Floats
from peal.deal.market.keys import Note, Waterfall
from peal.features.notes.pricing import nominal, price_at, solve, spread_at
from peal.structure.market.dates import PaymentDate, year_fractions


@dataclass(frozen=True)
class Bond:
    """Arrays are by payment still to come."""

    years: Floats  # from settlement, with any delay
    cash: Floats
    principal: Floats
    balance: float  # at settlement
    accrued: float
    index: Floats | None = None  # a floater's, in each period
    periods: Floats | None = None  # and their year fractions, the first from settlement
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

    @property
    def life(self) -> float | None:
        """WAL = sum years x principal / sum principal."""
        return float(np.average(self.years, weights=self.principal)) if self.principal.sum() > 0 else None

    def durations(self, annual: float, times: int) -> tuple[float, float, float]:
        """Macaulay's, the modified, and the convexity, for a yield that is compounded this many times a year."""
        with np.errstate(over="ignore"):
            weights, growth = self.cash * (1 + annual) ** -self.years, 1 + nominal(annual, times) / times
        macaulay, second = (
            np.average(each, weights=weights) for each in (self.years, self.years * (self.years + 1 / times))
        )
        return float(macaulay), float(macaulay / growth), float(second / growth / growth)

    @property
    def rate_duration(self) -> float | None:
        """A floater's price follows the index only until its coupon is next set."""
        return None if self.index is None else float(next(iter(self.years[self.years > self.delay]), 0.0))


def coupon_bond(
    terms: Waterfall,
    name: str,
    dates: list[PaymentDate],
    flows: dict[str, Floats],
    day: date,
    first: int,
    delay: int = 0,
) -> Bond:
    """A waterfall's note, settled on a day from which `dates[first]` is the next.

    `flows` are by month: its cash and principal to come; its planned interest, repaid, balance and unpaid; the index.
    """
    note, t = terms.notes.get(name, Note(balance=0)), np.array([each.t for each in dates[first:]])
    before, following = dates[first - 1], dates[first]
    by_the_day = note.day_count.startswith("act")
    start, end = ((each.moved if by_the_day else each.unmoved) for each in (before, following))
    gone = max(float(year_fractions(start, min(day, end))[note.day_count]), 0.0)
    period = float(following.years[note.day_count])
    # The period's interest is what is paid, left unpaid or capitalized when it ends.
    owed = flows["balance"] + flows["unpaid"]
    interest = flows["interest"][t[0]] + flows["repaid"][t[0]] + owed[t[0]] - owed[before.t] if owed[before.t] else 0.0
    years = np.array([float(each.since_issue - year_fractions(terms.issued, day)["30/360"]) for each in dates[first:]])
    periods = np.array([float(each.years[note.day_count]) for each in dates[first:]])
    periods[0] -= gone
    return Bond(
        years.clip(0) + delay / 360,
        flows["cash"][t],
        flows["principal"][t],
        float(flows["balance"][before.t]),
        float(flows["unpaid"][before.t] + interest * gone / (period or 1)),
        flows["index"][[each.t - each.months + 1 for each in dates[first:]]] if terms.floats(note.coupon) else None,
        periods,
        delay / 360,
    )
