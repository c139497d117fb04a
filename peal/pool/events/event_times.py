"""Step 2: when an event strikes an exposure, and the draws that size it. Time is k, as in arrays.py."""

import math
from typing import Any

import numpy as np

from peal.core.compiling import inlined
from peal.core.frames import Array, Floats
from peal.pool.arrays import CD, NEVER, RR, TR, TS, Batch
from peal.pool.events.draws import again, uniform
from peal.pool.events.hazards import Hazards
from peal.pool.events.lookup import cdf, quantile
from peal.pool.events.rules import BETA_KNOTS, BETA_REACH, INDEPENDENT, STUDENT, Rules

WHEN, SIZE, SPAN, ROLL = range(4)
PURPOSES = 8  # with room for more: changing it changes the draws
ALMOST_ONE = 1 - 2.0**-53


@inlined
def draw(hazards: Hazards, h: int, i: int, s: int, occurrence: int, purpose: int) -> float:
    """The uniform number of rule h for exposure i in scenario s."""
    return float(uniform(again(hazards.streams[h, s], occurrence * PURPOSES + purpose), hazards.risks[i, h].key))


@inlined
def through_copula(rule: Any, hazards: Hazards, s: int, u: float) -> float:
    """Phi(X), where X = sqrt(rho) Z + sqrt(1 - rho) e. Under the Student-t copula, T(X sqrt(degrees / W))."""
    x = rule.common * hazards.z[s] + rule.own * quantile(hazards.quantiles, u)
    return cdf(hazards.tails[rule.copula], x * hazards.stretch[s] if rule.copula == STUDENT else x)


@inlined
def given_survival(rule: Any, risk: Any, hazards: Hazards, s: int, u: float) -> float:
    """`through_copula` for a loan that has `survived` so far: e is drawn above where it would have been struck.

    Returns F(k) as it stands from now on, 1 - (1 - Phi(X)) / survived.
    """
    threshold = risk.threshold / hazards.stretch[s] if rule.copula == STUDENT else risk.threshold
    struck = cdf(hazards.tails[INDEPENDENT], (threshold - rule.common * hazards.z[s]) / max(rule.own, 1e-300))
    return float(max(1 - (1 - through_copula(rule, hazards, s, struck + u * (1 - struck))) / risk.survived, 0.0))


@inlined
def first_month(survival: Floats, guide: Array, left: float) -> int:
    """The first k from 1 with survival[k] <= left."""
    left = min(left, ALMOST_ONE)
    k = guide[np.uint32(left * (len(guide) - 1))] + 1
    k += survival[k] > left  # the usual step, without a branch
    while survival[np.uint32(k)] > left:
        k += 1
    return int(k)


@inlined
def hazard_month(rules: Rules, hazards: Hazards, h: int, i: int, s: int, occurrence: int, after: int) -> int:
    """The first month with Phi(X) <= F(k), where F starts afresh after the month given."""
    rule, risk, row = rules.each[h], hazards.risks[i, h], min(s, hazards.survival.shape[1] - 1)
    u = draw(hazards, h, i, s, occurrence, WHEN)
    left = (1 - (through_copula(rule, hazards, s, u) if rule.copula else u)) ** risk.root
    survival = hazards.survival[risk.curve, row]
    month = first_month(survival, hazards.guide[risk.curve, row], min(left, ALMOST_ONE) * survival[after])
    return max(month, after + 1)


@inlined
def shock_month(rules: Rules, hazards: Hazards, h: int, i: int, s: int, after: int) -> int:
    """The k of the pool's next shock that reaches this exposure, or NEVER."""
    shocks = hazards.shocks[h, s]
    k = shocks[min(after + 1, len(shocks) - 1)]
    while k < NEVER and draw(hazards, h, i, s, k, WHEN) >= rules.each[h].reach:
        k = shocks[k + 1]
    return int(k)


