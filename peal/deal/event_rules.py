"""The rules that keep a deal's assumptions possible."""

from collections.abc import Iterator

import numpy as np

from peal.deal.exposure_types import TYPES
from peal.deal.keys.events import SPEEDS, Hazard, Loss, Recovery, Stop
from peal.deal.model import Deal, Portfolio
from peal.deal.values import SHARE_TOLERANCE
from peal.deal.yaml_file import Breach, Key
from peal.problems import percent

TO_BE_DRAWN = {"trl": ("rate",), "tm": ("rate", "reach", "months")}
OF_LOANS = ("arrears", "interest", "partial")


def event_breaches(deal: Deal) -> Iterator[Breach]:
    """Each assumption about an event that is impossible or contradicts another."""
    for portfolio in deal.portfolios:
        yield from _portfolio(portfolio, logged=deal.scenarios.file is not None)
    if (risk := deal.events.z) and risk.missed + risk.late > 1 + SHARE_TOLERANCE:
        yield ("events", "z"), "`missed` and `late` sum to over 100%", "Lower one: they exclude each other"
    if (path := deal.events.eu) and path.mean and not path.reversion:
        yield ("events", "eu"), "with no `reversion` the path never moves to its `mean`", "Add one, like 20%"
    if (deal.dependence.copula == "student") != (deal.dependence.degrees is not None):
        yield ("dependence",), "`copula: student` and `degrees` go together", "Give both, or neither"


def expected_breaches(deal: Deal) -> Iterator[Breach]:
    """What `sampling: expected` cannot average: any event but a stop at a speed or a prepayment, and live months."""
    if not deal.scenarios.expected:
        return
    keys: list[Key] = [("events", name) for name, event in deal.events if event]
    if deal.actuals:
        keys.append(("actuals",))
    for portfolio in deal.portfolios:
        others = (name for name, event in portfolio.events.given() if not (isinstance(event, Stop) or name == "pe"))
        keys += [("portfolios", portfolio.name, "events", name) for name in others]
    for key in keys:
        yield key, f"`sampling: expected` does not cover {key[-1]}", "Remove it, or sample at random"
    if deal.scenarios.count > 1 or deal.scenarios.precision:
        yield ("scenarios",), "`sampling: expected` has one scenario", "Ask for no count or precision"


def matrix_breaches(deal: Deal) -> Iterator[Breach]:
    """What keeps `dependence.factors` from being a correlation matrix of the portfolios."""
    matrix, size = deal.dependence.factors, len(deal.portfolios)
    key = ("dependence", "factors")
    if matrix is None or not size:
        return
    if isinstance(matrix, list) and [len(row) for row in matrix] != [size] * size:
        yield key, f"is not {size} x {size}", "Give a row and a column for each portfolio, in their order"
        return
    full = np.array(deal.factor_correlations)
    if (np.diag(full) != 1).any() or (full != full.T).any():
        yield key, "is not symmetric with 100% on its diagonal", "Correct it"
    elif (lowest := np.linalg.eigvalsh(full).min()) < -SHARE_TOLERANCE:
        cause = f"is not positive semi-definite (its lowest eigenvalue is {lowest:.3g}), so no factors can have it"
        yield key, cause, "Move the correlations nearer to one another, or to 0"


def _portfolio(portfolio: Portfolio, logged: bool) -> Iterator[Breach]:
    """Each rule that a portfolio's events break.

    Where they are `logged`, a cure or a moratorium may state its terms and no chance.
    """
    shape, events = TYPES[portfolio.type].shape, ("portfolios", portfolio.name, "events")
    for name, event in portfolio.events.given():
        key = (*events, name)
        if isinstance(event, Hazard):
            yield from _speed(key, event)
        for term in TO_BE_DRAWN.get(name, ()):
            if not logged and term not in event.model_fields_set:
                yield (*key, term), "this key is missing", "Add it"
        for term in OF_LOANS:
            if shape.plan_events and term in event.model_dump():
                yield (*key, term), f"is for loans, and type {portfolio.type} has none", "Remove it"
        if isinstance(event, Loss) and event.recovery:
            yield from _recovery((*key, "recovery"), event.recovery)
            if portfolio.part_struck(name) == "interest":
                yield key, "strikes interest alone, and a recovery is of capital", "Remove it, or set `strikes: both`"
    if cure := portfolio.events.trl:
        if shape.starts_to_pay and cure.term is None:
            yield (*events, "trl"), "a non-performing exposure has no instalments to resume", "Add their `term`"
        if not shape.starts_to_pay and (cure.term, cure.share) != (None, None):
            yield (*events, "trl"), "`term` and `share` are for non-performing exposures (NE)", "Remove them"
    if sum(isinstance(event, Hazard) and event.cumulative is not None for _, event in portfolio.events.given()) > 1:
        yield events, "more than one event has a `cumulative` speed", "State the others as rates"


def _speed(key: Key, event: Hazard) -> Iterator[Breach]:
    speeds = [name for name in SPEEDS if getattr(event, name) is not None]
    if len(speeds) != 1:
        cause = f"has {len(speeds)} speeds ({', '.join(speeds)})" if speeds else "has no speed"
        yield key, cause, f"Give one of: {', '.join(SPEEDS)}"
    if (event.cumulative is None) != (event.timing is None):
        yield key, "`cumulative` and `timing` go together", "Give both, like cumulative: 6%, timing: [40%, 35%, 25%]"
    if event.timing is not None and abs(sum(event.timing) - 1) > SHARE_TOLERANCE:
        yield (*key, "timing"), f"sums to {percent(sum(event.timing))}", "Make it sum to 100%"
    if not isinstance(event, Stop) and (event.cumulative is not None or event.pd):
        yield key, "`cumulative` and `pd` describe defaults", "Give a rate, psa or abs"


def _recovery(key: Key, recovery: Recovery) -> Iterator[Breach]:
    if (recovery.rate is None) == (recovery.collateral is None):
        yield key, "needs one source", "Give either a `rate` of the capital owed or a share of the `collateral`"
    elif recovery.rate is None and recovery.sd:
        yield key, "`sd` spreads a `rate`", "For collateral, use the event `cd`"
    elif recovery.rate is not None and 0 < recovery.sd >= (widest := (recovery.rate * (1 - recovery.rate)) ** 0.5):
        cause = f"no beta distribution with mean {percent(recovery.rate)} has an `sd` of {percent(recovery.sd)}"
        yield key, cause, f"Keep it under {widest:.1%}"
    if recovery.correlation and not recovery.sd:
        yield key, "`correlation` does nothing to a recovery that does not vary", "Add an `sd`, or correlate `cd`"
