"""What the kernel reads and writes: exposures and events as plain arrays."""

from typing import NamedTuple

import numpy as np
import polars as pl

from peal.deal.exposure_types import EXPOSURE_EVENTS, STOPS
from peal.deal.model import Portfolio
from peal.frames import Array, Floats
from peal.inputs import Inputs
from peal.pool.reported import NO_PAST, past
from peal.pool.schedules import floating_terms, schedules

EVENTS = (*EXPOSURE_EVENTS, "eu")  # an event's kind is its place here
TRL, TM, TS, CD, SP, RR, NR, DE, TR, PE, EU = map(
    EVENTS.index, ("trl", "tm", "ts", "cd", "sp", "rr", "nr", "de", "tr", "pe", "eu")
)
LAST_STOP = EVENTS.index(STOPS[-1])
PARTS = {"capital": 1, "interest": 2, "both": 3}
CAPITAL, INTEREST, BOTH = PARTS.values()
ONLY_LATE = BOTH + 1  # in place of the part, on the cure of an exposure that was late and never defaulted
NEVER = 2**20
STRAIGHT = 1e-14  # of the balance: a smaller bend in the instalments is rounding

# s counts scenarios within a block. Unsigned indexes spare the compiled code a test for negative ones.
EVENT = np.dtype(
    [("s", "u2"), ("k", "u2"), ("months", "i2"), ("kind", "u1"), ("part", "u1"), ("amount", "f8"), ("cost", "f8")]
)
PREPAYMENT = np.dtype([("s", "u2"), ("k", "u2")])
LOAN = np.dtype(
    [
        (name, "f8")
        for name in (
            "level",
            "slope",
            "final",
            "rate",
            "margin",
            "floor",
            "cap",
            "collateral",
            "recovered",
            "past_gain",
        )
    ]
    + [(name, "u2") for name in ("term", "steady", "first_planned", "elapsed", "waited")]
    + [(name, "?") for name in ("floats", "in_default", "late", "reported", "touched", "behind")],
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


def batch_of(loans: pl.DataFrame, portfolio: Portfolio, inputs: Inputs) -> Batch:
    plan = schedules(loans, inputs.plans, inputs.deal.index)
    due = plan.capital + plan.interest
    horizon = inputs.maturity - portfolio.starts
    k = np.arange(max(due.shape[1], horizon + 2))
    discount = np.where(k <= horizon, inputs.deal.monthly_discount ** -(k + float(portfolio.starts)), 0.0)
    worth = due * discount[: due.shape[1]]
    np.cumsum(worth[:, ::-1], axis=1, out=worth[:, ::-1])

    records = _straight_lines(due, loans["term"].to_numpy(), loans["balance"].to_numpy())
    records["rate"], records["collateral"] = loans["rate"], loans["collateral"].fill_null(0)
    records["margin"], records["floor"], records["cap"] = floating_terms(loans, inputs.deal.index)
    records["floats"], records["in_default"] = loans["rate_type"] == "floating", loans["status"] == "defaulted"
    records["first_planned"] = (plan.capital > 0).argmax(axis=1)
    for name in NO_PAST.keys() - {"scale"}:
        records[name] = past(loans, name)
    fee = portfolio.events.pe.fee if portfolio.events.pe else 0.0
    owed, capital, interest, worth = map(np.ascontiguousarray, (*plan, worth))  # another layout would recompile
    return Batch(records, owed, capital, interest, worth, discount, portfolio.starts, horizon, fee)


def _straight_lines(due: Floats, term: Array, balance: Floats) -> Array:
    """Most schedules end in a straight line, and the ledger can stop one of those in a few additions."""
    records, each, k = np.zeros(len(due), LOAN), np.arange(len(due)), np.arange(1, due.shape[1] - 1)
    bends = (np.abs(np.diff(due, 2)) > STRAIGHT * balance[:, None]) & (k < term[:, None] - 1)
    steady = np.broadcast_to(k, bends.shape).max(axis=1, initial=1, where=bends)
    first, last = due[each, steady], due[each, np.maximum(term - 1, steady)]
    records["slope"] = (last - first) / np.maximum(term - 1 - steady, 1)
    records["level"] = first - records["slope"] * steady
    records["final"], records["term"], records["steady"] = due[each, term], term, steady
    return records
