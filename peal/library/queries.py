"""SQL from Python."""

from pathlib import Path
from typing import Any

import polars as pl

from peal.library.log import tell
from peal.problems import refusal
from peal.store.database import Connection, Database
from peal.store.files import as_os_errors
from peal.store.layout import Store
from peal.store.query_warnings import LOOK_AROUND, as_input_errors, left_out, left_out_of, refuse_an_empty_store


def sql(query: str, store: str | Path | None = None, **parameters: Any) -> pl.DataFrame:
    """A query's rows, from the results that the commands have stored. Each other keyword is the value of a $NAME.

    The store is by default $PEAL_STORE, else ./store.
    """
    return rows_of(_opened(store, query, parameters), query, parameters)


def rows_of(database: Database, query: str, parameters: dict[str, Any]) -> pl.DataFrame:
    """A user's query, as a frame."""
    tell(left_out_of(database, query))
    with as_input_errors(LOOK_AROUND):
        return database.ask(query, parameters, _as_frame, of_a_user=True)


def connect(store: str | Path | None = None) -> Connection:
    """A DuckDB connection in memory, with a view of each table as the store has it now. It blocks no run."""
    database = _opened(store)
    tell(left_out_of(database, None))
    database.make_all()
    return database.connection


def _as_frame(connection: Connection, query: str, parameters: dict[str, Any]) -> pl.DataFrame:
    rows = connection.sql(query, params=parameters or None)
    try:
        return pl.DataFrame() if rows is None else pl.DataFrame(rows.pl())
    except pl.exceptions.ComputeError as error:  # as for an INTERVAL
        raise refusal("the query", "", f"has a column that Polars cannot hold ({error})", "Cast it") from None


@as_os_errors()
def _opened(store: str | Path | None, query: str = "", parameters: dict[str, Any] | None = None) -> Database:
    database = Database(Store.at(store), query=query, parameters=parameters)
    tell(left_out(database))
    refuse_an_empty_store(database)
    return database
