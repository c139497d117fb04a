"""Step 3, the base scenario: the pool's cash if no event happens."""

import numpy as np
import polars as pl

from peal.frames import by_month
from peal.pool.schedules import batches, schedules


def base_scenario(exposures: pl.DataFrame, endowment: dict[int, float], maturity: int) -> pl.LazyFrame:
    """GA, ICF = GA + z and OB = OC + OI, by month."""
    last = max(maturity, exposures.select((pl.col("starts") + pl.col("term")).max()).item())
    assets, capital, interest = np.zeros((3, last + 1))
    for loans in batches(exposures):
        plan = schedules(loans)
        life = slice(start := loans["starts"][0], start + plan.owed.shape[1])
        assets[life] += (plan.capital + plan.interest).sum(axis=0)
        capital[life] += (plan.owed - plan.capital).sum(axis=0)
        interest[life] += np.append(plan.interest.sum(axis=0)[:0:-1].cumsum()[::-1], 0.0)
    return (
        pl.LazyFrame(
            {
                "t": np.arange(last + 1),
                "gross_assets": assets,
                "endowment": by_month(endowment, last),
                "outstanding_capital": capital,
                "outstanding_interest": interest,
            }
        )
        .head(maturity + 1)
        .with_columns(
            inbound=pl.col("gross_assets") + pl.col("endowment"),
            outstanding_balance=pl.col("outstanding_capital") + pl.col("outstanding_interest"),
        )
    )
