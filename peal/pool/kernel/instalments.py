"""Step 3: instalments that are booked month by month, with the interest of the scenario's own index.

A shift of the index changes interest alone: the capital schedule stays that of the base scenario.
"""

from typing import Any

import numpy as np

from peal.core.compiling import inlined, inner, summing
from peal.core.frames import Floats
from peal.pool.arrays import NEVER, Batch
from peal.pool.kernel.accumulators import Accumulators
from peal.pool.schedules.rates import reset_rate

ACCRUED, DUE = range(2)


@inlined
def floating_rate(loan: Any, index: float) -> float:
    """A loan's annual rate at this level of the index, within its floor and cap."""
    return float(min(max(loan.margin + index, loan.floor), loan.cap))


@inner
def _through_resets(batch: Batch, i: int, s: int, last: int, sums: Accumulators) -> None:
    """Fill `sums.repriced` with the interest ACCRUED and DUE up to month `last`. A shift acts only at a reset."""
    loan, months, index = batch.loans[i], batch.accruals[i], sums.shifted_index[s * sums.any_shift]
    rate, extra = months[0].rate, 0.0
    for k in range(1, last + 1):
        month = months[k]
        if month.resets:
            rate = reset_rate(loan.margin + index[k], rate, loan.floor, loan.cap, loan.periodic_cap)
        extra += batch.owed[i, k] * (rate - month.rate) * month.years if loan.floats and sums.any_shift else 0.0
        sums.repriced[ACCRUED, k] = month.accrued + extra
        sums.repriced[DUE, k] = batch.interest[i, k] + extra * month.settles
        extra *= not month.settles


@inlined
def interest_of(batch: Batch, i: int, s: int, instalment: int, k: int, which: int, sums: Accumulators) -> float:
    """The interest ACCRUED by this month of the schedule, or DUE in it, if that comes in month k."""
    loan = batch.loans[i]
    if loan.accrues:
        _through_resets(batch, i, s, instalment, sums)
        return float(sums.repriced[which, instalment])
    if loan.floats:
        return float(batch.owed[i, instalment] * floating_rate(loan, sums.shifted_index[s * sums.any_shift, k]) / 12)
    return float(batch.interest[i, instalment])


@summing
def pay_instalments(
    batch: Batch,
    i: int,
    s: int,
    begin: int,
    end: int,
    delay: int,
    of_capital: float,
    of_interest: float,
    sums: Accumulators,
) -> float:
    """Pay these shares of the instalments for begin <= k < end, `delay` months late. Returns the effect on EP."""
    loan, gain, cash = batch.loans[i], 0.0, 0.0
    floats, margin, floor, cap = loan.floats and not loan.accrues, loan.margin, loan.floor, loan.cap
    owed = batch.owed[i, begin - delay :]
    capital = batch.capital[i, begin - delay :]
    interest = batch.interest[i, begin - delay :]
    if loan.accrues and loan.floats:
        _through_resets(batch, i, s, end - delay - 1, sums)
        interest = sums.repriced[DUE, begin - delay :]
    index = sums.shifted_index[s * sums.any_shift, begin:]
    paid = sums.paid[s, begin:]
    discount = batch.discount[begin:]
    for k in range(end - begin):
        earned = owed[k] * min(max(margin + index[k], floor), cap) / 12 if floats else interest[k]
        amount = of_capital * capital[k] + of_interest * earned
        paid[k] += amount
        gain += amount * discount[k]
        cash += amount
    sums.net_loss[0] -= cash
    return gain


@inlined
def reprice(batch: Batch, i: int, s: int, until: int, sums: Accumulators) -> tuple[int, float]:
    """Book floating interest before month `until`. Returns the first k that a shift changes, and the effect on EP."""
    loan, k = batch.loans[i], sums.shifted[s]
    end = min(until, loan.term + 1, batch.horizon + 1)
    if loan.accrues:
        return _reprice_at_resets(batch, i, s, end, sums)
    while k < end and floating_rate(loan, sums.shifted_index[s, k]) == floating_rate(loan, sums.base_index[k]):
        k += 1
    if k >= end:
        return NEVER, 0.0
    gain, cash = _reprice(
        loan, batch.owed[i], batch.interest[i], sums.shifted_index[s], batch.discount, sums.paid[s], k, end
    )
    sums.net_loss[0] -= cash
    return k, gain


@inner
def _reprice_at_resets(batch: Batch, i: int, s: int, end: int, sums: Accumulators) -> tuple[int, float]:
    _through_resets(batch, i, s, end - 1, sums)
    due, first, gain = sums.repriced[DUE], NEVER, 0.0
    for k in range(1, end):
        extra = due[k] - batch.interest[i, k]
        if extra:
            sums.paid[s, k] += extra
            sums.net_loss[0] -= extra
            first, gain = min(first, k), gain + extra * batch.discount[k]
    return first, gain


@summing
def _reprice(
    loan: Any, owed: Floats, interest: Floats, index: Floats, discount: Floats, paid: Floats, begin: int, end: int
) -> tuple[float, float]:
    margin, floor, cap, gain, cash = loan.margin, loan.floor, loan.cap, 0.0, 0.0
    for k in range(np.uint32(begin), np.uint32(end)):
        extra = owed[k] * min(max(margin + index[k], floor), cap) * (1 / 12) - interest[k]
        paid[k] += extra
        gain += extra * discount[k]
        cash += extra
    return gain, cash
