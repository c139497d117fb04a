"""Step 3: booking one exposure in a block of scenarios. Any path can go through this, sampled or logged."""

from typing import Any

from peal.core.compiling import inner, prefetch, signed, unsigned
from peal.core.frames import Array
from peal.pool.arrays import DE, EU, NET_LOSS, NEVER, PE, PREPAID, RULE_BITS, Batch
from peal.pool.kernel.accumulators import Accumulators, close, pay_off, stop_instalments
from peal.pool.kernel.balances import end_by_prepayment
from peal.pool.kernel.instalments import ACCRUED, interest_of, reprice
from peal.pool.kernel.mechanisms import book_path


@inner
def book(
    batch: Batch, i: int, prepaid: Array, first: Array, events: Array, state: Any, sums: Accumulators, counts: Array
) -> None:
    """Book exposure i, and count its outcomes in `counts`.

    `prepaid` are the scenarios in which it has that event alone, whose months `first` gives. `events` are those of all
    other paths, in order of scenario and then time.
    """
    loan = batch.loans[i]
    repriced = loan.floats and sums.any_shift
    for k in range(0, loan.term + 1, 8):
        prefetch(batch.interest[i, k:].ctypes.data)
        prefetch(batch.value[i, k:].ctypes.data)
    for event in events:
        prefetch(sums.cells[min(event.k, batch.horizon), event.s :].ctypes.data)
    for s in prepaid:
        prefetch(sums.cells[first[s] >> RULE_BITS, s:].ctypes.data)
    if repriced:
        for s in prepaid:
            sums.first[s] = first[s] >> RULE_BITS
        _reprice_until_struck(batch, i, events, sums)
    if loan.touched:
        for s in range(len(sums.first)):
            sums.first[s] = 0
            sums.gain[s] += loan.past_gain + batch.value[i, 0]
    for s in prepaid:
        k = signed(first[s] >> RULE_BITS)
        gain = stop_instalments(batch, i, s, k, sums)
        gain += pay_off(batch, i, s, k, batch.owed[i, k], interest_of(batch, i, s, k, k, ACCRUED, sums), sums)
        close(batch, s, k, PE, gain, sums, counts)
    counts[PREPAID] += len(prepaid)
    if len(sums.on_schedule):
        end_by_prepayment(batch, i, prepaid, first, sums)
    begin = 0
    for e in range(len(events)):
        if e + 1 == len(events) or events[e + 1].s != events[e].s:
            book_path(batch, i, events[begin : e + 1], state, sums, counts)
            begin = e + 1
    if repriced or loan.touched:
        cause = EU if not loan.touched else DE if loan.behind else PE
        for s in range(len(sums.first)):
            if sums.first[s] < NEVER:
                close(batch, unsigned(s), NEVER, cause, 0.0, sums, counts)
    counts[NET_LOSS] += sums.net_loss[0]
    sums.net_loss[0] = 0.0


@inner
def _reprice_until_struck(batch: Batch, i: int, events: Array, sums: Accumulators) -> None:
    until = sums.first
    for event in events:
        until[event.s] = min(until[event.s], event.k)
    for s in range(len(until)):
        sums.first[s], sums.gain[s] = reprice(batch, i, unsigned(s), until[s], sums)
