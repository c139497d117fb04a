"""The count of scenarios that a precision asks for, found by trial runs that store nothing."""

import math

from peal.deal.keys.optimize import Vary
from peal.deal.variables import Design
from peal.pool.model import Pool
from peal.structure.compliance import imprecision
from peal.studies.optimizer.candidate import Candidate
from peal.studies.optimizer.simulation import Simulation

FIRST_TRIAL, MOST_GROWTH, ROOM = 1000, 4, 1.2
TRIAL_CELLS = 10_000_000  # scenarios x months; a count beyond this is foretold, not tried


def with_count(pool: Pool, cluster: str | None = None) -> Pool:
    """The pool with the first count tried at which every note meets its precision; at most the deal's own."""
    drawn = pool.deal.scenarios
    if drawn.precision is None:
        return pool

    count = FIRST_TRIAL
    while count < drawn.count:
        trial = pool.drawing(count=count)
        candidate = Candidate(Design(trial.deal), Vary(), Simulation(trial, trial.maturity, cluster))
        worst = max(imprecision(trial.deal, map(candidate.note, trial.deal.positions.notes)).values(), default=0)
        if worst <= 1:
            break
        foretold = 100 * math.ceil(count * ROOM * worst**2 / 100)  # an error falls with the root of the count
        count = min(foretold, count * MOST_GROWTH)
        if count * (pool.maturity + 1) > TRIAL_CELLS:
            count = foretold
            break
    return pool.drawing(count=min(count, drawn.count))
