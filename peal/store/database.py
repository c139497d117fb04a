"""SQL over the store. The database is in memory and holds only views, so it never blocks a run."""

import glob
import tempfile
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any

import duckdb

from peal.store.layout import Partition, Store
from peal.tables import EVERY_TABLE, PARTITION, STUDIES, Table
from peal.version import digest

SQL = Path(str(files("peal.sql")))


class Database:
    """Views over the complete partitions, or over the one given. `incomplete` lists those left out."""

    def __init__(self, store: Store, only: Partition | None = None) -> None:
        found = {partition: partition.complete_files() for partition in ([only] if only else store.partitions())}
        self.complete = [partition for partition, tables in found.items() if tables]
        self.incomplete = [partition for partition, tables in found.items() if not tables]
        for study in STUDIES:
            for each in [store.partition(only.deal, only.as_of, study)] if only else store.partitions(study):
                found[each] = each.complete_files() if each == only or _still_applies(each, store) else None
        self.is_empty = not any(found.values())
        self._spill = tempfile.TemporaryDirectory(prefix="peal-")
        self.connection = duckdb.connect(
            config={"autoinstall_known_extensions": False, "temp_directory": self._spill.name}
        )
        self.connection.execute("SET enable_progress_bar = false")
        for table in EVERY_TABLE.values():
            paths = [path for tables in found.values() if tables for path in tables.get(table.name, [])]
            self.connection.execute(_stored_view(table, paths))
        self._list_deals(store)
        for path in (*sorted(SQL.glob("views/*.sql")), *sorted(SQL.glob("macros/*.sql"))):
            self.connection.execute(path.read_text(encoding="utf-8"))

    def _list_deals(self, store: Store) -> None:
        """For the view of late reports, which must work when no run has happened."""
        self.connection.execute("CREATE SCHEMA store; CREATE TABLE store.awaited (deal VARCHAR, due_day INTEGER)")
        for name, record in store.registered().items():
            if record.get("due_day"):
                self.connection.execute("INSERT INTO store.awaited VALUES (?, ?)", [name, record["due_day"]])

    def report(self, name: str, **parameters: Any) -> list[dict[str, Any]]:
        """The rows of a query in sql/reports."""
        result = self.connection.execute((SQL / "reports" / f"{name}.sql").read_text(encoding="utf-8"), parameters)
        names = [column[0] for column in result.description]
        return [dict(zip(names, row, strict=True)) for row in result.fetchall()]


def _still_applies(study: Partition, store: Store) -> bool:
    run = store.partition(study.deal, study.as_of)
    return not run.stale and (not run.terms or digest(run.terms) in study.terms.get("rests_on", []))


def _quoted(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


def _stored_view(table: Table, paths: list[Path]) -> str:
    columns = PARTITION + table.columns
    view = Template(
        (SQL / ("stored_table.sql" if paths else "empty_table.sql")).read_text(encoding="utf-8")
    ).substitute(
        table=table.name,
        columns=", ".join(f'"{column.name}"' for column in columns),
        declared=", ".join(f'NULL::{column.type} AS "{column.name}"' for column in columns),
        files=", ".join(_quoted(glob.escape(str(path))) for path in paths),
    )
    comments = [f"COMMENT ON VIEW {table.name} IS {_quoted(table.meaning)};"]
    comments += [f'COMMENT ON COLUMN {table.name}."{c.name}" IS {_quoted(c.meaning)};' for c in columns]
    return view + "\n".join(comments)
