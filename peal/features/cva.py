"""The coefficient of variation adjusted, and the ratio that the subordination check compares."""

import polars as pl

from peal.core.frames import total

gross = pl.col("gross")
SHORTFALL = gross - pl.col("expected_net")


def cva(holder: str, unpaid: pl.Expr = SHORTFALL) -> pl.Expr:
    """CVA(t) = <what falls due in t and is not paid> / total gross."""
    whole = total(gross).over(holder)
    return pl.when(whole > 0).then(unpaid / whole).otherwise(0.0)


def arrears_ratio(holder: str) -> pl.Expr:
    """<arrears(t)> / gross due so far."""
    so_far = gross.cum_sum().over(holder)
    return pl.when(so_far > 0).then(pl.col("expected_arrears") / so_far).otherwise(0.0)
