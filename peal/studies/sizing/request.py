"""Whether a deal's `sizing` block can be worked on. Nothing is projected here."""

import math
from collections.abc import Iterator

from peal.deal.keys.stress import MOST_STRESSES
from peal.deal.variables import stated_balances
from peal.deal.yaml_file import Breach
from peal.pool.model import Pool
from peal.problems import suggest
from peal.studies.stress.stressing import fault_of

EXAMPLE = "sizing: {notes: {A: {defaults: x5}, B: {defaults: x3}}}"


def sizing_breaches(pool: Pool) -> Iterator[Breach]:
    """Each reason why its classes cannot be sized."""
    deal, sizing = pool.deal, pool.deal.sizing
    if not (balances := stated_balances(deal)):
        yield (deal.kind,), "has no balances to size", "Use `peal optimize`"
    elif sizing is None:
        yield ("sizing",), "this key is missing", f"Give each class its stress, like `{EXAMPLE}`"
    elif pool.event_log is not None:
        yield ("sizing",), "an event log has no assumptions to stress", "Remove `scenarios.file`"
    elif (cells := math.prod(map(len, sizing.across.values()))) > MOST_STRESSES:
        yield ("sizing", "across"), f"has {cells:,} combinations", f"Keep them to {MOST_STRESSES:,}"
    else:
        for note, stress in sizing.notes.items():
            key = ("sizing", "notes", note)
            if note not in balances:
                yield key, "is not a note with a balance", suggest(note, balances)
            elif twice := stress.keys() & sizing.across.keys():
                yield key, f"{min(twice)!r} is under `across` too", "Keep one"
            elif fault := fault_of(pool, stress):
                yield key, fault.cause, fault.fix
        beside = next(iter(sizing.notes.values()))  # so that dates have something to be of
        for assumption, changes in sizing.across.items() if not fault_of(pool, beside) else ():
            for fault in filter(None, (fault_of(pool, beside | {assumption: change}) for change in changes)):
                yield ("sizing", "across", assumption), fault.cause, fault.fix
