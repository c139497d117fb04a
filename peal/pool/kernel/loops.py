"""The scenario kernel: events, drawn or logged, booked an exposure at a time over a block of scenarios."""

import numpy as np

from peal.core.compiling import compiled, inlined, prefetch, unsigned
from peal.core.frames import Array
from peal.pool.arrays import PE, Batch
from peal.pool.events.hazards import Hazards
from peal.pool.events.rules import HAZARD, Rules
from peal.pool.events.sampler import Scratch, first_events, sample, struck_by
from peal.pool.kernel import balances, terminations
from peal.pool.kernel.accumulators import Accumulators
from peal.pool.kernel.booking import book

EVERY_RULE = 2**32 - 1


def only_terminates(batch: Batch, rules: Rules, sums: Accumulators) -> bool:
    """Whether all that may happen to these exposures comes by their own hazards, and `terminations` can book it."""
    striking = rules.each[: rules.striking]
    return bool(
        np.all(striking["terminates"] & (striking["trigger"] == HAZARD))
        and np.all(terminations.is_plain(batch.loans.view(np.recarray), sums))
    )


@compiled
def simulate(
    batch: Batch,
    rules: Rules,
    hazards: Hazards,
    sums: Accumulators,
    counts: Array,
    scratch: Scratch,
    paths: bool | None,
) -> None:
    """Draw and book a batch's events in one block of scenarios, and add each exposure's outcomes to `counts`.

    `paths` is None if every event is a termination. The rest is then not even compiled, which halves the first wait.
    """
    for i in range(len(batch.loans)):
        _fetch_schedule(batch, i + 1)
        first_events(batch, rules, hazards, i, scratch, paths)
        others = (1 << rules.striking) - 1
        if terminations.is_plain(batch.loans[i], sums):
            for h in range(rules.striking):
                if rules.each[h].terminates:
                    _terminate(batch, rules, i, h, sums, counts[i], scratch)
                    others -= 1 << h
        if paths is not None and others:
            pe = rules.place[PE]
            prepayment = others & (1 << pe if pe >= 0 and rules.each[pe].terminates else 0)
            count = sample(batch, rules, hazards, i, others - prepayment, scratch)
            prepaid = scratch.choice.chosen[: struck_by(batch, i, prepayment, scratch)]
            book(batch, i, prepaid, scratch.first, scratch.events[:count], scratch.state[0], sums, counts[i])
        if len(sums.on_schedule):
            balances.hold_until_struck(batch, i, sums)


@compiled
def draw(batch: Batch, rules: Rules, hazards: Hazards, i: int, scratch: Scratch) -> int:
    """The count of exposure i's events in the block, after writing them to `scratch.events`."""
    first_events(batch, rules, hazards, i, scratch, True)
    return sample(batch, rules, hazards, i, EVERY_RULE, scratch)


@compiled
def replay(
    batch: Batch, events: Array | None, bounds: Array, sums: Accumulators, counts: Array, scratch: Scratch
) -> None:
    """Book logged events. Those of exposure i are from bounds[i] to bounds[i + 1].

    `events` is None if all keep to their schedules, as in the base scenario. `book` is then not even compiled.
    """
    none = scratch.first[:0]
    for i in range(len(batch.loans)):
        if events is not None:
            book(batch, i, none, none, events[bounds[i] : bounds[i + 1]], scratch.state[0], sums, counts[i])
        if len(sums.on_schedule):
            balances.hold_until_struck(batch, i, sums)


@inlined
def _terminate(batch: Batch, rules: Rules, i: int, h: int, sums: Accumulators, counts: Array, scratch: Scratch) -> None:
    scenarios = scratch.choice.chosen[: struck_by(batch, i, 1 << h, scratch)]
    terminations.fetch(sums.cells, scenarios, scratch.first, 0)
    terminations.end_lines(batch, i, scratch.choice.flags, sums)
    if rules.each[h].kind == PE:
        terminations.prepay(batch, i, scenarios, scratch.first, sums, counts)
    else:
        terminations.default(batch, i, rules.each[h], rules.months[h, 0], scenarios, scratch.first, sums, counts)
    if len(sums.on_schedule) and rules.each[h].kind == PE:
        balances.end_by_prepayment(batch, i, scenarios, scratch.first, sums)
    elif len(sums.on_schedule):
        balances.end_by_default(batch, i, rules.each[h].recovery, rules.months[h, 0], scenarios, scratch.first, sums)


@inlined
def _fetch_schedule(batch: Batch, i: int) -> None:
    """Start to load exposure i's schedule, which is read at random months and would wait for memory at each."""
    if i < len(batch.loans):
        for k in range(0, 8 * batch.loans[i].term + 64, 64):
            prefetch(batch.owed[i].ctypes.data + unsigned(k))
        for k in range(0, batch.loans[i].term + 64, 64):
            prefetch(batch.prepaid_state[i].ctypes.data + unsigned(k))
