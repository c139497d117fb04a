"""What the defaults and prepayments so far say of the common factor Z.

Given Z, a loan survives a summed hazard H with probability 1 - Phi((Phi^-1(1 - e^-H) - sqrt(rho) Z) / sqrt(1 - rho)).
The likelihood multiplies that over the loans that survived, and its fall over those that were struck.
"""

from typing import Any

import numpy as np
import polars as pl
from scipy.special import log_ndtr, ndtri, stdtrit

from peal.core.dates import month_number, month_text
from peal.core.frames import Array, Floats
from peal.deal.exposure_types import STOPS
from peal.deal.keys.events import Hazard
from peal.deal.keys.ongoing import ASSUMED_ROLL
from peal.deal.model import Deal, Portfolio
from peal.deal.revisions import revised
from peal.pool.events.chances import POINT
from peal.pool.events.posterior import GRID, Evidence, Posterior, stretches_of
from peal.pool.events.speeds import cumulative_curve, curves, powers
from peal.pool.model import Pool
from peal.pool.schedules.contracts import batches, schedules
from peal.pool.schedules.rates import Market
from peal.pool.schedules.terms import accrue
from peal.servicing.history import PoolHistory

PRECISION = 300  # summed hazards within a 300th of one another are weighed as one
ROWS_AT_ONCE = 1000
LEAST_OWN = 0.01  # of a loan's own part of the copula: with none, a likelihood would be 0 or 1


def evidence_of(pool: Pool, history: PoolHistory) -> Evidence | None:
    """The factors' posterior, and each loan's hazard so far. None if the deal does not learn, or has no factor."""
    now, closing = history.now, month_number(pool.deal.closing)
    deal = revised(pool.deal, month_text(closing + now))
    correlations = (event.correlation for portfolio in deal.portfolios for event in _endings(portfolio).values())
    if not (deal.ongoing.learn and (deal.dependence.degrees or any(correlations))):
        return None
    # A revision changes the months after its own.
    changes = sorted({0, *(t for month in pool.deal.ongoing.revisions if (t := month_number(month) - closing) < now)})
    in_force = {t: revised(pool.deal, month_text(closing + t)) for t in changes}
    loans = pool.exposures.with_row_index("row").hstack(
        history.states.select("current_until", "lapsed_in", "ever_defaulted", "paid_early", state="status")
    )
    likelihood = np.zeros((len(stretches_of(deal)), len(deal.portfolios), len(GRID)))
    survived: dict[str, Floats] = {}
    for n, portfolio in enumerate(deal.portfolios):
        performing = loans.filter(pl.col("portfolio") == portfolio.name, pl.col("status") != "defaulted")
        if performing.is_empty() or portfolio.starts >= now:
            continue
        months = performing.select("current_until", pl.coalesce("lapsed_in", "current_until"), now=now).to_numpy().T
        k = np.minimum(months - portfolio.starts, performing["term"].to_numpy())
        seen = dict.fromkeys(STOPS, _on_due_dates(performing, k, pool))
        summed = {
            name: _summed_hazard(name, n, performing, seen.get(name, k), in_force, pool, history)
            for name in _endings(portfolio)
        }
        likelihood[:, n] = _log_likelihood(performing, summed, portfolio, deal)
        fresh = performing["ever_defaulted"].to_numpy()  # after a cure, a loan is drawn anew
        for name, hazard in summed.items():
            column = survived.setdefault(f"survived_{name}", np.zeros(loans.height))
            column[performing["row"]] = np.where(fresh, 0, hazard[2])
    return Evidence(Posterior(deal, likelihood), pl.DataFrame(survived))


def _endings(portfolio: Portfolio) -> dict[str, Any]:
    """The events that a report shows: whole stops, as a default, and prepayment."""
    given = ((name, event) for name, event in portfolio.events.given() if isinstance(event, Hazard))
    return {name: event for name, event in given if name == "pe" or (name in STOPS and getattr(event, "share", 1) == 1)}


def _on_due_dates(loans: pl.DataFrame, k: Array, pool: Pool) -> Array:
    """The last due date by each of the months k: only one of those shows whether a loan has stopped."""
    k = k.copy()
    for batch in batches(loans.with_row_index("place").filter(accrue(loans))):
        since, places = schedules(batch, pool.plans, Market.of(pool.deal)).accruals["since"], batch["place"].to_numpy()
        k[:, places] -= since[np.arange(batch.height), k[:, places]]
    return k


