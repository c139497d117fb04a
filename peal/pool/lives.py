"""Step 2: an exposure's life in one scenario, from its first event to its last."""

import math
from typing import Any

import numpy as np

from peal.compiling import inlined, inner, signed
from peal.frames import Array
from peal.pool.hazards import Weather
from peal.pool.records import CAPITAL, CD, DE, INTEREST, LAST_STOP, NEVER, NR, ONLY_LATE, PE, RR, TM, TR, TRL, TS, Batch
from peal.pool.rules import DEFAULT, PLAN, SHOCK, Rules
from peal.pool.strikes import (
    ROLL,
    delay,
    draw,
    factor,
    hazard_month,
    lag_left,
    months_to_cure,
    recovery_rate,
    shock_month,
    span,
)

LAST_K = 2**16 - 1
COURSE = np.dtype(
    [
        ("capital", "f8"),  # the shares of capital and interest that it still pays
        ("interest", "f8"),
        ("postponed", "i8"),  # months, by moratoria
        ("paying_from", "i8"),  # the end of a moratorium
        ("planned", "i8"),  # its first planned flow, once an event has moved it; else 0
        ("move", "i8"),
        ("quiet", "i8"),  # nothing can strike it up to this month
        ("workout", "i8"),  # the month of its latest recovery
        ("stops", "i8"),
        ("count", "i8"),  # events written, in this block
    ]
)


@inlined
def live(
    batch: Batch,
    rules: Rules,
    weather: Weather,
    i: int,
    s: int,
    k: int,
    h: int,
    when: Array,
    course: Any,
    events: Array,
) -> None:
    """Rule h strikes first, in month k. `when` is rule x scenario: the month in which each rule would strike next."""
    course.capital = course.interest = 1.0
    course.postponed = course.paying_from = course.planned = course.move = course.quiet = course.stops = 0
    course.workout, begin, turn = -1, course.count, 0
    while k < NEVER:
        if DE <= rules.each[h].kind <= LAST_STOP:
            _stop(batch, rules, weather, i, s, k, h, course, events)
        else:
            _other(batch, rules, weather, i, s, k, h, when, course, events)
        if not (course.capital or course.interest):
            break
        turn += 1
        k, h = _next(batch, rules, weather, i, s, k, h, turn, when, course)
    if turn:
        _put_in_order(events, begin, course.count)


@inlined
def _stop(
    batch: Batch, rules: Rules, weather: Weather, i: int, s: int, k: int, h: int, course: Any, events: Array
) -> None:
    """A stop, then a cure if one comes before the recovery, and otherwise the recovery."""
    rule, loan, n = rules.each[h], batch.loans[i], course.stops
    share, part = (rule.share, rule.part) if k else (1.0, rules.opening_part)  # stopped from the start
    capital, interest = share * course.capital * (part & CAPITAL > 0), share * course.interest * (part & INTEREST > 0)
    if not (capital or interest):
        return
    course.stops += 1
    emit(events, course, s, k, rule.kind, share, rule.workout, 0, part)
    stopped, ends = k, NEVER
    if not k and loan.late:  # each month it defaults, cures or stays late
        stopped = max(1, math.ceil(-math.log(draw(weather, h, i, s, 0, ROLL)) * rules.late_wait))
        if draw(weather, h, i, s, 1, ROLL) >= rules.late_default:
            course.quiet = min(stopped, loan.term)
            emit(events, course, s, course.quiet, TRL, 0.0, 0.0, 0, ONLY_LATE)
            return
    if rule.recovers:
        reported = not k and loan.reported and not loan.late
        lag = lag_left(rules, weather, h, i, s, loan.waited) if reported else span(rules, weather, h, i, s, n)
        ends = min(stopped + max(int(reported), lag + delay(rules, weather, rules.place[TR], i, s, n)), LAST_K)
    cure = rules.place[TRL]
    if cure >= 0 and rule.curable and rules.each[cure].trigger == DEFAULT and course.workout < k and batch.owed[i, 1]:
        cured = stopped + months_to_cure(rules, weather, cure, i, s, n)
        sale = rules.place[TS]
        early = min(0, delay(rules, weather, sale, i, s, 0)) if sale >= 0 and rules.each[sale].trigger == PLAN else 0
        if cured < ends and cured <= loan.term + course.postponed + early:
            emit(events, course, s, cured, TRL, 0.0, 0.0, 0, 0)
            course.quiet = cured
            return
    course.capital -= capital
    course.interest -= interest
    if rule.recovers:
        if rule.collateral:
            value = (
                rule.collateral
                * loan.collateral
                * factor(rules, weather, rules.place[CD], i, s, 0, ends + loan.elapsed)
            )
        else:
            value = recovery_rate(rules, weather, h, i, s, n) * _owed(batch, i, k, course)
        recovered = capital * value * factor(rules, weather, rules.place[RR], i, s, n, k)
        recovered = recovered if k else max(0.0, recovered - loan.recovered)
        emit(events, course, s, ends, TR, recovered, rule.cost * recovered, 0, 0)
        course.workout = max(course.workout, ends)


