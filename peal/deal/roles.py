"""Who is senior and who is equity, in either kind of structure."""

from collections.abc import Iterable

from peal.deal.model import Component, Deal


def main_holder(component: Component, among: Iterable[str]) -> str | None:
    """The one with the largest share at the start."""
    held = [name for name in among if name in component.to]
    return max(held, key=lambda name: next(iter(component.to[name].share.values())), default=None)


def sold_notes(deal: Deal) -> list[str]:
    """The notes that are owed something, and that the originator does not retain."""
    return [note for note in creditors(deal) if not deal.compliance or note not in deal.compliance.retained]


def note_components(deal: Deal) -> list[Component]:
    """The components that a note holds part of, from senior to junior."""
    return [component for component in deal.design if main_holder(component, deal.positions.notes)]


def horizontal_notes(deal: Deal) -> dict[str, str]:
    """The notes that hold one component, from senior to junior, each with it."""
    held = {note: [each.name for each in deal.design if note in each.to] for note in deal.positions.notes}
    return {note: each.name for each in deal.design for note in each.to if held.get(note) == [each.name]}


def ranked_notes(deal: Deal) -> list[str]:
    """The notes with a rank of their own, from the senior down to the equity. A vertical note has none."""
    if terms := deal.waterfall:
        return [*(note for rank in terms.ranks for note in rank), *terms.equity]
    return list(dict.fromkeys(main_holder(each, deal.positions.notes) or "" for each in note_components(deal)))


def equity(deal: Deal) -> list[str]:
    """The notes that take what is left. For a design, the main note in its last component, if not the senior."""
    if deal.waterfall:
        return deal.waterfall.equity
    last = main_holder(deal.design[-1], deal.positions.notes)
    return [last] if last and last != senior_note(deal) else []


def creditors(deal: Deal) -> list[str]:
    """The notes that are owed something, and so can have a loss."""
    return [note for note in deal.positions.notes if not (deal.waterfall and note in deal.waterfall.equity)]


def senior_note(deal: Deal) -> str:
    """The first in rank."""
    return ranked_notes(deal)[0]
