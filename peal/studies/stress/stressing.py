"""A pool under a stress, and what must be said of that stress."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from peal.core.digests import digest
from peal.deal.exposure_types import STOPS
from peal.deal.keys.events import Hazard
from peal.deal.keys.stress import Changes
from peal.deal.model import Portfolio
from peal.deal.values import BadValue, level_at
from peal.pool.events.speeds import is_impossible, lifetime_share
from peal.pool.model import Pool
from peal.problems import listed
from peal.studies.stress.assumptions import DATES, changed
from peal.studies.stress.plans import is_of_the_plan, with_plan_changed
from peal.studies.stress.spells import in_a_spell, index_between, months_of

YEAR = 12


def stressed(pool: Pool, changes: Changes, now: int = 0, fixed_through: int = 0) -> Pool:
    """The pool under these changes, as of month `now`. Raises BadValue, naming one that cannot be made.

    The index stays as it is up to the month that it is `fixed_through`.
    """
    first, end = months_of(pool.deal, changes, now)
    assumptions = {name: change for name, change in changes.items() if name not in (*DATES, "timing")}
    if changes and changes.keys() <= {*DATES}:
        raise BadValue("has dates, and changes nothing", "Add a change, like defaults: x2")
    of_the_plan = {name: assumptions.pop(name) for name in list(assumptions) if is_of_the_plan(pool.deal, name)}
    if of_the_plan and changes.keys() & {*DATES}:
        raise BadValue(f"{min(of_the_plan)!r} holds for a whole scenario", "Leave out `from` and `months`")
    if now and "timing" in changes:
        raise BadValue(
            "`timing` counts from closing, and some of that is past", "Use `defaults` with `from` and `months`"
        )
    under_stress = changed(pool, assumptions)
    for assumption, change in of_the_plan.items():
        under_stress = with_plan_changed(under_stress, assumption, change)
    if "timing" in changes:
        under_stress = _timed(under_stress, changes["timing"])
    if under_stress.deal.index != pool.deal.index:
        if fixed_through:
            under_stress = under_stress.under(index=index_between(pool.deal, under_stress.deal, fixed_through + 1))
        before, after = pool.deal.index or {}, under_stress.deal.index or {}
        move = tuple(level_at(after, t) - level_at(before, t) for t in range(pool.maturity + 2))
        under_stress = replace(under_stress, index_move=move)
    return in_a_spell(pool, under_stress, first, end)


def assumptions_key(pool: Pool) -> str:
    """Text that is the same for two stresses of one pool only if they assume the same."""
    parts = [
        pool.deal.model_dump_json(),
        pool.exposures["pd"].to_numpy().tobytes(),
        pool.index_move,
        pool.collection_costs,
    ]
    parts += [pool.plans[name].to_numpy().tobytes() for name in ("month", "capital", "interest")]
    if spell := pool.spell:
        parts += [spell.first, spell.end, assumptions_key(spell.within)]
    return digest(repr(parts))


def fault_of(pool: Pool, changes: Changes) -> BadValue | None:
    """Why these changes cannot be made; None if they can."""
    try:
        stressed(pool, changes)
    except BadValue as fault:
        return fault
    return None


def is_beyond_the_pool(pool: Pool, changes: Changes) -> bool:
    """Whether these changes cannot be made in full, as with more defaults than there are loans."""
    try:
        return any(shortfalls(stressed(pool, changes)))
    except BadValue:
        return True


def remarks_on(usual: Pool, changes: Changes, under_stress: Pool, now: int = 0) -> Iterator[str]:
    """What a reader of this stress's figures could otherwise take amiss."""
    if under_stress.spell and under_stress.spell.end <= now + 1:
        yield "its months are over, so it changes nothing"
    stops = list(dict.fromkeys(name for _, name, _ in _stops(usual)))
    if "defaults" in changes and "de" not in stops:
        yield f"`defaults` here are only {listed(stops)}"
    yield from shortfalls(under_stress.spell.within if under_stress.spell else under_stress)


def shortfalls(pool: Pool) -> Iterator[str]:
    """Words for each `cumulative` speed that asks for more defaults than the balance that is left."""
    for portfolio, name, event in _stops(pool):
        if event.cumulative:
            placed = lifetime_share(name, portfolio, pool.deal, pool.exposures, pool.plans)
            if placed < event.cumulative * (1 - 1e-9):
                yield (
                    f"{placed:.2%} of {portfolio.name!r} defaults, and not {event.cumulative:.2%}: "
                    "too little balance is left for the end of its timing"
                )


def _stops(pool: Pool) -> Iterator[tuple[Portfolio, str, Hazard]]:
    for portfolio in pool.deal.portfolios:
        for name, event in portfolio.events.given():
            if name in STOPS and isinstance(event, Hazard) and not is_impossible(event):
                yield portfolio, name, event


def _timed(pool: Pool, timing: Any) -> Pool:
    """The pool with the same defaults over its life, spread over the years in these shares."""
    changes: Changes = {}
    for portfolio, name, event in _stops(pool):
        total = event.cumulative or lifetime_share(name, portfolio, pool.deal, pool.exposures, pool.plans)
        speed = {"cumulative": total, "timing": timing, "timing_step": YEAR}
        changes |= {f"{portfolio.name}.{name}.{key}": value for key, value in speed.items()}
    if not changes:
        raise BadValue("the deal has no defaults to spread over the years", "Leave out `timing`")
    return changed(pool, changes)
