"""Step 3: booking one exposure in a block of scenarios. Any life can go through this, sampled or logged."""

from typing import Any

from peal.compiling import inner, prefetch, signed
from peal.frames import Array
from peal.pool.accounts import Books, close, interest_due, pay_off, reprice, stop_instalments
from peal.pool.mechanisms import book_life
from peal.pool.records import DE, EU, NET_LOSS, NEVER, PE, PREPAID, RULE_BITS, Batch


@inner
def book(
    batch: Batch, i: int, prepaid: Array, first: Array, events: Array, state: Any, books: Books, fates: Array
) -> None:
    """Book exposure i, and count its outcomes in `fates`.

    `prepaid` are the scenarios in which it has that event alone, whose months `first` gives. `events` are those of all
    other lives, in order of scenario and then time.
    """
    loan = batch.loans[i]
    repriced = loan.floats and books.any_shift
    for k in range(0, loan.term + 1, 8):
        prefetch(batch.interest[i, k:].ctypes.data)
        prefetch(batch.worth[i, k:].ctypes.data)
    for event in events:
        prefetch(books.cells[min(event.k, batch.horizon), event.s :].ctypes.data)
    for s in prepaid:
        prefetch(books.cells[first[s] >> RULE_BITS, s:].ctypes.data)
    if repriced:
        for s in prepaid:
            books.first[s] = first[s] >> RULE_BITS
        _reprice_until_struck(batch, i, events, books)
    if loan.touched:
        for s in range(len(books.first)):
            books.first[s] = 0
            books.gain[s] += loan.past_gain + batch.worth[i, 0]
    for s in prepaid:
        k = signed(first[s] >> RULE_BITS)
        gain = stop_instalments(batch, i, s, k, books)
        gain += pay_off(batch, s, k, batch.owed[i, k], interest_due(batch, i, s, k, k, books), books)
        close(batch, s, k, PE, gain, books, fates)
    fates[PREPAID] += len(prepaid)
    begin = 0
    for e in range(len(events)):
        if e + 1 == len(events) or events[e + 1].s != events[e].s:
            book_life(batch, i, events[begin : e + 1], state, books, fates)
            begin = e + 1
    if repriced or loan.touched:
        cause = EU if not loan.touched else DE if loan.behind else PE
        for s in range(len(books.first)):
            if books.first[s] < NEVER:
                close(batch, s, NEVER, cause, 0.0, books, fates)
    fates[NET_LOSS] += books.net_loss[0]
    books.net_loss[0] = 0.0


@inner
def _reprice_until_struck(batch: Batch, i: int, events: Array, books: Books) -> None:
    until = books.first
    for event in events:
        until[event.s] = min(until[event.s], event.k)
    for s in range(len(until)):
        books.first[s], books.gain[s] = reprice(batch, i, s, until[s], books)
