"""Stresses and break-evens: other assumptions on the same random draws, through the structure fixed at closing."""

import math
from bisect import bisect_left
from collections.abc import Callable, Iterator
from dataclasses import replace
from decimal import Decimal
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
import polars as pl

from peal.core.frames import Floats, Row
from peal.deal.keys.stress import USUAL_RANGE, BreakEven, Changes, as_written, described
from peal.deal.roles import creditors
from peal.deal.values import BadValue
from peal.features.appraisal import Appraisal
from peal.features.notes.losses import loss_rates
from peal.finance.bond import Bond
from peal.pool.model import Pool
from peal.pool.schedules.base import base_scenario
from peal.pool.schedules.rates import index_curve
from peal.problems import refusal
from peal.runner.passes import Measure, Paid, pay_out
from peal.steps.inputs import Inputs
from peal.structure.funds import simulated_funds
from peal.studies.stress.cases import stress_cases
from peal.studies.stress.stressing import assumptions_key, is_beyond_the_pool, remarks_on, stressed
from peal.tables import STUDIES
from peal.tables.schemas import table_of

Tables = dict[str, pl.DataFrame]
BondOf = Callable[[str], Bond]


class Outcome(NamedTuple):
    """One pass of the structure under a stress."""

    pool: Pool
    notes: dict[str, Row]
    cash: dict[str, Floats]  # by note and month: the mean
    repaid: dict[str, Floats]  # likewise, for the notes that have no schedule


class StressTest:
    def __init__(self, inputs: Inputs, run: Tables, cluster: str | None, bond_of: BondOf | None = None) -> None:
        """`bond_of` gives a note on its expected cash, which a yield needs."""
        self.pool = inputs.pool
        self.history = inputs.history
        self.fixed_through = self.history.now  # the last month whose index no stress can move
        self.cluster = cluster
        self.bond_of = bond_of
        self.structure = inputs.structure(run)
        self.prices = dict(run["notes"].select("position", "price").rows())
        self.issue = self.structure.issue(self.pool, self.prices)
        self._passes: dict[str, Outcome] = {}

    def paid(self, pool: Pool, measure: Measure) -> Paid:
        """One pass of this pool's scenarios through the structure."""
        return self._paid(pool, base_scenario(pool), measure)

    def _paid(self, pool: Pool, base: pl.DataFrame, measure: Measure) -> Paid:
        funds = simulated_funds(pool, self.history, base, self.cluster)
        return pay_out(self.structure, funds, pool.capital, measure)

    @cached_property
    def _inbound(self) -> float:
        """All the cash that is scheduled with no stress."""
        return math.fsum(base_scenario(self.pool)["inbound"])

    def outcome(self, changes: Changes) -> Outcome:
        """The notes under these changes. The same assumptions are simulated and paid only once."""
        try:
            pool = stressed(self.pool, changes, self.history.now, self.fixed_through)
        except BadValue as fault:  # one that could be made at closing
            raise refusal(self.pool.deal.name, f"the stress {described(changes)}", fault.cause, fault.fix) from None
        if (key := assumptions_key(pool)) not in self._passes:
            base = base_scenario(pool)
            paid = self._paid(pool, base, partial(loss_rates, self.issue))
            valuation = Appraisal(pool, self.history, base, self.structure, paid.expected, self.prices).valuation
            notes = valuation.notes(paid.lifetimes, paid.measured, {})
            # What a lower index or a cut plan takes off the schedule is lost to the deal too.
            is_as_scheduled = pool.deal.index == self.pool.deal.index and pool.plans is self.pool.plans
            lost = 0.0 if is_as_scheduled else self._inbound - math.fsum(base["inbound"])
            notes = notes.with_columns(pool_loss=paid.pool_loss.mean() + lost)
            dates = self.structure.position_rows["t"].unique().sort().to_numpy()
            repaid = {
                note: np.bincount(dates, amounts, base.height).astype(float) for note, amounts in paid.repaid.items()
            }
            rows = {row["position"]: row for row in notes.iter_rows(named=True)}
            self._passes[key] = Outcome(pool, rows, valuation.cash, repaid)
        return self._passes[key]

    def notes(self, changes: Changes) -> dict[str, Row]:
        """Each note's figures under these changes."""
        return self.outcome(changes).notes

    def remark(self, changes: Changes) -> str | None:
        pool = self.outcome(changes).pool
        remarks = list(remarks_on(self.pool, changes, pool, self.history.now))
        if pool.deal.index != self.pool.deal.index and not pool.deal.discounts_at_the_index:
            remarks.append("the discount rate of fair values has not moved; `discount: index` would move it")
        return "; ".join(remarks) or None

    def bond(self, note: str, changes: Changes) -> Bond:
        """A note on its mean cash under these changes."""
        assert self.bond_of is not None
        bond, outcome = self.bond_of(note), self.outcome(changes)
        bond = replace(bond, cash=outcome.cash[note][bond.t])
        if note in outcome.repaid:
            bond = replace(bond, principal=outcome.repaid[note][bond.t])
        if bond.index is None or bond.fixings is None:
            return bond
        move = index_curve(outcome.pool.deal.index, bond.fixings) - index_curve(self.pool.deal.index, bond.fixings)
        return replace(bond, index=bond.index + move)

    def _figure(self, search: BreakEven, note: str, changes: Changes) -> float:
        if search.price is None:
            return float(self.notes(changes)[note][search.measure])
        bond = self.bond(note, changes)
        annual = bond.annual_yield(search.price * bond.balance)
        return -1.0 if annual is None else annual

    def break_even(self, search: BreakEven, note: str) -> Row:
        """A note's row of `break_evens`, by bisection. It takes the measure to move one way between the two ends."""
        start, end, step = (Decimal(str(number)) for number in (*(search.between or USUAL_RANGE), search.step))
        last = math.ceil(abs(end - start) / step)

        def multiple(n: int) -> Decimal:
            return end if n >= last else start + n * step.copy_sign(end - start)

        def figure(n: int) -> float:
            return self._figure(search, note, {search.vary: f"x{multiple(n):f}"})

        def badness(n: int) -> float:
            return search.badness(figure(n))

        def impossible(n: int) -> bool:
            return is_beyond_the_pool(self.pool, {search.vary: f"x{multiple(n):f}"})

        reach = bisect_left(range(last + 1), True, key=impossible) - 1 if impossible(last) else last
        if search.between is None and badness(reach) < badness(0):  # more of it helps, as more recoveries do
            return self.break_even(search.model_copy(update={"between": [float(multiple(reach)), 0.0]}), note)
        if badness(0) > 0:
            status, holds, breached = "breached throughout", None, 0
        elif badness(reach) <= 0:
            status, holds, breached = "unreachable", reach, None
        else:
            edge = bisect_left(range(reach + 1), True, 1, reach, key=lambda n: badness(n) > 0)
            status, holds, breached = "found", edge - 1, edge
        row: Row = dict.fromkeys(("holds_at", "breached_at"))
        row |= {"position": note, "assumption": search.vary, "measure": search.measure, "target": search.target}
        for side, n in (("holds", holds), ("breached", breached)):
            if n is not None:
                row |= {f"{side}_at": float(multiple(n)), f"{side}_with": figure(n)}
        return row | {"status": status, "price": search.price}


