"""The notes as a stack of layers: the size of each, whole, and its credit enhancement."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from peal.core.frames import HALF_A_CENT
from peal.deal.roles import DEBT
from peal.structure.notes import Issue


class Layer(NamedTuple):
    name: str
    rank: int
    is_debt: bool
    face: float  # with what vertical notes hold of it
    shares: dict[str, float]  # each note's share of the layer
    credit_enhancement: float  # NaN for the equity


def whole_ranks(issue: Issue) -> dict[int, dict[str, float]]:
    """For each rank, the multiples of the ranked notes that hold all of its layers and nothing else.

    Beside a vertical note of 5%, that is 1 / 0.95 of its own notes. Slices that those hold of other ranks are sold off.
    """
    count = max(issue.layers.values())
    held, sizes = np.zeros((count, count)), np.zeros(count)  # what the notes of each rank hold of each rank's layers
    ranks = {name: terms.role.rank for name, terms in issue.notes.items() if terms.role.rank}
    for layer, rank in issue.layers.items():
        for note, amount in issue.holdings[layer].items():
            sizes[rank - 1] += amount
            if note in ranks:
                held[ranks[note] - 1, rank - 1] += amount
    multiples = np.linalg.pinv(np.divide(held, sizes, out=np.eye(count), where=sizes > 0)).round(14)
    return {
        rank: {note: float(row[of_note - 1]) for note, of_note in ranks.items() if row[of_note - 1]}
        for rank, row in enumerate(multiples, start=1)
    }


def stack_of(issue: Issue) -> list[Layer]:
    """The layers from the senior down.

    Credit enhancement = (pool + opening cash - this layer and those above it) / pool, all at issue.
    """
    faces = {
        rank: max(math.fsum(multiple * issue.notes[note].face for note, multiple in multiples.items()), 0.0)
        for rank, multiples in whole_ranks(issue).items()
    }
    sizes = {layer: math.fsum(amounts.values()) for layer, amounts in issue.holdings.items()}
    debt_ranks = {terms.role.rank for terms in issue.notes.values() if terms.role.kind == DEBT}
    layers, debt = [], 0.0
    for name, rank in issue.layers.items():
        of_its_rank = math.fsum(size for layer, size in sizes.items() if issue.layers[layer] == rank)
        face, is_debt = faces[rank] * _ratio(sizes[name], of_its_rank), rank in debt_ranks
        if is_debt:
            debt += face
        enhancement = (issue.pool + issue.opening_cash - debt) / issue.pool if is_debt and issue.pool else math.nan
        shares = {note: _ratio(amount, sizes[name]) for note, amount in issue.holdings[name].items()}
        layers.append(Layer(name, rank, is_debt, face, shares, enhancement))
    return layers


def standing(issue: Issue, now: int, pool: float, cash: float) -> list[Layer]:
    """The layers after month t = `now`, on this pool and cash. The equity is what those leave beyond the debt."""
    balances = {
        name: float(issue.schedule(name).balance[now]) * terms.has_principal for name, terms in issue.notes.items()
    }
    debt_layers, holdings = {layer.name for layer in stack_of(issue) if layer.is_debt}, dict(issue.holdings)
    for layer in debt_layers:
        amounts = issue.holdings[layer]
        ranked = {
            note: balances[note] * (amount / face if (face := issue.notes[note].face) else 1)  # a line opens at 0
            for note, amount in amounts.items()
            if issue.notes[note].role.rank
        }
        of_the_layer = _ratio(math.fsum(ranked.values()), math.fsum(amounts[note] for note in ranked))
        holdings[layer] = {note: ranked.get(note, amount * of_the_layer) for note, amount in amounts.items()}
    notes = {name: replace(terms, face=balances[name]) for name, terms in issue.notes.items()}
    layers = stack_of(replace(issue, notes=notes, holdings=holdings, pool=pool, opening_cash=cash))
    surplus = max(pool + cash - math.fsum(layer.face for layer in layers if layer.is_debt), 0.0)
    owner, shares = layers[-1].name, layers[-1].shares
    if not any(shares.values()):  # the equity put nothing in
        shares = dict.fromkeys(shares, 1 / max(len(shares), 1))
    return [
        layer if layer.is_debt else layer._replace(face=surplus, shares=shares)
        for layer in layers
        if layer.is_debt or layer.name == owner
    ]


def holdings_table(layers: list[Layer]) -> pl.DataFrame:
    """A row for each layer and each note that holds it."""
    rows = [
        {"layer": layer.name, "position": note, "number": number, "rank": layer.rank, "share": share}
        | {"face": share * layer.face, "credit_enhancement": layer.credit_enhancement}
        for number, layer in enumerate(layers, start=1)
        for note, share in layer.shares.items()
    ]
    return pl.DataFrame(rows).fill_nan(None)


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
