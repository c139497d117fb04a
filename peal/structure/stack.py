"""The notes as a stack of layers: the size of each, whole, and its credit enhancement."""

import math
from typing import NamedTuple

from peal.core.frames import HALF_A_CENT
from peal.deal.roles import DEBT
from peal.structure.notes import Issue


class Layer(NamedTuple):
    name: str
    rank: int
    is_debt: bool
    face: float  # with what vertical notes hold of it
    shares: dict[str, float]  # each note's share of the layer
    ranked_share: float  # held by the notes that have its rank; vertical holders have the rest
    credit_enhancement: float  # NaN for the equity


def stack_of(issue: Issue) -> list[Layer]:
    """The layers from the senior down.

    Credit enhancement = (pool + opening cash - this layer and those above it) / pool, all at issue.
    """
    notes = issue.notes
    held = {note: math.fsum(amounts.get(note, 0.0) for amounts in issue.holdings.values()) for note in notes}
    layers, debt = [], 0.0
    for name, rank in issue.layers.items():
        amounts = issue.holdings[name]
        ranked = [note for note in amounts if name in notes[note].role.layers]
        shares = {note: _ratio(amount, math.fsum(amounts.values())) for note, amount in amounts.items()}
        ranked_share = math.fsum(shares[note] for note in ranked) or 1.0
        # A vertical slice has the same principal for each unit of it as the notes beside it.
        face = math.fsum(notes[note].face * _ratio(amounts[note], held[note]) for note in ranked) / ranked_share
        if is_debt := notes[ranked[0]].role.kind == DEBT:
            debt += face
        enhancement = (issue.pool + issue.opening_cash - debt) / issue.pool if is_debt and issue.pool else math.nan
        layers.append(
            Layer(
                name=name,
                rank=rank,
                is_debt=is_debt,
                face=face,
                shares=shares,
                ranked_share=ranked_share,
                credit_enhancement=enhancement,
            )
        )
    # The equity is all that is not debt, whatever else its holders have slices of.
    equity = max(math.fsum(terms.face for terms in notes.values()) - debt, 0.0)
    scale = _ratio(equity, math.fsum(layer.face for layer in layers if not layer.is_debt))
    return [layer if layer.is_debt else layer._replace(face=scale * layer.face) for layer in layers]


def credit_enhancements(issue: Issue) -> dict[str, float]:
    """Each note's credit enhancement: that of its lowest layer, unless that is empty. NaN if it is not debt."""
    layers, enhancements = {layer.name: layer for layer in stack_of(issue)}, {}
    for name, terms in issue.notes.items():
        ranked_in = [layers[layer] for layer in terms.role.layers]
        at_risk_in = [layer for layer in ranked_in if layer.face > HALF_A_CENT] or ranked_in
        enhancements[name] = at_risk_in[-1].credit_enhancement if at_risk_in else math.nan
    return enhancements


def _ratio(part: float, whole: float) -> float:
    return part / whole if whole else 0.0
