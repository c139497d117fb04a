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
from peal.deal.model import Deal, Scenarios
from peal.deal.validation import validate
from peal.deal.yaml_file import Document
from peal.features.notes.pricing import nominal
from peal.features.notes.quotes import coupon_bond
from peal.pool.model import Pool
from peal.pool.schedules.base import base_scenario
from peal.problems import Findings, listed, refusal
from peal.servicing.history import opening_history
from peal.structure.funds import simulated_funds
from peal.structure.interface import Funds
from peal.structure.market.dates import payment_dates
from peal.structure.market.stating import planned
from peal.structure.statements import Statements
from peal.studies.stress.assumptions import stressed
from peal.studies.stress.plan import fault_of
from peal.tables import STUDIES
from peal.tables.schemas import table_of

MULTIPLES, USUAL_CPR = (0, 0.5, 1, 1.5, 2), [0, 0.05, 0.1, 0.2, 0.3]
STEP, MOST_STEPS = 0.01, 10_000  # of the default multiple


def refuse_a_design(deal: Deal) -> None:
    """Raise InputError unless the deal has a `waterfall`."""
    if deal.waterfall is None:
        raise refusal(deal.name, "design", "its notes keep one schedule at any speed", "Use `peal stress`")


def with_speeds(pool: Pool, keys: Mapping[str, Any], source: Path) -> Pool:
    """The pool with these keys, which came from `source`, in its `tables` block. New speeds replace all the old."""
    refuse_a_design(pool.deal)
    block, findings = pool.deal.tables or MarketTables(), Findings()
    kept = block.model_dump(include={"prices"} if keys.keys() - {"prices"} else None)
    asked = validate(MarketTables, Document(source.absolute(), kept | dict(keys)), {}, findings).model
    findings.stop_if_any()
    return pool.under(tables=asked)


class Prospectus:
    def __init__(self, pool: Pool) -> None:
        refuse_a_design(pool.deal)
        assert pool.deal.waterfall is not None
        self.terms, self.asked = pool.deal.waterfall, pool.deal.tables or MarketTables()
        self.pool, self.left_out = _averaged(pool)
        self.base, self.history = base_scenario(pool), opening_history(pool)
        self.dates = payment_dates(self.terms, pool.maturity)
        self.under_defaults = cache(self._under_defaults)

    def paid(self, pool: Pool, to: str = "call") -> tuple[Funds, Statements]:
        [funds] = simulated_funds(pool, self.history, self.base)
        terms = self.terms if to == "call" else self.terms.model_copy(update={"call": None})
        return funds, planned(pool.under(waterfall=terms).deal, self.dates, funds, None)

    def by_speed(self) -> Iterator[tuple[str, Row]]:
        """Each row of the three tables by speed, with its table's name. No loan defaults."""
        calm = self.pool if fault_of(self.pool, {"defaults": "x0"}) else stressed(self.pool, {"defaults": "x0"})
        for (number, (speed, pool)), to in product(
            enumerate(_speeds(calm, self.asked).items(), 1), ("maturity", "call")
        ):
            funds, paid = self.paid(pool, to)
            for n, note in enumerate(self.terms.notes):
                key = {"speed": speed, "number": number, "ends": to, "note": note, "priority": n + 1}
                balance, principal = paid.balance[n], paid.principal[n]
                for date in self.dates if balance[0] else ():
                    yield (
                        "decrements",
                        key | {"t": date.t, "date": date.moved, "outstanding": balance[date.t] / balance[0]},
                    )
                cash = paid.paid[:, pool.deal.positions.all.index(note)].sum(axis=0) / (
                    1 - sum(self.terms.vertical.values())
                )
                flows = {"cash": cash, "interest": cash - principal, "principal": principal, "repaid": principal}
                flows |= {"balance": balance, "unpaid": paid.unpaid[n], "index": (funds.split or {})["index"][0]}
                bond = coupon_bond(self.terms, note, self.dates, flows, self.terms.issued, 1)
                window: list[Any] = [date.moved for date in self.dates if principal[date.t] > HALF_A_CENT]
                window = window or [None]
                yield "lives", key | {"life": bond.life, "first_principal": window[0], "last_principal": window[-1]}
                for price in dict.fromkeys(self.asked.prices) if balance[0] else ():
                    annual, margin = bond.annual_yield(price * balance[0]), bond.discount_margin(price * balance[0])
                    found = {"bond_yield": annual and nominal(annual, 2), "discount_margin": margin}
                    yield "price_yields", key | found | {"price": price}

    def _under_defaults(self, steps: int) -> tuple[Funds, Statements]:
        return self.paid(stressed(self.pool, {"defaults": f"x{steps * STEP:.2f}"}))

    def first_loss(self, n: int) -> Row:
        """The least multiple at which the note is left owed something, by doubling and then bisection."""

        def impossible(steps: int) -> bool:  # such as more defaults than there are loans
            return bool(fault_of(self.pool, {"defaults": f"x{steps * STEP:.2f}"}))

        def loses(steps: int) -> bool:
            paid = self.under_defaults(steps)[1]
            return bool((paid.balance + paid.unpaid)[n, paid.last] > HALF_A_CENT)

        most = bisect_left(range(MOST_STEPS + 1), True, key=impossible) - 1 if impossible(MOST_STEPS) else MOST_STEPS
        low, high = 0, 0
        while high < most and not loses(high):
            low, high = high, min(max(2 * high, 100), most)
        found = loses(high)
        steps = bisect_left(range(high + 1), True, low, high, key=loses) if found else high
        funds = self.under_defaults(steps)[0]
        flows, costs = funds.split or {}, funds.super_senior.sum() / self.pool.capital
        defaulted, recovered = (flows[name].sum() / self.pool.capital for name in ("defaulted", "recovered"))
        figures = {
            "multiple": round(steps * STEP, 2),
            "cumulative_default": defaulted,
            "cumulative_loss": defaulted - recovered + costs,
        }
        return figures | {"status": "found" if found else "unreachable", "left_out": listed(self.left_out, 25) or None}