@inlined
def plan_month(batch: Batch, rules: Rules, hazards: Hazards, h: int, i: int, s: int) -> int:
    """The k at which a planned flow departs from its plan: when it is first due, or first comes if that is sooner."""
    planned = batch.loans[i].first_planned
    mover = rules.place[TR if rules.each[h].kind in (TR, RR) else TS]
    move = delay(rules, hazards, mover, i, s, 0)
    if not planned or (
        move == 0 if h == mover else factor(rules, hazards, h, i, s, 0, planned + batch.loans[i].elapsed) == 1
    ):
        return NEVER
    return int(max(1, planned + min(move, 0)))


@inlined
def span(rules: Rules, hazards: Hazards, h: int, i: int, s: int, occurrence: int) -> int:
    """The rule's number of months: fixed, or one of several."""
    choice = 0
    if rules.chances[h, 0] < 1:
        u = draw(hazards, h, i, s, occurrence, SPAN)
        while u > rules.chances[h, choice]:
            choice += 1
    return int(rules.months[h, choice])


@inlined
def lag_left(rules: Rules, hazards: Hazards, h: int, i: int, s: int, waited: int) -> int:
    """Months to a recovery that has not come after `waited`: one of the longer lags, if there is one."""
    choice, passed = 0, 0.0
    while rules.months[h, choice] <= waited and rules.chances[h, choice] < 1:
        choice, passed = choice + 1, rules.chances[h, choice]
    u = passed + (1 - passed) * draw(hazards, h, i, s, 0, SPAN)
    while u > rules.chances[h, choice]:
        choice += 1
    return int(rules.months[h, choice] - waited)


@inlined
def delay(rules: Rules, hazards: Hazards, h: int, i: int, s: int, occurrence: int) -> int:
    """The months by which rule h moves a flow; 0 if it does not strike, or if h is -1."""
    if h < 0 or draw(hazards, h, i, s, occurrence, WHEN) >= rules.each[h].chance:
        return 0
    return span(rules, hazards, h, i, s, occurrence)


@inlined
def factor(rules: Rules, hazards: Hazards, h: int, i: int, s: int, occurrence: int, k: int) -> float:
    """(1 + change)^y exp(v sqrt(y) X - v^2 y / 2): y is k in years for collateral, which drifts, and else 1."""
    if h < 0 or draw(hazards, h, i, s, occurrence, WHEN) >= rules.each[h].chance:
        return 1.0
    rule = rules.each[h]
    x = rule.common * hazards.z[s] + rule.own * quantile(hazards.quantiles, draw(hazards, h, i, s, occurrence, SIZE))
    years = k / 12 if rule.kind == CD else 1.0
    spread = rule.volatility * math.sqrt(years)
    return math.exp(rule.drift * years + spread * x - spread * spread / 2)


@inlined
def recovery_rate(rules: Rules, hazards: Hazards, h: int, i: int, s: int, occurrence: int) -> float:
    """The share of the capital that is recovered: fixed, or a beta variable that falls with Z."""
    rule = rules.each[h]
    if not rule.beta:
        return float(rule.recovery)
    e = quantile(hazards.quantiles, draw(hazards, h, i, s, occurrence, SIZE))
    x = rule.recovery_common * hazards.z[s] + rule.recovery_own * e
    place = min(max((x + BETA_REACH) / (2 * BETA_REACH), 0.0), ALMOST_ONE) * (BETA_KNOTS - 1)
    low, high = rules.betas[h, int(place)], rules.betas[h, int(place) + 1]
    return float(low + (place - int(place)) * (high - low))


@inlined
def months_to_cure(rules: Rules, hazards: Hazards, h: int, i: int, s: int, occurrence: int) -> int:
    """The months from a default to its cure: geometric, from 1."""
    months = -math.log(1 - draw(hazards, h, i, s, occurrence, WHEN)) * rules.each[h].wait
    return max(1, math.ceil(min(months, NEVER)))
