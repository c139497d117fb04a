"""Step 2: draw one exposure's events in a block of scenarios. Where nothing strikes, an event costs one draw."""

from typing import NamedTuple

import numpy as np

from peal.core.compiling import inlined, inner, signed
from peal.core.frames import Array, Floats
from peal.pool.arrays import DE, EVENT, NEVER, RULE_BITS, STATE, Batch
from peal.pool.events.draws import uniform
from peal.pool.events.event_times import (
    ALMOST_ONE,
    first_month,
    given_survival,
    plan_month,
    shock_month,
    through_copula,
)
from peal.pool.events.hazards import Hazards
from peal.pool.events.paths import PATH, draw_path
from peal.pool.events.rules import HAZARD, SHOCK, Rules
from peal.pool.events.selection import Choice, choice_among, choose

RULE_MASK = 2**RULE_BITS - 1


class Scratch(NamedTuple):
    when: Array  # rule x scenario: the month in which it first strikes
    first: Array  # by scenario, the first of those: its month above RULE_BITS, its rule below
    u: Floats  # by scenario: the draw of the rule at hand
    choice: Choice
    events: Array  # EVENT records of the exposure at hand
    path: Array  # one PATH record
    state: Array  # one STATE record


def scratch_for(scenarios: int, rules: int = 0, horizon: int = 0) -> Scratch:
    """The working arrays of one thread, for a block of scenarios."""
    # A rule writes two events a month at most. Memory that is never touched costs nothing.
    events = np.empty(scenarios * rules * 2 * (horizon + 1) + 1, EVENT)
    return Scratch(
        when=np.zeros((rules, scenarios), np.uint32),
        first=np.zeros(scenarios, np.uint32),
        u=np.zeros(scenarios),
        choice=choice_among(scenarios),
        events=events,
        path=np.zeros(1, PATH),
        state=np.zeros(1, STATE),
    )


@inlined
def first_events(batch: Batch, rules: Rules, hazards: Hazards, i: int, scratch: Scratch, paths: bool | None) -> None:
    """Fill `scratch.when` with the k at which each rule first strikes, and `scratch.first` with the earliest.

    `paths` may be None if every rule is a hazard.
    """
    first = scratch.first
    for s in range(len(first)):
        first[s] = NEVER << RULE_BITS
    for h in range(rules.striking):
        when, trigger = scratch.when[h], rules.each[h].trigger
        if batch.loans[i].in_default and h == rules.place[DE]:
            when[:] = 0
        elif trigger == HAZARD:
            _strike(rules, hazards, h, i, when, scratch)
        elif paths is not None:
            _other_strikes(batch, rules, hazards, h, i, when)
        for s in range(len(when)):
            first[s] = min(first[s], np.uint32(when[s] << RULE_BITS | h))


@inlined
def struck_by(batch: Batch, i: int, some_rules: int, scratch: Scratch) -> int:
    """The count of scenarios in which one of these rules, a bit each, strikes first and in time. It selects them."""
    first, flags, rules = scratch.first, scratch.choice.flags, np.uint32(some_rules)
    too_late = np.uint32((min(batch.loans[i].term, batch.horizon) + 1) << RULE_BITS)
    for s in range(len(first)):
        flags[s] = (first[s] < too_late) & np.uint32(rules >> (first[s] & np.uint32(RULE_MASK)))
    return choose(scratch.choice)


@inner
def sample(batch: Batch, rules: Rules, hazards: Hazards, i: int, some_rules: int, scratch: Scratch) -> int:
    """After `first_events`: write the paths that these rules begin into `scratch.events`, and count their events."""
    path = scratch.path[0]
    path.count = 0
    for s in scratch.choice.chosen[: struck_by(batch, i, some_rules, scratch)]:
        k, h = signed(scratch.first[s] >> RULE_BITS), signed(scratch.first[s] & RULE_MASK)
        draw_path(batch, rules, hazards, i, signed(s), k, h, scratch.when, path, scratch.events)
    return int(path.count)


@inner
def _other_strikes(batch: Batch, rules: Rules, hazards: Hazards, h: int, i: int, when: Array) -> None:
    for s in range(len(when)):
        if rules.each[h].trigger == SHOCK:
            when[s] = shock_month(rules, hazards, h, i, s, 0)
        else:
            when[s] = plan_month(batch, rules, hazards, h, i, s)


@inlined
def _strike(rules: Rules, hazards: Hazards, h: int, i: int, when: Array, scratch: Scratch) -> None:
    """event_times.hazard_month for the whole block, in stages, and only where the draw passes the screen."""
    rule, risk, u, flags = rules.each[h], hazards.risks[i, h], scratch.u, scratch.choice.flags
    streams, screen, key, root = hazards.streams[h], hazards.screens[h, risk.level], risk.key, risk.root
    for s in range(len(when)):
        u[s] = drawn = uniform(streams[s], key)
        when[s], flags[s] = NEVER, drawn <= screen[s]
    chosen = scratch.choice.chosen[: choose(scratch.choice)]
    if rule.copula and risk.survived < 1:
        for s in chosen:
            u[s] = given_survival(rule, risk, hazards, s, u[s])
    elif rule.copula:
        for s in chosen:
            u[s] = through_copula(rule, hazards, s, u[s])
    if root != 1:
        for s in chosen:
            u[s] = 1 - min(1 - u[s], ALMOST_ONE) ** root
    survival, guide = hazards.survival[risk.curve], hazards.guide[risk.curve]
    if len(survival) == 1:
        for s in chosen:
            when[s] = first_month(survival[0], guide[0], 1 - u[s])
    else:
        for s in chosen:
            when[s] = first_month(survival[s], guide[s], 1 - u[s])
