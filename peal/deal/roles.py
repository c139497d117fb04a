"""Who is senior and who is equity, under either waterfall. This is the one definition of rank.

A layer is a rung that notes hold: a design's component, or the notes of one rank in a waterfall.
"""

from collections.abc import Iterable
from typing import NamedTuple

from peal.deal.market.keys import Waterfall
from peal.deal.model import Component, Deal

DEBT, EQUITY, VERTICAL = "debt", "equity", "vertical"


class Role(NamedTuple):
    kind: str
    rank: int | None  # 1 loses last; a vertical note has none
    layers: tuple[str, ...]  # those that give it its rank, from the senior down
    is_owed: bool  # False for one that only takes what is left, and so can have no loss


class Ranking(NamedTuple):
    layers: dict[str, int]  # each with its rank, from the senior down
    roles: dict[str, Role]  # by note, from the senior down to the equity, and then the vertical notes


def ranking(deal: Deal) -> Ranking:
    """The deal's layers, and each note's place among them."""
    layers, roles = _of_a_waterfall(deal.waterfall) if deal.waterfall else _of_a_design(deal)
    vertical = {note: Role(VERTICAL, None, (), True) for note in deal.positions.notes if note not in roles}
    return Ranking(layers, roles | vertical)


def _of_a_waterfall(terms: Waterfall) -> Ranking:
    """Its ranks of notes, and then the equity. If only notes take the rest, a last rank of those is the equity."""
    layers, roles = {}, {}
    ranks = [*terms.ranks, *filter(None, [[name for name in terms.equity if name not in terms.notes]])]
    for rank, notes in enumerate(ranks, start=1):
        layer = "+".join(notes)
        layers[layer] = rank
        is_equity = rank == len(ranks) and set(notes) <= set(terms.equity) and (rank > 1 or not terms.notes)
        for note in notes:
            is_owed = note in terms.notes or note in terms.vertical
            roles[note] = Role(EQUITY if is_equity else DEBT, rank, (layer,), is_owed)
    return Ranking(layers, roles)


def _of_a_design(deal: Deal) -> Ranking:
    """A design's ranking, in which a component has the rank of its main holder.

    A note with the same share of every component leads none. One that leads none and lies in several ranks is
    vertical, and is left out.
    """
    components, notes = note_components(deal), deal.positions.notes
    uneven = [note for note in notes if len({_first_share(component, note) for component in components}) > 1]
    main_holders = {
        component.name: main_holder(component, uneven) or main_holder(component, notes) for component in components
    }
    in_order = list(dict.fromkeys(main_holders.values()))
    layers = {layer: in_order.index(holder) + 1 for layer, holder in main_holders.items()}
    equity_rank = layers.get(deal.design[-1].name)
    roles = {}
    for note in notes:
        held = tuple(component.name for component in components if note in component.to)
        led = tuple(layer for layer in held if main_holders[layer] == note)
        if led or len({layers[layer] for layer in held}) == 1:
            rank = layers[(led or held)[0]]
            roles[note] = Role(EQUITY if rank == equity_rank and rank > 1 else DEBT, rank, led or held, is_owed=True)
    main_holders_first = sorted(roles, key=lambda note: (roles[note].rank, note not in in_order))
    return Ranking(layers, {note: roles[note] for note in main_holders_first})


def vertical_holders(deal: Deal) -> list[str]:
    """The notes that hold slices of layers that are not of their own rank."""
    if deal.waterfall:
        return list(deal.waterfall.vertical)
    layers, roles = ranking(deal)
    holdings = ((note, layers[part.name]) for part in note_components(deal) for note in part.to if note in roles)
    return list(dict.fromkeys(note for note, rank in holdings if rank != roles[note].rank))


def senior_note(deal: Deal) -> str:
    """The name of the note that is first in rank."""
    return next(iter(ranking(deal).roles))


def creditors(deal: Deal) -> list[str]:
    """The notes that are owed something, and so can have a loss."""
    roles = ranking(deal).roles
    return [note for note in deal.positions.notes if roles[note].is_owed]


def sold_notes(deal: Deal) -> list[str]:
    """The notes that are owed something, and that the originator does not retain."""
    retained = deal.compliance.retained if deal.compliance else []
    return [note for note in creditors(deal) if note not in retained]


def main_holder(component: Component, among: Iterable[str]) -> str | None:
    """Among these positions, the one with the largest share of the component at the start; None if none has any."""
    holders = [name for name in among if name in component.to]
    return max(holders, key=lambda name: _first_share(component, name), default=None)


def _first_share(component: Component, position: str) -> float:
    return next(iter(component.to[position].share.values())) if position in component.to else 0.0


def note_components(deal: Deal) -> list[Component]:
    """The components that a note holds part of, from senior to junior."""
    return [component for component in deal.design if main_holder(component, deal.positions.notes)]


def horizontal_notes(deal: Deal) -> dict[str, str]:
    """The notes that hold one component and no other, from senior to junior, each with that component."""
    held = {note: [part.name for part in deal.design if note in part.to] for note in deal.positions.notes}
    return {
        note: component.name for component in deal.design for note in component.to if held.get(note) == [component.name]
    }