def stress_tables(
    inputs: Inputs,
    run: Tables,
    progress: Callable[[float], None] = lambda done: None,
    cluster: str | None = None,
    bond_of: BondOf | None = None,
) -> Tables:
    """The tables of `peal stress`, from those of the `run` that RUN_TABLES names."""
    test = StressTest(inputs, run, cluster, bond_of)
    cases = stress_cases(inputs.pool)
    listed_cases = list(cases.each())
    searches = [(name, search, note) for name, search in cases.break_even.items() for note in creditors(inputs.deal)]
    if bond_of:  # a note that is repaid has no yield
        searches = [
            (name, search, note) for name, search, note in searches if not search.price or bond_of(note).balance
        ]
    work = len(listed_cases) + 8 * len(searches)  # a search takes some eight passes

    def stresses() -> Iterator[Row]:
        for number, (name, grid, changes) in enumerate(listed_cases, start=1):
            progress((number - 1) / work)
            labels = {"stress": name, "number": number, "grid": grid, "changes": described(changes)}
            labels["remark"] = test.remark(changes)
            yield from (row | labels for row in test.notes(changes).values())

    def break_evens() -> Iterator[Row]:
        for done, (name, search, note) in enumerate(searches):
            progress((len(listed_cases) + 8 * done) / work)
            yield test.break_even(search, note) | {"name": name}

    rows = {
        "stresses": stresses(),
        "stress_changes": (
            {"stress": name, "assumption": assumption, "change": as_written(change)}
            for name, _, changes in listed_cases
            for assumption, change in changes.items()
        ),
        "break_evens": break_evens(),
    }
    return {name: table_of(list(of_table), STUDIES["stress"][name]) for name, of_table in rows.items()}
