"""A stress with a start and an end."""

import re
from dataclasses import replace
from typing import Any

from peal.core.dates import month_number
from peal.deal.keys.events import SPEEDS, Hazard, Loss
from peal.deal.keys.stress import Changes
from peal.deal.model import Deal, Portfolio
from peal.deal.values import MAX_MONTHS, BadValue, level_at
from peal.deal.yaml_file import values_in
from peal.pool.events.speeds import is_impossible
from peal.pool.model import Pool, Spell

NO_END = 2 * MAX_MONTHS
OF_A_SPEED = (*SPEEDS, "timing", "timing_step")


def months_of(deal: Deal, changes: Changes, now: int) -> tuple[int, int]:
    """A stress's first month, and the first after it. One that starts at once takes in loans in default, from 0."""
    start, length = (str(changes.get(key, default)).strip() for key, default in (("from", now + 1), ("months", NO_END)))
    if re.fullmatch(r"\d{4}-(0[1-9]|1[0-2])", start):
        start = str(month_number(start) - month_number(deal.closing))
    if not start.isdecimal():
        raise BadValue(f"`from` is {changes['from']!r}", "Give the months after closing, like 12, or a later YYYY-MM")
    if not length.isdecimal() or not int(length):
        raise BadValue(f"`months` is {changes['months']!r}", "Give a whole number from 1, like 18")
    return (0 if int(start) <= now + 1 else int(start)), int(start) + int(length)


def in_a_spell(usual: Pool, stressed: Pool, first: int, end: int) -> Pool:
    """The pool that is `stressed` from month `first` to before `end`. Raises BadValue for a change with no date."""
    if first > usual.maturity:
        raise BadValue(f"it starts after the deal's last month, t = {usual.maturity}", "Give an earlier `from`")
    if not first and end > usual.maturity:
        return stressed
    _refuse_what_has_no_date(usual, stressed)
    portfolios = map(_with_every_event, usual.deal.portfolios, stressed.deal.portfolios)
    index = index_between(usual.deal, stressed.deal, first, end)
    return replace(
        usual.under(portfolios=list(portfolios), index=index),
        exposures=usual.exposures.with_columns(stressed.exposures["margin"]),
        spell=Spell(first, end, stressed, usual),
    )


def index_between(usual: Deal, stressed: Deal, first: int, end: int = NO_END) -> dict[int, float] | None:
    """The curve that is the stressed one from month `first` to before `end`."""
    if not usual.index or not stressed.index or usual.index == stressed.index:
        return usual.index
    changes = sorted(t for t in {*usual.index, *stressed.index, first, end} if t <= MAX_MONTHS)
    return {t: level_at(stressed.index if first <= t < end else usual.index, t) for t in changes}


def _with_every_event(usual: Portfolio, stressed: Portfolio) -> Portfolio:
    """A portfolio with each event that either can have, and the larger recovery. A spell says when each holds."""
    events = {}
    for name, event in stressed.events.given():
        before = getattr(usual.events, name)
        events[name] = event if before is None or is_impossible(before) else before
        if isinstance(event, Loss) and event.recovery and before and before.recovery:
            larger = max(before.recovery, event.recovery, key=lambda recovery: recovery.size)
            events[name] = events[name].model_copy(update={"recovery": larger})
    return usual.model_copy(update={"events": usual.events.model_copy(update=events)})


def _refuse_what_has_no_date(usual: Pool, stressed: Pool) -> None:
    before, after = _undated_terms(usual.deal), _undated_terms(stressed.deal)
    differing = [".".join(key) for key in before | after if before.get(key) != after.get(key)]
    if differing:
        fix = "Leave out `from` and `months`: only speeds, the size of recoveries and the index can be dated"
        raise BadValue(f"{differing[0]} holds for a whole scenario", fix)


def _undated_terms(deal: Deal) -> dict[tuple[str, ...], Any]:
    terms = deal.model_dump(include={"events", "dependence"})
    for portfolio in deal.portfolios:
        events = terms[f"portfolios.{portfolio.name}"] = {}
        for name, event in portfolio.events.given():
            events[name] = event.model_dump(
                exclude_defaults=True, exclude={*OF_A_SPEED} if isinstance(event, Hazard) else None
            )
            if recovery := events[name].get("recovery"):  # its size may change, but not what that is a share of
                recovery |= {key: True for key in ("rate", "collateral") if key in recovery}
    return {key: value for key, value, _ in values_in(terms) if not isinstance(value, dict)}
