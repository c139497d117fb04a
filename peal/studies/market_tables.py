"""The tables of a prospectus: expected flows at constant speeds, and the defaults at which each note first loses."""

from bisect import bisect_left
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any

import polars as pl

from peal.core.frames import HALF_A_CENT, Row
from peal.deal.keys.events import SPEEDS, DealEvents, PortfolioEvents, Prepayment, Stop
from peal.deal.keys.studies import MarketTables
from peal.deal.model import Scenarios
from peal.deal.validation import validate
from peal.deal.yaml_file import Document
from peal.finance.pricing import nominal
from peal.pool.model import Pool
from peal.pool.schedules.base import base_scenario
from peal.problems import Findings, listed
from peal.servicing.history import opening_history
from peal.structure.funds import simulated_funds
from peal.structure.interface import Funds, Projection
from peal.structure.structures import projections, refuse_fixed_schedules
from peal.studies.stress.assumptions import stressed
from peal.studies.stress.cases import fault_of
from peal.tables import STUDIES
from peal.tables.schemas import table_of

MULTIPLES, USUAL_CPR = (0, 0.5, 1, 1.5, 2), [0, 0.05, 0.1, 0.2, 0.3]
STEP, MOST_STEPS = 0.01, 10_000  # of the default multiple


def with_speeds(pool: Pool, keys: Mapping[str, Any], source: Path) -> Pool:
    """The pool with these keys, which came from `source`, in its `tables` block. New speeds replace all the old."""
    refuse_fixed_schedules(pool.deal)
    block, findings = pool.deal.tables or MarketTables(), Findings()
    kept = block.model_dump(include={"prices"} if keys.keys() - {"prices"} else None)
    asked = validate(MarketTables, Document(source.absolute(), kept | dict(keys)), {}, findings).model
    findings.stop_if_any()
    return pool.under(tables=asked)


class Prospectus:
    def __init__(self, pool: Pool) -> None:
        refuse_fixed_schedules(pool.deal)
        self.asked = pool.deal.tables or MarketTables()
        self.pool, self.left_out = _averaged(pool)
        self.base, self.history = base_scenario(pool), opening_history(pool)
        self.under_defaults = cache(self._under_defaults)

    def paid(self, pool: Pool, to: str = "call") -> tuple[Funds, dict[str, Projection]]:
        [funds] = simulated_funds(pool, self.history, self.base)
        return funds, projections(pool.deal, funds, to_call=to == "call")

    def by_speed(self) -> Iterator[tuple[str, Row]]:
        """Each row of the three tables by speed, with its table's name. No loan defaults."""
        calm = self.pool if fault_of(self.pool, {"defaults": "x0"}) else stressed(self.pool, {"defaults": "x0"})
        for (number, (speed, pool)), to in product(
            enumerate(_speeds(calm, self.asked).items(), 1), ("maturity", "call")
        ):
            for priority, (note, projection) in enumerate(self.paid(pool, to)[1].items(), start=1):
                key = {"speed": speed, "number": number, "ends": to, "note": note, "priority": priority}
                yield from ((table, key | row) for table, row in self._rows_of(projection))

    def _rows_of(self, note: Projection) -> Iterator[tuple[str, Row]]:
        days = [day for t, day in note.days.items() if note.principal[t] > HALF_A_CENT]
        window = {"first_principal": min(days, default=None), "last_principal": max(days, default=None)}
        yield "lives", window | {"life": note.bond.life}
        if not (at_issue := note.balance[0]):
            return
        for t, day in note.days.items():
            yield "decrements", {"t": t, "date": day, "outstanding": note.balance[t] / at_issue}
        for price in dict.fromkeys(self.asked.prices):
            annual, margin = note.bond.annual_yield(price * at_issue), note.bond.discount_margin(price * at_issue)
            yield (
                "price_yields",
                {"price": price, "bond_yield": annual and nominal(annual, 2), "discount_margin": margin},
            )

    def _under_defaults(self, steps: int) -> tuple[Funds, dict[str, Projection]]:
        return self.paid(stressed(self.pool, {"defaults": f"x{steps * STEP:.2f}"}))

    def first_loss(self, note: str) -> Row:
        """The least multiple at which the note is left owed something, by doubling and then bisection."""

        def impossible(steps: int) -> bool:  # such as more defaults than there are loans
            return bool(fault_of(self.pool, {"defaults": f"x{steps * STEP:.2f}"}))

        def loses(steps: int) -> bool:
            return self.under_defaults(steps)[1][note].left_owed > HALF_A_CENT

        most = bisect_left(range(MOST_STEPS + 1), True, key=impossible) - 1 if impossible(MOST_STEPS) else MOST_STEPS
        low, high = 0, 0
        while high < most and not loses(high):
            low, high = high, min(max(2 * high, 100), most)
        is_reached = loses(high)
        steps = bisect_left(range(high + 1), True, low, high, key=loses) if is_reached else high
        funds = self.under_defaults(steps)[0]
        flows, costs = funds.split or {}, funds.super_senior.sum() / self.pool.capital
        defaulted, recovered = (flows[name].sum() / self.pool.capital for name in ("defaulted", "recovered"))
        figures = {
            "multiple": round(steps * STEP, 2),
            "cumulative_default": defaulted,
            "cumulative_loss": defaulted - recovered + costs,
        }
        return figures | {
            "status": "found" if is_reached else "unreachable",
            "left_out": listed(self.left_out, 25) or None,
        }


