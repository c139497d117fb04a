"""Stratified scenarios, and the standard error of a mean with or without them."""

import math
from functools import lru_cache
from itertools import count as counting

import numpy as np

from peal.core.frames import Array, Floats


def strata(scenarios: Array, count: int) -> Array:
    """Each scenario's stratum, from 0, among `count` equally likely ones. Any run of scenarios is spread over them."""
    stride = next(candidate for candidate in counting(round(count * 0.618)) if math.gcd(candidate, count) == 1)
    return scenarios.astype(np.int64) * stride % count


@lru_cache(2)
def _by_stratum(count: int) -> Array:
    return np.argsort(strata(np.arange(1, count + 1), count))


def standard_error(values: Floats, stratified: bool) -> float:
    """The standard error of the mean over all scenarios; NaN with a single one.

    With one scenario in each stratum, the variance within strata is taken from the differences between neighbours.
    Those also hold the trend from one stratum to the next, so it errs on the high side.
    """
    count = len(values)
    if count == 1:
        return np.nan
    variance = np.square(np.diff(values[_by_stratum(count)])).mean() / 2 if stratified else values.var(ddof=1)
    return math.sqrt(variance / count)
