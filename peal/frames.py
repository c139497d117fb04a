"""Between Polars and NumPy, with sums whose bits do not depend on the number of threads."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

HALF_A_CENT = 0.005  # sums of money closer than this are equal

Floats = NDArray[np.float64]
Array = NDArray[Any]
Shards = Sequence[pl.LazyFrame]  # a table by scenario: each shard holds whole scenarios, in order


def collect(frame: pl.LazyFrame | pl.DataFrame) -> pl.DataFrame:
    """The streaming engine adds floats in whatever order its threads finish."""
    return frame.lazy().collect(engine="in-memory")


def total(values: pl.Expr) -> pl.Expr:
    """The sum, in row order. The last bits of Polars's own depend on how its threads cut the column."""
    return values.implode().list.sum()


def mean(values: pl.Expr) -> pl.Expr:
    return total(values) / values.len()


def variance(values: pl.Expr) -> pl.Expr:
    return mean((values - mean(values)) ** 2)


def still_to_come(values: pl.Expr) -> pl.Expr:
    """For each month, the sum of the later months."""
    return values.shift(-1, fill_value=0.0).cum_sum(reverse=True)


def means(shards: Shards, by: Sequence[str], count: int, **values: pl.Expr) -> pl.LazyFrame:
    """<x>, the mean over `count` scenarios, a shard at a time."""
    sums = [
        collect(shard.group_by(by, maintain_order=True).agg(**{n: total(v) for n, v in values.items()}))
        for shard in shards
    ]
    return pl.concat(sums).lazy().group_by(by, maintain_order=True).agg(total(pl.all()) / count)


def standard_error(values: pl.Expr) -> pl.Expr:
    """Of the mean over scenarios; null with a single one."""
    return pl.when(values.count() > 1).then((variance(values) / (values.len() - 1)).sqrt())


def long(scenarios: Array, rows: pl.DataFrame, **values: Array) -> pl.DataFrame:
    """Arrays of scenario x row, as a frame that repeats `rows` for each scenario."""
    keys = pl.DataFrame({"scenario": scenarios}, schema={"scenario": pl.Int32}).join(
        rows, how="cross", maintain_order="left_right"
    )
    return keys.with_columns(pl.Series(name, array.ravel()) for name, array in values.items())


def wide(column: pl.Series, width: int) -> Floats:
    """The reverse of `long`, for one column."""
    return column.to_numpy().reshape(-1, width)


def months(maturity: int) -> pl.DataFrame:
    return pl.DataFrame({"t": np.arange(maturity + 1, dtype=np.int32)})


def by_month(amounts: dict[int, float], maturity: int) -> Floats:
    values = np.zeros(maturity + 1)
    values[list(amounts)] = list(amounts.values())
    return values
