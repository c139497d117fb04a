"""Stresses and break-evens: other assumptions on the same random draws, through the structure fixed at closing."""

import hashlib
import math
from bisect import bisect_left
from collections.abc import Callable, Iterator
from decimal import Decimal
from typing import Any

import polars as pl

from peal.deal.stress import USUAL_RANGE, BreakEven, Changes, described
from peal.features.lifetime import Valuation
from peal.features.monthly import position_values
from peal.frames import collect
from peal.inputs import Inputs
from peal.pool.base import base_scenario
from peal.schemas import table_of
from peal.structure.gross import gross_positions
from peal.studies.assumptions import stressed
from peal.studies.paying import pay_out, simulated_funds
from peal.studies.plan import fault_of, stress_plan
from peal.tables import STUDIES

Row = dict[str, Any]


class StressTest:
    def __init__(self, inputs: Inputs, slices: pl.DataFrame, notes: pl.DataFrame) -> None:
        self.inputs, self.slices, self.prices = inputs, slices, dict(notes.select("position", "price").rows())
        self.gross = collect(gross_positions(slices.lazy())).lazy()
        self._passes: dict[str, dict[str, Row]] = {}

    def notes(self, changes: Changes) -> dict[str, Row]:
        """One pass of the kernel and the waterfall; none if the same assumptions have had theirs."""
        inputs = stressed(self.inputs, changes)
        key = inputs.deal.model_dump_json() + hashlib.sha256(inputs.exposures["pd"].to_numpy().tobytes()).hexdigest()
        if key not in self._passes:
            paid = pay_out(inputs.deal, self.slices, simulated_funds(inputs))
            values = collect(position_values(inputs.deal, self.gross, paid.positions))
            notes = Valuation(inputs.deal, values, self.prices, inputs.now).notes(paid.lives)
            # Interest that a lower index takes off the schedule is lost to the deal too.
            lost = _inbound(self.inputs) - _inbound(inputs) if inputs.deal.index != self.inputs.deal.index else 0.0
            notes = notes.with_columns(
                pool_loss=paid.pool_loss.mean() + lost,
                loss_share=(pl.col("expected_loss") / pl.col("gross")).fill_nan(0),
            )
            self._passes[key] = {row["position"]: row for row in notes.iter_rows(named=True)}
        return self._passes[key]

    def break_even(self, search: BreakEven, note: str) -> Row:
        """Bisection, on multiples a step apart. It takes the measure to move one way between the two ends."""
        start, end, step = (Decimal(str(each)) for each in (*(search.between or USUAL_RANGE), search.step))
        last = math.ceil(abs(end - start) / step)

        def multiple(n: int) -> Decimal:
            return end if n >= last else start + n * step.copy_sign(end - start)

        def figure(n: int) -> float:
            return float(self.notes({search.vary: f"x{multiple(n):f}"})[note][search.measure])

        def impossible(n: int) -> bool:  # such as more defaults than there are loans
            return bool(fault_of(self.inputs, {search.vary: f"x{multiple(n):f}"}))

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


def _inbound(inputs: Inputs) -> float:
    return math.fsum(collect(base_scenario(inputs.exposures, inputs.plans, inputs.deal, inputs.maturity))["inbound"])


def stress_tables(
    inputs: Inputs, slices: pl.DataFrame, notes: pl.DataFrame, progress: Callable[[float], None] = lambda done: None
) -> dict[str, pl.DataFrame]:
    test, plan = StressTest(inputs, slices, notes), stress_plan(inputs)
    cases = list(plan.each())
    searches = [(name, search, note) for name, search in plan.break_even.items() for note in test.prices]
    work = len(cases) + 8 * len(searches)  # a search takes some eight passes

    def stresses() -> Iterator[Row]:
        for number, (name, grid, changes) in enumerate(cases, start=1):
            progress((number - 1) / work)
            own = {"stress": name, "number": number, "grid": grid, "changes": described(changes)}
            yield from (row | own for row in test.notes(changes).values())

    def break_evens() -> Iterator[Row]:
        for done, (name, search, note) in enumerate(searches):
            progress((len(cases) + 8 * done) / work)
            yield test.break_even(search, note) | {"name": name}

    rows = {
        "stresses": stresses(),
        "stress_changes": (
            {"stress": name, "assumption": assumption, "change": str(change)}
            for name, _, changes in cases
            for assumption, change in changes.items()
        ),
        "break_evens": break_evens(),
    }
    return {name: table_of(list(own), STUDIES["stress"][name]) for name, own in rows.items()}
