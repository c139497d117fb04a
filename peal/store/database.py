"""SQL over the store. The database is in memory and holds only views, so it never blocks a run."""

import glob
import json
import logging
import uuid
from collections.abc import Callable, Collection, Iterable, Sequence
from contextlib import suppress
from itertools import groupby
from pathlib import Path
from string import Template
from typing import Any, TypeVar

import duckdb

from peal.compat.stores import rests_on_all_terms
from peal.core.digests import text_digest
from peal.core.threads import thread_count
from peal.problems import InputError, Problem, refusal
from peal.store.files import bucket_of, scratch_folder
from peal.store.layout import Store, may_be_a_name
from peal.store.ledger import ledgers
from peal.store.partition import Partition
from peal.store.queries import SQL, definitions, queries, quoted
from peal.store.scope import deals_asked
from peal.store.sources import names_under, shipped_sources, tables_under, user_sources
from peal.store.stops import stops
from peal.tables import EVERY_TABLE, STUDIES
from peal.tables.columns import PARTITION, T, Table

ATTEMPTS = 4
PRUNABLE = {name for name, table in EVERY_TABLE.items() if table.by_scenario and T in table.key}
KEPT_VIEWS = ("performance_summary",)  # summaries of those, which outlive them
Row = dict[str, Any]
Connection = duckdb.DuckDBPyConnection
Answer = TypeVar("Answer")


