"""Fitting frames to the declared tables, and checking that they fit."""

import math
from functools import cache
from typing import Any

import numpy as np
import polars as pl

from peal.core.frames import Array, collect
from peal.tables.columns import FLAG, INTEGER, NUMBER, TEXT, Column, Net, Ratio, Table

ROUNDING = 1e-12  # of the amounts that a number was worked out from
FEW_ROWS = 2000  # up to which Python finds a repeat sooner than Polars can start to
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


def _fits(column: pl.Series, dtype: pl.DataType) -> bool:
    """Whether a column has this type. Text may be held as categories."""
    actual = column.dtype
    return actual == dtype or (dtype == pl.String and actual == pl.Enum)


def conform(frame: pl.LazyFrame | pl.DataFrame, table: Table) -> pl.DataFrame:
    """The frame with the table's columns alone, in their order and types."""
    columns = {column.name: column for column in (frame if isinstance(frame, pl.DataFrame) else collect(frame))}
    return pl.DataFrame(
        [
            columns[name] if _fits(columns[name], dtype) else columns[name].cast(dtype)
            for name, dtype in schema(table).items()
        ]
    )


def table_of(rows: list[dict[str, Any]], table: Table) -> pl.DataFrame:
    """Rows as a frame of the table. A column that a row lacks is null there, and so is NaN."""
    return pl.DataFrame(rows, schema(table)).fill_nan(None)


def inspected(
    shard: pl.DataFrame, table: Table, pool_balance: float, two_way: bool = False
) -> tuple[pl.DataFrame, list[str]]:
    """The shard, with 0 for any rounding dust below 0; and its faults of columns, keys and values."""
    columns, declared = shard.get_columns(), schema(table)
    if shard.columns != declared.names() or not all(map(_fits, columns, declared.values())):
        return shard, [f"the columns are {shard.schema}"]
    if shard.is_empty():
        return shard, []
    faults = ["the key repeats"] if _key_repeats(columns[: len(table.key)], table, shard.height) else []
    for column, values in zip(table.columns, columns, strict=True):
        if values.has_nulls() and not column.optional:
            faults.append(f"{column.name} is null")
        if column.type in (NUMBER, INTEGER):
            numbers = (values.drop_nulls() if values.has_nulls() else values).to_numpy()
            least, fault = least_and_fault(numbers, column, pool_balance, two_way)
            if fault:
                faults.append(fault)
            elif least < 0 and not _may_be_negative(column, two_way):
                shard = shard.with_columns(values.clip(0))
    return shard, faults


def _may_be_negative(column: Column, two_way: bool) -> bool:
    return column.signed or (two_way and isinstance(column, Net))


def least_and_fault(numbers: Array, column: Column, pool_balance: float, two_way: bool) -> tuple[float, str | None]:
    """The least of 0 and a column's numbers; and whether they are not finite, or negative by more than rounding."""
    least, most = float(numbers.min(initial=0)), float(numbers.max(initial=0))  # a NaN shows in both
    if not math.isfinite(least + most):
        return least, f"{column.name} is not finite"
    is_money = column.type == NUMBER and not isinstance(column, Ratio)
    dust = ROUNDING * max(most, pool_balance if is_money else 1.0)
    if least < -dust and not _may_be_negative(column, two_way):
        return least, f"{column.name} is negative"
    return least, None


def _key_repeats(keys: list[pl.Series], table: Table, rows: int) -> bool:
    if not keys:
        return rows > 1
    if table.by_scenario and len(keys) > 1 and rows > FEW_ROWS:
        keys = _of_one_scenario(*keys) or keys
    if len(keys[0]) <= FEW_ROWS:
        return len(set(zip(*(key.to_list() for key in keys), strict=True))) < len(keys[0])
    return pl.DataFrame(keys).n_unique() < len(keys[0])


def _of_one_scenario(scenarios: pl.Series, *others: pl.Series) -> list[pl.Series] | None:
    """The other keys of the longest scenario, if each one's are the first of those. Comparing beats hashing them."""
    if scenarios.has_nulls():
        return None
    scenario = scenarios.to_numpy()
    firsts = np.append(0, np.flatnonzero(scenario[1:] != scenario[:-1]) + 1)
    sizes = np.diff(firsts, append=len(scenario))
    start, width = int(firsts[sizes.argmax()]), int(sizes.max())
    codes = [key.to_physical() for key in others]
    if sizes.min() == width:
        alike = all(key[width:].equals(key[: len(key) - width]) for key in codes)
    else:  # some scenarios end early
        places = start + np.arange(len(scenario)) - np.repeat(firsts, sizes)
        alike = all(key.equals(key.gather(places)) for key in codes)
    in_order = (np.diff(scenario[firsts]) > 0).all()
    return [key.slice(start, width) for key in codes] if alike and in_order else None
