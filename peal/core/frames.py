"""Between Polars and NumPy, with sums whose bits do not depend on the number of threads."""

from collections.abc import Sequence
from functools import lru_cache, reduce
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from peal.core.threads import each_shard

HALF_A_CENT = 0.005  # sums of money closer than this are equal

Floats = NDArray[np.float64]
Array = NDArray[Any]
Row = dict[str, Any]  # by column
Shards = Sequence[pl.LazyFrame]  # a table by scenario: each shard holds whole scenarios, in order


def collect(frame: pl.LazyFrame | pl.DataFrame) -> pl.DataFrame:
    """The frame, computed in memory: the streaming engine adds floats in whatever order its threads finish."""
    return frame.lazy().collect(engine="in-memory")


def whole(shards: Shards) -> pl.DataFrame:
    """A table's shards as one frame."""
    return collect(shards[0] if len(shards) == 1 else pl.concat(shards))


def total(values: pl.Expr) -> pl.Expr:
    """The sum, in row order. The last bits of Polars's own depend on how its threads cut the column."""
    return values.implode().list.sum()


def still_to_come(values: pl.Expr) -> pl.Expr:
    """For each month, the sum of the later months."""
    return values.shift(-1, fill_value=0.0).cum_sum(reverse=True)


def rows_of(shards: Shards, by: Sequence[str]) -> pl.DataFrame:
    """The keys of the rows that every scenario of a table has."""
    return collect(shards[0].filter(pl.col("scenario") == 1).select(by))


def means(shards: Shards, by: Sequence[str], count: int, **values: pl.Expr) -> pl.LazyFrame:
    """<x>, the mean over `count` scenarios, a shard at a time."""
    rows = rows_of(shards, by)

    def summed(shard: pl.LazyFrame) -> Floats:
        return np.array([wide(column, rows.height).sum(axis=0) for column in collect(shard.select(**values))])

    sums = reduce(np.add, each_shard(summed, shards))
    return rows.with_columns(**dict(zip(values, sums / count, strict=True))).lazy()


def lifetime(shards: Shards, column: str, months: int) -> Floats:
    """By scenario, the sum over the months."""
    return np.concatenate([wide(collect(shard.select(column))[column], months).sum(axis=1) for shard in shards])


class Rows:
    """The rows that every scenario has, which are repeated once for all shards of one size."""

    def __init__(self, rows: pl.DataFrame, coded: bool = True) -> None:
        """Text is `coded` as categories, which take a byte a row."""
        texts = [name for name, dtype in rows.schema.items() if coded and dtype == pl.String]
        rows = rows.cast({name: pl.Enum(rows[name].unique(maintain_order=True)) for name in texts})
        self.height = rows.height
        self.repeated = lru_cache(2)(lambda count: rows[np.tile(np.arange(rows.height, dtype=np.uint32), count)])

    def long(self, scenarios: Array, **values: Array) -> pl.DataFrame:
        scenario = pl.Series("scenario", np.repeat(scenarios.astype(np.int32), self.height))
        keys = self.repeated(len(scenarios)).get_columns()
        return pl.DataFrame([scenario, *keys, *(pl.Series(name, array.ravel()) for name, array in values.items())])


def long(scenarios: Array, rows: pl.DataFrame, **values: Array) -> pl.DataFrame:
    """Arrays of scenario x row, as a frame that repeats `rows` for each scenario."""
    return Rows(rows, coded=False).long(scenarios, **values)


def wide(column: pl.Series, width: int) -> Floats:
    """One column as an array of scenario x row: the reverse of `long`."""
    return column.to_numpy().reshape(-1, width)


def filled(column: pl.Series, value: float) -> Array:
    """The column as an array, with this value for each null. Most are full or empty, and need no query."""
    if not column.has_nulls():
        return column.to_numpy()
    if column.dtype == pl.Float64 and column.null_count() == len(column):
        return np.full(len(column), float(value))
    return column.fill_null(value).to_numpy()


def months(maturity: int) -> pl.DataFrame:
    """A frame of t, from 0 to the maturity."""
    return pl.DataFrame({"t": np.arange(maturity + 1, dtype=np.int32)})


def by_month(amounts: dict[int, float], maturity: int) -> Floats:
    """An array by t, from 0 to the maturity, that is 0 where no amount is given."""
    values = np.zeros(maturity + 1)
    values[list(amounts)] = list(amounts.values())
    return values


def columns_of(rows: list[Row], *names: str) -> list[Floats]:
    """These columns of a query's rows as arrays, with 0 for null."""
    return [np.array([row[name] or 0.0 for row in rows], float) for name in names]
