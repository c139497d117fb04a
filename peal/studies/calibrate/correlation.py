"""The asset correlation, from how far vintages' defaults differ beyond chance.

Under the copula a vintage defaults by Phi(c sqrt(1 + v) + shift), where c = Phi^-1(F) and the shifts are normal
with variance v = rho / (1 - rho). Each vintage's shift is solved from its count of defaults. Their variance, less
their own error, is the estimate of Paule and Mandel, with the Q-profile interval.
"""

import math

import numpy as np
import polars as pl
from scipy import optimize, stats
from scipy.special import log_ndtr, ndtri

from peal.core.frames import Array, Floats
from peal.studies.calibrate.curves import CONFIDENCE, FEWEST_VINTAGES, Band, Estimate

FEWEST_EXPECTED = 10  # defaults, for a vintage to count
WIDEST = 99.0  # v at a correlation of 99%
PASSES = 5


def summed_hazard(loans: pl.DataFrame, bands: list[Band]) -> Floats:
    """Each loan's hazard summed over its months at risk, on its cluster's curve."""
    age, end = loans["age"].to_numpy(), (loans["age"] + loans["months"]).to_numpy()
    annual = np.array([0, *(min(band.annual.value, 1 - 1e-12) for band in bands)])
    summed = np.cumsum(
        -np.log1p(-annual[np.searchsorted([band.age for band in bands], np.arange(end.max() + 1), "right")]) / 12
    )
    return np.asarray(summed[end] - summed[age])


def fit_correlation(loans: pl.DataFrame) -> tuple[Estimate | None, int]:
    """The estimate, and the vintages used; from loans with a `vintage`, a `hazard` and whether one `struck`."""
    vintages = [
        (
            *np.unique(ndtri(-np.expm1(-vintage["hazard"].to_numpy())), return_counts=True),
            float(vintage["struck"].sum()),
        )
        for vintage in loans.filter(pl.col("vintage").is_not_null(), pl.col("hazard") > 0)
        .sort("vintage")
        .partition_by("vintage")
        if vintage["hazard"].sum() >= FEWEST_EXPECTED
    ]
    if len(vintages) < FEWEST_VINTAGES:
        return None, len(vintages)
    freedom = len(vintages) - 1
    tail = (1 - CONFIDENCE) / 2
    v = 0.0
    for _ in range(PASSES):
        shifts, errors = np.array([_shift(c * math.sqrt(1 + v), loans, defaults) for c, loans, defaults in vintages]).T
        v = _variance(shifts, errors, freedom)
    bounds = (_variance(shifts, errors, stats.chi2(freedom).ppf(p)) for p in (1 - tail, tail))
    return Estimate(*(variance / (1 + variance) for variance in (v, *bounds))), len(vintages)


def _shift(thresholds: Floats, loans: Array, defaults: float) -> tuple[float, float]:
    """The shift at which the summed hazard equals the defaults seen, and its squared error."""

    def log_expected(shift: float) -> float:
        return math.log(max(-(loans * log_ndtr(-thresholds - shift)).sum(), 1e-300))

    seen = defaults + 0.5  # keeps a vintage with none finite
    shift = optimize.brentq(lambda guess: log_expected(guess) - math.log(seen), -30, 100)
    slope = (log_expected(shift + 1e-4) - log_expected(shift - 1e-4)) / 2e-4
    return shift, 1 / seen / slope**2


def _variance(shifts: Floats, errors: Floats, target: float) -> float:
    def excess(v: float) -> float:
        weights = 1 / (errors + v)
        return float((weights * (shifts - np.average(shifts, weights=weights)) ** 2).sum() - target)

    return 0.0 if excess(0) <= 0 else WIDEST if excess(WIDEST) >= 0 else float(optimize.brentq(excess, 0, WIDEST))


def basel_retail(pd: float) -> float:
    """The Basel Committee's correlation for other retail exposures (CRE31), at an annual default probability."""
    weight = math.expm1(-35 * pd) / math.expm1(-35)
    return 0.03 * weight + 0.16 * (1 - weight)
