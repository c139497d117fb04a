"""Step 2: draw one exposure's events in a block of scenarios. Where nothing strikes, an event costs one draw."""

from typing import NamedTuple

import numpy as np

from peal.compiling import inlined, inner, signed
from peal.frames import Array, Floats
from peal.pool.choosing import Choice, choice_among, choose
from peal.pool.draws import uniform
from peal.pool.hazards import Weather
from peal.pool.lives import COURSE, live
from peal.pool.mechanisms import STATE
from peal.pool.records import DE, EVENT, NEVER, RULE_BITS, Batch
from peal.pool.rules import HAZARD, SHOCK, Rules
from peal.pool.strikes import ALMOST_ONE, first_month, plan_month, shock_month, through_copula

RULE_MASK = 2**RULE_BITS - 1


class Scratch(NamedTuple):
    when: Array  # rule x scenario: the month in which it first strikes
    first: Array  # by scenario, the first of those: its month above RULE_BITS, its rule below
    u: Floats
    choice: Choice
    events: Array
    course: Array
    state: Array


def scratch_for(scenarios: int, rules: int = 0, horizon: int = 0) -> Scratch:
    # A rule writes two events a month at most. Memory that is never touched costs nothing.
    events = np.empty(scenarios * rules * 2 * (horizon + 1) + 1, EVENT)
    when, first = np.zeros((rules, scenarios), np.uint32), np.zeros(scenarios, np.uint32)
    return Scratch(
        when, first, np.zeros(scenarios), choice_among(scenarios), events, np.zeros(1, COURSE), np.zeros(1, STATE)
    )


@inlined
def first_strikes(batch: Batch, rules: Rules, weather: Weather, i: int, scratch: Scratch) -> None:
    """Fill `scratch.first` and `scratch.when`."""
    first = scratch.first
    for s in range(len(first)):
        first[s] = NEVER << RULE_BITS
    for h in range(rules.striking):
        when, trigger = scratch.when[h], rules.each[h].trigger
        if batch.loans[i].in_default and h == rules.place[DE]:
            when[:] = 0
        elif trigger == HAZARD:
            _strike(rules, weather, h, i, when, scratch)
        else:
            _other_strikes(batch, rules, weather, h, i, when)
        for s in range(len(when)):
            first[s] = min(first[s], np.uint32(when[s] << RULE_BITS | h))


@inlined
def struck_by(batch: Batch, i: int, some_rules: int, scratch: Scratch) -> int:
    """Choose the scenarios in which one of these rules, a bit each, is the first to strike the exposure in time."""
    first, flags, rules = scratch.first, scratch.choice.flags, np.uint32(some_rules)
    too_late = np.uint32((min(batch.loans[i].term, batch.horizon) + 1) << RULE_BITS)
    for s in range(len(first)):
        flags[s] = (first[s] < too_late) & np.uint32(rules >> (first[s] & np.uint32(RULE_MASK)))
    return choose(scratch.choice)


@inner
def sample(batch: Batch, rules: Rules, weather: Weather, i: int, some_rules: int, scratch: Scratch) -> int:
    """After `first_strikes`: write the lives that these rules begin into `scratch.events`, and count their events."""
    course = scratch.course[0]
    course.count = 0
    for s in scratch.choice.chosen[: struck_by(batch, i, some_rules, scratch)]:
        k, h = signed(scratch.first[s] >> RULE_BITS), signed(scratch.first[s] & RULE_MASK)
        live(batch, rules, weather, i, signed(s), k, h, scratch.when, course, scratch.events)
    return int(course.count)


@inner
def _other_strikes(batch: Batch, rules: Rules, weather: Weather, h: int, i: int, when: Array) -> None:
    for s in range(len(when)):
        if rules.each[h].trigger == SHOCK:
            when[s] = shock_month(rules, weather, h, i, s, 0)
        else:
            when[s] = plan_month(batch, rules, weather, h, i, s)


@inlined
def _strike(rules: Rules, weather: Weather, h: int, i: int, when: Array, scratch: Scratch) -> None:
    """strikes.hazard_month for the whole block, in stages, and only where the draw passes the screen."""
    rule, risk, u, flags = rules.each[h], weather.risks[i, h], scratch.u, scratch.choice.flags
    streams, screen, key, root = weather.streams[h], weather.screens[h, risk.level], risk.key, risk.root
    for s in range(len(when)):
        u[s] = drawn = uniform(streams[s], key)
        when[s], flags[s] = NEVER, drawn <= screen[s]
    chosen = scratch.choice.chosen[: choose(scratch.choice)]
    if rule.copula:
        for s in chosen:
            u[s] = through_copula(rule, weather, s, u[s])
    if root != 1:
        for s in chosen:
            u[s] = 1 - min(1 - u[s], ALMOST_ONE) ** root
    survival, guide = weather.survival[risk.curve], weather.guide[risk.curve]
    if len(survival) == 1:
        for s in chosen:
            when[s] = first_month(survival[0], guide[0], 1 - u[s])
    else:
        for s in chosen:
            when[s] = first_month(survival[s], guide[s], 1 - u[s])
