"""Each loan in one month: where it stands, where it stood, and what moved."""

import polars as pl

from peal.core.dates import month_number
from peal.pool.model import Pool
from peal.servicing.history import PoolHistory
from peal.servicing.movements import MOVED
from peal.servicing.states import SETTLED, days_behind

c = pl.col


def changes_of(before: pl.DataFrame, movements: pl.DataFrame, t: int) -> pl.DataFrame:
    """A row for each exposure: its state before the report of month t, and its movements."""
    return _opening(before, t - 1).hstack(movements.select(**MOVED))


def _opening(states: pl.DataFrame, t: int) -> pl.DataFrame:
    return states.select(
        opening_balance=c("balance") * (c("starts") <= t),
        opening_status=pl.when(c("starts") <= t).then("status"),
        opening_days_behind=days_behind(t),
    )


def loan_months(pool: Pool, history: PoolHistory) -> pl.DataFrame:
    """The loans that are pooled by now, with all that the tables `loan_months` and `vintages` need."""
    t, changes = history.now, history.changes
    if changes.is_empty():  # at closing, nothing has moved
        changes = _opening(history.states, -1).with_columns(**dict.fromkeys(MOVED, 0.0))
    born = month_number(pool.deal.closing) + c("starts") - c("age")
    terms = pool.exposures.select("portfolio", "borrower_id", age=c("age") + t - c("starts"), vintage=born // 12)
    now = history.states.select(
        *("exposure_id", "starts", "balance", "status", "days_late", "rate"),
        days_behind=days_behind(t),
        term=(c("ends") - t).clip(0),
        settled=c("at_default").fill_null(0) * SETTLED,
        settled_recovery=c("net_recovery") * SETTLED,
    )
    return now.hstack(terms).hstack(changes).filter(c("starts") <= t)
