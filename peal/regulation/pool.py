"""What the rules need to know of the pool, month by month."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import polars as pl

from peal.deal.regulation import Capital
from peal.frames import Array, Floats
from peal.inputs import Inputs
from peal.pool.schedules import batches, schedules
from peal.regulation.formulas import irb_capital, sa_k
from peal.regulation.rulebook import RULES

IN_DEFAULT = (pl.col("status") == "defaulted") | (pl.col("type") == "NE")
CLASS_OF_TYPE = {"CL": "corporate", "ML": "mortgage", "CC": "revolving"}


class PoolRisk(NamedTuple):
    """Arrays are by month, and None where the deal does not give what they need."""

    k_sa: Floats | None  # K_A, with delinquencies
    k_irb: Floats | None
    lgd: Floats
    n: Floats  # the effective number of obligors
    retail: bool
    non_performing: bool
    cars: bool
    to_be_bought: Floats  # the capital of portfolios that are not yet pooled


def pool_risk(inputs: Inputs, terms: Capital) -> PoolRisk:
    exposures, months = inputs.exposures, np.arange(inputs.maturity + 1)
    asset_class = terms.asset_class or CLASS_OF_TYPE.get(inputs.deal.portfolios[0].type, "other_retail")
    pd, lgd = (_by_exposure(exposures, value) for value in (terms.pd, terms.lgd))
    paying = ~exposures.select(IN_DEFAULT).to_series().to_numpy()
    figures = [
        ~paying,
        paying & (exposures["status"] == "late").to_numpy(),
        lgd,
        irb_capital(asset_class, pd, lgd, terms.sales) + pd * lgd,  # K_IRB includes the expected loss
    ]
    defaulted, late, lgd, k_paying = _weighted_by_balance(inputs, np.array(figures, float), months)
    if inputs.month:  # as reported so far, and as now from here on
        totals = inputs.month.record.totals[np.minimum(months, inputs.now)]
        reported = (totals[f"{name}_balance"] / totals["balance"].clip(1e-9) for name in ("defaulted", "late"))
        planned_share = exposures.filter(type="NE")["balance"].to_numpy().sum() / inputs.capital
        defaulted, late = (share.to_numpy() for share in reported)
        defaulted = np.maximum(defaulted, planned_share)
    delinquent = np.minimum(defaulted + late, 1) if terms.delinquent is None else np.full(len(months), terms.delinquent)
    k_irb = None if terms.k_irb is None else np.full(len(months), terms.k_irb)
    retail = asset_class != "corporate"
    balance = exposures["balance"].to_numpy()
    return PoolRisk(
        k_sa=None if terms.k_sa is None else sa_k(terms.k_sa, delinquent, terms.unknown),
        k_irb=k_irb if terms.pd is None else (1 - defaulted) * k_paying + defaulted * lgd,
        lgd=lgd,
        n=np.full(len(months), np.inf) if retail or terms.lgd is None else concentration(inputs, months)[1],
        retail=retail,
        non_performing=balance[~paying].sum() >= RULES.npe_share * balance.sum(),
        cars=bool((exposures["type"] == "AL").all()),
        to_be_bought=balance.sum() - np.bincount(exposures["starts"], balance, len(months)).cumsum(),
    )


def concentration(inputs: Inputs, months: Array) -> tuple[Floats, Floats]:
    """The largest obligor's share, and N = (sum EAD)^2 / sum EAD^2, on the scheduled balances of these months."""
    borrower = pl.col("borrower_id")
    shared = inputs.exposures.select(pl.when(borrower.is_duplicated()).then(borrower).rank("dense").fill_null(0))
    obligor = shared.to_series().to_numpy()  # 0 for an exposure that is its borrower's only one
    together = np.zeros((obligor.max() + 1, len(months)))
    whole, largest, squares = np.zeros((3, len(months)))
    for rows, owed in _balances(inputs, months):
        alone = obligor[rows] == 0
        np.add.at(together, obligor[rows][~alone], owed[~alone])
        whole += owed.sum(axis=0)
        largest = np.maximum(largest, owed[alone].max(axis=0, initial=0))
        squares += (owed[alone] ** 2).sum(axis=0)
    largest, squares = np.maximum(largest, together.max(axis=0)), squares + (together**2).sum(axis=0)
    return largest / np.maximum(whole, 1e-300), np.maximum(whole**2 / np.maximum(squares, 1e-300), 1)


def _by_exposure(exposures: pl.DataFrame, value: float | str | dict[str, float] | None) -> Floats:
    if isinstance(value, dict):
        return exposures["portfolio"].replace_strict(value, return_dtype=pl.Float64).to_numpy()
    return exposures["pd"].to_numpy() if isinstance(value, str) else np.full(exposures.height, value or 0.0)


def _weighted_by_balance(inputs: Inputs, figures: Floats, months: Array) -> Floats:
    """Figure x month. Once nothing is outstanding, the last month's hold."""
    if (figures == figures[:, :1]).all():
        return np.repeat(figures[:, :1], len(months), axis=1)
    sums, whole = np.zeros((len(figures), len(months))), np.zeros(len(months))
    for rows, owed in _balances(inputs, months):
        sums += np.einsum("fe,et->ft", figures[:, rows], owed)
        whole += owed.sum(axis=0)
    last = np.maximum.accumulate(np.where(whole > 0, months, 0))
    return np.asarray(sums[:, last] / np.maximum(whole[last], 1e-300))


def _balances(inputs: Inputs, months: Array) -> Iterator[tuple[Array, Floats]]:
    """Some exposures' rows, and their capital outstanding after each of these months."""
    exposures = inputs.exposures.with_row_index("row")
    if not months.any():
        yield exposures["row"].to_numpy(), (exposures["balance"] * (exposures["starts"] == 0)).to_numpy()[:, None]
        return
    for loans in batches(exposures):
        owed, k = schedules(loans, inputs.plans, inputs.deal.index).owed, months - loans["starts"][0] + 1
        yield loans["row"].to_numpy(), owed[:, k.clip(0, owed.shape[1] - 1)] * ((k > 0) & (k < owed.shape[1]))
