"""Fair value and price. d = 1 + inflation / 12."""

import math

import polars as pl

from peal.deal.model import Deal

CASH = pl.col("net") + pl.col("residual").clip(0)  # an overdraft left at maturity is no holder's debt


def at_closing(cash: pl.Expr, d: float) -> pl.Expr:
    """cash(t) / d^t: each month's cash in money of the closing."""
    return cash / d ** pl.col("t")


def fair_values(monthly: pl.LazyFrame, d: float) -> pl.LazyFrame:
    """FV(t) = <sum over u >= t of cash(u) / d^(u-t)>, and the same discounted to closing."""
    to_come = at_closing(pl.col("expected_cash"), d).cum_sum(reverse=True).over("position")
    return monthly.with_columns(fair_value_at_closing=to_come, fair_value=to_come * d ** pl.col("t"))


def prices(deal: Deal, features: pl.DataFrame, capital: float) -> dict[str, float]:
    """CY = min(capital, the notes' fair value), split by the deal's `prices`, else by fair value."""
    fair_values = dict(features.filter(t=0).select("position", "fair_value").rows())
    worth = math.fsum(fair_values[note] for note in deal.positions.notes)
    paid = min(capital, worth)
    if deal.prices:
        return {note: paid * deal.prices[note] for note in deal.positions.notes}
    return {note: fair_values[note] * (paid / worth if worth else 0.0) for note in deal.positions.notes}
