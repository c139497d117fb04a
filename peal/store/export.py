"""The store as one DuckDB file, for BI tools. It is a copy, so whoever holds it open blocks no run."""

import mmap
from contextlib import ExitStack
from pathlib import Path

from peal.core.version import VERSION
from peal.problems import refuse_to_overwrite
from peal.store.database import Database
from peal.store.files import drafted
from peal.store.queries import definitions, quoted
from peal.tables import EVERY_TABLE

MARK = "exported_by_peal"
BY_SCENARIO = {"fair_values", "cost_ratios"}  # derived views too large to copy
MACROS = ("fan", "outcome_quantiles", "price_quantile")


def export(database: Database, file: Path, scenarios: bool) -> int:
    """The number of tables, after copying them to a file. An earlier export is replaced whole; no other file is."""
    if not _is_an_export(file):
        refuse_to_overwrite(file)
    run = database.connection.execute
    database.make_all()
    views = run("SELECT view_name, comment FROM duckdb_views() WHERE NOT internal AND schema_name = 'main'").fetchall()
    large = BY_SCENARIO | {name for name, table in EVERY_TABLE.items() if table.by_scenario and not scenarios}
    copied = [(name, meaning) for name, meaning in views if name not in large]
    with drafted(file) as draft, ExitStack() as after:
        after.callback(draft.with_name(f"{draft.name}.wal").unlink, missing_ok=True)
        run(f"ATTACH {quoted(str(draft))} AS copy (STORAGE_VERSION 'v1.0.0')")  # which older drivers can open
        run(f"CREATE TABLE copy.{MARK} AS SELECT {quoted(VERSION)} AS version, current_date AS exported_on")
        for name, meaning in copied:
            run(f"CREATE TABLE copy.{name} AS FROM memory.{name}; COMMENT ON TABLE copy.{name} IS {quoted(meaning)}")
        columns = "SELECT table_name, column_name, comment FROM duckdb_columns() WHERE database_name = 'memory'"
        for name, column, meaning in run(columns).fetchall():
            if meaning and name in dict(copied):
                run(f'COMMENT ON COLUMN copy.{name}."{column}" IS {quoted(meaning)}')
        run("USE copy;" + "".join(definitions()[name] for name in (*sorted(BY_SCENARIO), *MACROS) if scenarios))
        run("USE memory; DETACH copy")
    return len(copied)


def _is_an_export(file: Path) -> bool:
    """Whether PEAL exported this file, by its bytes: an analyst's connection may hold the database's lock."""
    if not file.is_file() or not file.stat().st_size:
        return False
    with file.open("rb") as opened, mmap.mmap(opened.fileno(), 0, access=mmap.ACCESS_READ) as content:
        return content[8:12] == b"DUCK" and content.rfind(MARK.encode()) >= 0