class Database:
    """Views over the complete partitions, or over those given. `incomplete` says why any is left out.

    A view is made when a query first names it, since making them all takes longer than most queries do.
    """

    def __init__(self, store: Store, *only: Partition, query: str = "", parameters: Row | None = None) -> None:
        """With a user's `query`, it opens only the deals which that can depend on, and is to be asked no other."""
        self.store, self.only = store, only
        spill = Path(scratch_folder().name, uuid.uuid4().hex)  # DuckDB makes it if need be, and removes it
        settings = {"autoinstall_known_extensions": False, "temp_directory": str(spill), "threads": thread_count()}
        self.connection = duckdb.connect(config=settings)  # type: ignore[arg-type]
        with suppress(duckdb.InvalidInputException):  # in Jupyter without ipywidgets, where it can draw none
            self.connection.execute("SET enable_progress_bar = false")
        self.connection.execute("CREATE SCHEMA store")
        if bucket := bucket_of(store.root):
            self.connection.register_filesystem(bucket)
        self._files: dict[Partition, dict[str, list[Path]] | None] = {}
        self._made: set[str] = set()
        self._read: set[str] = set()  # the stored tables that a query has named
        self.deals: set[str] | None = {partition.deal for partition in only} or None  # None is all
        if query:
            self.deals = deals_asked(self.connection, query, parameters or {})
            stored = (store.partitions(study, deal) for study in ("", *STUDIES) for deal in self.deals or ())
            if not all(map(may_be_a_name, self.deals or ())) or (self.deals and not any(stored)):
                self.deals = None  # so that an empty store is told from a name that is not in it
        self.refresh()

    def _stored(self, study: str = "") -> list[Partition]:
        if self.only:
            return [self.store.partition(given.deal, given.as_of, study) for given in self.only]
        if self.deals is None:
            return self.store.partitions(study)
        return [partition for deal in sorted(self.deals) for partition in self.store.partitions(study, deal)]

    def refresh(self, thorough: Collection[str] = ()) -> bool:
        """Look at the store again, and at every byte of the `thorough` tables. Returns whether it has changed."""
        store, only = self.store, self.only
        files: dict[Partition, dict[str, list[Path]] | None] = {}
        self.incomplete = dict[Partition, str]()
        self.outdated = list[Partition]()  # studies that are not of the stored run
        self.damaged_ledgers = {} if only else _damaged_ledgers(store, self.deals)
        for partition in (partition for study in ("", *STUDIES) for partition in self._stored(study)):
            files[partition], fault = None, ""
            try:
                if partition.study and partition not in only and not _still_applies(partition, store):
                    self.outdated.append(partition)
                elif partition.deal not in self.damaged_ledgers:  # without it, what is settled would seem payable
                    files[partition], fault = partition.examine(thorough)
            except (InputError, PermissionError) as error:
                if only:
                    raise
                fault = str(error).rstrip(".")
            if fault and (not partition.study or partition.manifest.exists()):
                self.incomplete[partition] = fault
        self.complete = [partition for partition, tables in files.items() if tables and not partition.study]
        changed = files != self._files
        self._files = files
        if changed:
            self._made.clear()
        # `peal settle` may change no partition.
        self._made -= {name for name in self._made if names_under([name]) & {"entries", "problems"}}
        return changed

    @property
    def partitions(self) -> list[Partition]:
        """The partitions that can be read, of runs and of studies."""
        return [partition for partition, tables in self._files.items() if tables]

    def make_all(self) -> None:
        """Make every view and macro, with its comments, for whoever looks around."""
        new = [table for name, table in EVERY_TABLE.items() if f"{name} comments" not in self._made]
        self._make([*EVERY_TABLE, *definitions()])
        if new:
            self.connection.execute("".join(map(comments, new)))
            self._made |= {f"{table.name} comments" for table in new}

    def ask(
        self, query: str, parameters: Row, read: Callable[[Connection, str, Row], Answer], of_a_user: bool = False
    ) -> Answer:
        """What `read` makes of a query. If a run replaces the files meanwhile, it is asked again, of the new ones."""
        attempts = ATTEMPTS
        while True:
            try:
                self._make_for(query) if of_a_user else self._make(shipped_sources(query))
                return read(self.connection, query, parameters)
            except duckdb.Error as error:
                attempts -= 1
                if not attempts or not (self.refresh() or self._finds_damage(error)):
                    raise

    def _finds_damage(self, error: duckdb.Error) -> bool:
        """Whether a file has changed, though it has its size and time. Its month is then named and left out."""
        if self.only or isinstance(error, duckdb.ParserException | duckdb.BinderException | duckdb.CatalogException):
            return False
        known = set(self.incomplete)
        has_changed = self.refresh(thorough=self._read)
        for run in self.incomplete.keys() - known:
            logging.getLogger("peal").warning("Left out %s as of %s: %s.", run.deal, run.as_of, self.incomplete[run])
        return has_changed

    def _make_for(self, query: str) -> None:
        """Make the views that a user's query reads; or everything, if it may look around or do more than read."""
        names, may_need_more = user_sources(self.connection, query)
        if may_need_more or not names <= {*EVERY_TABLE, *definitions()}:
            self.make_all()
        else:
            self._make(names)

    def report(self, name: str, **parameters: Any) -> list[Row]:
        """The rows of a query in sql/reports, for the first of the partitions given."""
        return self.ask(*self.named(name, self.only[0], parameters), as_dicts)

    def named(self, name: str, partition: Partition, given: Row) -> tuple[str, Row]:
        """A named query's SQL and parameters. For a pruned month, that reads the rows that were kept."""
        query, record = queries()[name], partition.record
        if name in record.get("kept", {}):
            return f"FROM {_parquet([partition.kept(name)])}", {}
        if tables_under(shipped_sources(query.text)) & {*record.get("pruned", ())}:
            fix = f"Draw them again with `peal run --as-of {partition.as_of}`"
            raise refusal(partition.deal, f"as of {partition.as_of}", "its scenarios were pruned", fix)
        if tables_under(shipped_sources(query.text)) & partition.lacks:
            fix = f"Run it with `peal run --as-of {partition.as_of}` or `peal update`"
            raise refusal(partition.deal, f"as of {partition.as_of}", "has its payments, and no forecast yet", fix)
        return query.text, query.with_defaults(given | {"deal": partition.deal, "as_of": partition.as_of})

    def pruned_from(self, names: set[str]) -> list[Partition]:
        """The months whose rows a query on these tables, views and macros cannot have."""
        read = tables_under(names.difference(KEPT_VIEWS))
        return [run for run in self.complete if read & {*run.record.get("pruned", ())}] if read & PRUNABLE else []

    def _make(self, names: Iterable[str]) -> None:
        for name in names:
            if name in self._made:
                continue
            if name in EVERY_TABLE:
                paths = [path for tables in self._files.values() if tables for path in tables.get(name, [])]
                self._read.add(name)
                self.connection.execute(_stored_view(EVERY_TABLE[name], paths))
            elif name in definitions():
                self._make(shipped_sources(definitions()[name]) - {name})
                self.connection.execute(self._with_kept_rows(name).replace("CREATE ", "CREATE OR REPLACE ", 1))
            elif name == "pruned_tables":
                self._list_pruned()
            elif name == "registered":
                self._list_deals()
            elif name == "entries":
                self._list_entries()
            elif name == "problems":
                self._list_problems()
            self._made.add(name)

    def _with_kept_rows(self, name: str) -> str:
        kept = [run.kept(name) for run in self.complete if name in KEPT_VIEWS and name in run.record.get("kept", {})]
        return definitions()[name].replace(";", f" UNION ALL BY NAME FROM {_parquet(kept)};" if kept else ";", 1)

    def _fill(self, table: str, rows: Iterable[Sequence[Any]], **types: str) -> None:
        """Make a table of the schema `store`. The rows go in as one JSON text, since one by one they are slow."""
        content = json.dumps([dict(zip(types, row, strict=True)) for row in rows])
        rows_of = f"unnest(from_json($rows, {quoted(json.dumps([types]))}), recursive := true)"
        self.connection.execute(f"CREATE OR REPLACE TABLE store.{table} AS SELECT {rows_of}", {"rows": content})

    def _list_pruned(self) -> None:
        rows = ([run.deal, run.as_of, name] for run in self.complete for name in run.record.get("pruned", ()))
        self._fill("pruned_tables", rows, deal="TEXT", as_of="TEXT", name="TEXT")

    def _list_deals(self) -> None:
        """Each deal's latest month, and what its file says now, which no stored run may know yet."""
        rows = []
        for name, runs in groupby(sorted(self.complete), lambda run: run.deal):
            record, latest = self.store.record_of(name), self.store.latest(name, runs)
            is_a_what_if = record.get("what_if", False) if record or self.only else True  # nothing can settle it
            rows.append([name, latest, record.get("due_day"), record.get("period", 1), is_a_what_if])
        self._fill("registered", rows, deal="TEXT", latest="TEXT", due_day="INT", period="INT", what_if="BOOL")

    def _list_entries(self) -> None:
        rows = (
            [ledger.deal, entry["as_of"], number, payee, cents, entry["source"], entry["recorded_at"]]
            for ledger in ledgers(self.store, self.deals)
            if ledger.deal not in self.damaged_ledgers
            for number, entry in enumerate(ledger.entries(), start=1)
            for payee, cents in entry["cents"].items()
        )
        columns = {"deal": "TEXT", "as_of": "TEXT", "entry": "INT", "position": "TEXT", "cents": "BIGINT"}
        self._fill("entries", rows, **columns, source="TEXT", recorded_at="TIMESTAMP")

    def _list_problems(self) -> None:
        """What keeps each deal from being up to date: the cause first, and then the first month that it costs."""
        months: dict[str, str] = {}
        for run, fault in self.incomplete.items():
            if not run.study:
                months.setdefault(run.deal, f"{run.as_of}: {fault}.")
        damaged = self.store.damaged_records(self.deals) | self.damaged_ledgers
        problems = months | stops(self.store, self.deals) | {deal: str(problem) for deal, problem in damaged.items()}
        followed = (row for row in problems.items() if row[0] in damaged or not self._is_a_what_if(row[0]))
        self._fill("problems", followed, deal="TEXT", problem="TEXT")

    def _is_a_what_if(self, deal: str) -> bool:
        return bool(self.store.record_of(deal).get("what_if"))


