"""The coefficient of variation adjusted, and the ratio that the subordination check compares."""

import polars as pl

from peal.core.frames import total

gross = pl.col("gross")


def cva(holder: str, shortfall: pl.Expr) -> pl.Expr:
    """CVA(t) = <what falls due in t and is not paid> / total gross. In the paper that is (gross - <net>) / total."""
    whole = total(gross).over(holder)
    return pl.when(whole > 0).then(shortfall / whole).otherwise(0.0)


def arrears_ratio(holder: str) -> pl.Expr:
    """<arrears(t)> / gross due so far."""
    so_far = gross.cum_sum().over(holder)
    return pl.when(so_far > 0).then(pl.col("expected_arrears") / so_far).otherwise(0.0)
