"""Step 2: a portfolio's events as records for the sampler. Its type only decides what goes in them."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.special import betaincinv, ndtr

from peal.core.frames import Array, Floats
from peal.deal.exposure_types import CURABLE, STOPS, TYPES
from peal.deal.keys.events import Cure, Hazard, Loss, Move, Prepayment, Recovery, Scale, Shock, Stop
from peal.deal.keys.ongoing import ASSUMED_ROLL
from peal.deal.model import Deal, Dependence, Portfolio
from peal.pool.arrays import EVENTS, PARTS, PE, RR, TR, TRL
from peal.pool.events.draws import key_of
from peal.pool.events.speeds import is_impossible, monthly
from peal.pool.model import Pool, Spell

# What sets an event off: each exposure's own clock, a shock to the pool, a planned flow, or a default.
HAZARD, SHOCK, PLAN, DEFAULT = range(4)
INDEPENDENT, GAUSSIAN, STUDENT = range(3)
BETA_KNOTS, BETA_REACH = 2049, 7.0

# `common` and `own` are the loadings on Z and on the exposure's own draw: sqrt(rho) and sqrt(1 - rho).
RULE = np.dtype(
    [("key", "u8")]
    + [(name, "f8") for name in ("common", "own", "chance", "reach", "wait", "share", "drift", "volatility")]
    + [(name, "f8") for name in ("recovery", "collateral", "recovery_common", "recovery_own", "cost", "workout")]
    + [(name, "u2") for name in ("kind", "trigger", "copula", "part", "term")]
    + [(name, "?") for name in ("by_borrower", "curable", "recovers", "beta", "terminates")],
    align=True,
)


class Rules(NamedTuple):
    each: Array  # RULE records, in the order that settles a tie; those set off by a default come last
    striking: int  # how many rules are not set off by a default
    months: Array  # rule x choice: its lag, spell or delay
    chances: Floats  # rule x choice: the cumulative probability of those months
    betas: Floats  # rule x knot: the recovery rate, by a normal variable from -BETA_REACH to BETA_REACH
    recovered: Floats  # rule x k: the share of its recovery that follows a stop in that month; the last holds on
    place: Array  # by kind of event: its rule, or -1
    opening_part: int  # what is stopped in an exposure that starts in default
    late_wait: float  # a late exposure's mean months to default or cure, in continuous time
    late_default: float  # the chance that it is a default


def active_events(portfolio: Portfolio) -> list[tuple[str, Any]]:
    """The portfolio's events that can happen, in the order that settles a tie.

    `de` is always among them, for loans that start in default. Where the deal has no `de`, those recover as after the
    likeliest other stop that has a recovery.
    """
    recoveries = portfolio.events.recoveries()
    borrowed = next((recoveries[name] for name in ("npd", "jl", "dh", "imp", "fr") if name in recoveries), None)
    events = {"de": Stop(rate={0: 0.0}, recovery=borrowed)} | dict(portfolio.events.given())
    if TYPES[portfolio.type].shape.starts_to_pay and (cure := portfolio.events.trl):
        events["trl"] = Hazard(rate={0: cure.rate})
    active = [(name, event) for name, event in events.items() if name == "de" or not is_impossible(event)]
    return sorted(active, key=lambda named: (_trigger(portfolio, *named) == DEFAULT, _rank(portfolio, named[0])))


def _rank(portfolio: Portfolio, name: str) -> int:
    return EVENTS.index("ts" if name in TYPES[portfolio.type].shape.moved_by else name)


def _trigger(portfolio: Portfolio, name: str, event: Any) -> int:
    shape = TYPES[portfolio.type].shape
    if name in shape.plan_events + shape.residual_scaled_by:
        return PLAN
    return HAZARD if isinstance(event, Hazard) else SHOCK if isinstance(event, Shock) else DEFAULT


def rules_of(portfolio: Portfolio, deal: Deal, spell: Spell | None = None) -> Rules:
    """A portfolio's events as the sampler's records."""
    events = active_events(portfolio)
    records, place = np.zeros(len(events), RULE), np.full(len(EVENTS), -1)
    spans = [_span(event) for _, event in events]
    months = np.zeros((len(events), max(map(len, spans))), np.int64)
    chances = np.ones((len(events), max(map(len, spans))))
    betas = np.zeros((len(events), BETA_KNOTS))
    for h, (name, event) in enumerate(events):
        for field, value in _fields(portfolio, deal.dependence, name, event).items():
            records[field][h] = value
        place[EVENTS.index(name)] = h
        months[h, : len(spans[h])] = list(spans[h])
        chances[h, : len(spans[h]) - 1] = np.cumsum(list(spans[h].values()))[:-1]
        if records["beta"][h]:
            betas[h] = _beta_quantiles(event.recovery.rate, event.recovery.sd)
    recovered = np.array([_recovered(portfolio, name, event, spell) for name, event in events])
    # A whole stop with a fixed recovery ends a life in one event, as a prepayment does, if no other event follows it.
    whole = (records["share"] == 1) & (records["part"] == PARTS["both"]) & (records["workout"] == 0)
    fixed = ~records["beta"] & (records["collateral"] == 0) & (chances[:, 0] == 1) & (place[[RR, TR]] < 0).all()
    fixed &= (recovered == 1).all(axis=1)
    prepays_in_full = (records["kind"] == PE) & (records["share"] == 0)
    may_cure = records["curable"] & (place[TRL] >= 0)
    records["terminates"] = prepays_in_full | (whole & fixed & ~may_cure)
    roll = deal.ongoing.late or ASSUMED_ROLL
    leaves = roll.default + roll.cure
    return Rules(
        each=records,
        striking=int((records["trigger"] != DEFAULT).sum()),
        months=months,
        chances=chances,
        betas=betas,
        recovered=recovered,
        place=place,
        opening_part=PARTS[portfolio.opening_part],
        late_wait=-1 / math.log1p(-leaves) if leaves < 1 else 0.0,
        late_default=roll.default / leaves,
    )


def _recovered(portfolio: Portfolio, name: str, event: Any, spell: Spell | None) -> Floats:
    """By k, the share of the event's recovery that follows a stop. Under a spell, the event has the larger of two."""
    if spell is None:
        return np.ones(1)
    t = portfolio.starts + np.arange(spell.outside.maturity + 2)
    if not getattr(event, "recovery", None) or not event.recovery.size:
        return np.ones(len(t))

    def share_in(pool: Pool) -> float:
        [same] = [other for other in pool.deal.portfolios if other.name == portfolio.name]
        return float(dict(active_events(same)).get(name, event).recovery.size / event.recovery.size)

    return np.where(spell.covers(t), share_in(spell.within), share_in(spell.outside))


