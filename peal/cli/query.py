"""Running a user's SQL, and writing its rows."""

import csv
import json
import math
import re
import sys
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

import duckdb

from peal.cli.terminal import err, say, table
from peal.problems import InputError, Problem, short_path
from peal.store.database import Database
from peal.store.layout import Store
from peal.text import FORMULA

ROWS_SHOWN = 200
Rows = Iterator[tuple[Any, ...]]


def run_query(store: Store, query: str, output: str) -> None:
    database = Database(store)
    for partition in database.incomplete:
        why = (
            "it is stale, since a report or the deal has changed"
            if partition.stale
            else "its last run has not finished"
        )
        say(f"Left out {partition.deal} as of {partition.as_of}: {why}.", "yellow", err)
    if database.is_empty:
        raise InputError(
            Problem(short_path(store.root), "", "holds no finished run", "Run a deal first, or pass --store")
        )
    try:
        result = database.connection.execute(query)
        if result is None:
            raise InputError(Problem("the query", "", "is empty", 'Try "SHOW TABLES"'))
        names = [column[0] for column in result.description]
        rows = (row for chunk in iter(lambda: result.fetchmany(10_000), []) for row in chunk)
        {"table": _table, "csv": _csv, "json": _json}[output](names, rows)
    except (duckdb.ProgrammingError, duckdb.DataError, duckdb.NotSupportedError, duckdb.IOException) as error:
        cause = " ".join(str(error).split("\n\nLINE")[0].split()).rstrip(".")
        raise InputError(
            Problem("the query", "", cause, '"SHOW TABLES" lists the views, "DESCRIBE notes" the columns of one')
        ) from None


def _table(names: list[str], rows: Rows) -> None:
    shown = [row for _, row in zip(range(ROWS_SHOWN + 1), rows, strict=False)]
    columns = [[row[index] for row in shown[:ROWS_SHOWN]] for index in range(len(names))]
    words = [index for index, column in enumerate(columns) if any(isinstance(value, str) for value in column)]
    table(names, zip(*map(_rounded, columns), strict=True), left=words)
    if len(shown) > ROWS_SHOWN:
        say(f"Only the first {ROWS_SHOWN} rows are shown; --format csv writes them all.", "yellow", err)


def _rounded(column: list[Any]) -> list[str]:
    """Cents for a column of sums of money, six places for one of ratios."""
    largest = max((abs(value) for value in column if isinstance(value, float)), default=0)
    decimals = 2 if largest >= 100 else 6
    return [
        "" if value is None else f"{value:z,.{decimals}f}" if isinstance(value, float) else str(value)
        for value in column
    ]


def _csv(names: list[str], rows: Rows) -> None:
    def inert(value: Any) -> Any:
        """A spreadsheet would run text that looks like a formula."""
        return f"'{value}" if isinstance(value, str) and re.match(FORMULA, value) else value

    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(map(inert, names))
    writer.writerows(map(inert, row) for row in rows)


def _json(names: list[str], rows: Rows) -> None:
    if len(set(names)) < len(names):
        raise InputError(
            Problem("the query", "", "two columns have one name, which JSON cannot hold", "Rename one with AS")
        )
    opening = "["
    for row in rows:
        sys.stdout.write(opening + "\n" + json.dumps(_plain(dict(zip(names, row, strict=True))), default=str))
        opening = ","
    sys.stdout.write("[]\n" if opening == "[" else "\n]\n")


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {str(key): _plain(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(inner) for inner in value]
    if isinstance(value, float | Decimal):
        return float(value) if math.isfinite(value) else None
    return value
