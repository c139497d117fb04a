"""What the kernel is measured against, in NumPy."""

import numpy as np
import polars as pl
from scipy.special import ndtr, ndtri

from benchmarks.pools import EVENTS


def numpy_scenarios(exposures: pl.DataFrame, scenarios: int, maturity: int):
    """The event baseline: losses and spot flows of a pool of annuities, as two arrays of scenario x month.

    It works only on the loans that an event strikes, looks balances up in a table, and books lost
    instalments as steps. It leaves out the performance counts, which the kernel also keeps.
    """
    r, term, payment, owed = _annuities(exposures, maturity)
    de, recovery = EVENTS["de"], EVENTS["de"]["recovery"]
    default_hazard, prepay_hazard = (-np.log1p(-EVENTS[event]["rate"]) / 12 for event in ("de", "pe"))
    threshold = ndtri(-np.expm1(-default_hazard * term))
    common, own = np.sqrt(de["correlation"]), np.sqrt(1 - de["correlation"])

    random, size = np.random.default_rng(1), maturity + recovery["lag"] + 2
    losses, spot = np.empty((2, scenarios, maturity + 1))
    for s in range(scenarios):
        x = common * random.standard_normal() + own * random.standard_normal(len(term))
        month = np.ceil(random.standard_exponential(len(term)) / prepay_hazard).astype(np.intp)
        at_risk = np.flatnonzero(x <= threshold)
        default_month = np.ceil(-np.log(ndtr(-x[at_risk])) / default_hazard).astype(np.intp)
        wins = default_month <= month[at_risk]
        defaults, default_month = at_risk[wins], default_month[wins]
        month[defaults] = size
        prepays = np.flatnonzero(month <= term)
        prepay_month = month[prepays]
        stopped, when = np.concatenate([defaults, prepays]), np.concatenate([default_month, prepay_month])
        lost = payment[stopped]
        losses[s] = (np.bincount(when, lost, size) - np.bincount(term[stopped] + 1, lost, size)).cumsum()[
            : maturity + 1
        ]
        prepaid = np.bincount(prepay_month, owed[prepays, prepay_month] * (1 + r[prepays]), size)
        recovered = np.bincount(default_month + recovery["lag"], owed[defaults, default_month], size)
        spot[s] = (prepaid + recovery["rate"] * recovered)[: maturity + 1]
    return losses, spot


def dense_scenarios(exposures: pl.DataFrame, scenarios: int, maturity: int):
    """The same from the paper's equations as they stand: a step function of loan x month for each event."""
    r, term, payment, owed = _annuities(exposures, maturity)
    t, de, recovery = np.arange(maturity + 1), EVENTS["de"], EVENTS["de"]["recovery"]
    due = payment[:, None] * ((t >= 1) & (t <= term[:, None]))
    settlement, recovered = owed * (1 + r[:, None]), owed * recovery["rate"]
    default_hazard, prepay_hazard = (-np.log1p(-EVENTS[event]["rate"]) / 12 for event in ("de", "pe"))
    common, own = np.sqrt(de["correlation"]), np.sqrt(1 - de["correlation"])

    random = np.random.default_rng(1)
    losses, spot = np.empty((2, scenarios, maturity + 1))
    for s in range(scenarios):
        x = common * random.standard_normal() + own * random.standard_normal((len(term), 1))
        default = np.ceil(-np.log(ndtr(-x)) / default_hazard)
        prepay = np.ceil(random.standard_exponential((len(term), 1)) / prepay_hazard)
        losses[s] = (due * (t >= np.minimum(default, prepay))).sum(axis=0)
        spot[s] = (settlement * ((t == prepay) & (prepay < default))).sum(axis=0)
        spot[s, recovery["lag"] :] += (recovered * ((t == default) & (default <= prepay))).sum(axis=0)[
            : -recovery["lag"]
        ]
    return losses, spot


def two_uniforms(loans: int, scenarios: int):
    """The floor: what any sampler in NumPy must draw."""
    random, drawn = np.random.default_rng(1), np.empty((2, loans))
    for _ in range(scenarios):
        random.random(out=drawn)


def _annuities(exposures: pl.DataFrame, maturity: int):
    """Each loan's monthly rate, term and instalment, and the capital that it owes before each month."""
    balance, rate, term = (exposures[name].to_numpy() for name in ("balance", "rate", "term"))
    r = rate / 12
    payment = balance * r / (1 - (1 + r) ** -term)
    left = np.maximum(term[:, None] + 1 - np.arange(maturity + 1), 0)
    return r, term, payment, (payment / r)[:, None] * (1 - (1 + r[:, None]) ** -left)
