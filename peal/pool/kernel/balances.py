"""The pool's balance, and what leaves it other than by instalments. A market waterfall is paid on these.

Each scenario's defaults and recoveries are always summed. The flows by month are kept only if the simulator `splits`.
Up to its first event, an exposure's balance is its schedule's, which is one short vector sum for each scenario.
"""

from typing import Any

from peal.core.compiling import inlined, inner, signed
from peal.core.frames import Array
from peal.pool.arrays import NEVER, RULE_BITS, Batch, growth
from peal.pool.kernel.accumulators import HELD_AT_ONCE, Accumulators

BALANCE, PREPAID, DEFAULTED, RECOVERED = range(4)


@inlined
def enter(flow: int, s: int, k: int, amount: float, sums: Accumulators) -> None:
    """Add to one of the flows."""
    if flow >= DEFAULTED and sums.credit_from <= k < len(sums.cells) - 1:
        sums.credit[flow - DEFAULTED, s] += amount
    if len(sums.on_schedule):
        sums.split[flow, s, k] += amount


@inlined
def left_after(batch: Batch, i: int, instalment: int) -> float:
    """OC(k): the capital that the schedule owes after this instalment."""
    return float(batch.owed[i, instalment + 1]) if instalment < batch.loans[i].term else 0.0


@inlined
def short_of_book(batch: Batch, i: int, instalment: int, scale: float) -> float:
    """By how much a planned sale or collection, at this scale, is below the balance that it clears."""
    return float(batch.owed[i, instalment] - left_after(batch, i, instalment) - scale * batch.capital[i, instalment])


@inner
def end_by_prepayment(batch: Batch, i: int, scenarios: Array, first: Array, sums: Accumulators) -> None:
    """In each of these scenarios, exposure i prepays in the month that `first` gives."""
    for s in scenarios:
        sums.on_schedule[s] = k = signed(first[s] >> RULE_BITS)
        sums.split[PREPAID, s, k] += left_after(batch, i, k)


@inner
def end_by_default(
    batch: Batch, i: int, recovery: float, lag: int, scenarios: Array, first: Array, sums: Accumulators
) -> None:
    """In each of these scenarios, exposure i defaults in the month that `first` gives.

    The share `recovery` of its capital comes back after the lag.
    """
    for s in scenarios:
        sums.on_schedule[s] = k = signed(first[s] >> RULE_BITS)
        sums.split[DEFAULTED, s, k] += batch.owed[i, k]
        sums.split[RECOVERED, s, min(k + lag, batch.horizon + 1)] += recovery * batch.owed[i, k]


@inner
def hold_until_struck(batch: Batch, i: int, sums: Accumulators) -> None:
    """Once its events are booked: add exposure i's scheduled balance, in each scenario up to its first event."""
    term, place = signed(batch.loans[i].term), i % HELD_AT_ONCE
    for s in range(len(sums.on_schedule)):
        until = min(sums.on_schedule[s], batch.horizon + 1)
        sums.held_until[s, place] = min(until, term)
        for k in range(1, min(until, term + 1) if batch.sells else 0):
            enter(DEFAULTED, s, k, short_of_book(batch, i, k, 1.0), sums)
        sums.on_schedule[s] = NEVER
    # Several at once, so that a scenario's months are fetched from memory once for all of them.
    for s in range(len(sums.on_schedule) if place == HELD_AT_ONCE - 1 or i == len(batch.loans) - 1 else 0):
        balance = sums.split[BALANCE, s]
        for n in range(place + 1):
            owed = batch.owed[i - place + n, 1:]
            for k in range(sums.held_until[s, n]):
                balance[k] += owed[k]


@inner
def hold(batch: Batch, i: int, s: int, since: int, until: int, state: Any, sums: Accumulators) -> None:
    """Add its balance at the end of each month since <= k < until, between two events."""
    term = batch.loans[i].term
    for k in range(since, min(until, batch.horizon + 1)):
        coming = state.planned or max(k + 1, state.paying_from) - state.delay
        if coming <= term:
            size = state.size / growth(batch, i, coming, state.paying_from - k - 1)
            sums.split[BALANCE, s, k] += state.capital * (size * batch.owed[i, coming] + state.deferred_capital)
        if batch.sells and not state.planned and k >= state.paying_from and coming - 1 <= term:
            enter(DEFAULTED, s, k, state.capital * short_of_book(batch, i, coming - 1, 1.0), sums)


@inner
def release(batch: Batch, i: int, s: int, k: int, until: int, state: Any, sums: Accumulators) -> None:
    """A planned flow that an event has moved or scaled comes in month k, and clears its part of the balance."""
    scale = state.scales[0] * state.scales[1] * state.scales[2]
    enter(DEFAULTED, s, k, state.capital * short_of_book(batch, i, state.planned, scale), sums)
    cleared = state.capital * (batch.owed[i, state.planned] - left_after(batch, i, state.planned))
    for month in range(k, min(until, batch.horizon + 1) if cleared else 0):
        sums.split[BALANCE, s, month] -= cleared
