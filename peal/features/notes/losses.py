"""A note's loss, as a share of what it was owed."""

import math

import numpy as np

from peal.core.frames import HALF_A_CENT, Floats
from peal.deal.roles import VERTICAL
from peal.structure.notes import Issue, NoteLedger
from peal.structure.stack import stack_of


def loss_rates(issue: Issue, ledger: NoteLedger) -> dict[str, Floats]:
    """By scenario, for each note that is owed something: PV(due - paid) / PV(due), at the note's own rate.

    It is 1 if nothing is ever paid, and 0 if all is paid in the end. At a fixed rate, PV(due) is the note's size.
    """
    owed = {name: terms.role for name, terms in issue.notes.items() if terms.role.is_owed}
    rates = {name: _loss_rate(issue, ledger, name) for name, role in owed.items() if role.kind != VERTICAL}
    vertical = [name for name in owed if name not in rates]
    return rates | {name: _of_its_slices(issue, name, rates, len(ledger.net)) for name in vertical}


def _loss_rate(issue: Issue, ledger: NoteLedger, note: str) -> Floats:
    cash = ledger.of(note)
    loses = cash.shortfall.sum(axis=1) > HALF_A_CENT
    discount = (1 + issue.notes[note].rate) ** -(issue.months[cash.t] / 12)
    received = cash.paid.clip(0)  # what it lends is no part of what it is due
    lost, paid = ((flows[loses] * discount).sum(axis=1).clip(0) for flows in (cash.shortfall, received))
    rates = np.zeros(len(loses))
    rates[loses] = lost / np.maximum(lost + paid, 1e-300)
    return rates


def _of_its_slices(issue: Issue, vertical: str, rates: dict[str, Floats], scenarios: int) -> Floats:
    """Each of a vertical note's slices loses as the notes beside it do, and weighs by its size."""
    lost, size = np.zeros(scenarios), 0.0
    for layer in stack_of(issue):
        face = layer.shares.get(vertical, 0.0) * layer.face
        beside = {note: share for note, share in layer.shares.items() if issue.notes[note].role.rank == layer.rank}
        for note in (note for note, share in beside.items() if share and note in rates):
            lost += face * beside[note] / math.fsum(beside.values()) * rates[note]
        size += face
    return lost / (size or 1)
