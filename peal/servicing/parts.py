"""The parts of a month's figures that a waterfall may read: each portfolio's own, and what is late by its days."""

from typing import Any

import polars as pl

from peal.core.frames import total
from peal.pool.model import Pool
from peal.servicing.history import month_totals
from peal.servicing.reconciliation import totals_of
from peal.servicing.states import days_since_stopping

c = pl.col


def parts_of(pool: Pool, t: int, states: pl.DataFrame, movements: pl.DataFrame | None = None) -> dict[str, Any]:
    """Month t's rows of the history's `portfolios` and `lateness`. With no `movements`, nothing moved."""
    if not pool.deal.needs_base_flows:
        return {}
    rows, portfolios = {"lateness": _lateness(states, t)}, []
    for group in pool.deal.groups:
        is_its_own = pool.exposures["portfolio"] == group
        moved = {} if movements is None else totals_of(movements.filter(is_its_own), t)
        portfolios.append(month_totals(t, states.filter(is_its_own), moved).with_columns(portfolio=pl.lit(group)))
    return rows | ({"portfolios": pl.concat(portfolios, how="vertical_relaxed")} if portfolios else {})


def _lateness(states: pl.DataFrame, t: int) -> pl.DataFrame:
    """The balance that has stopped paying and is not written off."""
    in_default = (c("at_default") * (c("write_off_in") > t)).fill_null(0)
    late = states.filter(c("starts") <= t).select(
        days=days_since_stopping(t),
        balance=c("balance") * (c("status") == "late") + in_default,
    )
    by_days = late.filter(c("balance") > 0).group_by(c("days").cast(pl.Int32)).agg(total(c("balance"))).sort("days")
    return by_days.select(pl.lit(t, pl.Int32).alias("t"), "days", "balance")
