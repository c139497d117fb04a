"""Running a deal in a store, as `peal run` does."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

from peal.compat.stores import live_example
from peal.data import example
from peal.deal.revisions import revisions_left_out
from peal.operations.options import Options
from peal.operations.partitions import on_its_closing, run_closing, run_month
from peal.operations.stored_deal import StoredDeal
from peal.operations.updating import prune_as_asked, run_months
from peal.pool.cluster import connect
from peal.problems import InputError, refusal
from peal.steps.inputs import months_after_closing
from peal.store.layout import Store
from peal.store.partition import Partition


class Ran(NamedTuple):
    partition: Partition
    reused_scenarios: bool  # whether the closing's scenarios were reused


def run_deal(
    stored: StoredDeal, as_of: str | None, options: Options, restate: bool = False, take_over: bool = False
) -> Ran:
    """Run one month, by default the closing; and then any stored month that has gone stale."""
    if not take_over:
        stored.refuse_another_owner()
    if options.cluster:
        connect(options.cluster).close()  # a bad address stops the run before it has begun
    as_of = as_of or stored.deal.closing
    month = stored.read_month(as_of) if months_after_closing(stored.deal, as_of) else None
    options.listener.remarks([*(month or stored).pool.remarks, *revisions_left_out(stored.deal, as_of)])
    reused = run_closing(stored, options, restate) if restate or not month else set()
    months = on_its_closing(stored, options)
    if month:
        if options.forecast and as_of not in months.current:
            run_month(stored, month, replace(options, forecast=False))
        with _payments_stand(stored, as_of, options):
            run_month(stored, month, options)
        months = stored.review()
    if as_of in months.stale:
        options.listener.caution(f"{stored.deal.name}: a report changed during the run.")
    months, _ = run_months(stored, months, lambda now: now.stale, options)
    if month and as_of in months.withdrawn:
        if months.problems:
            raise InputError(*months.problems)
        raise refusal(as_of, "", "has lost its report", "Put it back")
    prune_as_asked(stored, options, but=as_of)
    return Ran(stored.partition(as_of), "bib" in reused)


@contextmanager
def _payments_stand(stored: StoredDeal, as_of: str, options: Options) -> Iterator[None]:
    """If the month's forecast stops, say what is stored all the same."""
    try:
        yield
    except BaseException:
        if options.forecast and (month := stored.partition(as_of)).facts_only and month.complete_files():
            options.listener.month_stored(month, was_stale=False)
        raise


def open_example(store: Store, kind: str | None) -> StoredDeal:
    """A shipped deal, by its exposure type or as `ongoing`. Raises InputError if another has its name in the store."""
    file = example(kind)
    if kind == "ongoing":
        file = live_example(file, [record["file"] for record in store.registered().values()])
    stored = StoredDeal.open(store, file)
    stored.refuse_another_owner()
    return stored
