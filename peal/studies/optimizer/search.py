"""The search. A space within the budget is tried whole; in a larger one Optuna proposes, and the best is polished."""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import islice, product
from random import Random

import optuna

from peal.deal.goal import USUAL_TRIALS
from peal.studies.optimizer.trials import Evaluator, Setting, Trial

ROUND = 20  # proposals between two polishes
NUDGES = 50
IDLE_ROUNDS = 3  # in a row with nothing new, after which the search has converged
COUNTABLE = 20_000  # settings that can be screened for the frequency rules before anything is tried


class Stopped(Exception):
    """The search must stop. The argument says why."""


def ranking(trial: Trial) -> tuple[float, tuple[float, ...], int]:
    """A key that sorts trials from the best: by violation, then objectives, then order."""
    return trial.violation, trial.costs, trial.number


def pareto_front(trials: list[Trial]) -> list[Trial]:
    """The feasible trials that no other beats on both objectives; with one objective, the best."""
    front: list[Trial] = []
    for trial in sorted((tried for tried in trials if not tried.failures), key=ranking):
        if not front or trial.costs[1:] < front[-1].costs[1:]:
            front.append(trial)
    return front


class Search:
    def __init__(self, evaluator: Evaluator, progress: Callable[[float], None]) -> None:
        self.evaluator = evaluator
        self.goal = evaluator.goal
        self.progress = progress
        self.sizes = [len(variable.values) for variable in evaluator.variables]
        self.budget = self.goal.trials or USUAL_TRIALS
        self._start = self._nearest_to_start()
        self.began, self.interrupted = time.monotonic(), False

    def run(self) -> str:
        """Search, and return why it stopped, in words."""
        with self._catching_ctrl_c():
            try:
                if math.prod(self.sizes) <= COUNTABLE and len(every := self._allowed()) <= self.budget:
                    for setting in sorted(every, key=self._distance_from_start):
                        self._try(setting)
                    return "every design was tried"
                self._explore()
            except Stopped as stop:
                return str(stop)
        return "it found nothing new to try"

    def _allowed(self) -> list[Setting]:
        """The settings that keep the rules, up to one more than the budget."""
        return list(islice(filter(self.evaluator.allows, product(*map(range, self.sizes))), self.budget + 1))

    def _try(self, setting: Setting) -> Trial:
        spent = (time.monotonic() - self.began) / (self.goal.seconds or math.inf)
        if self.evaluator.trials and (self.interrupted or spent >= 1):
            raise Stopped("it was interrupted" if self.interrupted else "its time was up")
        if len(self.evaluator.trials) >= self.budget:
            raise Stopped("its trials were used")
        self.progress(max(spent, len(self.evaluator.trials) / self.budget))
        return self.evaluator.trial(setting)

    def _nearest_to_start(self) -> Setting:
        def gap(value: object, start: object) -> float:
            numbers = isinstance(value, int | float) and isinstance(start, int | float)
            return abs(value - start) if numbers else 0 if value == start else math.inf  # type: ignore[operator]

        return tuple(
            len(variable.values) // 2
            if variable.start is None
            else min(range(len(variable.values)), key=lambda n: gap(variable.values[n], variable.start))
            for variable in self.evaluator.variables
        )

    def _distance_from_start(self, setting: Setting) -> int:
        """The steps from the deal's own setting. Near designs are tried first, so of a tie the nearest wins."""
        return sum(abs(ours - theirs) for ours, theirs in zip(setting, self._start, strict=True))

    def _explore(self) -> None:
        space = {str(n): optuna.distributions.IntDistribution(0, size - 1) for n, size in enumerate(self.sizes)}
        optuna.logging.set_verbosity(optuna.logging.ERROR)
        sampler = optuna.samplers.TPESampler(seed=self.goal.seed, multivariate=True, n_startup_trials=ROUND)
        study = optuna.create_study(sampler=sampler, directions=["minimize"] * len(self.evaluator.objectives))
        random, told = Random(self.goal.seed), set[Setting]()

        def tell(trial: Trial) -> None:
            if trial.setting not in told:
                frozen = optuna.trial.create_trial(
                    params=dict(zip(space, trial.setting, strict=True)),
                    distributions=dict(space),
                    values=[min(cost, 1e300) for cost in trial.costs],
                )
                frozen.set_constraint("violation", trial.violation)
                study.add_trial(frozen)
                told.add(trial.setting)

        def proposal() -> Setting:
            """The next setting: Optuna's, or a new one near it, since on a grid it often repeats itself."""
            asked = study.ask(dict(space))
            study.tell(asked, state=optuna.trial.TrialState.FAIL)  # `tell` gives it the one that is really tried
            setting = [asked.params[name] for name in space]
            for _ in range(NUDGES):
                if self.evaluator.is_new(tuple(setting)):
                    break
                n = random.randrange(len(setting))
                setting[n] = min(max(setting[n] + random.choice((-1, 1)), 0), self.sizes[n] - 1)
            return tuple(setting)

        self._try(self._start)
        idle = 0
        while idle < IDLE_ROUNDS:
            known = len(self.evaluator.trials)
            # With two objectives the front's members take turns.
            leaders = pareto_front(self.evaluator.trials) or sorted(self.evaluator.trials, key=ranking)[:1]
            if leaders:
                self._polish(random.choice(leaders))
            for trial in self.evaluator.trials:
                tell(trial)
            for _ in range(ROUND):
                tell(self._try(proposal()))
            idle = idle + 1 if len(self.evaluator.trials) == known else 0

    def _polish(self, best: Trial) -> None:
        """Pattern search: move a variable at a time, in strides that shrink, while that helps."""
        improved = True
        while improved:
            improved = False
            for setting in self._neighbours(best.setting):
                trial = self._try(setting)
                if trial.violation < best.violation or (trial.violation == best.violation and trial.beats(best)):
                    best, improved = trial, True
                    break

    def _neighbours(self, setting: Setting) -> Iterator[Setting]:
        for stride in (4**n for n in range(int(math.log(max(self.sizes), 4)), -1, -1)):
            for n, step in product(range(len(setting)), (stride, -stride)):
                if 0 <= setting[n] + step < self.sizes[n] and (stride == 1 or 4 * stride < self.sizes[n]):
                    yield (*setting[:n], setting[n] + step, *setting[n + 1 :])

    @contextmanager
    def _catching_ctrl_c(self) -> Iterator[None]:
        """Let Ctrl-C end the search after the trial at hand, so that the best so far is kept."""
        if threading.current_thread() is not threading.main_thread():
            yield
            return
        before = signal.signal(signal.SIGINT, lambda number, frame: setattr(self, "interrupted", True))
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, before)