def market_tables(pool: Pool, progress: Callable[[float], None] = lambda done: None) -> dict[str, pl.DataFrame]:
    """The tables of `peal tables`."""
    prospectus, rows = Prospectus(pool), {name: list[Row]() for name in STUDIES["tables"]}
    for table, row in prospectus.by_speed():
        rows[table].append(row)
    has_defaults = not fault_of(prospectus.pool, {"defaults": "x1"})
    notes = list(dict.fromkeys(row["note"] for row in rows["lives"])) if has_defaults else []
    for priority, note in enumerate(notes, start=1):
        progress(priority / (len(notes) + 1))
        rows["first_losses"].append(prospectus.first_loss(note) | {"note": note, "priority": priority})
    return {name: table_of(rows[name], table) for name, table in STUDIES["tables"].items()}


def _with_events(pool: Pool, change: Callable[[PortfolioEvents], PortfolioEvents]) -> Pool:
    return pool.under(
        portfolios=[
            portfolio.model_copy(update={"events": change(portfolio.events)}) for portfolio in pool.deal.portfolios
        ]
    )


def _averaged(pool: Pool) -> tuple[Pool, list[str]]:
    """The pool on expected flows, and the events that those cannot have."""
    given = [(name, event) for portfolio in pool.deal.portfolios for name, event in portfolio.events.given()]
    others = {name: None for name, event in given if not isinstance(event, Stop | Prepayment)}
    left_out = [*others, *(name for name, event in pool.deal.events if event)]
    if pool.event_log is not None:
        left_out.append("the event log")
    kept = _with_events(replace(pool, event_log=None), lambda events: events.model_copy(update=others))
    return kept.under(events=DealEvents(), scenarios=Scenarios(sampling="expected"), actuals=None), left_out


def _speeds(pool: Pool, asked: MarketTables) -> dict[str, Pool]:
    """The pool at each speed, by its label. With none asked for, they are multiples of the deal's own."""
    has_speed = any(portfolio.events.pe for portfolio in pool.deal.portfolios)
    speeds = asked.model_dump(exclude={"prices"}, exclude_none=True) or ({} if has_speed else {"cpr": USUAL_CPR})
    if not speeds:
        changes = {f"{times:g}x its speed": {"prepayments": f"x{times}"} for times in MULTIPLES}
        return {label: stressed(pool, change) for label, change in changes.items() if not fault_of(pool, change)}
    [(unit, values)] = speeds.items()

    def at(value: float) -> Pool:
        def change(events: PortfolioEvents) -> PortfolioEvents:
            rest = events.pe.model_dump(exclude={*SPEEDS, "timing"}, exclude_defaults=True) if events.pe else {}
            return events.model_copy(
                update={"pe": Prepayment.model_validate(rest | {"rate" if unit == "cpr" else unit: value})}
            )

        return _with_events(pool, change)

    return {f"{value:g} PSA" if unit == "psa" else f"{100 * value:g}% {unit.upper()}": at(value) for value in values}
