"""Default and prepayment curves by loan age, as competing risks.

A band's monthly probability is the balance that the event takes over the balance at risk, as the trade's CDR and
CPR are. A loan is at risk until it defaults, prepays, matures or is last seen.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy import stats

from peal.core.frames import Floats
from peal.studies.calibrate.history import History, with_schedules

CONFIDENCE = 0.95
BAND_MONTHS = 6
EVENTS_IN_A_BAND = 20  # with fewer, it is joined to the next
FEWEST_VINTAGES = 3
OUTCOME = {"de": "default", "pe": "prepaid"}
SUMS = ("at_risk", "squares", "taken", "months", "events")


@dataclass(frozen=True)
class Estimate:
    value: float
    low: float
    high: float


@dataclass(frozen=True)
class Band:
    age: int  # its first
    annual: Estimate
    events: int
    months: int  # loan-months at risk


def followed(history: History, event: str) -> pl.DataFrame:
    """The loans with `months` at risk of the event, and whether it `struck` in the last."""
    struck = pl.col("outcome").eq_missing(OUTCOME[event])
    if event == "de":  # the latest months' defaults are not known yet; one that is known began before them
        known = pl.min_horizontal("exit", pl.col("watched") - history.default_lag)
        struck &= (known > 0).any()  # with no month of any survivor to set against them, they would be 100%
        months = pl.max_horizontal(known, struck.cast(pl.Int32))
    else:  # a default wins its month, and the last instalment cannot be paid early
        months = pl.min_horizontal(pl.col("exit") - pl.col("outcome").eq_missing("default"), pl.col("term") - 1)
        struck &= (months == pl.col("exit")) & (months > 0)
    return history.loans.with_columns(months=months, struck=struck)


def fit_curve(loans: pl.DataFrame) -> list[Band]:
    """The annual rate by band of age, of loans as `followed` gives them. Empty if none was ever at risk."""
    sums = _by_vintage_and_band(loans)
    if not sums["months"].any():
        return []
    firsts, gathered = [0], 0
    events = sums["events"].sum(axis=0)
    for band, count in enumerate(events):
        if (gathered := gathered + count) >= EVENTS_IN_A_BAND and events[band + 1 :].sum() >= EVENTS_IN_A_BAND:
            firsts.append(band + 1)
            gathered = 0
    merged = {name: np.add.reduceat(values, firsts, axis=1) for name, values in sums.items()}
    return [_band(first * BAND_MONTHS + 1, *(merged[name][:, n] for name in SUMS)) for n, first in enumerate(firsts)]


def _by_vintage_and_band(loans: pl.DataFrame) -> dict[str, Floats]:
    loans = loans.with_columns(pl.col("vintage").fill_null(0).rank("dense") - 1)
    shape = loans["vintage"].n_unique(), int((loans["age"] + loans["term"]).to_numpy().max()) // BAND_MONTHS + 1
    sums = np.zeros((len(SUMS), shape[0] * shape[1]))
    for batch, schedule in with_schedules(loans):
        k = np.arange(schedule.owed.shape[1])
        i, k = np.nonzero((k > 0) & (k <= batch["months"].to_numpy()[:, None]))
        cell = (
            batch["vintage"].to_numpy()[i].astype(int) * shape[1] + (batch["age"].to_numpy()[i] + k - 1) // BAND_MONTHS
        )
        owed, struck = schedule.owed[i, k], batch["struck"].to_numpy()[i] & (k == batch["months"].to_numpy()[i])
        for total, weights in zip(sums, (owed, owed**2, owed * struck, np.ones(len(i)), struck), strict=True):
            total += np.bincount(cell, weights, len(total))
    return dict(zip(SUMS, sums.reshape(-1, *shape), strict=True))


def _band(age: int, at_risk: Floats, squares: Floats, taken: Floats, months: Floats, events: Floats) -> Band:
    """One band's rate and interval, from sums by vintage.

    The interval is Jeffreys's, for as many equal trials as give the same variance.
    """
    p, tail = taken.sum() / at_risk.sum(), (1 - CONFIDENCE) / 2
    trials = at_risk.sum() ** 2 / squares.sum()
    if (vintages := np.count_nonzero(at_risk)) >= FEWEST_VINTAGES:
        # Loans of one vintage share their luck, so the spread between vintages counts if it is wider.
        between = ((taken - p * at_risk) ** 2).sum() / at_risk.sum() ** 2 * vintages / (vintages - 1)
        widening = (stats.t(vintages - 1).isf(tail) / stats.norm.isf(tail)) ** 2
        trials = min(trials, p * (1 - p) / (between * widening)) if between else trials
    low, high = stats.beta(p * trials + 0.5, (1 - p) * trials + 0.5).ppf([tail, 1 - tail])
    annual = Estimate(*(float(1 - (1 - monthly) ** 12) for monthly in (p, min(low, p), max(high, p))))
    return Band(age, annual, int(events.sum()), int(months.sum()))
