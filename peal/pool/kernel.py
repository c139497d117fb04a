"""The scenario kernel: events, drawn or logged, booked an exposure at a time over a block of scenarios."""

from peal.compiling import compiled, inlined, prefetch, unsigned
from peal.frames import Array
from peal.pool import endings
from peal.pool.accounts import Books
from peal.pool.hazards import Weather
from peal.pool.ledger import book
from peal.pool.records import PE, Batch
from peal.pool.rules import Rules
from peal.pool.sampler import Scratch, first_strikes, sample, struck_by

EVERY_RULE = 2**32 - 1


@compiled
def simulate(batch: Batch, rules: Rules, weather: Weather, books: Books, fates: Array, scratch: Scratch) -> None:
    for i in range(len(batch.loans)):
        _fetch_schedule(batch, i + 1)
        first_strikes(batch, rules, weather, i, scratch)
        others = (1 << rules.striking) - 1
        if endings.is_plain(batch.loans[i], books):
            for h in range(rules.striking):
                if rules.each[h].ends_life:
                    _end_lives(batch, rules, i, h, books, fates[i], scratch)
                    others -= 1 << h
        if others:
            prepayment = others & (1 << rules.place[PE] if rules.place[PE] >= 0 else 0)
            count = sample(batch, rules, weather, i, others - prepayment, scratch)
            prepaid = scratch.choice.chosen[: struck_by(batch, i, prepayment, scratch)]
            book(batch, i, prepaid, scratch.first, scratch.events[:count], scratch.state[0], books, fates[i])


@compiled
def draw(batch: Batch, rules: Rules, weather: Weather, i: int, scratch: Scratch) -> int:
    first_strikes(batch, rules, weather, i, scratch)
    return sample(batch, rules, weather, i, EVERY_RULE, scratch)


@compiled
def replay(batch: Batch, events: Array, bounds: Array, books: Books, fates: Array, scratch: Scratch) -> None:
    none = scratch.first[:0]
    for i in range(len(batch.loans)):
        book(batch, i, none, none, events[bounds[i] : bounds[i + 1]], scratch.state[0], books, fates[i])


@inlined
def _end_lives(batch: Batch, rules: Rules, i: int, h: int, books: Books, fates: Array, scratch: Scratch) -> None:
    scenarios = scratch.choice.chosen[: struck_by(batch, i, 1 << h, scratch)]
    endings.fetch(books.cells, scenarios, scratch.first, 0)
    endings.end_lines(batch, i, scratch.choice.flags, books)
    if rules.each[h].kind == PE:
        endings.prepay(batch, i, scenarios, scratch.first, books, fates)
    else:
        endings.default(batch, i, rules.each[h], rules.months[h, 0], scenarios, scratch.first, books, fates)


@inlined
def _fetch_schedule(batch: Batch, i: int) -> None:
    """The next exposure's: it is read at random months, and would wait for memory at each."""
    if i < len(batch.loans):
        for k in range(0, 8 * batch.loans[i].term + 64, 64):
            prefetch(batch.owed[i].ctypes.data + unsigned(k))
        for k in range(0, batch.loans[i].term + 64, 64):
            prefetch(batch.prepaid_state[i].ctypes.data + unsigned(k))
