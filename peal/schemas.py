"""Fitting frames to the declared tables, and checking that they fit."""

from typing import Any

import polars as pl

from peal.frames import Shards, collect
from peal.tables import FLAG, INTEGER, NUMBER, TEXT, Table

TYPES = {TEXT: pl.String(), INTEGER: pl.Int32(), "BIGINT": pl.Int64(), NUMBER: pl.Float64(), FLAG: pl.Boolean()}


def schema(table: Table) -> pl.Schema:
    return pl.Schema({column.name: TYPES[column.type] for column in table.columns})


def conform(frame: pl.LazyFrame | pl.DataFrame, table: Table) -> pl.DataFrame:
    return collect(frame.lazy().select(pl.col(name).cast(dtype) for name, dtype in schema(table).items()))


def table_of(rows: list[dict[str, Any]], table: Table) -> pl.DataFrame:
    """A column that a row lacks is null there, and so is NaN."""
    return pl.DataFrame(rows, schema(table)).fill_nan(None)


def schema_faults(shards: Shards, table: Table) -> list[str]:
    """Wrong columns, repeated keys, and values that are missing, infinite or negative where they may not be."""
    tests = {
        "the key repeats": pl.struct(c.name for c in table.key).n_unique() < pl.len() if table.key else pl.len() > 1
    }
    for column in table.columns:
        values = pl.col(column.name)
        if not column.optional:
            tests[f"{column.name} is null"] = values.has_nulls()
        if column.type == NUMBER:
            tests[f"{column.name} is not finite"] = ~values.is_finite().all()
        if column.type in (NUMBER, INTEGER) and not column.signed:
            tests[f"{column.name} is negative"] = (values < 0).any()
    faults: dict[str, None] = {}
    for shard in shards:
        if shard.collect_schema() != schema(table):
            return [f"the columns are {shard.collect_schema()}"]
        faults |= {fault: None for fault, found in collect(shard.select(**tests)).row(0, named=True).items() if found}
    return list(faults)
