"""What a schedule is built from, and what it holds. Time is k, the months since pooling."""

from typing import NamedTuple

import numpy as np
import polars as pl

from peal.core.frames import Array, Floats, filled
from peal.deal.exposure_types import ACCRUAL_TERMS

ACCRUAL = np.dtype(
    [
        ("rate", "f8"),  # annual, on the base curve
        ("years", "f8"),  # the month's length; 0 while interest is capitalized, since no shift acts then
        ("accrued", "f8"),  # interest since it last fell due, this month's included
        ("wait", "u2"),  # months to the next due date; 0 on one
        ("since", "u2"),  # months from the last one, or from pooling
        ("resets", "?"),  # whether its rate is set in this month
        ("settles", "?"),  # whether its interest falls due
    ],
    align=True,
)


class Schedules(NamedTuple):
    """Arrays of exposure x k; all are 0 after the term."""

    owed: Floats  # OC(k-1), the capital owed as month k falls due; at k = 0, the opening balance
    capital: Floats  # C(k), or a planned sale or collection. It is negative where interest is capitalized
    interest: Floats  # I(k), or an income
    accruals: Array = np.zeros((0, 0), ACCRUAL)  # ACCRUAL records, of loans that `accrue`; empty if none does


class Terms:
    """Exposures' columns, each shaped to combine with k."""

    def __init__(self, loans: pl.DataFrame, plans: pl.DataFrame, k: Array) -> None:
        self.loans, self.plans, self.k = loans, plans, k
        self.balance, self.term = self["balance"], self["term"]

    @property
    def last(self) -> Array:
        return np.asarray(self.k == self.term)

    def __getitem__(self, name: str) -> Array:
        return filled(self.loans[name], 0)[:, None]

    def has(self, name: str, value: object) -> Array:
        return self.loans[name].eq_missing(value).to_numpy()[:, None]


def accrue(loans: pl.DataFrame) -> Array:
    """For each exposure, whether its interest builds up between due dates, or goes by days or by resets."""
    accrues = np.zeros(loans.height, bool)
    for column in map(loans.get_column, ACCRUAL_TERMS):
        if column.null_count() < loans.height:
            accrues |= column.is_not_null().to_numpy()
    return accrues
