"""Stresses and break-evens: other assumptions on the same random draws, through the structure fixed at closing."""

import hashlib
import math
from bisect import bisect_left
from collections.abc import Callable, Iterator
from decimal import Decimal
from functools import partial

import polars as pl

from peal.core.frames import Row
from peal.deal.keys.stress import USUAL_RANGE, BreakEven, Changes, described
from peal.deal.roles import creditors
from peal.features.appraisal import Appraisal
from peal.features.notes.losses import loss_rates
from peal.pool.model import Pool
from peal.pool.schedules.base import base_scenario
from peal.runner.passes import pay_out
from peal.steps.inputs import Inputs
from peal.structure.funds import simulated_funds
from peal.structure.structures import CONTRACT
from peal.studies.stress.assumptions import stressed
from peal.studies.stress.cases import fault_of, stress_cases
from peal.tables import STUDIES
from peal.tables.schemas import table_of

RUN_TABLES = (*CONTRACT, "notes")
Tables = dict[str, pl.DataFrame]


class StressTest:
    def __init__(self, inputs: Inputs, run: Tables, cluster: str | None) -> None:
        self.pool = inputs.pool
        self.history = inputs.history
        self.cluster = cluster
        self.structure = inputs.structure(run)
        self.prices = dict(run["notes"].select("position", "price").rows())
        self.loss_rates = partial(loss_rates, self.structure.issue(self.pool, self.prices))
        self._passes: dict[str, dict[str, Row]] = {}

    def notes(self, changes: Changes) -> dict[str, Row]:
        """Each note's figures under these changes. The same assumptions are simulated and paid only once."""
        pool = stressed(self.pool, changes)
        key = pool.deal.model_dump_json() + hashlib.sha256(pool.exposures["pd"].to_numpy().tobytes()).hexdigest()
        if key not in self._passes:
            base = base_scenario(pool)
            funds = simulated_funds(pool, self.history, base, self.cluster)
            paid = pay_out(self.structure, funds, pool.capital, self.loss_rates)
            appraisal = Appraisal(pool, self.history, base, self.structure, paid.expected, self.prices)
            notes = appraisal.valuation.notes(paid.lifetimes, paid.measured, {})
            # Interest that a lower index takes off the schedule is lost to the deal too.
            lost = _inbound(self.pool) - _inbound(pool) if pool.deal.index != self.pool.deal.index else 0.0
            notes = notes.with_columns(pool_loss=paid.pool_loss.mean() + lost)
            self._passes[key] = {row["position"]: row for row in notes.iter_rows(named=True)}
        return self._passes[key]

    def break_even(self, search: BreakEven, note: str) -> Row:
        """A note's row of `break_evens`, by bisection. It takes the measure to move one way between the two ends."""
        start, end, step = (Decimal(str(number)) for number in (*(search.between or USUAL_RANGE), search.step))
        last = math.ceil(abs(end - start) / step)

        def multiple(n: int) -> Decimal:
            return end if n >= last else start + n * step.copy_sign(end - start)

        def figure(n: int) -> float:
            return float(self.notes({search.vary: f"x{multiple(n):f}"})[note][search.measure])

        def impossible(n: int) -> bool:  # such as more defaults than there are loans
            return bool(fault_of(self.pool, {search.vary: f"x{multiple(n):f}"}))

        reach = bisect_left(range(last + 1), True, key=impossible) - 1 if impossible(last) else last
        if search.between is None and figure(reach) < figure(0):  # more of it helps, as more recoveries do
            return self.break_even(search.model_copy(update={"between": [float(multiple(reach)), 0.0]}), note)
        if figure(0) > search.above:
            status, holds, breached = "breached throughout", None, 0
        elif figure(reach) <= search.above:
            status, holds, breached = "unreachable", reach, None
        else:
            edge = bisect_left(range(reach + 1), True, 1, reach, key=lambda n: figure(n) > search.above)
            status, holds, breached = "found", edge - 1, edge
        row: Row = {"position": note, "assumption": search.vary, "measure": search.measure, "target": search.above}
        for side, n in (("holds", holds), ("breached", breached)):
            if n is not None:
                row |= {f"{side}_at": float(multiple(n)), f"{side}_with": figure(n)}
        return row | {"status": status}


def _inbound(pool: Pool) -> float:
    return math.fsum(base_scenario(pool)["inbound"])


def stress_tables(
    inputs: Inputs, run: Tables, progress: Callable[[float], None] = lambda done: None, cluster: str | None = None
) -> Tables:
    """The tables of `peal stress`, from those of the `run` that RUN_TABLES names."""
    test = StressTest(inputs, run, cluster)
    cases = stress_cases(inputs.pool)
    listed_cases = list(cases.each())
    searches = [(name, search, note) for name, search in cases.break_even.items() for note in creditors(inputs.deal)]
    work = len(listed_cases) + 8 * len(searches)  # a search takes some eight passes

    def stresses() -> Iterator[Row]:
        for number, (name, grid, changes) in enumerate(listed_cases, start=1):
            progress((number - 1) / work)
            labels = {"stress": name, "number": number, "grid": grid, "changes": described(changes)}
            yield from (row | labels for row in test.notes(changes).values())

    def break_evens() -> Iterator[Row]:
        for done, (name, search, note) in enumerate(searches):
            progress((len(listed_cases) + 8 * done) / work)
            yield test.break_even(search, note) | {"name": name}

    rows = {
        "stresses": stresses(),
        "stress_changes": (
            {"stress": name, "assumption": assumption, "change": str(change)}
            for name, _, changes in listed_cases
            for assumption, change in changes.items()
        ),
        "break_evens": break_evens(),
    }
    return {name: table_of(list(of_table), STUDIES["stress"][name]) for name, of_table in rows.items()}
