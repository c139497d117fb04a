"""Step 2: draw one exposure's events in a block of scenarios. Where nothing strikes, an event costs one draw."""

import math
from typing import NamedTuple

import numpy as np

from peal.compiling import compiled, inlined
from peal.frames import Array, Floats
from peal.pool.draws import uniform
from peal.pool.hazards import GUIDE_CELLS, Hazards, Weather
from peal.pool.lookup import cdf, quantile
from peal.pool.records import EVENT, NEVER, PREPAYMENT, TR, Batch

RULE_BITS = 5


class Scratch(NamedTuple):
    first: Array  # by scenario, the first strike: its month above RULE_BITS, its rule below
    u: Floats
    chosen: Array
    prepayments: Array
    events: Array


def scratch_for(scenarios: int) -> Scratch:
    sizes = (np.uint32, np.float64, np.uint32, PREPAYMENT)
    first, u, chosen, prepayments = (np.zeros(scenarios + 1, dtype) for dtype in sizes)
    return Scratch(first, u, chosen, prepayments, np.empty(2 * scenarios, EVENT))


@compiled
def sample(batch: Batch, hazards: Hazards, i: int, weather: Weather, scratch: Scratch) -> tuple[int, int]:
    """Fill `scratch.prepayments` and `scratch.events`, as the ledger takes them. Returns their lengths."""
    first, last_month = scratch.first, min(batch.loans[i].term, batch.horizon)
    first[:] = NEVER
    for h in range(len(hazards.rules)):
        _strike(hazards, h, i, weather, scratch)
    prepaid = struck = 0
    prepayments, chosen, prepayment = scratch.prepayments, scratch.chosen, hazards.prepayment
    for s in range(len(weather.z)):  # free of branches, which a processor could not predict
        k, h = first[s] >> RULE_BITS, first[s] & (2**RULE_BITS - 1)
        each = prepayments[np.uint32(prepaid)]
        each.s, each.k, chosen[np.uint32(struck)] = s, k, s
        prepaid += (k <= last_month) & (h == prepayment)
        struck += (k <= last_month) & (h != prepayment)
    count = 0
    for s in chosen[:struck]:
        k, rule = first[s] >> RULE_BITS, hazards.rules[first[s] & (2**RULE_BITS - 1)]
        count = _emit(scratch.events, count, s, rule.kind, k, 0.0, 0.0)
        if rule.recovery > 0:
            recovered = rule.recovery * batch.owed[i, k]
            count = _emit(scratch.events, count, s, TR, k + rule.lag, recovered, rule.cost * recovered)
    return prepaid, count


@inlined
def _strike(hazards: Hazards, h: int, i: int, weather: Weather, scratch: Scratch) -> None:
    """X = sqrt(rho) Z + sqrt(1 - rho) e strikes in the first month with Phi(X) <= F(k)."""
    u, chosen = scratch.u, scratch.chosen
    streams, screen, key = weather.streams[h], weather.screens[h, hazards.level[i]], hazards.keys[i]
    for s in range(len(streams)):
        u[s] = uniform(streams[s], key)
    count = 0
    for s in range(len(streams)):
        chosen[np.uint32(count)] = s
        count += u[s] <= screen[s]
    rho, survival, guide, first = hazards.rules[h].rho, hazards.survival[h], hazards.guide[h], scratch.first
    if rho:
        for s in chosen[:count]:
            e = quantile(hazards.quantiles, u[s])
            u[s] = cdf(hazards.tails, math.sqrt(rho) * weather.z[s] + math.sqrt(1 - rho) * e)
    for s in chosen[:count]:
        first[s] = min(first[s], _first_month(survival, guide, 1 - u[s]) << RULE_BITS | h)


@inlined
def _first_month(survival: Floats, guide: Array, left: float) -> int:
    """The first k from 1 with survival[k] <= left."""
    k = guide[np.uint32(left * GUIDE_CELLS)] + 1
    k += survival[k] > left  # the usual step, without a branch
    while survival[np.uint32(k)] > left:
        k += 1
    return int(k)


@inlined
def _emit(events: Array, count: int, s: int, kind: int, k: int, amount: float, cost: float) -> int:
    event = events[count]
    event.s, event.kind, event.k, event.amount, event.cost = s, kind, k, amount, cost
    return count + 1
