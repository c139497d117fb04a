"""Fair value. d = 1 + inflation / 12, unless the deal has a `discount`, which each scenario has its own of."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from peal.core.frames import Floats, months
from peal.finance.pricing import at_closing
from peal.structure.notes import NoteLedger

CASH = pl.col("net") + pl.col("residual").clip(0)  # an overdraft left at maturity is no holder's debt


def fair_values(monthly: pl.LazyFrame, d: float) -> pl.LazyFrame:
    """FV(t) = <sum over u >= t of cash(u) / d^(u-t)>, and the same discounted to closing."""
    to_come = at_closing(pl.col("expected_cash"), d).cum_sum(reverse=True).over("position")
    return monthly.with_columns(fair_value_at_closing=to_come, fair_value=to_come * d ** pl.col("t"))


def values_to_come(ledger: NoteLedger, discount: Floats) -> pl.DataFrame:
    """The same two by month and position, at each scenario's own discount factors, summed over the scenarios."""
    frames = []
    for position in ledger.rows.positions:
        cash, worth = ledger.of(position), np.zeros(discount.shape)
        worth[:, cash.t] = cash.paid * discount[:, cash.t]
        to_come = worth[:, ::-1].cumsum(axis=1)[:, ::-1]
        values = {"fair_value_at_closing": to_come.sum(axis=0), "fair_value": (to_come / discount).sum(axis=0)}
        frames.append(months(discount.shape[1] - 1).with_columns(position=pl.lit(position), **values))
    return pl.concat(frames)


def mean_values(parts: Sequence[pl.DataFrame], count: int) -> pl.LazyFrame:
    """The mean of `values_to_come`, from its parts over `count` scenarios."""
    sums = {name: np.sum([part[name] for part in parts], axis=0) for name in ("fair_value_at_closing", "fair_value")}
    return parts[0].with_columns(**{name: values / count for name, values in sums.items()}).lazy()
