"""The scenario kernel: events, drawn or logged, booked an exposure at a time over a block of scenarios."""

from peal.compiling import compiled, inlined, prefetch
from peal.frames import Array
from peal.pool.accounts import Books
from peal.pool.hazards import Weather
from peal.pool.ledger import book
from peal.pool.records import Batch
from peal.pool.rules import Rules
from peal.pool.sampler import Scratch, sample


@compiled
def simulate(batch: Batch, rules: Rules, weather: Weather, books: Books, fates: Array, scratch: Scratch) -> None:
    for i in range(len(batch.loans)):
        _fetch_schedule(batch, i)
        prepaid, count = sample(batch, rules, weather, i, scratch)
        book(batch, i, scratch.prepayments[:prepaid], scratch.events[:count], scratch.state[0], books, fates[i])


@compiled
def draw(batch: Batch, rules: Rules, weather: Weather, i: int, scratch: Scratch) -> tuple[int, int]:
    return sample(batch, rules, weather, i, scratch)


@compiled
def replay(batch: Batch, events: Array, bounds: Array, books: Books, fates: Array, scratch: Scratch) -> None:
    for i in range(len(batch.loans)):
        book(batch, i, scratch.prepayments[:0], events[bounds[i] : bounds[i + 1]], scratch.state[0], books, fates[i])


@inlined
def _fetch_schedule(batch: Batch, i: int) -> None:
    """The ledger reads it at random months, and would wait for memory at each."""
    for k in range(0, batch.loans[i].term + 1, 8):
        prefetch(batch.owed[i, k:].ctypes.data)
        prefetch(batch.interest[i, k:].ctypes.data)
        prefetch(batch.worth[i, k:].ctypes.data)
