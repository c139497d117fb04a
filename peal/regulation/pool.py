"""What the rules need to know of the pool, month by month."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import polars as pl

from peal.deal.regulation import Capital
from peal.frames import Array, Floats
from peal.inputs import Inputs
from peal.ongoing.record import record_so_far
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
    k_paying = irb_capital(asset_class, pd, lgd, terms.sales) + pd * lgd  # K_IRB includes the expected loss
    figures = {"defaulted": ~paying, "late": is_late, "k": np.where(paying, k_paying, lgd)}
    if inputs.month:
        figures |= {"later": later} | {f"later {name}": later * values for name, values in figures.items()}
    means = _weighted_by_balance(inputs, np.array([*figures.values(), lgd], float), months)
    pool = dict(zip([*figures, "lgd"], means, strict=True)) | {"balance": base["outstanding_capital"].to_numpy()}
    if inputs.month:
        pool |= _as_reported(inputs, pool, np.asarray(k_paying), lgd)
    defaulted, late = pool["defaulted"], pool["late"]
    delinquent = np.minimum(defaulted + late, 1) if terms.delinquent is None else np.full(len(months), terms.delinquent)
    k_irb = None if terms.k_irb is None else np.full(len(months), terms.k_irb)
    retail = asset_class != "corporate"
    balance = exposures["balance"].to_numpy()
    return PoolRisk(
        k_sa=None if terms.k_sa is None else sa_k(terms.k_sa, delinquent, terms.unknown),
        k_irb=k_irb if terms.pd is None else pool["k"],
        lgd=pool["lgd"],
        n=np.full(len(months), np.inf) if retail or terms.lgd is None else concentration(inputs, months)[1],
        retail=retail,
        non_performing=balance[~paying].sum() >= RULES.npe_share * balance.sum(),
        cars=bool((exposures["type"] == "AL").all()),
        balance=pool["balance"],
    )


def _as_reported(inputs: Inputs, planned: dict[str, Floats], k_paying: Floats, lgd: Floats) -> dict[str, Floats]:
    """Loans pooled so far follow the reports, and then go on as they are now. Later ones join as planned."""
    record, now, scheduled = record_so_far(inputs), inputs.now, planned["balance"]
    t = np.arange(len(scheduled))
    totals = record.totals[np.minimum(t, now)]
    reported = totals["balance"].to_numpy()
    shares = {name: totals[f"{name}_balance"].to_numpy() / np.maximum(reported, 1e-9) for name in ("defaulted", "late")}

    pooled, non_performing = record.states["starts"] <= now, inputs.exposures["type"] == "NE"
    at_first, owed = ((each["balance"] * pooled).to_numpy() for each in (inputs.exposures, record.states))
    in_default = (non_performing | (record.states["status"] == "defaulted")).to_numpy()

    def mean(values: Array, weights: Floats) -> float:
        return float(np.average(values, weights=weights if weights.sum() > 0 else at_first))

    defaulted = shares["defaulted"] = np.maximum(shares["defaulted"], mean(non_performing.to_numpy(), at_first))
    k = (1 - defaulted) * mean(k_paying, owed * ~in_default) + defaulted * mean(lgd, owed * in_default)
    shares["k"] = np.where(t > 0, k, planned["k"])

    later, scale = scheduled * planned["later"], reported / scheduled[now] if scheduled[now] else 1
    so_far = np.where(t <= now, reported, (scheduled - later) * scale)
    balance = so_far + later
    joined = later / np.maximum(balance, 1e-9)
    return {"balance": balance} | {
        name: (1 - joined) * share + scheduled * planned[f"later {name}"] / np.maximum(balance, 1e-9)
        for name, share in shares.items()
    }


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
