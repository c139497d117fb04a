"""What each exposure's base schedule asks of it in the months that a report covers."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import polars as pl

from peal.pool.model import Pool
from peal.pool.schedules.contracts import batches, schedules
from peal.pool.schedules.rates import Market

c = pl.col


def scheduled(pool: Pool, since: int, months: list[int]) -> list[pl.DataFrame]:
    """For each month, in money: what is `due` since the one before, and what is `outstanding` after it.

    The last also has the `value` at closing of all that comes later.
    """
    columns: list[list[pl.DataFrame]] = [[] for _ in months]
    for loans in batches(pool.exposures) if months else []:
        schedule, start = schedules(loans, pool.plans, Market.of(pool.deal)), loans["starts"][0]
        due, t_of = schedule.capital + schedule.interest, start + np.arange(schedule.owed.shape[1])
        discounted = due * np.where(t_of <= pool.maturity, pool.deal.monthly_discount ** -t_of.astype(float), 0)
        for frames, (before, t) in zip(columns, pairwise([since, *months]), strict=True):
            period = (before < t_of) & (t_of <= t)
            amounts = {
                "due": due[:, period],
                "due_capital": schedule.capital[:, period],
                "outstanding": schedule.owed[:, t_of == max(t + 1, start)],
                "value": discounted[:, t_of > t] if t == months[-1] else due[:, :0],
            }
            frames.append(pl.DataFrame({name: values.sum(axis=1) for name, values in amounts.items()}))
    return [pl.concat(frames) for frames in columns]


def schedules_with_terms(pool: Pool, since: int, months: list[int]) -> Iterator[pl.DataFrame]:
    """For each report's month, the columns of `scheduled` and the terms that reconciling it needs."""
    fees = {
        portfolio.name: max(portfolio.events.pe.fee_by_age.values()) if portfolio.events.pe else 0.0
        for portfolio in pool.deal.portfolios
    }
    terms = pool.exposures.select(
        "amortization",
        "balloon",
        "deferment",
        "stated_instalment",
        "quoted_rate",
        is_monthly=c("frequency").is_null() & c("interest_every").is_null(),
        first_balance="balance",
        floats=c("rate_type") == "floating",
        worked_out=c("type") == "NE",
        plan_proceeds=pl.coalesce("sale_price", "collection", 0.0),
        payoff_fee=c("portfolio").replace_strict(fees, return_dtype=pl.Float64),
    )
    for schedule, (before, t) in zip(scheduled(pool, since, months), pairwise([since, *months]), strict=True):
        covered = (t - pool.exposures["starts"].clip(before)).clip(0)
        a_year = (c("due") - c("due_capital")) / (c("outstanding") + c("due_capital")) * 12 / c("months")
        a_year = pl.when("is_monthly").then(a_year)
        rate = pl.when(c("floats") & a_year.is_finite()).then(a_year).otherwise(0.0)  # on the deal's base curve
        yield schedule.hstack(terms).with_columns(months=covered).with_columns(index_rate=rate)
