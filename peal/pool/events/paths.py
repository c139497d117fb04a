"""Step 2: an exposure's path of events in one scenario, from the first to the last."""

import math
from typing import Any

import numpy as np

from peal.core.compiling import inlined, inner, signed
from peal.core.frames import Array
from peal.pool.arrays import (
    CAPITAL,
    CD,
    DE,
    DEFERRED,
    INTEREST,
    LAST_STOP,
    NEVER,
    NR,
    ONLY_LATE,
    PE,
    RR,
    TM,
    TR,
    TRL,
    TS,
    Batch,
    due_date,
    growth,
)
from peal.pool.events.event_times import (
    ROLL,
    SIZE,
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
from peal.pool.events.hazards import Hazards
from peal.pool.events.rules import DEFAULT, PLAN, SHOCK, Rules

LAST_K = 2**16 - 1
PATH = np.dtype(
    [
        ("capital", "f8"),  # the shares of capital and interest that it still pays
        ("interest", "f8"),
        ("size", "f8"),  # the factor on the rest of its schedule
        ("deferred", "f8"),  # capital that cures have put off to the last instalment
        ("postponed", "i8"),  # months, by moratoria
        ("paying_from", "i8"),  # the end of a moratorium
        ("planned", "i8"),  # its first planned flow, once an event has moved it; else 0
        ("move", "i8"),  # months by which planned flows come late
        ("quiet", "i8"),  # nothing can strike it up to this month
        ("workout", "i8"),  # the month of its latest recovery
        ("stops", "i8"),  # how many it has had
        ("count", "i8"),  # events written, in this block
    ]
)


@inlined
def draw_path(
    batch: Batch, rules: Rules, hazards: Hazards, i: int, s: int, k: int, h: int, when: Array, path: Any, events: Array
) -> None:
    """Write an exposure's events in scenario s, from rule h in month k on. `when` has each rule's next month."""
    path.capital = path.interest = path.size = 1.0
    path.deferred = 0.0
    path.postponed = path.paying_from = path.planned = path.move = path.quiet = path.stops = 0
    path.workout, begin, turn = -1, path.count, 0
    while k < NEVER:
        if DE <= rules.each[h].kind <= LAST_STOP:
            _stop(batch, rules, hazards, i, s, k, h, path, events)
        else:
            _other_event(batch, rules, hazards, i, s, k, h, when, path, events)
        if not (path.capital or path.interest):
            break
        turn += 1
        k, h = _next(batch, rules, hazards, i, s, k, h, turn, when, path)
    if turn:
        _put_in_order(events, begin, path.count)


@inlined
def _stop(
    batch: Batch, rules: Rules, hazards: Hazards, i: int, s: int, k: int, h: int, path: Any, events: Array
) -> None:
    """Write a stop, then a cure if one comes before the recovery, and otherwise the recovery."""
    rule, loan, n = rules.each[h], batch.loans[i], path.stops
    share, part = (rule.share, rule.part) if k else (1.0, rules.opening_part)  # stopped from the start
    capital, interest = share * path.capital * (part & CAPITAL > 0), share * path.interest * (part & INTEREST > 0)
    if not (capital or interest):
        return
    path.stops += 1
    if k and loan.accrues:  # it shows on the next due date, and nothing else comes between
        k = path.quiet = due_date(batch, i, k - path.postponed) + path.postponed
    emit(events, path, s, k, rule.kind, share, rule.workout, 0, part)
    stopped, ends = k, NEVER
    if not k and loan.late:  # each month it defaults, cures or stays late
        stopped = max(1, math.ceil(-math.log(draw(hazards, h, i, s, 0, ROLL)) * rules.late_wait))
        if draw(hazards, h, i, s, 1, ROLL) >= rules.late_default:
            path.quiet = min(stopped, LAST_K)
            emit(events, path, s, path.quiet, TRL, 0.0, 0.0, 0, ONLY_LATE)
            return
    if rule.recovers:
        reported = not k and loan.reported and not loan.late
        lag = lag_left(rules, hazards, h, i, s, loan.waited) if reported else span(rules, hazards, h, i, s, n)
        ends = min(stopped + max(int(reported), lag + delay(rules, hazards, rules.place[TR], i, s, n)), LAST_K)
    cure = rules.place[TRL]
    if cure >= 0 and rule.curable and rules.each[cure].trigger == DEFAULT and path.workout < k and batch.owed[i, 1]:
        cured = stopped + months_to_cure(rules, hazards, cure, i, s, n)
        sale = rules.place[TS]
        early = min(0, delay(rules, hazards, sale, i, s, 0)) if sale >= 0 and rules.each[sale].trigger == PLAN else 0
        if cured < ends and cured <= loan.term + path.postponed + early:
            emit(events, path, s, cured, TRL, 0.0, 0.0, 0, 0)
            path.quiet = cured
            if batch.arrears == DEFERRED and capital:
                path.deferred += share * (_owed(batch, i, k, path) - _owed(batch, i, cured, path))
            return
    path.capital -= capital
    path.interest -= interest
    if rule.recovers:
        if rule.collateral:
            value = (
                rule.collateral
                * loan.collateral
                * factor(rules, hazards, rules.place[CD], i, s, 0, ends + loan.elapsed)
            )
        else:
            value = recovery_rate(rules, hazards, h, i, s, n) * _owed(batch, i, k, path)
        recovered = capital * value * factor(rules, hazards, rules.place[RR], i, s, n, k)
        recovered *= rules.recovered[h, min(stopped, rules.recovered.shape[1] - 1)]
        recovered = recovered if k else max(0.0, recovered - loan.recovered)
        emit(events, path, s, ends, TR, recovered, rule.cost * recovered, 0, 0)
        path.workout = max(path.workout, ends)


@inner
def _other_event(
    batch: Batch, rules: Rules, hazards: Hazards, i: int, s: int, k: int, h: int, when: Array, path: Any, events: Array
) -> None:
    rule, loan = rules.each[h], batch.loans[i]
    amount, months = 0.0, 0
    if rule.kind == PE:
        if (
            rule.share
            and rule.share < 1
            and k - path.postponed < loan.term
            and draw(hazards, h, i, s, k, SIZE) < rule.chance
        ):
            amount = rule.share * path.capital * path.size * batch.owed[i, k - path.postponed + 1]
            path.size *= 1 - rule.share
        if not amount:
            path.capital = path.interest = 0.0
    elif rule.kind == TRL:  # an annuity on what is owed takes the place of the plan
        r, months = loan.rate / 12, signed(rule.term)
        annuity = r / -math.expm1(-months * math.log1p(r)) if r else 1 / months
        amount = annuity * rule.share * path.capital * _owed(batch, i, k, path)
        path.capital = path.interest = 0.0
    elif rule.kind == NR:
        amount, months = factor(rules, hazards, h, i, s, k, k), span(rules, hazards, h, i, s, k)
        when[h, s] = k + months  # the earliest that it can be drawn again from
    elif rule.kind == TM:
        months = span(rules, hazards, h, i, s, k)
        if not months:
            return
        path.size *= growth(batch, i, k - path.postponed, months)
        path.postponed += months
        path.paying_from = k + months
        path.quiet = max(path.quiet, k + months - 1)
        for other in range(rules.striking):
            when[other, s] += months * (rules.each[other].trigger != SHOCK)
    elif rule.kind in (TS, TR):
        months = path.move = delay(rules, hazards, h, i, s, 0)
        path.planned = k - path.postponed
    else:
        amount = factor(rules, hazards, h, i, s, 0, loan.first_planned + loan.elapsed)
    emit(events, path, s, k, rule.kind, amount, 0.0, months, 0)


@inner
def _next(
    batch: Batch, rules: Rules, hazards: Hazards, i: int, s: int, k: int, fired: int, turn: int, when: Array, path: Any
) -> tuple[int, int]:
    """Draw again the rule that fired and those that fell in a quiet spell. Returns the next month and rule."""
    term, first, rule = batch.loans[i].term, NEVER, 0
    for h in range(rules.striking):
        trigger = rules.each[h].trigger
        if trigger == PLAN:
            when[h, s] = NEVER if h == fired else when[h, s]
        elif h == fired or when[h, s] <= path.quiet:
            after = max(path.quiet, when[h, s] if rules.each[h].kind == NR else k)
            when[h, s] = NEVER
            if trigger == SHOCK:
                when[h, s] = shock_month(rules, hazards, h, i, s, after)
            elif after - path.postponed < term:
                when[h, s] = hazard_month(rules, hazards, h, i, s, turn, after - path.postponed) + path.postponed
        if when[h, s] < first and (trigger == PLAN or when[h, s] <= term + path.postponed):
            first, rule = when[h, s], h
    last = min(max(k, term + path.postponed + path.move), batch.horizon)
    return (int(first) if first <= last else NEVER), rule


@inlined
def _owed(batch: Batch, i: int, k: int, path: Any) -> float:
    """Capital owed as month k falls due, by the schedule as events have moved it."""
    instalment = max(k, path.paying_from) - path.postponed
    if path.planned and instalment > path.planned:
        instalment = max(path.planned, instalment - path.move)
    return float(path.size * batch.owed[i, min(instalment, batch.loans[i].term)] + path.deferred)


@inlined
def emit(
    events: Array, path: Any, s: int, k: int, kind: int, amount: float, cost: float, months: int, part: int
) -> None:
    """Write one event at the end of `events`."""
    event = events[np.uint32(path.count)]
    event.s, event.k, event.kind, event.part = s, k, kind, part
    event.amount, event.cost, event.months = amount, cost, months
    path.count += 1


@inner
def _put_in_order(events: Array, begin: int, end: int) -> None:
    """Sort a path's events by month, with the slot at `end` as a spare.

    A recovery or a cure is written when its stop is, so ahead of its month.
    """
    for e in range(begin + 1, end):
        events[end] = events[e]
        while e > begin and _order(events[e - 1]) > _order(events[end]):
            events[e] = events[e - 1]
            e -= 1
        events[e] = events[end]


@inlined
def _order(event: Any) -> int:
    return int(event.k * 32 + (TS if event.kind == TR and event.months else event.kind))
