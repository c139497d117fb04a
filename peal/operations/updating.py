"""Bringing a live deal's months up to date."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from peal.operations.discovery import deal_files, followed_as, followed_deals
from peal.operations.options import Options
from peal.operations.partitions import on_its_closing, run_month
from peal.operations.stored_deal import Months, StoredDeal
from peal.problems import InputError, RunError, listed, refusal, short_path
from peal.store.files import as_os_errors, listing
from peal.store.layout import Store
from peal.store.stops import clear_stop, note_stop
from peal.store.writer import tidy

ROUNDS = 3  # of running what has changed, before giving up on files that keep changing


class Update(NamedTuple):
    deal: str
    latest: str
    months_run: list[str]
    late: tuple[str, date] | None  # the report that is overdue, and when it was due


class Stopped(NamedTuple):
    file: Path
    error: Exception
    deal: str | None = None  # if its name is known
    months_run: Sequence[str] = ()

    @property
    def cause(self) -> str:
        return str(self.error) if isinstance(self.error, InputError | RunError | OSError) else repr(self.error)


def update_all(
    paths: Sequence[Path], store: Store, through: str | None, take_over: bool, options: Options
) -> Iterator[Update | Stopped]:
    """Update the deals in these files and folders, or else all in the store. A broken one stops no other."""
    if paths:
        files = [file for path in paths for file in deal_files(path)]
    else:
        for name, problem in store.damaged_records().items():
            yield Stopped(Path(problem.file), InputError(problem), name)
        files = [Path(record["file"]) for record in followed_deals(store).values()]
    if not files:
        fix = "Name a deal file, or a folder with a deal.yaml"
        raise refusal(short_path(store.root), "", "has no deal to update", fix)
    for file in files:
        yield _update(store, file, through, take_over, options)


def _update(store: Store, file: Path, through: str | None, take_over: bool, options: Options) -> Update | Stopped:
    name, before = None, {}
    try:
        with as_os_errors():
            stored = StoredDeal.open(store, file)
            if take_over:
                stored.register()
            else:
                stored.claim()
            name, before = stored.deal.name, _standing(store, stored.deal.name)
            update = catch_up(stored, options, through)
            clear_stop(store, file, name)
            return update
    except Exception as error:
        stopped = Stopped(file, error, name)
    with suppress(OSError, InputError), as_os_errors():  # the store itself may be what has failed
        if name:
            months = [month for month, tables in _standing(store, name).items() if tables != before.get(month)]
            stopped = stopped._replace(months_run=months)
        stopped = stopped._replace(deal=name or followed_as(store, file))
        note_stop(store, file, stopped.deal, stopped.cause)
    return stopped


def _standing(store: Store, deal: str) -> dict[str, dict[str, str]]:
    """By month, the fingerprints of each result that is not stale."""
    records = {month.as_of: month.record for month in store.partitions(deal=deal)}
    return {
        month: record["tables"] for month, record in records.items() if "tables" in record and not record.get("stale")
    }


def catch_up(stored: StoredDeal, options: Options, through: str | None = None) -> Update:
    """Run every month of a deal that has a report and no current result, and publish the latest."""
    deal, had_closed = stored.deal, stored.closing_stands
    months = on_its_closing(stored, options)
    if not had_closed:
        options.listener.news(f"{deal.name} as of {deal.closing}: the closing is stored")
    options.listener.remarks(months.remarks)

    def waiting(now: Months) -> list[str]:
        return [month for month in (now.unfinished if options.forecast else now.pending) if month <= (through or month)]

    months, months_run = run_months(stored, months, waiting, options)
    current = sorted({deal.closing, *months.current})
    for month in current:
        tidy(stored.partition(month))
        if month not in months.facts_only:
            _publish_if_needed(stored, month, options, is_latest=month == current[-1])
    stored.ledger.tidy()
    if months.problems:
        raise InputError(*months.problems)
    if current[-1] in months_run and options.forecast:
        publish_filings(stored, current[-1], options)
    if (last := stored.review()).current != months.current or last.problems:
        raise refusal(deal.name, "", "a report changed as the last month was published", "Run it again")
    prune_as_asked(stored, options)
    return Update(deal.name, current[-1], months_run if had_closed else [deal.closing, *months_run], months.late)


def _publish_if_needed(stored: StoredDeal, month: str, options: Options, is_latest: bool) -> None:
    """Write a month's report if it is damaged or missing. The latest needs one, and so does any that had one."""
    from peal.report.publishing import PUBLISHED, damaged_reports, publish

    partition = stored.partition(month)
    published, damaged = listing(partition.folder("report")), damaged_reports(partition)
    for file in damaged:
        options.listener.warning(f"{short_path(file)} is empty or damaged, and is written again.")
    if damaged or ((is_latest or published) and not set(PUBLISHED) <= published.keys()):
        options.listener.news(f"Its report is {short_path(publish(stored.store, partition)[0])}")


