"""Step 3, the base scenario: the pool's cash if no event happens."""

import numpy as np
import polars as pl

from peal.core.frames import by_month
from peal.deal.model import Deal
from peal.pool.model import Pool
from peal.pool.schedules.contracts import batches, schedules
from peal.pool.schedules.rates import Market


def base_scenario(pool: Pool) -> pl.DataFrame:
    """GA, ICF = GA + z and OB = OC + OI, by month."""
    exposures, deal, maturity = pool.exposures, pool.deal, pool.maturity
    last = max(maturity, exposures.select((pl.col("starts") + pl.col("term")).max()).item())
    assets, capital, to_come = np.zeros((3, last + 1))
    for loans in batches(exposures):
        schedule = schedules(loans, pool.plans, Market.of(deal))
        life = slice(start := loans["starts"][0], start + schedule.owed.shape[1])
        due = (schedule.capital + schedule.interest).sum(axis=0)
        assets[life] += due
        capital[life] += np.append(schedule.owed.sum(axis=0)[1:], 0.0)
        to_come[life] += np.append(due[:0:-1].cumsum()[::-1], 0.0)
    base = pl.DataFrame(
        {
            "t": np.arange(last + 1, dtype=np.int32),
            "gross_assets": assets,
            "outstanding_capital": capital,
            "outstanding_interest": to_come - capital,
            "outstanding_balance": to_come,
        }
    )
    return with_endowment(base.head(maturity + 1), deal)


def with_endowment(base: pl.DataFrame, deal: Deal) -> pl.DataFrame:
    """The base scenario with the deal's endowment z, and ICF = GA + z."""
    z = by_month(deal.endowment, base.height - 1)
    return base.with_columns(endowment=z, inbound=base["gross_assets"] + z)
