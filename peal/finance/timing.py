"""How long cash takes to come. The measures are those of the Standard Formulas (BMA, 1999), G.1."""

from typing import NamedTuple

import numpy as np

from peal.core.frames import Floats
from peal.finance.pricing import nominal


def average_life(years: Floats, principal: Floats) -> float:
    """WAL = sum years x principal / sum principal, in years; NaN if no principal is paid."""
    return float(np.average(years, weights=principal)) if principal.sum() > 0 else np.nan


class Durations(NamedTuple):
    macaulay: float  # in years
    modified: float  # -P'(y) / P
    convexity: float  # P''(y) / P


def durations(years: Floats, cash: Floats, annual_yield: float, times: int = 1) -> Durations:
    """The durations and convexity of this cash, where y is the annual yield compounded this many times a year."""
    with np.errstate(over="ignore"):
        present_values = cash * (1 + annual_yield) ** -years
    growth = 1 + nominal(annual_yield, times) / times
    macaulay = float(np.average(years, weights=present_values))
    second_moment = float(np.average(years * (years + 1 / times), weights=present_values))
    return Durations(macaulay, macaulay / growth, second_moment / growth / growth)
