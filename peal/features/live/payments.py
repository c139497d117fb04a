"""What each position is to be paid, in whole cents, and the cash left in hand."""

import math

import numpy as np
import polars as pl

from peal.core.frames import Array, Floats, collect, wide

SLIVER = 1e-4  # of a cent: a float this far below a whole cent is that cent


def in_cents(exact: Floats) -> Array:
    """Month x position, in cents.

    The total paid so far is always the exact total rounded down, so no cent is paid before it is there and none is
    lost. A month's cents go to the positions paid in it, each spare one to whoever is furthest behind.
    """
    cents, owed = np.zeros(exact.shape, np.int64), np.zeros(exact.shape[1])
    for t, month in enumerate(100 * exact):
        owed += month
        if not (paid_now := month > 0).any():
            continue
        cents[t] = np.maximum(np.floor(owed + SLIVER), 0) * paid_now
        while spare := max(0, math.floor(owed.sum() + SLIVER)) - cents[t].sum():
            behind = owed - cents[t]
            if spare > 0:
                cents[t, np.where(paid_now, behind, -np.inf).argmax()] += 1
            else:
                cents[t, np.where(cents[t] > 0, behind, np.inf).argmin()] -= 1
        owed -= cents[t]
    return cents


def payments(net_positions: pl.LazyFrame, positions: list[str], now: int) -> pl.DataFrame:
    """The table `payments`, in cents. Up to now all scenarios are the same, so the first stands for them."""
    grid = pl.select(t=pl.int_range(now + 1, dtype=pl.Int32)).join(
        pl.DataFrame({"position": positions}), how="cross", maintain_order="left_right"
    )
    actual = collect(net_positions.filter(pl.col("scenario") == 1, pl.col("t") <= now))
    paid = grid.join(actual, on=["t", "position"], how="left", maintain_order="left").with_columns(
        pl.col("net", "loss", "residual").fill_null(0.0)
    )
    cents = in_cents(wide(paid["net"] + paid["residual"].clip(0), len(positions)))
    return paid.with_columns(cents=cents.ravel(), arrears=pl.col("loss").cum_sum().over("position").clip(0))


def accounts(cib: pl.LazyFrame, paid: pl.DataFrame, reserve: float, now: int) -> pl.DataFrame:
    """The table `accounts`: each month's cash received, paid and in hand, in money."""
    received = collect(cib.filter(pl.col("scenario") == 1, pl.col("t") <= now).select("t", received="available_funds"))
    cents, arrears = (wide(paid[name], paid.height // (now + 1)).sum(axis=1) for name in ("cents", "arrears"))
    in_hand = reserve + pl.col("received").cum_sum() - pl.lit(cents.cumsum()) / 100
    return received.with_columns(paid=cents / 100, arrears=arrears, cash_in_hand=in_hand.round(6))
