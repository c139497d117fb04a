"""Step 3: what events do to an exposure's cash. Sampled and logged events are booked by this one code.

An event costs a few additions: instalments that stop are booked as a step in a level and a slope,
which a running sum turns into months once for the whole pool.
"""

from typing import Any, NamedTuple

import numpy as np

from peal.compiling import compiled, inlined
from peal.frames import HALF_A_CENT, Array, Floats
from peal.pool.records import DE, EU, EVENTS, NEVER, PE, TR, TRL, Batch

CELL = np.dtype([(name, "f8") for name in ("level", "slope", "lost", "spot", "cost", "excess")] + [("became", "i4", 4)])
EVEN, NON_PERFORMING, SUPER_PERFORMING, DEFAULTED, PREPAID = range(5)


class Books(NamedTuple):
    """The accounts of a block of scenarios. Month `horizon + 1` collects what falls after maturity."""

    cells: Array  # k x scenario, CELL records; `became` counts exposures by the state they enter
    shift: Floats  # scenario x k: of the floating index
    shifted: Array  # by scenario: the first k with a shift
    repriced: Floats  # scenario x k: interest above the base's
    by_event: Array  # last event x state x k of the first event: exposures, summed over the scenarios
    first: Array  # by scenario, for the exposure at hand: the month that an index shift first touches it
    gain: Floats  # and what shifts have added to its performance
    any_shift: bool


def open_books(shift: Floats) -> Books:
    scenarios, months = shift.shape
    moved = shift[:, 1:] != 0
    return Books(
        _aligned_cells(months * scenarios).reshape(months, scenarios),
        shift.copy(),
        np.where(moved.any(axis=1), moved.argmax(axis=1) + 1, NEVER),
        np.zeros(shift.shape),
        np.zeros((len(EVENTS), SUPER_PERFORMING + 1, months - 1), np.int64),
        np.full(scenarios, NEVER),
        np.zeros(scenarios),
        bool(moved.any()),
    )


def _aligned_cells(count: int) -> Array:
    """Each cell on one cache line, not across two."""
    memory = np.zeros((count + 1) * CELL.itemsize, np.uint8)
    return memory[-memory.ctypes.data % CELL.itemsize :][: count * CELL.itemsize].view(CELL)


@compiled
def book(batch: Batch, i: int, prepayments: Array, events: Array, books: Books, fates: Array) -> None:
    """Book exposure i in every scenario of the block, and count its outcomes in `fates`.

    `prepayments` are the lives with that event alone, which are most; `events` are all other lives,
    in order of scenario and then time.
    """
    repriced = batch.loans[i].floats and books.any_shift
    if repriced:
        _reprice_until_struck(batch, i, prepayments, events, books)
    _prepayments(batch, i, prepayments, books, fates)
    begin = 0
    for e in range(len(events)):
        if e + 1 == len(events) or events[e + 1].s != events[e].s:
            _life(batch, i, events[begin : e + 1], books, fates)
            begin = e + 1
    if repriced:
        for s in range(len(books.first)):
            _close(batch, s, NEVER, EU, 0.0, books, fates)


@compiled
def _prepayments(batch: Batch, i: int, prepayments: Array, books: Books, fates: Array) -> None:
    for each in prepayments:
        gain = _stop_instalments(batch, i, each.s, each.k, 1.0, books) + _pay_off(batch, i, each.s, each.k, books)
        _close(batch, each.s, each.k, PE, gain, books, fates)
    fates[PREPAID] += len(prepayments)


