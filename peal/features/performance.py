"""Exposure performance: the four states, from the sign of EP that the kernel works out for each life."""

import numpy as np
import polars as pl

from peal.core.frames import Array, long, months
from peal.pool.arrays import DEFAULTED, EVEN, EVENTS, NET_LOSS, NON_PERFORMING, PREPAID, SUPER_PERFORMING
from peal.pool.scenarios import Wave


def performance(wave: Wave, exposures: pl.DataFrame, maturity: int) -> pl.LazyFrame:
    """Exposures in each state, by scenario and month. They count from the month they are pooled."""
    pooled = np.bincount(exposures["starts"], minlength=maturity + 1).cumsum()
    counts = {name: wave.flows[name][:, :-1] for name in ("struck", "non_performing", "super_performing")}
    return (
        long(wave.scenarios, months(maturity).with_columns(pooled=pooled), **counts)
        .lazy()
        .with_columns(
            full_performing=pl.col("pooled") - pl.col("struck"),
            performing=pl.col("struck") - pl.col("non_performing") - pl.col("super_performing"),
        )
    )


def exposure_performance(outcome_counts: Array, exposures: pl.DataFrame, count: int) -> pl.DataFrame:
    """Each exposure's probability of each state at maturity."""
    return exposures.select(
        "exposure_id",
        full_performing=(count - outcome_counts[:, [EVEN, NON_PERFORMING, SUPER_PERFORMING]].sum(axis=1)) / count,
        performing=outcome_counts[:, EVEN] / count,
        non_performing=outcome_counts[:, NON_PERFORMING] / count,
        super_performing=outcome_counts[:, SUPER_PERFORMING] / count,
        defaulted=outcome_counts[:, DEFAULTED] / count,
        prepaid=outcome_counts[:, PREPAID] / count,
        expected_loss=outcome_counts[:, NET_LOSS] / count,
    )


def performance_by_event(by_event: Array, count: int) -> pl.DataFrame:
    """Mean counts by the last event of a life, which tells a prepaid non-performer from a defaulted one."""
    so_far = by_event.cumsum(axis=2) / count
    kinds, months_of_life = np.flatnonzero(so_far.any(axis=(1, 2))), so_far.shape[2]  # of the events that happen
    return pl.DataFrame(
        {
            "t": np.tile(np.arange(months_of_life, dtype=np.int32), len(kinds)),
            "event": pl.Series(EVENTS).gather(kinds.repeat(months_of_life)),
            "performing": so_far[kinds, EVEN].ravel(),
            "non_performing": so_far[kinds, NON_PERFORMING].ravel(),
            "super_performing": so_far[kinds, SUPER_PERFORMING].ravel(),
        }
    )