def _damaged_ledgers(store: Store, deals: Iterable[str] | None) -> dict[str, Problem]:
    damaged = {}
    for ledger in ledgers(store, deals):
        try:
            ledger.entries()
        except InputError as error:
            damaged[ledger.deal] = error.problems[0]
    return damaged


def as_dicts(connection: Connection, query: str, parameters: Row) -> list[Row]:
    """A query's rows, each by column name."""
    result = connection.execute(query, parameters)
    names = [column[0] for column in result.description]
    return [dict(zip(names, row, strict=True)) for row in result.fetchall()]


def _parquet(paths: list[Path]) -> str:
    return f"read_parquet([{', '.join(quoted(glob.escape(str(path))) for path in paths)}], hive_partitioning = false)"


def _still_applies(study: Partition, store: Store) -> bool:
    run = store.partition(study.deal, study.as_of)
    if any(_has_changed(deal, study, store) for deal in study.terms.get("deals", ())):
        return False
    if not (study.terms and run.manifest.exists()):
        return not run.stale
    is_of_the_run = study.terms_digest(run.terms) in study.terms.get("rests_on", [])
    return not run.stale and (is_of_the_run or rests_on_all_terms(study.terms, run.terms))


def _has_changed(compared: dict[str, Any], study: Partition, store: Store) -> bool:
    """Whether a deal of a comparison was edited since, or run on other terms. A file that is gone says nothing."""
    run, text = store.partition(compared["name"], compared["closing"]), text_digest(Path(compared["file"]))
    is_edited = bool(text) and text != compared["text"]
    return is_edited or (bool(run.terms) and study.terms_digest(run.terms) not in compared["runs"])


def comments(table: Table) -> str:
    """The SQL that puts a table's meanings on its view and columns."""
    columns = [
        f'COLUMN {table.name}."{column.name}" IS {quoted(column.meaning)}' for column in PARTITION + table.columns
    ]
    return "".join(f"COMMENT ON {comment};" for comment in (f"VIEW {table.name} IS {quoted(table.meaning)}", *columns))


def _stored_view(table: Table, paths: list[Path]) -> str:
    columns, template = PARTITION + table.columns, SQL / ("stored_table.sql" if paths else "empty_table.sql")
    return Template(template.read_text(encoding="utf-8")).substitute(
        table=table.name,
        columns=", ".join(f'"{column.name}"' for column in columns),
        declared=", ".join(f'NULL::{column.type} AS "{column.name}"' for column in columns),
        files=", ".join(quoted(glob.escape(str(path))) for path in paths),
    )
