"""Step 1: floating rates, on the deal's base curve."""

from typing import NamedTuple

import numpy as np
import polars as pl

from peal.core.compiling import inlined
from peal.core.dates import month_number
from peal.core.frames import Array, Floats, filled
from peal.deal.model import Deal
from peal.deal.values import level_at
from peal.pool.schedules.reported_state import as_pooled

Index = dict[int, float] | None  # the base curve of floating rates


class Market(NamedTuple):
    """All that a schedule takes from outside its own contract."""

    curve: Index = None
    closing: int = 0  # the calendar month of t = 0, for actual days

    @classmethod
    def of(cls, deal: Deal) -> "Market":
        return cls(deal.index, month_number(deal.closing))


def index_curve(index: Index, months: Array) -> Floats:
    """The floating index in each of these months, as an annual fraction."""
    return np.array([level_at(index or {0: 0.0}, t) for t in months])


def floating_terms(loans: pl.DataFrame, index: Index) -> tuple[Floats, Floats, Floats, Floats]:
    """Margin, floor, cap and periodic cap. With no margin or no index, the margin is what gives today's rate."""
    implied = loans["rate"] - index_curve(index, as_pooled(loans)["starts"].to_numpy()[:1])[0]
    margin = loans["margin"].fill_null(implied) if index else implied
    cap, periodic_cap = (filled(loans[name], np.inf) for name in ("cap", "periodic_cap"))
    return margin.to_numpy(), filled(loans["floor"], 0), cap, periodic_cap


@inlined
def reset_rate(indexed: float, before: float, floor: float, cap: float, periodic_cap: float) -> float:
    """The annual rate after a reset: index plus margin, within a step of the rate `before`, and its floor and cap."""
    return min(max(min(max(indexed, before - periodic_cap), before + periodic_cap), floor), cap)
