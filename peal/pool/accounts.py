"""Step 3: the accounts of a block of scenarios, and the entries that events make in them.

An event costs a few additions: instalments that stop are entered as a step in a level and a slope,
which a running sum turns into months once for the whole pool. Each entry returns its effect on EP.
"""

from typing import Any, NamedTuple

import numpy as np

from peal.compiling import inlined, signed, summing
from peal.frames import HALF_A_CENT, Array, Floats
from peal.pool.records import EVENTS, NEVER, Batch

CELL = np.dtype([(name, "f8") for name in ("level", "slope", "lost", "spot", "cost", "excess")] + [("became", "i4", 4)])
FLOWS = ("losses", "event_recovery", "recovery_cost", "excess_recovery", "struck", "non_performing", "super_performing")
# An exposure's fates: counts of scenarios, then its net loss summed over them.
FATES = EVEN, NON_PERFORMING, SUPER_PERFORMING, DEFAULTED, PREPAID, NET_LOSS = range(6)


class Books(NamedTuple):
    """Month `horizon + 1` collects what falls after maturity."""

    cells: Array  # k x scenario, CELL records; `became` counts exposures by the state they enter
    paid: Floats  # scenario x k: instalments entered month by month, which offset those lost
    shifted_index: Floats  # scenario x k: the floating index, with its shift
    base_index: Floats  # by k
    shifted: Array  # by scenario: the first k with a shift
    by_event: Array  # last event x state x k of the first event: exposures, summed over the scenarios
    first: Array  # by scenario, for the exposure at hand: the month that its past or an index shift first touches it
    gain: Floats  # and what those have added to its performance
    net_loss: Floats  # one number: what the exposure at hand has added to TNL, over the block and up to maturity
    any_shift: bool
    carries: bool  # whether `first` and `gain` are in use


def open_books(base_index: Floats, shift: Floats, reported: bool) -> Books:
    scenarios, months = shift.shape
    moved = shift[:, 1:] != 0
    return Books(
        _aligned_cells(months * scenarios).reshape(months, scenarios),
        np.zeros(shift.shape),
        np.ascontiguousarray(base_index + shift),
        base_index,
        np.where(moved.any(axis=1), moved.argmax(axis=1) + 1, NEVER),
        np.zeros((len(EVENTS), SUPER_PERFORMING + 1, months - 1), np.int64),
        np.full(scenarios, NEVER),
        np.zeros(scenarios),
        np.zeros(1),
        bool(moved.any()),
        bool(moved.any()) or reported,
    )


def _aligned_cells(count: int) -> Array:
    """Each cell on one cache line, not across two."""
    memory = np.zeros((count + 1) * CELL.itemsize, np.uint8)
    return memory[-memory.ctypes.data % CELL.itemsize :][: count * CELL.itemsize].view(CELL)


def by_month(books: Books) -> dict[str, Array]:
    """The accounts as arrays of scenario x k."""
    cells = books.cells
    level, slope, became = (cells[step].cumsum(axis=0) for step in ("level", "slope", "became"))
    return {
        "losses": level.T + slope.T * np.arange(len(cells)) + cells["lost"].T - books.paid,
        "event_recovery": cells["spot"].T,
        "recovery_cost": cells["cost"].T,
        "excess_recovery": cells["excess"].T,
        "struck": became[-1].sum(axis=1, keepdims=True),
        "non_performing": became[..., NON_PERFORMING].T,
        "super_performing": became[..., SUPER_PERFORMING].T,
    }


