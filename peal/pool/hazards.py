"""Step 2: the deal's assumptions as survival curves, ready for the sampler."""

from typing import NamedTuple

import numpy as np
import polars as pl
from scipy.special import ndtr, ndtri

from peal.deal.model import Portfolio
from peal.frames import Array, Floats
from peal.pool.draws import key_of, streams
from peal.pool.lookup import NORMAL_QUANTILES, NORMAL_TAILS
from peal.pool.records import DE, PE

RULE = np.dtype(
    [("key", "u8"), ("rho", "f8"), ("recovery", "f8"), ("cost", "f8"), ("lag", "i4"), ("kind", "i4")], align=True
)
RISK_LEVELS = 16
GUIDE_CELLS = 2048
SLACK = 1e-4  # a screen may let too many through, never too few


class Hazards(NamedTuple):
    """The events that can strike a batch's exposures, in the order that settles a tie."""

    rules: Array  # RULE records
    survival: Floats  # rule x k: 1 - F(k), and -1 after the longest term
    guide: Array  # rule x GUIDE_CELLS: for a level of survival, a k at or just before where it is crossed
    keys: Array  # each exposure's id, hashed
    level: Array  # each exposure's column of `risk`
    risk: Floats  # rule x level: at least the chance of being struck within the term
    prepayment: int  # the rule that is one, or -1
    quantiles: Floats  # of the exposure's own factor e
    tails: Floats  # of X


class Weather(NamedTuple):
    """What a block of scenarios means for a batch's hazards."""

    z: Floats
    streams: Array  # rule x scenario
    screens: Floats  # rule x level x scenario: the risk given Z. A draw above it needs no more work


def hazards_of(loans: pl.DataFrame, portfolio: Portfolio) -> Hazards:
    rules, rates = [], []
    if de := portfolio.events.de:
        recovery = (de.recovery.rate, de.recovery.cost, de.recovery.lag) if de.recovery else (0, 0, 0)
        rules.append((key_of("de"), de.correlation, *recovery, DE))
        rates.append(de.rate)
    if pe := portfolio.events.pe:
        rules.append((key_of("pe"), 0, 0, 0, 0, PE))
        rates.append(pe.rate)
    term = loans["term"].to_numpy()
    k = np.arange(term.max() + 2)
    survival = np.where(k <= term.max(), (1 - np.array(rates))[:, None] ** (k / 12), -1.0)
    terms = np.unique(np.quantile(term, np.linspace(0, 1, RISK_LEVELS + 1)[1:], method="higher"))
    tops = np.arange(1, GUIDE_CELLS + 2) / GUIDE_CELLS
    guide = np.array([np.searchsorted(-curve[1:], -tops) for curve in survival], np.uint16).reshape(-1, len(tops))
    keys = np.array([key_of(name) for name in loans["exposure_id"].to_list()], np.uint64)
    level = np.searchsorted(terms, term).astype(np.uint8)
    return Hazards(
        np.array(rules, RULE),
        survival,
        guide,
        keys,
        level,
        np.ascontiguousarray(1 - survival[:, terms]),
        len(rules) - 1 if pe else -1,
        NORMAL_QUANTILES,
        NORMAL_TAILS,
    )


def weather_of(hazards: Hazards, seed: int, scenarios: Array, z: Floats) -> Weather:
    rho = hazards.rules["rho"][:, None, None]
    with np.errstate(divide="ignore"):
        given_z = ndtr((ndtri(hazards.risk)[..., None] - np.sqrt(rho) * z) / np.sqrt(1 - rho))
    return Weather(z, streams(seed, scenarios, hazards.rules["key"].copy()), given_z + SLACK)
