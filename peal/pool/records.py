"""What the kernel reads and writes: exposures and events as plain arrays."""

from typing import NamedTuple

import numpy as np
import polars as pl

from peal.deal.model import Portfolio
from peal.frames import Array, Floats
from peal.pool.schedules import schedules

EVENTS = ("de", "pe", "tr", "trl", "eu")
DE, PE, TR, TRL, EU = range(len(EVENTS))
NEVER = 2**20

# s counts scenarios within a block. Unsigned indexes spare the compiled code a test for negative ones.
EVENT = np.dtype([("s", "u4"), ("kind", "u2"), ("k", "u2"), ("amount", "f8"), ("cost", "f8")])
PREPAYMENT = np.dtype([("s", "u2"), ("k", "u2")])
LOAN = np.dtype(
    [
        ("level", "f8"),
        ("slope", "f8"),
        ("final", "f8"),
        ("rate", "f8"),
        ("term", "u2"),
        ("steady", "u2"),
        ("floats", "?"),
    ],
    align=True,
)


class Batch(NamedTuple):
    """Some exposures of one portfolio. Time is k, the months since it was pooled."""

    loans: Array  # LOAN records: R(k) = level + slope * k from `steady` on, and `final` at the term
    owed: Floats
    capital: Floats
    interest: Floats
    worth: Floats  # the instalments from k to maturity, discounted to closing
    discount: Floats  # by k; 0 after maturity
    start: int
    horizon: int  # the k of the deal's maturity
    prepayment_fee: float


def batch_of(loans: pl.DataFrame, portfolio: Portfolio, maturity: int, d: float) -> Batch:
    plan = schedules(loans)
    due = plan.capital + plan.interest
    horizon, term, each = maturity - portfolio.starts, loans["term"].to_numpy(), np.arange(loans.height)
    k = np.arange(max(due.shape[1], horizon + 2))
    discount = np.where(k <= horizon, d ** -(k + float(portfolio.starts)), 0.0)
    worth = np.cumsum((due * discount[: due.shape[1]])[:, ::-1], axis=1)[:, ::-1].copy()

    records = np.zeros(loans.height, LOAN)
    first, last = due[each, plan.steady], due[each, np.maximum(term - 1, plan.steady)]
    records["slope"] = (last - first) / np.maximum(term - 1 - plan.steady, 1)
    records["level"] = first - records["slope"] * plan.steady
    records["final"], records["term"], records["steady"] = due[each, term], term, plan.steady
    records["rate"], records["floats"] = loans["rate"], loans["rate_type"] == "floating"
    fee = portfolio.events.pe.fee if portfolio.events.pe else 0.0
    return Batch(records, plan.owed, plan.capital, plan.interest, worth, discount, portfolio.starts, horizon, fee)