def _span(event: Any) -> dict[int, float]:
    return dict(event.recovery.lag if getattr(event, "recovery", None) else getattr(event, "months", {0: 1.0}))


def _fields(portfolio: Portfolio, dependence: Dependence, name: str, event: Any) -> dict[str, Any]:
    rho = getattr(event, "correlation", 0.0)
    student = dependence.copula == "student" and name in STOPS
    fields = {
        "key": key_of(name),
        "kind": EVENTS.index(name),
        "trigger": _trigger(portfolio, name, event),
        # A low Z is a bad time: more stops, fewer prepayments, lower values.
        "common": math.sqrt(rho) * (-1 if name == "pe" else 1),
        "own": math.sqrt(1 - rho),
        "copula": STUDENT if student else GAUSSIAN if rho else INDEPENDENT,
        "by_borrower": name == "trl" or (name in STOPS and name != "en"),
        "reach": getattr(event, "reach", 1.0),
        "drift": math.log(max(1 + getattr(event, "change", 0.0), 1e-300)),
        "volatility": getattr(event, "volatility", 0.0),
        "chance": event.probability if isinstance(event, Scale | Move) else 1.0,
    }
    if isinstance(event, Shock):
        fields["chance"] = monthly(event.rate)
    if isinstance(event, Cure) and event.rate < 1:
        fields["wait"] = -12 / math.log1p(-event.rate)  # the mean, in months
    if name == "trl" and (cure := portfolio.events.trl):
        fields |= {"term": cure.term or 0, "share": 1.0 if cure.share is None else cure.share}
    if isinstance(event, Prepayment) and event.partial:
        fields |= {"chance": event.partial.probability, "share": event.partial.share}
    if isinstance(event, Loss):
        fields |= {"share": event.share, "part": PARTS[portfolio.part_struck(name)], "curable": name in CURABLE}
        fields |= _recovery_fields(event.recovery) if event.recovery else {}
    return fields


def _recovery_fields(recovery: Recovery) -> dict[str, Any]:
    return {
        "recovers": True,
        "recovery": recovery.rate or 0.0,
        "collateral": recovery.collateral or 0.0,
        "beta": recovery.sd > 0,
        "recovery_common": math.sqrt(recovery.correlation),
        "recovery_own": math.sqrt(1 - recovery.correlation),
        "cost": recovery.cost,
        "workout": recovery.monthly_cost,
    }


def _beta_quantiles(mean: float, sd: float) -> Floats:
    size = mean * (1 - mean) / sd**2 - 1
    return np.asarray(
        betaincinv(mean * size, (1 - mean) * size, ndtr(np.linspace(-BETA_REACH, BETA_REACH, BETA_KNOTS)))
    )