@inlined
def stop_instalments(batch: Batch, i: int, s: int, k: int, books: Books) -> float:
    """Lose all of the base schedule from k on."""
    loan, beyond = batch.loans[i], max(batch.horizon + 1, 0)
    steady = min(loan.steady, beyond)
    for month in range(k, steady):
        books.paid[s, month] -= batch.capital[i, month] + batch.interest[i, month]
        books.net_loss[0] += batch.capital[i, month] + batch.interest[i, month]
    begin, end = signed(max(k, steady)), signed(min(loan.term, beyond))
    books.net_loss[0] += (end - begin) * (loan.level + loan.slope * (begin + end - 1) / 2) + loan.final * (end < beyond)
    opening, closing = books.cells[begin, s], books.cells[end, s]
    opening.level += loan.level
    opening.slope += loan.slope
    closing.level -= loan.level
    closing.slope -= loan.slope
    closing.lost += loan.final
    return float(-batch.worth[i, k])


@inlined
def floating_rate(loan: Any, index: float) -> float:
    return float(min(max(loan.margin + index, loan.floor), loan.cap))


@inlined
def interest_due(batch: Batch, i: int, s: int, instalment: int, k: int, books: Books) -> float:
    """The interest in this instalment of the schedule, if it falls due in month k."""
    if batch.loans[i].floats:
        return float(batch.owed[i, instalment] * floating_rate(batch.loans[i], books.shifted_index[s, k]) / 12)
    return float(batch.interest[i, instalment])


@summing
def pay_instalments(
    batch: Batch, i: int, s: int, begin: int, end: int, delay: int, of_capital: float, of_interest: float, books: Books
) -> float:
    """These shares of the instalments for begin <= k < end, each `delay` months after its date."""
    loan, gain, cash = batch.loans[i], 0.0, 0.0
    floats, margin, floor, cap = loan.floats, loan.margin, loan.floor, loan.cap
    owed, capital, interest = (
        batch.owed[i, begin - delay :],
        batch.capital[i, begin - delay :],
        batch.interest[i, begin - delay :],
    )
    index, paid, discount = books.shifted_index[s, begin:], books.paid[s, begin:], batch.discount[begin:]
    for k in range(end - begin):
        earned = owed[k] * min(max(margin + index[k], floor), cap) / 12 if floats else interest[k]
        amount = of_capital * capital[k] + of_interest * earned
        paid[k] += amount
        gain += amount * discount[k]
        cash += amount
    books.net_loss[0] -= cash
    return gain


@inlined
def pay_off(batch: Batch, s: int, k: int, capital: float, interest: float, books: Books) -> float:
    """OC(k-1) + I(k), with the scenario's own interest, and any fee."""
    return receive(batch, s, k, capital * (1 + batch.prepayment_fee) + interest, books)


@inlined
def receive(batch: Batch, s: int, k: int, amount: float, books: Books) -> float:
    """A spot flow, into E."""
    books.cells[k, s].spot += amount
    books.net_loss[0] -= amount * (k <= batch.horizon)
    return float(amount * batch.discount[k])


@inlined
def reprice(batch: Batch, i: int, s: int, until: int, books: Books) -> tuple[int, float]:
    """Floating interest before month `until`. Also returns the first month in which a shift changes it."""
    loan, k = batch.loans[i], books.shifted[s]
    end = min(until, loan.term + 1, batch.horizon + 1)
    while k < end and floating_rate(loan, books.shifted_index[s, k]) == floating_rate(loan, books.base_index[k]):
        k += 1
    if k >= end:
        return NEVER, 0.0
    gain, cash = _reprice(
        loan, batch.owed[i], batch.interest[i], books.shifted_index[s], batch.discount, books.paid[s], k, end
    )
    books.net_loss[0] -= cash
    return k, gain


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


@inlined
def close(batch: Batch, s: int, first: int, last: int, gain: float, books: Books, fates: Array) -> None:
    """From its first event on, an exposure is in the state that the sign of its performance EP gives."""
    if books.carries:
        first, gain = min(first, books.first[s]), gain + books.gain[s]
        books.first[s], books.gain[s] = NEVER, 0.0
    if 0 <= first <= batch.horizon:
        state = NON_PERFORMING * (gain < -HALF_A_CENT) + SUPER_PERFORMING * (gain > HALF_A_CENT)
        books.cells[first, s].became[state] += 1
        books.by_event[last, state, first] += 1
        fates[state] += 1
