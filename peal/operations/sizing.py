"""Sizing a deal's classes, and writing the deal with its new balances."""

from collections.abc import Callable
from pathlib import Path

from peal.deal.editing import with_new_balances
from peal.pool.model import Pool
from peal.problems import InputError, Problem
from peal.store.files import write_whole
from peal.studies.sizing.request import sizing_breaches
from peal.studies.sizing.sizes import Sized, size_classes


def size_deal(pool: Pool, file: Path | None, out: Path | None, progress: Callable[[float], None]) -> Sized:
    """Size a deal's classes. `out` gets the text of its `file`, with the new balances."""
    if pool.deal.sizing is None:  # one that is there was checked as the deal was opened
        broken = sizing_breaches(pool)
        raise InputError(*(Problem(file or pool.deal.name, ".".join(key), cause, fix) for key, cause, fix in broken))
    sized = size_classes(pool, progress)
    if file and out:
        write_whole(out, with_new_balances(file, dict(sized.classes.select("note", "balance").rows()), out.parent))
    return sized
