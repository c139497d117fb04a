"""The tables of a prospectus: expected flows at constant speeds, and the defaults at which each note first loses."""

from bisect import bisect_left
from collections.abc import Callable, Iterator, Mapping
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any

import polars as pl

from peal.core.frames import HALF_A_CENT, Row
from peal.deal.keys.events import SPEEDS, PortfolioEvents, Prepayment
from peal.deal.keys.studies import MarketTables
from peal.deal.validation import validate
from peal.deal.yaml_file import Document
from peal.finance.pricing import nominal
from peal.pool.model import Pool
from peal.pool.schedules.base import base_scenario
from peal.problems import Findings, listed, refusal
from peal.servicing.history import opening_history
from peal.structure.funds import simulated_funds
from peal.structure.interface import Funds, Projection
from peal.structure.structures import projections, refuse_fixed_schedules
from peal.studies.expected_flows import Ladder, averaged, cumulative_losses, is_of_loans, with_events
from peal.studies.stress.plans import is_worked_out
from peal.studies.stress.stressing import fault_of, is_beyond_the_pool, stressed
from peal.tables import STUDIES
from peal.tables.schemas import table_of

MULTIPLES, USUAL_CPR = (0, 0.5, 1, 1.5, 2), [0, 0.05, 0.1, 0.2, 0.3]
HAIRCUTS_AND_DELAYS = ((0, 0), (10, 0), (20, 0), (30, 0), (0, 12), (20, 12))  # of a plan, in percent and in months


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
        self.pool, self.left_out = averaged(pool)
        self.as_planned = averaged(with_events(pool, lambda events: PortfolioEvents()))[0]
        self.ladder = Ladder.of(pool)
        self.plans, self.base, self.history = pool.plans, base_scenario(pool), opening_history(pool)
        self.at_step = cache(self._at_step)

    def paid(self, pool: Pool, to: str = "call") -> tuple[Funds, dict[str, Projection]]:
        [funds] = simulated_funds(pool, self.history, self.base if pool.plans is self.plans else base_scenario(pool))
        return funds, projections(pool.deal, funds, to_call=to == "call")

    def by_speed(self) -> Iterator[tuple[str, Row]]:
        """Each row of the three tables by speed, with its table's name. No loan defaults."""
        if is_worked_out(self.pool.deal):
            columns = _cuts_and_delays(self.as_planned, self.asked)
        else:
            calm = self.pool if fault_of(self.pool, {"defaults": "x0"}) else stressed(self.pool, {"defaults": "x0"})
            columns = _speeds(calm, self.asked)
        for (number, (speed, pool)), to in product(enumerate(columns.items(), 1), ("maturity", "call")):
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

    def _at_step(self, steps: int) -> tuple[Funds, dict[str, Projection]]:
        return self.paid(stressed(self.pool, self.ladder.changes(steps)))

    def first_loss(self, note: str) -> Row:
        """The mildest multiple at which the note is left owed something, by doubling and then bisection."""
        ladder = self.ladder

        def impossible(steps: int) -> bool:
            return is_beyond_the_pool(self.pool, ladder.changes(steps))

        def loses(steps: int) -> bool:
            return self.at_step(steps)[1][note].left_owed > HALF_A_CENT

        most = bisect_left(range(ladder.top + 1), True, key=impossible) - 1 if impossible(ladder.top) else ladder.top
        low, high = 0, 0
        while high < most and not loses(high):
            low, high = high, min(max(2 * high, 100), most)
        is_reached = loses(high)
        steps = bisect_left(range(high + 1), True, low, high, key=loses) if is_reached else high
        figures = cumulative_losses(self.pool, self.at_step(steps)[0])
        return figures | {
            "assumption": ladder.assumption,
            "multiple": ladder.multiple(steps),
            "status": "found" if is_reached else "unreachable",
            "left_out": listed(self.left_out, 25) or None,
        }


def market_tables(pool: Pool, progress: Callable[[float], None] = lambda done: None) -> dict[str, pl.DataFrame]:
    """The tables of `peal tables`."""
    prospectus, rows = Prospectus(pool), {name: list[Row]() for name in STUDIES["tables"]}
    for table, row in prospectus.by_speed():
        rows[table].append(row)
    has_a_risk = not fault_of(prospectus.pool, {prospectus.ladder.assumption: "x1"})
    notes = list(dict.fromkeys(row["note"] for row in rows["lives"])) if has_a_risk else []
    for priority, note in enumerate(notes, start=1):
        progress(priority / (len(notes) + 1))
        rows["first_losses"].append(prospectus.first_loss(note) | {"note": note, "priority": priority})
    return {name: table_of(rows[name], table) for name, table in STUDIES["tables"].items()}


def _refuse_speeds(pool: Pool, asked: MarketTables, why: str) -> None:
    if units := asked.model_dump(exclude={"prices"}, exclude_none=True):
        raise refusal(pool.deal.name, f"tables.{min(units)}", f"means nothing here: {why}", "Leave the speeds out")


def _cuts_and_delays(plan: Pool, asked: MarketTables) -> dict[str, Pool]:
    """A plan of collections as it is, and with less or later cash, by label."""
    _refuse_speeds(plan, asked, "a plan's tables are by haircut and delay")
    columns = {}
    for haircut, delay in HAIRCUTS_AND_DELAYS:
        words = [f"{haircut}% less"] * bool(haircut) + [f"{delay} months late"] * bool(delay)
        columns[", ".join(words) or "the plan"] = stressed(
            plan, {"collections": f"down {haircut}%", "delay": f"up {delay}"}
        )
    return columns


def _speeds(pool: Pool, asked: MarketTables) -> dict[str, Pool]:
    """The pool at each speed, by its label. With none asked for, they are multiples of the deal's own."""
    has_speed = any(portfolio.events.pe for portfolio in pool.deal.portfolios)
    speeds = asked.model_dump(exclude={"prices"}, exclude_none=True) or ({} if has_speed else {"cpr": USUAL_CPR})
    if not any(map(is_of_loans, pool.deal.portfolios)):
        _refuse_speeds(pool, asked, "these exposures do not prepay")
        return {"as scheduled": pool}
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

        prepaying = {part.name: change(part.events) for part in pool.deal.portfolios if is_of_loans(part)}
        portfolios = pool.deal.portfolios
        return pool.under(
            portfolios=[
                part.model_copy(update={"events": prepaying.get(part.name, part.events)}) for part in portfolios
            ]
        )

    return {f"{value:g} PSA" if unit == "psa" else f"{100 * value:g}% {unit.upper()}": at(value) for value in values}
