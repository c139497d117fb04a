"""Fitting frames to the declared tables, and checking that they fit."""

import math
from functools import cache
from typing import Any

import numpy as np
import polars as pl

from peal.core.frames import Array, collect
from peal.tables.columns import FLAG, INTEGER, NUMBER, TEXT, Column, Ratio, Table

ROUNDING = 1e-12  # of the amounts that a number was worked out from
TYPES = {
    TEXT: pl.String(),
    INTEGER: pl.Int32(),
    "BIGINT": pl.Int64(),
    NUMBER: pl.Float64(),
    FLAG: pl.Boolean(),
    "DATE": pl.Date(),
}


@cache
def schema(table: Table) -> pl.Schema:
    """A declared table's Polars schema."""
    return pl.Schema({column.name: TYPES[column.type] for column in table.columns})


def _as_text(frame: pl.DataFrame) -> dict[str, pl.DataType]:
    """Its schema as it is stored."""
    return {name: pl.String() if dtype == pl.Enum else dtype for name, dtype in frame.schema.items()}


def conform(frame: pl.LazyFrame | pl.DataFrame, table: Table) -> pl.DataFrame:
    """The frame with the table's columns alone, in their order and types. Text may stay as categories."""
    if isinstance(frame, pl.DataFrame) and schema(table).items() <= _as_text(frame).items():
        return pl.DataFrame([frame.get_column(column.name) for column in table.columns])
    return collect(frame.lazy().select(pl.col(name).cast(dtype) for name, dtype in schema(table).items()))


def table_of(rows: list[dict[str, Any]], table: Table) -> pl.DataFrame:
    """Rows as a frame of the table. A column that a row lacks is null there, and so is NaN."""
    return pl.DataFrame(rows, schema(table)).fill_nan(None)


def inspected(shard: pl.DataFrame, table: Table, pool_balance: float) -> tuple[pl.DataFrame, list[str]]:
    """The shard, with 0 for any rounding dust below 0; and its faults of columns, keys and values."""
    if list(_as_text(shard).items()) != list(schema(table).items()):
        return shard, [f"the columns are {shard.schema}"]
    faults = ["the key repeats"] if _key_repeats(shard, table) else []
    for column, values in zip(table.columns, shard.get_columns(), strict=True):
        if values.has_nulls() and not column.optional:
            faults.append(f"{column.name} is null")
        if column.type in (NUMBER, INTEGER):
            least, fault = least_and_fault(values.drop_nulls().to_numpy(), column, pool_balance)
            if fault:
                faults.append(fault)
            elif least < 0 and not column.signed:
                shard = shard.with_columns(values.clip(0))
    return shard, faults


def least_and_fault(numbers: Array, column: Column, pool_balance: float) -> tuple[float, str | None]:
    """The least of 0 and a column's numbers; and whether they are not finite, or negative by more than rounding."""
    least, most = float(numbers.min(initial=0)), float(numbers.max(initial=0))  # a NaN shows in both
    if not math.isfinite(least + most):
        return least, f"{column.name} is not finite"
    is_money = column.type == NUMBER and not isinstance(column, Ratio)
    dust = ROUNDING * max(most, pool_balance if is_money else 1.0)
    if least < -dust and not column.signed:
        return least, f"{column.name} is negative"
    return least, None


def _key_repeats(shard: pl.DataFrame, table: Table) -> bool:
    """All scenarios have the same rows, and comparing with the longest is quicker than hashing them all."""
    keys = pl.DataFrame([shard.get_column(column.name).to_physical() for column in table.key])
    if table.by_scenario and shard.height and len(table.key) > 1 and not keys["scenario"].has_nulls():
        scenario, rest = keys["scenario"].to_numpy(), keys.drop("scenario")
        firsts = np.append(0, np.flatnonzero(scenario[1:] != scenario[:-1]) + 1)
        sizes = np.diff(firsts, append=len(scenario))
        longest, width = rest.slice(firsts[sizes.argmax()], sizes.max()), int(sizes.max())
        if sizes.min() == width:
            alike = rest[width:].equals(rest[: len(scenario) - width])
        else:  # some scenarios end early
            alike = rest.equals(longest[np.arange(len(scenario)) - np.repeat(firsts, sizes)])
        if alike and (np.diff(scenario[firsts]) > 0).all():
            keys = longest
    return keys.n_unique() < keys.height if table.key else shard.height > 1
