"""Writing a run's history quickly. Left alone, that takes longer than the whole method does on a small deal."""

import functools
import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from typing import Any

import dagster as dg
from sqlalchemy import Engine, event


@contextmanager
def quick_history(instance: dg.DagsterInstance) -> Iterator[None]:
    """Dagster connects anew for each event, and SQLite syncs a database when its last connection closes.

    So hold one open until the run ends. A power cut can then lose the latest events, but damage nothing.
    """
    with ExitStack() as stack:

        @functools.cache
        def hold(path: str) -> None:
            held = stack.enter_context(closing(sqlite3.connect(path, check_same_thread=False)))
            held.execute("SELECT count(*) FROM sqlite_master").fetchall()

        def connected(connection: Any, record: Any) -> None:
            if (
                isinstance(connection, sqlite3.Connection)
                and connection.execute("PRAGMA journal_mode").fetchone()[0] == "wal"
            ):
                connection.execute("PRAGMA synchronous = NORMAL")
                hold(connection.execute("PRAGMA database_list").fetchone()[2])

        event.listen(Engine, "connect", connected)
        stack.callback(event.remove, Engine, "connect", connected)
        # It asks whether the run's own partition exists some 500 times.
        instance.has_dynamic_partition = functools.cache(instance.has_dynamic_partition)  # type: ignore[method-assign]
        yield
