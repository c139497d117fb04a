"""What defaults brought back, when, and at what cost."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy import stats

from peal.studies.calibrate.curves import CONFIDENCE, Estimate

ASSUMED_LAG = 12  # months, where the history does not date its recoveries
SETTLED = 0.9  # a default counts once it is older than this share of the recoveries' lags


@dataclass(frozen=True)
class RecoveryFit:
    rate: Estimate
    cost: Estimate | None
    lag: int | None
    defaults: int


def fit_recovery(loans: pl.DataFrame) -> RecoveryFit | None:
    """The rate, cost and lag of recoveries; None without them, or with under two defaults old enough to judge."""
    defaults = loans.filter(pl.col("outcome") == "default", pl.col("owed") > 0, pl.col("undisclosed").ne_missing(True))
    if not defaults["recovered"].is_not_null().any():
        return None
    dated = defaults.filter(pl.col("recovered") > 0, pl.col("lag").is_not_null())
    wait = dated["lag"].quantile(SETTLED, "higher") if dated.height else ASSUMED_LAG
    settled = defaults.filter((pl.col("watched") - pl.col("exit") >= wait).fill_null(True))
    if settled.height < 2:
        return None
    owed, recovered, cost = (settled[name].fill_null(0) for name in ("owed", "recovered", "recovery_cost"))
    dated = settled.filter(pl.col("recovered") > 0, pl.col("lag").is_not_null())
    return RecoveryFit(
        rate=_ratio(recovered, owed),
        cost=_ratio(cost, recovered) if settled["recovery_cost"].is_not_null().any() and recovered.sum() > 0 else None,
        lag=round(float(np.average(dated["lag"], weights=dated["recovered"]))) if dated.height else None,
        defaults=settled.height,
    )


def _ratio(parts: pl.Series, wholes: pl.Series) -> Estimate:
    x, y, n = parts.to_numpy(), wholes.to_numpy(), len(parts)
    ratio = x.sum() / y.sum()
    margin = stats.t(n - 1).isf((1 - CONFIDENCE) / 2) * np.sqrt(((x - ratio * y) ** 2).sum() * n / (n - 1)) / y.sum()
    return Estimate(*map(float, np.clip([ratio, ratio - margin, ratio + margin], 0, 1)))
