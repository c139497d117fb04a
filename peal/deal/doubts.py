"""What today's edition of reading refuses in a deal that is otherwise sound."""

from collections.abc import Iterator

from peal.deal.amendments import amended
from peal.deal.model import Deal
from peal.deal.waterfall_rules import doubts_in
from peal.deal.yaml_file import Breach


def formula_doubts(deal: Deal) -> Iterator[Breach]:
    """Each doubtful formula of its waterfall; or else of the first amendment that brings one."""
    for month in (deal.closing, *sorted(deal.ongoing.amendments)):
        terms = amended(deal, month).waterfall
        if terms and (doubts := doubts_in(terms)):
            block = ("waterfall",) if month == deal.closing else ("ongoing", "amendments", month)
            yield from (((*block, *key), cause, fix) for key, cause, fix in doubts)
            return
