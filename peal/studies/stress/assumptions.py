"""Changing a deal's assumptions by name: `defaults`, `de.recovery.rate`, `prime.pe`, `index` and the like."""

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import polars as pl

from peal.deal.event_rules import event_breaches, matrix_breaches
from peal.deal.exposure_types import STOPS
from peal.deal.keys.events import SPEEDS, DealEvents, PortfolioEvents
from peal.deal.keys.stress import Changes
from peal.deal.model import STUDY_KEYS, Deal
from peal.deal.validation import validate
from peal.deal.values import BadValue, level_at, parse_rate
from peal.deal.yaml_file import Document
from peal.pool.model import Pool
from peal.problems import Findings, suggest

GROUPS = ("defaults", "prepayments", "recoveries", "costs")
OF_A_PLAN, DATES = ("collections", "delay"), ("from", "months")  # see plans.py and spells.py
OF_THE_DEAL = ("index", "dependence")
SHARES = ("rate", "cumulative", "share", "probability", "reach", "collateral", "correlation", "cost", "missed", "late")
CEILINGS = dict.fromkeys(SHARES, 1.0) | {"psa": 100 / 0.06, "sda": 100 / 0.006, "abs": 0.2}
BY_MONTHS = ("lag", "months")  # their keys are the months, and their values the chances
# A new speed takes the place of the old.
RIVALS = {
    speed: (*SPEEDS, "collateral") if speed == "cumulative" else (*SPEEDS, "collateral", "timing") for speed in SPEEDS
}
WHOLE = ("delay", "reset", "term", "timing_step")

Place = tuple[dict[str, Any], str, str]  # a mapping, a key of it, and the portfolio that it is in
Move = Callable[[float], float]


def changed(pool: Pool, changes: Changes) -> Pool:
    """The pool with these assumptions changed, for its whole life. Raises BadValue, naming one that cannot be."""
    data = pool.deal.model_dump(mode="json", exclude_none=True, exclude={*STUDY_KEYS})
    exposures = pool.exposures
    for assumption, change in changes.items():
        move = move_of(change)
        places = _places(data, assumption, setting=move is None)
        by_tape = {portfolio for _, key, portfolio in places if key == "pd" and move}
        for parent, key, _ in places:
            if move is None:
                for old in RIVALS.get(key, ()) if key not in parent else ():
                    parent.pop(old, None)
                parent[key] = change
            elif key in ("psa", "sda") and "%" in str(change):
                raise BadValue(f"{assumption!r} is in {key.upper()}, and not in percent", "Change it like x2, or up 50")
            elif key != "pd":
                parent[key] = _moved(key, parent[key], move, assumption)
        if by_tape and move:
            moved = move(pl.col("pd")).clip(0, 1)  # type: ignore[arg-type,attr-defined]
            exposures = exposures.with_columns(
                pd=pl.when(pl.col("portfolio").is_in(by_tape)).then(moved).otherwise("pd")
            )
    deal = _checked(pool, data)
    if deal.index and not pool.deal.index:
        raise BadValue("the deal has no 'index' to change", "Give it today's level, like `index: 2.5%`")
    if (index := pool.deal.index) and deal.index != index:  # else a margin implied anew would undo the change
        at_pooling = pl.col("starts").replace_strict({p.starts: level_at(index, p.starts) for p in deal.portfolios})
        exposures = exposures.with_columns(pl.col("margin").fill_null(pl.col("rate") - at_pooling))
    return replace(pool, deal=deal, exposures=exposures)


def move_of(change: Any) -> Move | None:
    """A change as a function: `x2` multiplies, `up 1%` and `down 1%` add. None for any other, which sets a value."""
    text = str(change).strip().lower().replace("\u00d7", "x")
    if match := re.fullmatch(r"x\s*([\d.]+)|([\d.]+)\s*x", text):
        times = parse_rate(match[1] or match[2])
        return lambda value: value * times
    if match := re.fullmatch(r"(up|down)\s+(.*)", text):
        step = parse_rate(match[2]) * (1 if match[1] == "up" else -1)
        return lambda value: value + step
    if text.startswith("+"):
        raise BadValue(f"{change!r} may add or set", f"Write `up {text[1:]}` to add, or `{text[1:]}` to set")
    return None


def portfolio_and_rest(assumption: str, portfolios: list[str]) -> tuple[str | None, str]:
    """The portfolio that an assumption begins with, if any, and the rest of its name."""
    named = max((name for name in portfolios if assumption.startswith(name + ".")), key=len, default=None)
    return named, assumption.removeprefix(f"{named}." if named else "").lower()


