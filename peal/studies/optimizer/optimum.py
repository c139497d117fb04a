"""The optimizer from end to end: search, choose, check on fresh scenarios, and put it all in tables."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import polars as pl

from peal.core.frames import HALF_A_CENT, Row
from peal.deal.goal import goal_of
from peal.deal.keys.optimize import COST_OF_FUNDING
from peal.deal.model import Deal
from peal.deal.roles import senior_note
from peal.deal.variables import design_of, stated_balances
from peal.deal.writing import deal_text
from peal.pool.model import Pool
from peal.problems import listed, refusal
from peal.studies.optimizer.candidate import Candidate
from peal.studies.optimizer.precision import with_count
from peal.studies.optimizer.search import Search, pareto_front, ranking
from peal.studies.optimizer.simulation import Simulation
from peal.studies.optimizer.trials import ROUNDING, Evaluator, Trial
from peal.tables import STUDIES
from peal.tables.schemas import table_of


@dataclass(frozen=True)
class Optimum:
    deal: Deal | None  # None if no design meets every constraint
    tables: dict[str, pl.DataFrame]


def optimize(pool: Pool, progress: Callable[[float], None] = lambda done: None, cluster: str | None = None) -> Optimum:
    """The best deal that the search finds, and the tables of `peal optimize`."""
    pool = with_count(pool, cluster).drawing(precision=None)  # the winner is written with the count it was found on
    evaluator = Evaluator(pool, goal_of(pool.deal), cluster)
    stopped_because = Search(evaluator, progress).run()
    if not evaluator.trials:
        [failure, *_] = evaluator.refused[0].failures
        cause = f"no design that it allows can be run. For one, {failure.name}: {failure.detail}"
        raise refusal(pool.deal.name, "optimize.vary", cause, "Widen the choices")
    front = pareto_front(evaluator.trials)
    chosen = _chosen(evaluator, front)
    best = evaluator.candidate(chosen.setting)
    deal = None if chosen.failures else best.deal.model_copy(update={"optimize": None})
    fresh = _fresh_scenarios(evaluator)
    rows: dict[str, Any] = {
        "optimum": [
            {
                "feasible": deal is not None,
                "trial": chosen.number,
                "trials": len(evaluator.trials),
                "stopped_because": stopped_because,
                "scenarios": pool.deal.scenarios.count,
                "fresh_seed": fresh and fresh.pool.deal.scenarios.seed,
                "deal_file": deal and deal_text(deal),
            }
        ],
        "optimization": (row | {"number": n} for n, row in enumerate(_side_by_side(evaluator, chosen, best, fresh), 1)),
        "trials": _trials(evaluator, front),
        "trial_values": _trial_values(evaluator),
    }
    return Optimum(deal, {name: table_of(list(rows[name]), table) for name, table in STUDIES["optimize"].items()})


def _chosen(evaluator: Evaluator, front: list[Trial]) -> Trial:
    """Of a front, the one nearest to the best of both objectives. With none feasible, the one that fails least."""
    if (pick := evaluator.goal.pick) is not None:
        if pick > len(evaluator.trials) or evaluator.trials[pick - 1].failures:
            fix = f"Choose one on the front: {listed(trial.number for trial in front)}"
            raise refusal(evaluator.pool.deal.name, "optimize.pick", f"no trial {pick} is feasible", fix)
        return evaluator.trials[pick - 1]
    if not front:
        return min(evaluator.trials, key=ranking)
    spans = [
        (min(costs), max(costs) - min(costs) or 1.0) for costs in zip(*(trial.costs for trial in front), strict=True)
    ]

    def distance(trial: Trial) -> float:
        return math.hypot(*((cost - best) / span for cost, (best, span) in zip(trial.costs, spans, strict=True)))

    return min(front, key=distance)


def _fresh_scenarios(evaluator: Evaluator) -> Simulation | None:
    pool, drawn = evaluator.pool, evaluator.pool.deal.scenarios
    if pool.event_log is not None:
        return None
    return Simulation(pool.drawing(seed=(drawn.seed + 1) % 2**63), evaluator.longest, evaluator.simulation.cluster)


def _side_by_side(evaluator: Evaluator, chosen: Trial, best: Candidate, fresh: Simulation | None) -> Iterator[Row]:
    views = {"before": evaluator.start, "after": best}
    if fresh:
        views |= {"fresh_before": evaluator.start.on(fresh), "fresh_after": best.on(fresh)}
    failed = {failure.name: failure.detail for failure in chosen.failures}
    on_fresh = evaluator.failures(views["fresh_after"], views["fresh_before"]) if fresh else []
    failed_fresh = {failure.name: failure.detail for failure in on_fresh}
    # A constraint binds if it alone rules out a design that would be better.
    binding = {trial.failures[0].name for trial in evaluator.trials if len(trial.failures) == 1 and trial.beats(chosen)}

    def row(role: str, name: str, measure: str | None = None) -> Row:
        figures: Row = {view: candidate.measure(measure) for view, candidate in views.items()} if measure else {}
        if measure and measure.rpartition(".")[0] in _classes_gone(evaluator.pool.deal, best.deal):
            figures |= dict.fromkeys(figures.keys() & {"after", "fresh_after"})
        verdicts = {"binds": name in binding, "failure": failed.get(name), "fresh_failure": failed_fresh.get(name)}
        judged = verdicts if role in ("constraint", "check") else {}
        return {"role": role, "name": name, "measure": measure} | figures | judged

    yield from (row("maximize" if sign < 0 else "minimize", name, name) for name, sign in evaluator.objectives.items())
    for constraint in evaluator.constraints:
        over, limit = constraint.excess(best, evaluator.start)
        judged = row("constraint", constraint.name, constraint.measure)
        yield judged | {"binds": judged["binds"] or abs(over) <= ROUNDING * max(1, abs(limit))}
    checks = (binding | failed.keys() | failed_fresh.keys()) - {constraint.name for constraint in evaluator.constraints}
    yield from (row("check", name) for name in sorted(checks))
    gone = _classes_gone(evaluator.pool.deal, best.deal)
    ranges = [*_ends_of_ranges(evaluator, chosen), *(f"{note}.balance at 0, so that class is gone" for note in gone)]
    yield from (row("range", name) | {"binds": True} for name in ranges)
    deal, senior = evaluator.pool.deal, senior_note(evaluator.pool.deal)
    usual = ["senior_size", f"{senior}.fair_value", *(["capital"] if deal.capital else []), "proceeds"]
    usual += [COST_OF_FUNDING, "cost_of_funding"]
    usual += [
        f"{note}.{name}" for name in ("loss_rate", "loss_share", "gross_irr") for note in best.deal.positions.notes
    ]
    usual += [name for name in ("endowment", "uncovered_costs") if best.measure(name) or evaluator.start.measure(name)]
    yield from (row("figure", name, name) for name in usual if name not in chosen.figures)


def _ends_of_ranges(evaluator: Evaluator, chosen: Trial) -> Iterator[str]:
    """Each term that is the most or the least that it may be, so that a wider range might do better."""
    for variable in evaluator.variables:
        value, choices = chosen.values.get(variable.name), set(variable.values)
        if len(choices) > 1 and not any(isinstance(choice, str) for choice in choices):
            for end, bound in (("top", max(choices)), ("bottom", min(choices))):
                if value == bound:
                    yield f"{variable.name} at the {end} of its range, {variable.shown(bound)}"


def _classes_gone(before: Deal, after: Deal) -> list[str]:
    now = stated_balances(after)
    return [note for note, balance in stated_balances(before).items() if balance and now[note] < HALF_A_CENT]


def _trials(evaluator: Evaluator, front: list[Trial]) -> Iterator[Row]:
    shown = {variable.name: variable.shown for variable in evaluator.variables}
    on_front = {trial.number for trial in front}
    for trial in evaluator.trials:
        yield {
            **dict(zip(("objective", "second_objective"), map(trial.figures.get, evaluator.objectives), strict=False)),
            "trial": trial.number,
            "feasible": not trial.failures,
            "on_front": trial.number in on_front,
            "design": ", ".join(f"{name} {shown[name](value)}" for name, value in trial.values.items()),
            "fails": ", ".join(failure.name for failure in trial.failures) or None,
        }


def _trial_values(evaluator: Evaluator) -> Iterator[Row]:
    """The rows of `trial_values`. Trial 0 is the deal as it is written."""
    variables = {variable.name: variable for variable in evaluator.variables}
    start_values = {variable.name: variable.start for variable in evaluator.variables if variable.start is not None}
    start = start_values, evaluator.figures(evaluator.start)
    tried = [(trial.values, trial.figures) for trial in evaluator.trials]
    designs = (design_of(evaluator.pool.deal, evaluator.variables, trial.setting)[0] for trial in evaluator.trials)
    deals = [evaluator.pool.deal, *(design.deal for design in designs)]
    for number, ((values, figures), deal) in enumerate(zip([start, *tried], deals, strict=True)):
        for name, value in values.items():
            numeric = None if isinstance(value, str) else float(value)
            yield {
                "trial": number,
                "kind": "term",
                "name": name,
                "value": numeric,
                "shown": variables[name].shown(value),
            }
        if giver := evaluator.vary.at_expense_of:
            balance = stated_balances(deal).get(giver, 0.0)
            yield {
                "trial": number,
                "kind": "term",
                "name": f"{giver}.balance",
                "value": balance,
                "shown": f"{balance:z,.2f}",
            }
        yield from (
            {"trial": number, "kind": "figure", "name": name, "value": value} for name, value in figures.items()
        )
