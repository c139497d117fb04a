"""The optimizer from end to end: search, choose, check on fresh scenarios, and put it all in tables."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import polars as pl

from peal.deal.model import Deal
from peal.deal.writing import deal_text
from peal.inputs import Inputs
from peal.optimizer.candidate import Candidate
from peal.optimizer.goal import goal_of, senior_note
from peal.optimizer.precision import with_count
from peal.optimizer.search import Search, pareto_front, ranking
from peal.optimizer.simulation import Simulation
from peal.optimizer.trials import ROUNDING, Bench, Trial
from peal.problems import InputError, Problem, listed
from peal.schemas import table_of
from peal.tables import STUDIES

Row = dict[str, Any]


@dataclass(frozen=True)
class Optimum:
    deal: Deal | None  # None if no design meets every constraint
    tables: dict[str, pl.DataFrame]


def optimize(inputs: Inputs, progress: Callable[[float], None] = lambda done: None) -> Optimum:
    inputs = with_count(inputs)
    inputs = inputs.drawing(precision=None)  # the winner is written with the count that it was found on
    bench = Bench(inputs, goal_of(inputs.deal))
    stopped_because = Search(bench, progress).run()
    if not bench.trials:
        [failure, *_] = bench.refused[0].failures
        cause = f"no design that it allows can be run. For one, {failure.name}: {failure.detail}"
        raise InputError(Problem(inputs.deal.name, "optimize.vary", cause, "Widen the choices"))
    front = pareto_front(bench.trials)
    chosen = _chosen(bench, front)
    best = bench.candidate(chosen.setting)
    deal = None if chosen.failures else best.deal.model_copy(update={"optimize": None})
    fresh = _fresh_scenarios(bench)
    rows: dict[str, Any] = {
        "optimum": [
            {
                "feasible": deal is not None,
                "trial": chosen.number,
                "trials": len(bench.trials),
                "stopped_because": stopped_because,
                "scenarios": inputs.deal.scenarios.count,
                "fresh_seed": fresh and fresh.inputs.deal.scenarios.seed,
                "deal_file": deal and deal_text(deal),
            }
        ],
        "optimization": (row | {"number": n} for n, row in enumerate(_side_by_side(bench, chosen, best, fresh), 1)),
        "trials": _trials(bench, front),
        "trial_values": _trial_values(bench),
    }
    return Optimum(deal, {name: table_of(list(rows[name]), table) for name, table in STUDIES["optimize"].items()})


def _chosen(bench: Bench, front: list[Trial]) -> Trial:
    """Of a front, the one nearest to the best of both objectives. With none feasible, the one that fails least."""
    if (pick := bench.goal.pick) is not None:
        if pick > len(bench.trials) or bench.trials[pick - 1].failures:
            fix = f"Choose one on the front: {listed(trial.number for trial in front)}"
            raise InputError(Problem(bench.inputs.deal.name, "optimize.pick", f"no trial {pick} is feasible", fix))
        return bench.trials[pick - 1]
    if not front:
        return min(bench.trials, key=ranking)
    spans = [
        (min(costs), max(costs) - min(costs) or 1.0) for costs in zip(*(each.costs for each in front), strict=True)
    ]
    return min(
        front,
        key=lambda trial: math.hypot(
            *((cost - best) / span for cost, (best, span) in zip(trial.costs, spans, strict=True))
        ),
    )


def _fresh_scenarios(bench: Bench) -> Simulation | None:
    inputs, drawn = bench.inputs, bench.inputs.deal.scenarios
    if inputs.event_log is not None:
        return None
    return Simulation(inputs.drawing(seed=(drawn.seed + 1) % 2**63), bench.longest)


def _side_by_side(bench: Bench, chosen: Trial, best: Candidate, fresh: Simulation | None) -> Iterator[Row]:
    views = {"before": bench.start, "after": best}
    if fresh:
        views |= {"fresh_before": bench.start.on(fresh), "fresh_after": best.on(fresh)}
    failed = {failure.name: failure.detail for failure in chosen.failures}
    failed_fresh = (
        {each.name: each.detail for each in bench.failures(views["fresh_after"], views["fresh_before"])}
        if fresh
        else {}
    )
    # A constraint binds if it alone rules out a design that would be better.
    binding = {trial.failures[0].name for trial in bench.trials if len(trial.failures) == 1 and trial.beats(chosen)}

    def row(role: str, name: str, measure: str | None = None) -> Row:
        figures = {view: candidate.measure(measure) for view, candidate in views.items()} if measure else {}
        verdicts = {"binds": name in binding, "failure": failed.get(name), "fresh_failure": failed_fresh.get(name)}
        return (
            {"role": role, "name": name, "measure": measure}
            | figures
            | (verdicts if role in ("constraint", "check") else {})
        )

    yield from (row("maximize" if sign < 0 else "minimize", name, name) for name, sign in bench.objectives.items())
    for constraint in bench.constraints:
        over, limit = constraint.excess(best, bench.start)
        found = row("constraint", constraint.name, constraint.measure)
        yield found | {"binds": found["binds"] or abs(over) <= ROUNDING * max(1, abs(limit))}
    checks = (binding | failed.keys() | failed_fresh.keys()) - {constraint.name for constraint in bench.constraints}
    yield from (row("check", name) for name in sorted(checks))
    deal, senior = bench.inputs.deal, senior_note(bench.inputs.deal)
    usual = ["senior_size", f"{senior}.fair_value", *["capital"] * bool(deal.capital), "proceeds", "cost_of_funding"]
    usual += [f"{note}.{name}" for name in ("loss_share", "gross_irr") for note in best.deal.positions.notes]
    usual += [name for name in ("endowment", "uncovered_costs") if best.measure(name) or bench.start.measure(name)]
    yield from (row("figure", name, name) for name in usual if name not in chosen.figures)


def _trials(bench: Bench, front: list[Trial]) -> Iterator[Row]:
    shown, on_front = {knob.name: knob.shown for knob in bench.knobs}, {trial.number for trial in front}
    for trial in bench.trials:
        yield {
            **{
                column: trial.figures[name]
                for column, name in zip(("objective", "second_objective"), bench.objectives, strict=False)
            },
            "trial": trial.number,
            "feasible": not trial.failures,
            "on_front": trial.number in on_front,
            "design": ", ".join(f"{name} {shown[name](value)}" for name, value in trial.values.items()),
            "fails": ", ".join(failure.name for failure in trial.failures) or None,
        }


def _trial_values(bench: Bench) -> Iterator[Row]:
    """Trial 0 is the deal as it is written."""
    knobs = {knob.name: knob for knob in bench.knobs}
    start = {knob.name: knob.start for knob in bench.knobs if knob.start is not None}, bench.figures(bench.start)
    for number, (values, figures) in enumerate([start, *((trial.values, trial.figures) for trial in bench.trials)]):
        for name, value in values.items():
            numeric = None if isinstance(value, str) else float(value)
            yield {"trial": number, "kind": "term", "name": name, "value": numeric, "shown": knobs[name].shown(value)}
        yield from (
            {"trial": number, "kind": "figure", "name": name, "value": value} for name, value in figures.items()
        )
