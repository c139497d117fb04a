"""SQL over the store. The database is in memory and holds only views, so it never blocks a run."""

import glob
import uuid
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from string import Template
from typing import Any, TypeVar

import duckdb

from peal.compat.stores import rests_on_all_terms
from peal.core.threads import thread_count
from peal.problems import refusal
from peal.store.files import bucket_of, scratch_folder
from peal.store.layout import Partition, Store
from peal.store.ledger import ledgers
from peal.store.queries import SQL, definitions, queries, quoted
from peal.store.sources import names_under, shipped_sources, tables_under, user_sources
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

    def __init__(self, store: Store, *only: Partition) -> None:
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
        self.refresh()

    def refresh(self) -> bool:
        """Look at the store again. Returns whether it has changed."""
        store, only = self.store, self.only
        runs = [store.partition(given.deal, given.as_of) for given in only] or store.partitions()
        examined = {partition: partition.examine() for partition in runs}
        files = {partition: tables for partition, (tables, _) in examined.items()}
        self.complete = [partition for partition, tables in files.items() if tables]
        self.incomplete = {partition: fault for partition, (_, fault) in examined.items() if fault}
        self.outdated = list[Partition]()  # studies that are not of the stored run
        for study in STUDIES:
            studies = [store.partition(given.deal, given.as_of, study) for given in only] or store.partitions(study)
            for partition in studies:
                if partition in only or _still_applies(partition, store):
                    files[partition], fault = partition.examine()
                    if fault and partition.manifest.exists():
                        self.incomplete[partition] = fault
                else:
                    files[partition] = None
                    self.outdated.append(partition)
        changed = files != self._files
        self._files = files
        if changed:
            self._made.clear()
        # `peal settle` may change no partition.
        self._made -= {name for name in self._made if "entries" in names_under([name])}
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
            except duckdb.Error:
                attempts -= 1
                if not attempts or not self.refresh():
                    raise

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
            self._made.add(name)

    def _with_kept_rows(self, name: str) -> str:
        kept = [run.kept(name) for run in self.complete if name in KEPT_VIEWS and name in run.record.get("kept", {})]
        return definitions()[name].replace(";", f" UNION ALL BY NAME FROM {_parquet(kept)};" if kept else ";", 1)

    def _list_pruned(self) -> None:
        self.connection.execute("CREATE OR REPLACE TABLE store.pruned_tables (deal TEXT, as_of TEXT, name TEXT)")
        if rows := [[run.deal, run.as_of, name] for run in self.complete for name in run.record.get("pruned", ())]:
            self.connection.executemany("INSERT INTO store.pruned_tables VALUES (?, ?, ?)", rows)

    def _list_deals(self) -> None:
        """Each deal's latest month, and what its file says now, which no stored run may know yet."""
        self.connection.execute(
            "CREATE OR REPLACE TABLE store.registered (deal TEXT, latest TEXT, due_day INT, period INT, what_if BOOL)"
        )
        records = self.store.registered()
        for name in {run.deal for run in self.complete}:
            record = records.get(name, {})
            row = [name, self.store.latest(name, self.complete), record.get("due_day"), record.get("period", 1)]
            self.connection.execute(
                "INSERT INTO store.registered VALUES (?, ?, ?, ?, ?)", [*row, record.get("what_if", False)]
            )

    def _list_entries(self) -> None:
        columns = "deal TEXT, as_of TEXT, entry INT, position TEXT, cents BIGINT, source TEXT, recorded_at TIMESTAMP"
        self.connection.execute(f"CREATE OR REPLACE TABLE store.entries ({columns})")
        rows = [
            [ledger.deal, entry["as_of"], number, payee, cents, entry["source"], entry["recorded_at"]]
            for ledger in ledgers(self.store)
            for number, entry in enumerate(ledger.entries(), start=1)
            for payee, cents in entry["cents"].items()
        ]
        if rows:
            self.connection.executemany("INSERT INTO store.entries VALUES (?, ?, ?, ?, ?, ?, ?)", rows)


def as_dicts(connection: Connection, query: str, parameters: Row) -> list[Row]:
    """A query's rows, each by column name."""
    result = connection.execute(query, parameters)
    names = [column[0] for column in result.description]
    return [dict(zip(names, row, strict=True)) for row in result.fetchall()]


def _parquet(paths: list[Path]) -> str:
    return f"read_parquet([{', '.join(quoted(glob.escape(str(path))) for path in paths)}], hive_partitioning = false)"


def _still_applies(study: Partition, store: Store) -> bool:
    run = store.partition(study.deal, study.as_of)
    if not (study.terms and run.manifest.exists()):
        return not run.stale
    is_of_the_run = study.terms_digest(run.terms) in study.terms.get("rests_on", [])
    return not run.stale and (is_of_the_run or rests_on_all_terms(study.terms, run.terms))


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