def market_tables(pool: Pool, progress: Callable[[float], None] = lambda done: None) -> dict[str, pl.DataFrame]:
    """The tables of `peal tables`."""
    prospectus, rows = Prospectus(pool), {name: list[Row]() for name in STUDIES["tables"]}
    for table, row in prospectus.by_speed():
        rows[table].append(row)
    for n, note in enumerate(() if fault_of(prospectus.pool, {"defaults": "x1"}) else prospectus.terms.notes):
        progress((n + 1) / (len(prospectus.terms.notes) + 1))
        rows["first_losses"].append(prospectus.first_loss(n) | {"note": note, "priority": n + 1})
    return {name: table_of(rows[name], table) for name, table in STUDIES["tables"].items()}


def _with_events(pool: Pool, change: Callable[[PortfolioEvents], PortfolioEvents]) -> Pool:
    return pool.under(
        portfolios=[each.model_copy(update={"events": change(each.events)}) for each in pool.deal.portfolios]
    )


def _averaged(pool: Pool) -> tuple[Pool, list[str]]:
    """The pool on expected flows, and the events that those cannot have."""
    given = [(name, event) for each in pool.deal.portfolios for name, event in each.events.given()]
    others = {name: None for name, event in given if not isinstance(event, Stop | Prepayment)}
    left_out = [
        *others,
        *(name for name, event in pool.deal.events if event),
        *["the event log"] * (pool.event_log is not None),
    ]
    kept = _with_events(replace(pool, event_log=None), lambda events: events.model_copy(update=others))
    return kept.under(events=DealEvents(), scenarios=Scenarios(sampling="expected"), actuals=None), left_out


def _speeds(pool: Pool, asked: MarketTables) -> dict[str, Pool]:
    """The pool at each speed, by its label. With none asked for, they are multiples of the deal's own."""
    own = any(each.events.pe for each in pool.deal.portfolios)
    speeds = asked.model_dump(exclude={"prices"}, exclude_none=True) or ({} if own else {"cpr": USUAL_CPR})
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
