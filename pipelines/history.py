"""Writing a run's history quickly. Left alone, that takes longer than the whole method does on a small deal."""

import functools
import sqlite3
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib import import_module
from typing import Any

import sqlalchemy

LOADS_THEM = "dagster._core.storage.sqlite_storage"
STORAGES = (
    "dagster._core.storage.event_log.sqlite.sqlite_event_log",
    "dagster._core.storage.runs.sqlite.sqlite_run_storage",
    "dagster._core.storage.schedules.sqlite.sqlite_schedule_storage",
)


@contextmanager
def quick_history() -> Iterator[None]:
    """Write the run history through one database connection, until the block ends.

    Dagster builds a new engine for each event, which compiles its SQL again and syncs the database.

    So lend its SQLite storages one engine for each database until the run ends. A power cut can then lose the latest
    events, but damage nothing. If a later Dagster is laid out otherwise, it runs at its own speed.
    """
    with ExitStack() as stack:

        @functools.cache
        def engine_of(url: str) -> sqlalchemy.Engine:
            engine = sqlalchemy.create_engine(url, connect_args={"timeout": 60})
            sqlalchemy.event.listen(engine, "connect", _without_syncing)
            stack.callback(engine.dispose)
            engine.dispose = lambda close=True: None  # type: ignore[method-assign]
            return engine

        with suppress(ImportError):
            import_module(LOADS_THEM)
        for module in filter(None, map(sys.modules.get, STORAGES)):
            if own := getattr(module, "create_engine", None):
                stack.callback(setattr, module, "create_engine", own)
                vars(module)["create_engine"] = lambda url, **options: engine_of(url)
        yield


def _without_syncing(connection: sqlite3.Connection, record: Any) -> None:
    connection.executescript("PRAGMA synchronous = OFF; PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL")
