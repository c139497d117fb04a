"""A store from Python: what `peal run`, `peal update` and `peal settle` do."""

import logging
import os
from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager
from decimal import Decimal
from pathlib import Path

import polars as pl

from peal.core.dates import month_text, one_month
from peal.core.frames import collect
from peal.deal.model import Deal
from peal.library.given import Keys, Source, document_of, file_of, flags_as_arguments
from peal.library.log import progress, tell
from peal.library.results import StoredResult
from peal.operations import settling
from peal.operations.filings import write_filing
from peal.operations.opening import keys_of, open_in_store
from peal.operations.options import Listener, Options
from peal.operations.running import run_deal
from peal.operations.stored_deal import StoredDeal
from peal.operations.updating import Update, rerun_stale_months, update_all
from peal.problems import Findings, InputError
from peal.runner.run import Progress
from peal.store.files import as_os_errors
from peal.store.layout import CLUSTER_VARIABLE, Store
from peal.store.partition import Partition
from peal.store.writer import stored_tables

MONEY = pl.Decimal(38, 2)
UPDATES = {"deal": pl.String(), "latest": pl.String(), "months_run": pl.List(pl.String), "late_report": pl.String()}


@as_os_errors()
@flags_as_arguments()
def store_run(
    deal: Deal | Keys,
    as_of: str | None = None,
    store: str | Path | None = None,
    *,
    name: str | None = None,
    restate: bool = False,
    take_over: bool = False,
    force: bool = False,
    cluster: str | None = None,
    forecast: bool = True,
) -> StoredResult:
    """Run a deal and store every table, as `peal run` does with those flags. The result reads a table when asked.

    The store is by default $PEAL_STORE, else ./store. Only a deal that is given by its file is followed there.
    """
    place = Store.at(store)
    if isinstance(deal, str | Path):
        stored = StoredDeal.to_run(place, file_of(deal), {}, name, restate)
    else:
        document = keys_of(deal) if isinstance(deal, Deal) else document_of(deal, Findings())
        pool = open_in_store(document, {}, name, None if restate else place, Findings())
        stored = StoredDeal(place, document.path, pool, has_file=False)
    options = Options(Log(stored.deal.name), cluster or os.environ.get(CLUSTER_VARIABLE), force, forecast=forecast)
    return StoredResult(run_deal(stored, _month(as_of, "as_of"), options, restate, take_over).partition)


@as_os_errors()
@flags_as_arguments()
def update(
    *deals: str | Path,
    store: str | Path | None = None,
    through: str | None = None,
    take_over: bool = False,
    forecast: bool = True,
) -> pl.DataFrame:
    """Run every month with a new or corrected report: of these files and folders, or else of all the store's deals.

    It returns a row for each deal. A deal that stops does not stop the others, and its error is raised at the end.
    """
    paths, last = [file_of(deal) for deal in deals], _month(through, "through")
    rows, errors = [], []
    for outcome in update_all(paths, Store.at(store), last, take_over, Options(Log("update"), forecast=forecast)):
        if isinstance(outcome, Update):
            rows.append((outcome.deal, outcome.latest, outcome.months_run, outcome.late and outcome.late[0]))
        else:
            errors.append(outcome.error)
            tell([f"{outcome.file} stopped: {outcome.error}"])
    for error in errors:
        if not isinstance(error, InputError):
            raise error
    if errors:
        raise InputError(*(problem for error in errors if isinstance(error, InputError) for problem in error.problems))
    return pl.DataFrame(rows, UPDATES, orient="row")


@as_os_errors()
@flags_as_arguments(file="sent")
def settle(
    deal: str | Path, as_of: str, sent: Source = None, amend: bool = False, store: str | Path | None = None
) -> pl.DataFrame:
    """Record in the ledger what was paid: the month's instruction, or a file or frame of `position` and `amount`.

    The deal is a name in the store, or a file. It returns what each payee was instructed and sent.
    """
    stored, month = StoredDeal.find(Store.at(store), str(deal)), month_text(one_month(as_of, "as_of"))
    with settling.saying_what_stands(stored, month, lambda sentence: tell([sentence])):
        entry = settling.settle(stored, month, None if sent is None else file_of(sent), amend)
        tell(entry.remarks)
        try:
            rerun_stale_months(stored, Options(Log(stored.deal.name)))
        except InputError as error:
            error.add_note("The ledger's entry stands, but its months could not be run again.")
            raise
    rows = [(payee, _money(entry.instructed, payee), _money(entry.sent, payee)) for payee in entry.payees]
    return pl.DataFrame(rows, {"position": pl.String, "instructed": MONEY, "sent": MONEY}, orient="row")


@as_os_errors()
@flags_as_arguments(**{"for": "reader"})
def filing(
    deal: str | Path, reader: str, file: str | Path, as_of: str | None = None, store: str | Path | None = None
) -> None:
    """Write a live deal's report for `esma` or the `paying-agent`, of a month or of its latest payment date."""
    stored = StoredDeal.find(Store.at(store), str(deal))
    tell(write_filing(stored, reader, _month(as_of, "as_of"), Path(file)).remarks)


def _money(cents: dict[str, int] | None, payee: str) -> Decimal | None:
    return None if cents is None else Decimal(cents.get(payee, 0)).scaleb(-2)


def _month(text: str | None, argument: str) -> str | None:
    return None if text is None else month_text(one_month(text, argument))


class Log(Listener):
    """Logs what a command would print: at INFO if it is only news."""

    def __init__(self, label: str) -> None:
        self.label = label

    def working(self, steps: Sequence[str]) -> AbstractContextManager[Progress]:
        return progress(self.label)

    def remarks(self, remarks: Iterable[str]) -> None:
        tell(remarks)

    def news(self, sentence: str) -> None:
        logging.getLogger("peal").info("%s", sentence)

    def caution(self, sentence: str) -> None:
        tell([sentence])

    warning = caution

    def month_stored(self, month: Partition, was_stale: bool) -> None:
        self.news(f"{month.deal} as of {month.as_of} is stored{', with no forecast' if month.facts_only else ''}")
        alerts = collect(stored_tables(month)["alerts"][0]).select("name", "severity", "detail").rows()
        tell(f"{month.deal} as of {month.as_of}: {severity} {name}: {detail}" for name, severity, detail in alerts)