def publish_filings(stored: StoredDeal, month: str, options: Options) -> None:
    """Write the month's reports for ESMA and the paying agent, if it has any. One that cannot be holds up nothing."""
    from peal.operations.filings import SUFFIXES, NothingToSend, publish_filing

    for reader in SUFFIXES:
        try:
            options.listener.news(f"For {reader}: {short_path(publish_filing(stored, reader, month).files[0])}")
        except NothingToSend:
            pass
        except InputError as error:
            options.listener.warning(f"Nothing is written for {reader}: {error}")


def run_months(
    stored: StoredDeal, months: Months, chosen: Callable[[Months], list[str]], options: Options
) -> tuple[Months, list[str]]:
    """The deal's months by state, and those that were `chosen` and run. The reports are looked at after each round."""
    name, months_run = stored.deal.name, set[str]()
    for rounds_done in range(ROUNDS + 1):
        if not (waiting := chosen(months)):
            break
        if rounds_done == ROUNDS:
            raise refusal(name, "", "its reports keep changing while it runs", "Run it once they are still")
        if rounds_done:
            options.listener.caution(f"{name}: a report changed during the run.")
        facts_then_forecasts(stored, months, waiting, options)
        months_run.update(waiting)
        months = stored.review()
    if months.withdrawn:
        cause = "the reports do not reach it" + "".join(f" ({p.where} {p.cause})" for p in months.problems)
        options.listener.warning(f"{name} as of {listed(months.withdrawn, 3)} is withdrawn, since {cause}.")
    return months, sorted(months_run)


def facts_then_forecasts(stored: StoredDeal, months: Months, waiting: list[str], options: Options) -> None:
    """Store all these months' payments before any of their forecasts.

    A month that cannot be paid stops the later ones, and its error waits for the forecasts of the earlier ones.
    """
    read = lru_cache(1)(stored.read_month)  # a single month is read once
    paid, refused = list[str](), None
    try:
        for as_of in waiting:
            if as_of not in months.current:
                run_month(stored, read(as_of), replace(options, forecast=False))
            paid.append(as_of)
    except InputError as error:
        refused = error
    try:
        while paid and options.forecast:
            run_month(stored, read(paid[0]), options)
            as_of = paid.pop(0)
            options.listener.month_stored(stored.partition(as_of), was_stale=as_of in months.stale)
    finally:
        for as_of in paid:
            options.listener.month_stored(stored.partition(as_of), was_stale=as_of in months.stale)
    if refused:
        raise refused


def rerun_stale_months(stored: StoredDeal, options: Options) -> None:
    """Run the stale months again after a ledger entry. If any had no forecast, they get none."""
    if stored.closing_stands:
        months = on_its_closing(stored, options)
        had_forecasts = not any(stored.partition(month).facts_only for month in months.stale)
        run_months(stored, months, lambda now: now.stale, replace(options, forecast=had_forecasts))


def prune_as_asked(stored: StoredDeal, options: Options, but: str = "") -> None:
    """Prune old months, if the deal's `ongoing.keep_scenarios` says to."""
    if (keep := stored.deal.ongoing.keep_scenarios) is not None:
        from peal.store.pruning import prune, pruned_in_words

        if freed := prune(stored.store, stored.deal.name, keep, but):
            options.listener.news(pruned_in_words(stored.deal.name, freed))