@inner
def _other(
    batch: Batch,
    rules: Rules,
    weather: Weather,
    i: int,
    s: int,
    k: int,
    h: int,
    when: Array,
    course: Any,
    events: Array,
) -> None:
    rule, loan = rules.each[h], batch.loans[i]
    amount, months = 0.0, 0
    if rule.kind == PE:
        course.capital = course.interest = 0.0
    elif rule.kind == TRL:  # an annuity on what is owed takes the place of the plan
        r, months = loan.rate / 12, signed(rule.term)
        annuity = r / -math.expm1(-months * math.log1p(r)) if r else 1 / months
        amount = annuity * rule.share * course.capital * _owed(batch, i, k, course)
        course.capital = course.interest = 0.0
    elif rule.kind == NR:
        amount, months = factor(rules, weather, h, i, s, k, k), span(rules, weather, h, i, s, k)
        when[h, s] = k + months  # the earliest that it can be drawn again from
    elif rule.kind == TM:
        months = span(rules, weather, h, i, s, k)
        if not months:
            return
        course.postponed += months
        course.paying_from = k + months
        course.quiet = max(course.quiet, k + months - 1)
        for other in range(rules.striking):
            when[other, s] += months * (rules.each[other].trigger != SHOCK)
    elif rule.kind in (TS, TR):
        months = course.move = delay(rules, weather, h, i, s, 0)
        course.planned = k - course.postponed
    else:
        amount = factor(rules, weather, h, i, s, 0, loan.first_planned + loan.elapsed)
    emit(events, course, s, k, rule.kind, amount, 0.0, months, 0)


@inner
def _next(
    batch: Batch,
    rules: Rules,
    weather: Weather,
    i: int,
    s: int,
    k: int,
    fired: int,
    turn: int,
    when: Array,
    course: Any,
) -> tuple[int, int]:
    """Draw again the rule that fired and those that fell in a quiet spell. Returns the next month and rule."""
    term, first, rule = batch.loans[i].term, NEVER, 0
    for h in range(rules.striking):
        trigger = rules.each[h].trigger
        if trigger == PLAN:
            when[h, s] = NEVER if h == fired else when[h, s]
        elif h == fired or when[h, s] <= course.quiet:
            after = max(course.quiet, when[h, s] if rules.each[h].kind == NR else k)
            when[h, s] = NEVER
            if trigger == SHOCK:
                when[h, s] = shock_month(rules, weather, h, i, s, after)
            elif after - course.postponed < term:
                when[h, s] = hazard_month(rules, weather, h, i, s, turn, after - course.postponed) + course.postponed
        if when[h, s] < first and (trigger == PLAN or when[h, s] <= term + course.postponed):
            first, rule = when[h, s], h
    last = min(max(k, term + course.postponed + course.move), batch.horizon)
    return (int(first) if first <= last else NEVER), rule


@inlined
def _owed(batch: Batch, i: int, k: int, course: Any) -> float:
    """Capital owed as month k falls due, by the plan as events have moved it."""
    instalment = max(k, course.paying_from) - course.postponed
    if course.planned and instalment > course.planned:
        instalment = max(course.planned, instalment - course.move)
    return float(batch.owed[i, min(instalment, batch.loans[i].term)])


@inlined
def emit(
    events: Array, course: Any, s: int, k: int, kind: int, amount: float, cost: float, months: int, part: int
) -> None:
    event = events[np.uint32(course.count)]
    event.s, event.k, event.kind, event.amount, event.cost, event.months, event.part = (
        s,
        k,
        kind,
        amount,
        cost,
        months,
        part,
    )
    course.count += 1


@inner
def _put_in_order(events: Array, begin: int, end: int) -> None:
    """A recovery or a cure is written when its stop is, so ahead of its month. The slot at `end` is spare."""
    for e in range(begin + 1, end):
        events[end] = events[e]
        while e > begin and _order(events[e - 1]) > _order(events[end]):
            events[e] = events[e - 1]
            e -= 1
        events[e] = events[end]


@inlined
def _order(event: Any) -> int:
    return int(event.k * 32 + (TS if event.kind == TR and event.months else event.kind))
