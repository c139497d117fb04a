"""What whoever asks the store must be told: what an answer leaves out, and why a query failed."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import duckdb

from peal.problems import listed, refusal, short_path
from peal.store.database import Database
from peal.store.files import as_os_errors, listing
from peal.store.layout import Store
from peal.store.partition import Partition
from peal.store.sources import tables_under, user_sources
from peal.tables import EVERY_TABLE, STUDIES

LOOK_AROUND = '"SHOW TABLES" lists the views, "DESCRIBE notes" the columns of one'


def refuse_an_empty_store(database: Database) -> None:
    """Raise InputError if it has nothing to query."""
    reads_no_table = database.deals == set()
    if not (listing(database.store.root / "_runs") if reads_no_table else database.partitions):
        root, of = short_path(database.store.root), f" of {listed(sorted(database.deals))}" if database.deals else ""
        raise refusal(root, "", f"holds no finished run{of}", "Run a deal first with `peal run`, or pass --store")


def left_out(database: Database) -> Iterator[str]:
    """A sentence for each result that is unfinished or damaged."""
    for partition, fault in database.incomplete.items():
        study = f"`peal {partition.study}` of " if partition.study else ""
        yield f"Left out {study}{partition.deal} as of {partition.as_of}: {fault}."
    for deal, problem in database.damaged_ledgers.items():
        yield f"Left out {deal}: {problem}"
    yield from map(str, database.store.damaged_records(database.deals).values())
    for partition in database.complete:
        yield from superseded(partition)


def superseded(partition: Partition) -> Iterator[str]:
    """A sentence if a later run of this partition has begun and not finished."""
    if partition.pending.exists():
        which = f"{partition.deal} as of {partition.as_of}"
        yield f"A later run of {which} has not finished; this is the last complete one."


def newer_than(partition: Partition, is_the_default: bool) -> Iterator[str]:
    """A sentence for each reason why whoever reads this result may have expected a newer one."""
    yield from superseded(partition)
    if is_the_default:
        stored = Store(partition.root).partitions(deal=partition.deal)
        if months := [month.as_of for month in stored if month.as_of > partition.as_of and month.stale]:
            yield f"This is as of {partition.as_of}, since later months are withdrawn: {listed(months, 3)}."


def left_out_of(database: Database, query: str | None) -> Iterator[str]:
    """A sentence for each outdated study, and missing or pruned forecast, that this query reads; None reads all."""
    names = set(EVERY_TABLE) if query is None else user_sources(database.connection, query).names
    read = tables_under(names)
    yield from outdated_among(database.outdated, read)
    if waiting := [f"{run.deal} as of {run.as_of}" for run in database.complete if read & run.lacks]:
        yield f"Left out the forecast of {listed(waiting, 4)}: it has not been run, and `peal update` runs it."
    if pruned := database.pruned_from(names):
        which = listed((f"{run.deal} as of {run.as_of}" for run in pruned), 4)
        yield f"Left out the scenarios of {which}: they were pruned, and `peal run --as-of` draws them again."


def outdated_among(outdated: Iterable[Partition], read: set[str]) -> Iterator[str]:
    """A sentence for each of these studies that has one of the tables that are `read`."""
    for study in outdated:
        if read & STUDIES[study.study].keys():
            why = (
                "outdated, since a deal has changed" if "deals" in study.terms else "of other terms than the stored run"
            )
            yield f"Left out `peal {study.study}` of {study.deal} as of {study.as_of}: it is {why}."


@contextmanager
def as_input_errors(fix: str) -> Iterator[None]:
    """Raise a fault in a user's query as an InputError, with this fix."""
    try:
        with as_os_errors():
            yield
    except (duckdb.ProgrammingError, duckdb.DataError, duckdb.NotSupportedError, duckdb.IOException) as error:
        cause = " ".join(str(error).split("\n\nLINE")[0].split()).rstrip(".")
        raise refusal("the query", "", cause, fix) from None
