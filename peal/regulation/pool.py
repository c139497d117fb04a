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
CLASS_OF_TYPE = {"ML": "mortgage", "CC": "revolving"}


class PoolRisk(NamedTuple):
    """Arrays are by month, and None where the deal does not give what they need."""

    k_sa: Floats | None  # K_A, with delinquencies
    k_irb: Floats | None
    lgd: Floats
    n: Floats  # the effective number of obligors
    retail: bool
    non_performing: bool
    cars: bool
    balance: Floats  # as reported so far, then in proportion to the schedule


def pool_risk(inputs: Inputs, terms: Capital, base: pl.DataFrame) -> PoolRisk:
    exposures, months = inputs.exposures, np.arange(inputs.maturity + 1)
    asset_class = terms.asset_class or CLASS_OF_TYPE.get(inputs.deal.portfolios[0].type, "other_retail")
    pd, lgd = (_by_exposure(exposures, value) for value in (terms.pd, terms.lgd))
    paying = ~exposures.select(IN_DEFAULT).to_series().to_numpy()
    is_late, later = paying & (exposures["status"] == "late").to_numpy(), exposures["starts"].to_numpy() > inputs.now
    k = irb_capital(asset_class, pd, lgd, terms.sales) + pd * lgd  # K_IRB includes the expected loss
    figures = {"paying": paying, "defaulted": ~paying, "late": is_late, "k": k, "lgd": lgd}
    figures |= {"k_paying": k * paying, "lgd_paying": lgd * paying, "lgd_defaulted": lgd * ~paying}
    if inputs.month:
        figures |= {"later": later, "later_defaulted": later & ~paying, "later_late": later & is_late}
    mean = dict(
        zip(figures, _weighted_by_balance(inputs, np.array(list(figures.values()), float), months), strict=True)
    )
    outstanding, defaulted, late = base["outstanding_capital"].to_numpy(), mean["defaulted"], mean["late"]
    if inputs.month:
        outstanding, defaulted, late = _as_reported(inputs, mean, outstanding)
    since = np.maximum(defaulted - mean["defaulted"], 0)  # of loans that were paying on the tape
    of_the_tape = (
        (1 - defaulted) * _among(mean, "k_paying", "paying", mean["k"])
        + since * _among(mean, "lgd_paying", "paying", mean["lgd"])
        + (defaulted - since) * _among(mean, "lgd_defaulted", "defaulted")
    )
    delinquent = np.minimum(defaulted + late, 1) if terms.delinquent is None else np.full(len(months), terms.delinquent)
    k_irb = None if terms.k_irb is None else np.full(len(months), terms.k_irb)
    retail = asset_class != "corporate"
    balance = exposures["balance"].to_numpy()
    return PoolRisk(
        k_sa=None if terms.k_sa is None else sa_k(terms.k_sa, delinquent, terms.unknown),
        k_irb=k_irb if terms.pd is None else of_the_tape,
        lgd=mean["lgd"],
        n=np.full(len(months), np.inf) if retail or terms.lgd is None else concentration(inputs, months)[1],
        retail=retail,
        non_performing=balance[~paying].sum() >= RULES.npe_share * balance.sum(),
        cars=bool((exposures["type"] == "AL").all()),
        balance=outstanding,
    )


def _as_reported(inputs: Inputs, mean: dict[str, Floats], scheduled: Floats) -> tuple[Floats, Floats, Floats]:
    """The balance, and its shares in default and late. Loans pooled so far go on as now; later ones join as planned."""
    assert inputs.month
    now, t = inputs.now, np.arange(len(scheduled))
    totals, pooled = (
        inputs.month.record.totals[np.minimum(t, now)],
        inputs.exposures.filter(pl.col("starts") <= inputs.now),
    )
    reported, defaulted, late = (totals[f"{name}balance"].to_numpy() for name in ("", "defaulted_", "late_"))
    defaulted, late = (each / np.maximum(reported, 1e-9) for each in (defaulted, late))
    planned = pooled.filter(type="NE")["balance"].to_numpy().sum() / max(pooled["balance"].to_numpy().sum(), 1e-9)
    later = scheduled * mean["later"]
    so_far = np.where(t <= now, reported, (scheduled - later) * (reported / scheduled[now] if scheduled[now] else 1))
    joined = later / np.maximum(so_far + later, 1e-9)
    return (
        so_far + later,
        (1 - joined) * np.maximum(defaulted, planned) + joined * _among(mean, "later_defaulted", "later"),
        (1 - joined) * late + joined * _among(mean, "later_late", "later"),
    )


def _among(mean: dict[str, Floats], figure: str, group: str, otherwise: Floats | float = 0.0) -> Floats:
    return np.where(mean[group] > 0, mean[figure] / np.maximum(mean[group], 1e-300), otherwise)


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
