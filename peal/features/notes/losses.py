"""A note's loss, as a share of what it was owed."""

import numpy as np

from peal.core.frames import HALF_A_CENT, Floats
from peal.structure.notes import Issue, NoteLedger


def loss_rates(issue: Issue, ledger: NoteLedger) -> dict[str, Floats]:
    """By scenario, for each note that is owed something: PV(due - paid) / PV(due), at the note's own rate.

    PV(due) is the note's size, so this is 1 if nothing is ever paid. It is 0 if all is paid in the end.
    """
    rates = {}
    for name, terms in issue.notes.items():
        if not terms.role.is_owed:
            continue
        cash = ledger.of(name)
        loses = cash.shortfall.sum(axis=1) > HALF_A_CENT
        discount = (1 + terms.rate) ** -(issue.months[cash.t] / 12)
        lost, paid = ((flows[loses] * discount).sum(axis=1).clip(0) for flows in (cash.shortfall, cash.paid))
        rates[name] = np.zeros(len(loses))
        rates[name][loses] = lost / np.maximum(lost + paid, 1e-300)
    return rates
