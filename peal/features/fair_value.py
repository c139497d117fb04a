"""Fair value. d = 1 + inflation / 12."""

import polars as pl

from peal.finance.pricing import at_closing

CASH = pl.col("net") + pl.col("residual").clip(0)  # an overdraft left at maturity is no holder's debt


def fair_values(monthly: pl.LazyFrame, d: float) -> pl.LazyFrame:
    """FV(t) = <sum over u >= t of cash(u) / d^(u-t)>, and the same discounted to closing."""
    to_come = at_closing(pl.col("expected_cash"), d).cum_sum(reverse=True).over("position")
    return monthly.with_columns(fair_value_at_closing=to_come, fair_value=to_come * d ** pl.col("t"))
