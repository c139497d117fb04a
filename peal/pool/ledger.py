"""Step 3: booking one exposure in a block of scenarios. Sampled and logged events go through this one code."""

from typing import Any

from peal.compiling import inner, prefetch
from peal.frames import Array
from peal.pool.accounts import NET_LOSS, PREPAID, Books, close, interest_due, pay_off, reprice, stop_instalments
from peal.pool.mechanisms import book_life
from peal.pool.records import DE, EU, NEVER, PE, Batch


@inner
def book(batch: Batch, i: int, prepayments: Array, events: Array, state: Any, books: Books, fates: Array) -> None:
    """Book exposure i, and count its outcomes in `fates`.

    `prepayments` are the lives with that event alone, which are most; `events` are all other lives,
    in order of scenario and then time.
    """
    loan = batch.loans[i]
    repriced = loan.floats and books.any_shift
    for event in events:
        prefetch(books.cells[min(event.k, batch.horizon), event.s :].ctypes.data)
    if repriced:
        _reprice_until_struck(batch, i, prepayments, events, books)
    if loan.touched:
        for s in range(len(books.first)):
            books.first[s] = 0
            books.gain[s] += loan.past_gain + batch.worth[i, 0]
    _prepayments(batch, i, prepayments, books, fates)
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
def _prepayments(batch: Batch, i: int, prepayments: Array, books: Books, fates: Array) -> None:
    for each in prepayments:
        prefetch(books.cells[each.k, each.s :].ctypes.data)
    for each in prepayments:
        s, k = each.s, each.k
        gain = stop_instalments(batch, i, s, k, books)
        gain += pay_off(batch, s, k, batch.owed[i, k], interest_due(batch, i, s, k, k, books), books)
        close(batch, s, k, PE, gain, books, fates)
    fates[PREPAID] += len(prepayments)


@inner
def _reprice_until_struck(batch: Batch, i: int, prepayments: Array, events: Array, books: Books) -> None:
    until = books.first
    for each in prepayments:
        until[each.s] = each.k
    for event in events:
        until[event.s] = min(until[event.s], event.k)
    for s in range(len(until)):
        books.first[s], books.gain[s] = reprice(batch, i, s, until[s], books)