def _summed_hazard(
    name: str, n: int, loans: pl.DataFrame, k: Array, in_force: dict[int, Deal], pool: Pool, history: PoolHistory
) -> Floats:
    """The hazard of one event of portfolio n, summed from pooling to each of the months k.

    Each month counts on the assumptions then in force, and on its own index.
    """
    start = pool.deal.portfolios[n].starts
    t, summed = np.arange(start, history.now + 1), np.zeros(k.shape)
    for (since, deal), until in zip(in_force.items(), [*list(in_force)[1:], history.now], strict=True):
        if (event := _endings(deal.portfolios[n]).get(name)) is None:
            continue
        if event.timing:
            curve = cumulative_curve(name, deal.portfolios[n], deal, pool.exposures, pool.plans)
            chance, row = curve[np.minimum(t - start, len(curve) - 1)][None], np.zeros(loans.height, int)
        else:
            chance, row = curves(event, loans, t - start)
        drive = (1 + event.sensitivity) ** (history.totals["index_shift"].to_numpy()[start:] / POINT)
        hazard = -np.log1p(-np.minimum(chance, 1 - 1e-15)) * drive * ((since < t) & (t <= until))
        summed += hazard.cumsum(axis=1)[row, k] * np.minimum(powers(event, loans), 1e3)
    return summed


def _log_likelihood(loans: pl.DataFrame, summed: dict[str, Floats], portfolio: Portfolio, deal: Deal) -> Floats:
    """The log likelihood of what these loans have done, by stretch and Z.

    A late loan counts as a default by its chance of becoming one, and otherwise as a survivor.
    """
    roll = deal.ongoing.late or ASSUMED_ROLL
    late = (loans["state"] == "late").to_numpy() * roll.default / (roll.default + roll.cure)
    defaulted = np.maximum(loans["ever_defaulted"].to_numpy(), late)
    prepaid = (loans["paid_early"] & ~loans["ever_defaulted"]).to_numpy().astype(float)
    borrower = pl.col("borrower_id")
    once = loans.select(borrower.is_null() | borrower.is_first_distinct()).to_series().to_numpy()  # they default as one
    stops = {name: hazard for name, hazard in summed.items() if name != "pe"}
    pe = {name: hazard for name, hazard in summed.items() if name == "pe"}
    parts = [
        (stops, 0, defaulted * once, True),
        (stops, 1, (1 - defaulted) * once, False),
        (pe, 0, prepaid, True),
        (pe, 0, 1 - prepaid, False),
    ]
    total = np.zeros((len(stretches_of(deal)), len(GRID)))
    for events, column, weights, struck in parts:
        if any(deal.dependence.degrees or getattr(portfolio.events, name).correlation for name in events):
            before = np.array([hazard[column] for hazard in events.values()])
            during = np.array([(hazard[1] - hazard[0]) * struck for hazard in events.values()])
            # An event that the assumptions rule out says nothing of Z.
            total += _weighed(
                before, during, weights * (during.any(axis=0) | (not struck)), list(events), portfolio, deal
            )
    return total


def _weighed(
    before: Floats, during: Floats, weights: Floats, names: list[str], portfolio: Portfolio, deal: Deal
) -> Floats:
    """The weighted sum of log P(survives `before`), or of log P(is then struck `during`) where that is not 0."""
    with np.errstate(divide="ignore"):
        rounded = np.exp(np.round(np.log(np.vstack([before, during])) * PRECISION) / PRECISION)
    rows = pl.DataFrame(rounded.T).with_columns(weight=weights).filter(pl.col("weight") > 0)
    groups = rows.group_by(pl.exclude("weight"), maintain_order=True).agg(pl.col("weight").sum()).to_numpy()
    total = np.zeros((len(stretches_of(deal)), len(GRID)))
    for part in np.array_split(groups, len(groups) // ROWS_AT_ONCE + 1):
        first, more, counts = part[:, : len(names)], part[:, len(names) : -1], part[:, -1]
        for w, stretch in enumerate(stretches_of(deal)):
            logs = _log_survival(first, names, stretch, portfolio, deal)
            if more.any():
                fall = -np.expm1(_log_survival(first + more, names, stretch, portfolio, deal) - logs)
                logs = logs + np.log(np.maximum(fall, 1e-300))
            total[w] += np.einsum("r,rz->z", counts, logs)
    return total


def _log_survival(hazards: Floats, names: list[str], stretch: float, portfolio: Portfolio, deal: Deal) -> Floats:
    """Row x Z: the log of the probability of surviving all these events."""
    logs = np.zeros((len(hazards), len(GRID)))
    for name, hazard in zip(names, hazards.T, strict=True):
        rho, degrees = getattr(portfolio.events, name).correlation, deal.dependence.degrees
        chance = np.clip(-np.expm1(-hazard), 1e-30, 1 - 1e-15)
        threshold = stdtrit(degrees, chance) / stretch if degrees and name != "pe" else ndtri(chance)
        common = np.sqrt(rho) * (-1 if name == "pe" else 1)
        logs += log_ndtr((common * GRID - threshold[:, None]) / max(np.sqrt(1 - rho), LEAST_OWN))
    return logs
