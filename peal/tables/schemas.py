"""Fitting frames to the declared tables, and checking that they fit."""

from typing import Any

import numpy as np
import polars as pl

from peal.core.frames import collect
from peal.tables.columns import FLAG, INTEGER, NUMBER, TEXT, Table

TYPES = {
    TEXT: pl.String(),
    INTEGER: pl.Int32(),
    "BIGINT": pl.Int64(),
    NUMBER: pl.Float64(),
    FLAG: pl.Boolean(),
    "DATE": pl.Date(),
}


def schema(table: Table) -> pl.Schema:
    """A declared table's Polars schema."""
    return pl.Schema({column.name: TYPES[column.type] for column in table.columns})


def conform(frame: pl.LazyFrame | pl.DataFrame, table: Table) -> pl.DataFrame:
    """The frame with the table's columns alone, in their order and types."""
    return collect(frame.lazy().select(pl.col(name).cast(dtype) for name, dtype in schema(table).items()))


def table_of(rows: list[dict[str, Any]], table: Table) -> pl.DataFrame:
    """Rows as a frame of the table. A column that a row lacks is null there, and so is NaN."""
    return pl.DataFrame(rows, schema(table)).fill_nan(None)


def schema_faults(shard: pl.DataFrame, table: Table) -> list[str]:
    """Wrong columns, repeated keys, and values that are missing, infinite or negative where they may not be."""
    if shard.schema != schema(table):
        return [f"the columns are {shard.schema}"]
    tests = {"the key repeats": pl.lit(_key_repeats(shard, table))}
    for column in table.columns:
        values = pl.col(column.name)
        if not column.optional:
            tests[f"{column.name} is null"] = values.has_nulls()
        if column.type == NUMBER:
            tests[f"{column.name} is not finite"] = ~values.is_finite().all()
        if column.type in (NUMBER, INTEGER) and not column.signed:
            tests[f"{column.name} is negative"] = (values < 0).any()
    return [fault for fault, found in collect(shard.lazy().select(**tests)).row(0, named=True).items() if found]


def _key_repeats(shard: pl.DataFrame, table: Table) -> bool:
    """All scenarios have the same rows, and comparing with the longest is quicker than hashing them all."""
    keys = shard.select(column.name for column in table.key)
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