def _places(data: dict[str, Any], assumption: str, setting: bool) -> list[Place]:
    named, rest = portfolio_and_rest(assumption, [portfolio["name"] for portfolio in data["portfolios"]])
    portfolios = [portfolio for portfolio in data["portfolios"] if named in (None, portfolio["name"])]
    head, *path = rest.split(".")
    if head in GROUPS and not path:
        if setting:
            raise BadValue(f"{assumption!r} stands for several assumptions", "Change it like x2, up 1% or down 1%")
        events = ["pe"] if head == "prepayments" else STOPS
        parts = {"recoveries": ["recovery"], "costs": ["recovery", "cost"]}.get(head, [])
        paths = [[name, *parts] for name in events]
        roots = [(portfolio["events"], portfolio["name"]) for portfolio in portfolios]
    elif head in PortfolioEvents.model_fields:
        having = [portfolio for portfolio in portfolios if head in portfolio["events"]] or portfolios
        paths, roots = [[head, *path]], [(portfolio["events"], portfolio["name"]) for portfolio in having]
    elif not named and (head in DealEvents.model_fields or head in OF_THE_DEAL):
        paths, roots = [[head, *path]], [(data if head in OF_THE_DEAL else data["events"], "")]
    else:
        known = (
            *GROUPS,
            *OF_A_PLAN,
            *DATES,
            "timing",
            *PortfolioEvents.model_fields,
            *DealEvents.model_fields,
            *OF_THE_DEAL,
        )
        meant = [
            f"{portfolio['name']}.{'.'.join(path)}" for portfolio in portfolios if portfolio["name"].lower() == head
        ]
        meant += [
            f"{name}.{head}" for portfolio in portfolios for name, keys in portfolio["events"].items() if head in keys
        ]
        fix = f"Did you mean {meant[0]!r}?" if meant else suggest(head, known)
        raise BadValue(f"{assumption!r} is not an assumption", fix)
    places = [(*place, name) for root, name in roots for path in paths if (place := _walk(root, path, setting))]
    if not places:
        raise BadValue(f"the deal has no {assumption!r} to change", "Give it a value, or stress another assumption")
    return places


def _walk(parent: dict[str, Any], path: list[str], setting: bool) -> tuple[dict[str, Any], str] | None:
    for key in path[:-1]:
        parent = parent.setdefault(key, {}) if setting else parent.get(key, {})
        if not isinstance(parent, dict):
            raise BadValue(f"{key!r} has no parts", "End the assumption's name there")
    if setting:
        return parent, path[-1]
    value = parent.get(path[-1])
    # An event or a recovery stands for its speed or size.
    main = next((key for key in (*SPEEDS, "collateral") if isinstance(value, dict) and key in value), None)
    return (parent[path[-1]], main) if main else None if value is None else (parent, path[-1])


def moved_months(chances: Mapping[Any, float], move: Move) -> dict[int, float]:
    """The chances of some numbers of months, once each number is moved. Those that meet add up."""
    moved: dict[int, float] = {}
    for months, chance in chances.items():
        new = round(move(int(months)))
        moved[new] = min(1.0, moved.get(new, 0.0) + chance)
    return moved


def _moved(key: str, value: Any, move: Move, assumption: str) -> Any:
    if key in BY_MONTHS:
        return moved_months(value, move)
    if isinstance(value, dict) and all(month.isdecimal() for month in map(str, value)):
        return {month: _moved(key, level, move, assumption) for month, level in value.items()}
    if not isinstance(value, int | float):
        raise BadValue(f"{assumption!r} is not one number", "Name one of its keys, or give a new value")
    if key in WHOLE:
        return round(move(value))
    return min(max(move(value), 0), CEILINGS[key]) if key in CEILINGS else move(value)


def _checked(pool: Pool, data: dict[str, Any]) -> Deal:
    findings = Findings()
    deal = validate(Deal, Document(Path.cwd() / "stress", data), {}, findings).model
    faults = [(problem.where, problem.cause, problem.fix) for problem in findings.problems]
    breaches = [] if faults else [*event_breaches(deal), *matrix_breaches(deal)]
    faults += [(".".join(key), cause, fix) for key, cause, fix in breaches]
    for new, old in zip(deal.portfolios, pool.deal.portfolios, strict=False):
        for column in new.events.columns_needed().keys() - old.events.columns_needed().keys():
            faults.append((new.name, f"needs the tape's {column}, which the deal does not read", "Use a rate"))
    if faults:
        where, cause, fix = faults[0]
        raise BadValue(f"{where}: {cause}", fix)
    return deal
