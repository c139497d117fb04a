"""The annuity formula on columns, for a rate `i` in each of `n` periods, and its inverse."""

import numpy as np
import polars as pl

HALVINGS = 60


def present_value(i: pl.Expr, n: pl.Expr) -> pl.Expr:
    """Of 1 in each period."""
    return pl.when(i == 0).then(n).otherwise((1 - (1 + i) ** -n) / i)


def level_payment(balance: pl.Expr, i: pl.Expr, n: pl.Expr) -> pl.Expr:
    """The instalment that leaves the loan's `balloon`."""
    balloon = pl.col("balloon").fill_null(0)
    return (balance - balloon) / present_value(i, n) + balloon * i


def rate_of(loans: pl.DataFrame, payment: pl.Expr, n: pl.Expr, rows: pl.Expr) -> pl.Series:
    """For these rows, the rate for a period at which that payment repays the `balance`; null for the others."""
    given = loans.with_row_index().select("index", "balance", pl.col("balloon").fill_null(0), p=payment, n=n, rows=rows)
    given = given.filter("rows").drop_nulls()
    balance, balloon, payments, count = (given[name].to_numpy() for name in ("balance", "balloon", "p", "n"))
    low, high = np.full(given.height, -0.04), np.full(given.height, 1.0)
    for _ in range(HALVINGS):
        i = (low + high) / 2
        growth = count * np.log1p(i)
        is_too_low = -payments * np.expm1(-growth) / i + balloon * np.exp(-growth) > balance
        low, high = np.where(is_too_low, i, low), np.where(is_too_low, high, i)
    return pl.repeat(None, loans.height, dtype=pl.Float64, eager=True).scatter(given["index"], high.round(14))
