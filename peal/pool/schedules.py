"""Step 1: each exposure's base schedule, R(t) = C(t) + I(t)."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import polars as pl

from peal.frames import Array, Floats

BATCH_CELLS = 2**19


class Schedules(NamedTuple):
    """Arrays of exposure x k, where k counts months from pooling; all are 0 after the term."""

    owed: Floats  # OC(k-1), the capital owed as month k falls due; at k = 0, the opening balance
    capital: Floats  # C(k)
    interest: Floats  # I(k)
    steady: Array  # for each exposure, the k from which R(k) is a straight line, the last instalment apart


def batches(exposures: pl.DataFrame) -> Iterator[pl.DataFrame]:
    """Runs of one portfolio's exposures, few enough for their schedules to stay in the processor's cache."""
    for portfolio in exposures.partition_by("portfolio", maintain_order=True):
        yield from portfolio.iter_slices(BATCH_CELLS // int(portfolio["term"].to_numpy().max() + 1))


def schedules(loans: pl.DataFrame) -> Schedules:
    balance, rate, term, kind, floats = (
        loans[name].to_numpy()[:, None] for name in ("balance", "rate", "term", "amortization", "rate_type")
    )
    k = np.arange(term.max() + 1)
    left = np.maximum(term - k, 0)
    share = np.select([kind == "annuity", kind == "linear"], [_annuity(rate / 12, left, term), left / term], left > 0)
    outstanding = balance * share
    owed = np.hstack([balance, outstanding[:, :-1]])
    interest = owed * np.where(floats == "floating", np.maximum(rate, 0), rate) / 12 * (k > 0)
    floored = (floats == "floating") & (rate < 0)
    return Schedules(owed, owed - outstanding, interest, np.where(floored, term, 1).ravel())


def _annuity(r: Floats, left: Array, term: Array) -> Floats:
    """OC / balance = (1 - (1+r)^-left) / (1 - (1+r)^-term). In closed form, since the recursion blows up."""
    growth = np.log1p(r)
    with np.errstate(invalid="ignore"):
        return np.where(r == 0, left / term, np.expm1(-left * growth) / np.expm1(-term * growth))
