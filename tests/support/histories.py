"""Histories with known parameters, simulated here and not by the product."""

import numpy as np
import polars as pl
from scipy.stats import norm

from peal.core.dates import month_text

TERM, RATE, LAG, RECOVERY, COST = 36, 0.01, 5, 0.4, 0.1
FIRST_MONTH = 12 * 2000


def annual_default(age):
    return np.where(age <= 12, 0.04, 0.09)


def annual_prepayment(age):
    return np.where(age <= 18, 0.10, 0.25)


def simulate(seed, loans, vintages=1, rho=0.0, risk=1.0):
    """Annuities, each with the month in which it defaults or prepays, if it does."""
    random, age = np.random.default_rng(seed), np.arange(1, TERM + 1)
    vintage = np.arange(loans) % vintages
    x = np.sqrt(rho) * random.normal(size=vintages)[vintage] + np.sqrt(1 - rho) * random.normal(size=loans)
    default = 1 + np.searchsorted(1 - np.cumprod((1 - risk * annual_default(age)) ** (1 / 12)), norm.cdf(x))
    prepay = 1 + np.searchsorted(1 - np.cumprod((1 - annual_prepayment(age)) ** (1 / 12)), random.random(loans))
    return pl.DataFrame(
        {
            "exposure_id": [f"{seed}-{n}" for n in range(loans)],
            "original_balance": random.lognormal(9, 0.5, loans),
            "born": FIRST_MONTH + 12 * vintage + random.integers(0, 12, loans),
            "ends": np.minimum(np.minimum(default, prepay), TERM),
            "defaults": default <= np.minimum(prepay, TERM),
            "share_back": random.beta(2, 3, loans),
        }
    )


def owed(k):
    return pl.col("original_balance") * (1 - (1 + RATE) ** (k - TERM).clip(upper_bound=0)) / (1 - (1 + RATE) ** -TERM)


PAYMENT = pl.col("original_balance") * RATE / (1 - (1 + RATE) ** -TERM)
born, ends, defaults = pl.col("born"), pl.col("ends"), pl.col("defaults")
RECOVERED = pl.col("share_back") * owed(ends - 1)


def dated(months):
    return months.map_elements(month_text, return_dtype=pl.String)


def outcomes(loans, cutoff, by_cash):
    """A row for each loan at the cut-off, with its events dated either directly or by the sums paid."""
    ended, back = born + ends <= cutoff, defaults & (born + ends + LAG <= cutoff)
    paid = pl.when(ended).then(ends - defaults).otherwise(cutoff - born)
    capital = pl.col("original_balance") - pl.when(ended & ~defaults).then(0).otherwise(owed(paid))
    interest = paid * PAYMENT - (pl.col("original_balance") - owed(paid))
    dates = {
        "default_date": dated(pl.when(ended & defaults).then(born + ends)),
        "closed_date": dated(pl.when(ended & ~defaults).then(born + ends)),
    }
    return loans.filter(born < cutoff).select(
        pl.exclude("born", "ends", "defaults", "share_back"),
        rate=12 * RATE,
        original_term=TERM,
        origination_date=dated(born),
        cutoff_date=pl.lit(month_text(cutoff)),
        status=pl.when(~ended)
        .then(pl.lit("current"))
        .when(defaults)
        .then(pl.lit("written_off"))
        .otherwise(pl.lit("repaid")),
        recovered=pl.when(back).then(RECOVERED),
        recovery_cost=pl.when(back).then(COST * RECOVERED),
        recovery_date=dated(pl.when(back).then(born + ends + LAG)),
        **({"capital_paid": capital, "interest_paid": interest} if by_cash else dates),
    )


def monthly(loans, first, last):
    """A row for each loan open in month `first`, and each month to `last`. A default is late for its first two."""
    k = pl.col("month") - born
    stopped = defaults & (k >= ends)
    back = pl.when(defaults & (k == ends + LAG)).then(RECOVERED).otherwise(0)
    return (
        loans.filter(born <= first, born + ends > first)
        .join(pl.DataFrame({"month": range(first, last + 1)}), how="cross")
        .filter(k <= ends + LAG * defaults)
        .select(
            "exposure_id",
            cutoff_date=dated(pl.col("month")),
            rate=12 * RATE,
            term=TERM - k,
            age=k,
            status=pl.when(k == ends + LAG * defaults)
            .then(pl.lit("closed"))
            .when(stopped & (k < ends + 2))
            .then(pl.lit("late"))
            .when(stopped)
            .then(pl.lit("defaulted"))
            .otherwise(pl.lit("current")),
            balance=pl.when(k == ends + LAG * defaults).then(0).when(stopped).then(owed(ends - 1)).otherwise(owed(k)),
            collected=pl.when(stopped).then(0).otherwise(PAYMENT),
            prepaid=pl.when(~defaults & (k == ends)).then(owed(k)).otherwise(0),
            recovered=back,
            recovery_cost=COST * back,
        )
    )
