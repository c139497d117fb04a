"""Trying designs: each one's objectives, and the constraints that it breaks."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from peal.deal.keys.optimize import SHARES, Optimize, Vary
from peal.deal.model import Deal
from peal.deal.rules import breaches, breaches_of_maturity
from peal.deal.validation import Draft
from peal.deal.variables import Design, design_of, negative_terms, variables_of
from peal.pool.model import Pool
from peal.structure.compliance import frequency_rules
from peal.studies.optimizer.candidate import Candidate, Failure
from peal.studies.optimizer.simulation import Simulation

ROUNDING = 1e-9
Setting = tuple[int, ...]  # for each variable, the index of its value


class Constraint(NamedTuple):
    measure: str
    side: str  # min or max
    bound: float | str

    @property
    def name(self) -> str:
        bound = "the start's" if isinstance(self.bound, str) else shown(self.measure, self.bound)
        return f"{self.measure} {'at least' if self.side == 'min' else 'at most'} {bound}"

    def excess(self, candidate: Candidate, start: Candidate) -> tuple[float, float]:
        """How far it is on the wrong side, and the limit."""
        limit = start.measure(self.measure) if isinstance(self.bound, str) else self.bound
        return (candidate.measure(self.measure) - limit) * (1 if self.side == "max" else -1), limit

    def failure(self, candidate: Candidate, start: Candidate) -> Failure | None:
        over, limit = self.excess(candidate, start)
        if over <= ROUNDING * max(1, abs(limit)):
            return None
        if math.isnan(over):
            return Failure(self.name, 1.0, f"{self.measure} does not exist")
        detail = f"it is {shown(self.measure, candidate.measure(self.measure))}, off by {shown(self.measure, over)}"
        return Failure(self.name, over / (abs(limit) + over), detail)


@dataclass(frozen=True)
class Trial:
    number: int
    setting: Setting
    values: dict[str, Any]  # by variable
    figures: dict[str, float]  # by measure; empty for a design that was refused unseen
    costs: tuple[float, ...]  # the objectives, each to be made small
    failures: list[Failure]

    @property
    def violation(self) -> float:
        return sum(failure.size for failure in self.failures)

    def beats(self, other: "Trial") -> bool:
        """Whether it is better on an objective, beyond rounding, and worse on none."""
        gains = [(theirs - ours) / max(1, abs(ours)) for ours, theirs in zip(self.costs, other.costs, strict=True)]
        return max(gains) > ROUNDING and min(gains) >= 0


def shown(measure: str, value: float | None) -> str:
    """A measure's value as text: in percent for a rate, else as an amount."""
    if value is None or math.isnan(value):
        return "n/a"
    return f"{value:z.4%}" if measure.endswith(SHARES) else f"{value:z,.2f}"


class Evaluator:
    """Evaluates each distinct design once."""

    def __init__(self, pool: Pool, goal: Optimize, cluster: str | None = None) -> None:
        self.pool = pool
        self.goal = goal
        self.vary = goal.vary or Vary()
        self.longest = max([pool.maturity, *(self.vary.maturity or [])])
        self.simulation = Simulation(pool, self.longest, cluster)
        self.variables = variables_of(pool.deal, self.vary, pool.maturity)
        self.objectives = dict.fromkeys(goal.maximize, -1) | dict.fromkeys(goal.minimize, 1)
        self.constraints = [
            Constraint(name, side, bound)
            for name, bounds in goal.subject_to.items()
            for side, bound in bounds
            if bound is not None
        ]
        self.start = Candidate(Design(pool.deal), Vary(), self.simulation)
        self.trials: list[Trial] = []
        self.refused: list[Trial] = []  # designs that break a rule before anything is worked out
        self._seen: dict[tuple[Any, ...], Trial] = {}

    def candidate(self, setting: Sequence[int]) -> Candidate:
        return Candidate(design_of(self.pool.deal, self.variables, setting)[0], self.vary, self.simulation)

    def failures(self, candidate: Candidate, start: Candidate) -> list[Failure]:
        missing = [name for name in self.objectives if math.isnan(candidate.measure(name))]
        return [
            *filter(None, (constraint.failure(candidate, start) for constraint in self.constraints)),
            *candidate.failures(),
            *(Failure(name, 1.0, "it does not exist") for name in missing),
        ]

    def figures(self, candidate: Candidate) -> dict[str, float]:
        return {name: candidate.measure(name) for name in (*self.objectives, *self.goal.subject_to)}

    def trial(self, setting: Setting) -> Trial:
        design, values = design_of(self.pool.deal, self.variables, setting)
        if (key := tuple(values.items())) not in self._seen and self.allows(setting):
            candidate = Candidate(design, self.vary, self.simulation)
            figures = self.figures(candidate)
            costs = tuple(
                math.inf if math.isnan(figures[name]) else sign * figures[name]
                for name, sign in self.objectives.items()
            )
            self._seen[key] = Trial(
                number=len(self.trials) + 1,
                setting=setting,
                values=values,
                figures=figures,
                costs=costs,
                failures=self.failures(candidate, self.start),
            )
            self.trials.append(self._seen[key])
        return self._seen[key]

    def is_new(self, setting: Setting) -> bool:
        """Whether it can be run, and has not been."""
        values = design_of(self.pool.deal, self.variables, setting)[1]
        return tuple(values.items()) not in self._seen and self.allows(setting)

    def allows(self, setting: Setting) -> bool:
        design, values = design_of(self.pool.deal, self.variables, setting)
        if failures := list(self._refusals(design.deal)):
            costs = (math.inf,) * len(self.objectives)
            refused = Trial(number=0, setting=setting, values=values, figures={}, costs=costs, failures=failures)
            self.refused.append(refused)
            self._seen[tuple(values.items())] = refused
        return not failures

    def _refusals(self, deal: Deal) -> Iterator[Failure]:
        """The rules that a design breaks. Each outweighs any failure of one that can run, so the search leaves it."""
        broken = *breaches(Draft(deal)), *breaches_of_maturity(deal, self.simulation.pool_of(deal).maturity)
        causes = [*(cause for _, cause, _ in broken), *negative_terms(deal)]
        yield from (Failure("valid_design", 100.0, cause) for cause in causes[:1])
        yield from (Failure(rule.name, 100.0, rule.detail) for rule in frequency_rules(deal) if rule.status == "fail")
