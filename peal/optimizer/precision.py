"""The count of scenarios that a precision asks for, found by trial runs that store nothing."""

import math

from peal.deal.optimize import Vary
from peal.inputs import Inputs
from peal.optimizer.candidate import Candidate
from peal.optimizer.knobs import Design
from peal.optimizer.simulation import Simulation
from peal.structure.compliance import imprecision

FIRST_TRIAL, MOST_GROWTH, ROOM = 1000, 4, 1.2
TRIAL_CELLS = 10_000_000  # scenarios x months; a count beyond this is foretold, not tried


def with_count(inputs: Inputs) -> Inputs:
    """The first count tried at which no note's error is above its precision. The deal's own count is the most."""
    drawn = inputs.deal.scenarios
    if drawn.precision is None:
        return inputs

    count = FIRST_TRIAL
    while count < drawn.count:
        trial = inputs.drawing(count=count)
        candidate = Candidate(Design(trial.deal), Vary(), Simulation(trial, trial.maturity))
        worst = max(imprecision(trial.deal, map(candidate.note, trial.deal.positions.notes)).values(), default=0)
        if worst <= 1:
            break
        foretold = 100 * math.ceil(count * ROOM * worst**2 / 100)  # an error falls with the root of the count
        count = min(foretold, count * MOST_GROWTH)
        if count * (inputs.maturity + 1) > TRIAL_CELLS:
            count = foretold
            break
    return inputs.drawing(count=min(count, drawn.count))
