"""Writing a query's rows: as a table, or whole as CSV, JSON or Parquet."""

import csv
import json
import math
import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import redirect_stdout
from decimal import Decimal
from itertools import chain
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from peal.cli.pipes import is_read
from peal.cli.terminal import err, say, table
from peal.core.text import FORMULA
from peal.problems import refusal
from peal.store.database import Connection, Row
from peal.store.files import drafted

ROWS_SHOWN = 200
Rows = Iterator[tuple[Any, ...]]


def write_rows(connection: Connection, query: str, parameters: Row, output: str, out: Path | None) -> None:
    """Run a query, and print its rows in the format `output`, or write them to `out`."""
    if out is None:
        _print(connection.execute(query, parameters or None), output)
        return
    with drafted(out) as draft:
        if output == "parquet":
            if (rows := connection.sql(query, params=parameters or None)) is None:
                raise refusal("the query", "", "gives no rows to write", "End it with a SELECT")
            rows.write_parquet(str(draft))
        else:
            with draft.open("w", encoding="utf-8", newline="") as file, redirect_stdout(file):
                _print(connection.execute(query, parameters or None), output)
    say(f"Wrote {out}", console=err)


def _print(result: Connection | None, output: str) -> None:
    if result is None:
        raise refusal("the query", "", "is empty", 'Try "SHOW TABLES"')
    first = result.fetchmany(10_000)  # most errors come here, before anything is printed
    later = iter(lambda: result.fetchmany(10_000) if is_read() else [], [])
    rows = (row for chunk in chain([first], later) for row in chunk)
    {"table": _table, "csv": print_csv, "json": print_json}[output]([column[0] for column in result.description], rows)


def _table(names: list[str], rows: Rows) -> None:
    shown = [row for _, row in zip(range(ROWS_SHOWN + 1), rows, strict=False)]
    columns = [[row[index] for row in shown[:ROWS_SHOWN]] for index in range(len(names))]
    words = [index for index, column in enumerate(columns) if any(isinstance(value, str) for value in column)]
    table(names, zip(*map(_rounded, columns), strict=True), left=words)
    if len(shown) > ROWS_SHOWN:
        say(f"Only the first {ROWS_SHOWN} rows are shown; --format csv writes them all.", "yellow", err)


def _rounded(column: list[Any]) -> list[str]:
    """A column as text: to cents if it has sums of money, and to six places if it has ratios."""
    largest = max((abs(value) for value in column if isinstance(value, float)), default=0)
    decimals = 2 if largest >= 100 else 6
    return [
        "" if value is None else f"{value:z,.{decimals}f}" if isinstance(value, float) else str(value)
        for value in column
    ]


def print_dicts(rows: Sequence[Row], output: str) -> None:
    """Print these rows, which have the same keys, as `csv` or `json`."""
    printer = {"csv": print_csv, "json": print_json}[output]
    printer(list(rows[0]) if rows else [], (tuple(row.values()) for row in rows))


def print_csv(names: list[str], rows: Rows) -> None:
    """Print all the rows as CSV."""

    def inert(value: Any) -> Any:
        """The value, with a quote before text that looks like a formula, which a spreadsheet would run."""
        return f"'{value}" if isinstance(value, str) and re.match(FORMULA, value) else value

    # It quotes only the characters of its line ending, so it is given both, and then each row ends in one.
    writer = csv.writer(SimpleNamespace(write=lambda row: sys.stdout.write(row.removesuffix("\r\n") + "\n")))
    writer.writerow(map(inert, names))
    writer.writerows(map(inert, row) for row in rows)


def print_json(names: list[str], rows: Rows) -> None:
    """Print all the rows as a JSON list."""
    if len(set(names)) < len(names):
        raise refusal("the query", "", "two columns have one name, which JSON cannot hold", "Rename one with AS")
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