@inlined
def _life(batch: Batch, i: int, events: Array, books: Books, fates: Array) -> None:
    loan, s = batch.loans[i], events[0].s
    first, last, gain = NEVER, EU, 0.0
    resumed, claim, defaulted = NEVER, 0.0, False
    for event in events:
        k = min(event.k, batch.horizon + 1)
        if event.kind == TR:
            excess = max(0.0, event.amount - claim - event.cost)  # ER = max(0, RV - OC(d-1) - CR)
            claim -= event.amount - event.cost - excess
            cell = books.cells[k, s]
            cell.spot += event.amount
            cell.cost += event.cost
            cell.excess += excess
            gain += (event.amount - event.cost - excess) * batch.discount[k]
            continue
        if k > batch.horizon:
            break
        first, last = min(first, k), event.kind
        if event.kind == TRL:
            resumed = max(k, 1)
            if k <= loan.term:
                gain += _stop_instalments(batch, i, s, k, -1.0, books)
            continue
        if loan.floats and resumed < k:
            gain += _reprice(batch, i, s, resumed, k, books)
        resumed, claim = NEVER, batch.owed[i, k]
        gain += _stop_instalments(batch, i, s, k, 1.0, books)
        if event.kind == PE:
            gain += _pay_off(batch, i, s, k, books)
            fates[PREPAID] += 1
        defaulted |= event.kind == DE
    if loan.floats and resumed < NEVER:
        gain += _reprice(batch, i, s, resumed, NEVER, books)
    fates[DEFAULTED] += defaulted
    _close(batch, s, first, last, gain, books, fates)


@inlined
def _stop_instalments(batch: Batch, i: int, s: int, k: int, share: float, books: Books) -> float:
    """Lose this share of the instalments from k on; a negative one resumes them. Returns the change in EP."""
    loan, beyond = batch.loans[i], max(batch.horizon + 1, 0)
    steady = min(loan.steady, beyond)
    for month in range(k, steady):
        books.cells[month, s].lost += share * (batch.capital[i, month] + batch.interest[i, month])
    opening, closing = books.cells[max(k, steady), s], books.cells[min(loan.term, beyond), s]
    opening.level += share * loan.level
    opening.slope += share * loan.slope
    closing.level -= share * loan.level
    closing.slope -= share * loan.slope
    closing.lost += share * loan.final
    return float(-share * batch.worth[i, k])


@inlined
def _pay_off(batch: Batch, i: int, s: int, k: int, books: Books) -> float:
    """OC(k-1) + I(k), with the scenario's own interest, and any fee."""
    loan, owed = batch.loans[i], batch.owed[i, k]
    payoff = owed * (1 + batch.prepayment_fee) + batch.interest[i, k]
    if loan.floats:
        payoff += owed * _rate_change(loan, books.shift[s, k]) / 12
    books.cells[k, s].spot += payoff
    return float(payoff * batch.discount[k])


@inlined
def _close(batch: Batch, s: int, first: int, last: int, gain: float, books: Books, fates: Array) -> None:
    """From its first event on, an exposure is in the state that the sign of its performance EP gives."""
    if books.any_shift:
        first, gain = min(first, books.first[s]), gain + books.gain[s]
        books.first[s], books.gain[s] = NEVER, 0.0
    if 0 <= first <= batch.horizon:
        state = NON_PERFORMING * (gain < -HALF_A_CENT) + SUPER_PERFORMING * (gain > HALF_A_CENT)
        books.cells[first, s].became[state] += 1
        books.by_event[last, state, first] += 1
        fates[state] += 1


@inlined
def _rate_change(loan: Any, shift: float) -> float:
    return float(max(0.0, loan.rate + shift) - max(0.0, loan.rate))


@inlined
def _reprice(batch: Batch, i: int, s: int, begin: int, end: int, books: Books) -> float:
    """I(k) = OC(k-1) max(0, rate + shift(k)) / 12 for begin <= k < end. Returns the change in EP."""
    loan, gain = batch.loans[i], 0.0
    for k in range(max(begin, books.shifted[s]), min(end, loan.term + 1, batch.horizon + 1)):
        extra = batch.owed[i, k] * _rate_change(loan, books.shift[s, k]) / 12
        books.repriced[s, k] += extra
        gain += extra * batch.discount[k]
        if extra != 0:
            books.first[s] = min(books.first[s], k)
    return gain


@compiled
def _reprice_until_struck(batch: Batch, i: int, prepayments: Array, events: Array, books: Books) -> None:
    until = books.first
    for each in prepayments:
        until[each.s] = each.k
    for event in events:
        until[event.s] = min(until[event.s], event.k)
    for s in range(len(until)):
        end, books.first[s] = until[s], NEVER
        books.gain[s] = _reprice(batch, i, s, 1, end, books)
