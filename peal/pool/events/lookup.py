"""SciPy's distributions as tables for the kernel, where calling them would take half its time.

Knots lie 1,024 to each power of two, so a number's own bits are its index. With straight lines between
them, a probability of 0.1% or more is right to 1 part in 100,000, far inside any Monte Carlo error.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import ndtr, ndtri

from peal.core.compiling import inlined
from peal.core.frames import Floats

SMALLEST, LARGEST = 2.0**-53, 2.0**20
FRACTION_BITS = 52 - 10
FIRST, LAST = (int(np.float64(x).view(np.int64)) >> FRACTION_BITS for x in (SMALLEST, LARGEST))


def tabulate(function: Callable[[Floats], Floats]) -> Floats:
    """A function's values at the knots."""
    return function((np.arange(FIRST, LAST + 2) << FRACTION_BITS).view(np.float64))


NORMAL_QUANTILES = tabulate(lambda p: ndtri(np.minimum(p, 0.75)))
NORMAL_TAILS = tabulate(lambda x: ndtr(-x))


@inlined
def look_up(table: Floats, x: float) -> float:
    """A tabulated function's value at x, linear between the knots."""
    bits = np.float64(min(max(x, SMALLEST), LARGEST)).view(np.int64)
    knot, between = (np.uint32((bits >> FRACTION_BITS) - FIRST), (bits & (2**FRACTION_BITS - 1)) * 2.0**-FRACTION_BITS)
    return float(table[knot] + between * (table[knot + 1] - table[knot]))


@inlined
def quantile(quantiles: Floats, u: float) -> float:
    """The quantile u of a symmetric distribution, from the table of its lower half."""
    return math.copysign(look_up(quantiles, min(u, 1 - u)), u - 0.5)


@inlined
def cdf(tails: Floats, x: float) -> float:
    """P(X <= x) for a symmetric distribution, from the table of its tail."""
    tail = look_up(tails, abs(x))
    return tail if x < 0 else 1 - tail
