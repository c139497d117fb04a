"""Step 2: draw one exposure's events in a block of scenarios. Where nothing strikes, an event costs one draw."""

from typing import NamedTuple

import numpy as np

from peal.compiling import inlined, inner, signed
from peal.frames import Array, Floats
from peal.pool.draws import uniform
from peal.pool.hazards import Weather
from peal.pool.lives import COURSE, live
from peal.pool.mechanisms import STATE
from peal.pool.records import DE, EVENT, NEVER, PE, PREPAYMENT, Batch
from peal.pool.rules import HAZARD, SHOCK, Rules
from peal.pool.strikes import ALMOST_ONE, first_month, plan_month, shock_month, through_copula

RULE_BITS = 5


class Scratch(NamedTuple):
    when: Array  # rule x scenario: the month in which it first strikes
    first: Array  # by scenario, the first of those: its month above RULE_BITS, its rule below
    u: Floats
    chosen: Array
    prepayments: Array
    events: Array
    course: Array
    state: Array


def scratch_for(scenarios: int, rules: int = 0, horizon: int = 0) -> Scratch:
    kinds = (np.uint32, np.float64, np.uint32, PREPAYMENT)
    first, u, chosen, prepayments = (np.zeros(scenarios + 1, dtype) for dtype in kinds)
    # A rule writes two events a month at most. Memory that is never touched costs nothing.
    events = np.empty(scenarios * rules * 2 * (horizon + 1) + 1, EVENT)
    when = np.zeros((rules, scenarios), np.uint32)
    return Scratch(when, first, u, chosen, prepayments, events, np.zeros(1, COURSE), np.zeros(1, STATE))


@inner
def sample(batch: Batch, rules: Rules, weather: Weather, i: int, scratch: Scratch) -> tuple[int, int]:
    """Fill `scratch.prepayments` and `scratch.events`, as the ledger takes them. Returns their lengths."""
    _first_strikes(batch, rules, weather, i, scratch)
    first, chosen, prepayments = scratch.first, scratch.chosen, scratch.prepayments
    too_late, prepayment = (min(batch.loans[i].term, batch.horizon) + 1) << RULE_BITS, rules.place[PE]
    count = prepaid = struck = 0
    for s in range(len(weather.z)):  # free of branches, which a processor could not predict
        chosen[np.uint32(count)] = s
        count += first[s] < too_late
    for s in chosen[:count]:
        each, prepays = prepayments[np.uint32(prepaid)], first[s] & (2**RULE_BITS - 1) == prepayment
        each.s, each.k, chosen[np.uint32(struck)] = s, first[s] >> RULE_BITS, s
        prepaid += prepays
        struck += not prepays
    course = scratch.course[0]
    course.count = 0
    for s in chosen[:struck]:
        k, h = signed(first[s] >> RULE_BITS), signed(first[s] & (2**RULE_BITS - 1))
        live(batch, rules, weather, i, signed(s), k, h, scratch.when, course, scratch.events)
    return prepaid, course.count


@inner
def _first_strikes(batch: Batch, rules: Rules, weather: Weather, i: int, scratch: Scratch) -> None:
    first = scratch.first
    first[:] = NEVER << RULE_BITS
    for h in range(rules.striking):
        when, trigger = scratch.when[h], rules.each[h].trigger
        if trigger == HAZARD:
            _strike(rules, weather, h, i, when, scratch)
        elif trigger == SHOCK:
            for s in range(len(when)):
                when[s] = shock_month(rules, weather, h, i, s, 0)
        else:
            for s in range(len(when)):
                when[s] = plan_month(batch, rules, weather, h, i, s)
        if batch.loans[i].in_default and h == rules.place[DE]:
            when[:] = 0
        for s in range(len(when)):
            first[s] = min(first[s], np.uint32(when[s] << RULE_BITS | h))


@inlined
def _strike(rules: Rules, weather: Weather, h: int, i: int, when: Array, scratch: Scratch) -> None:
    """strikes.hazard_month for the whole block, in stages, and only where the draw passes the screen."""
    rule, risk, u, chosen = rules.each[h], weather.risks[i, h], scratch.u, scratch.chosen
    streams, screen, key, root = weather.streams[h], weather.screens[h, risk.level], risk.key, risk.root
    for s in range(len(when)):
        u[s], when[s] = uniform(streams[s], key), NEVER
    count = 0
    for s in range(len(when)):
        chosen[np.uint32(count)] = s
        count += u[s] <= screen[s]
    if rule.copula:
        for s in chosen[:count]:
            u[s] = through_copula(rule, weather, s, u[s])
    if root != 1:
        for s in chosen[:count]:
            u[s] = 1 - min(1 - u[s], ALMOST_ONE) ** root
    survival, guide = weather.survival[risk.curve], weather.guide[risk.curve]
    if len(survival) == 1:
        for s in chosen[:count]:
            when[s] = first_month(survival[0], guide[0], 1 - u[s])
    else:
        for s in chosen[:count]:
            when[s] = first_month(survival[s], guide[s], 1 - u[s])
