"""What the rules need to know of the pool, month by month."""

from collections.abc import Iterator
from functools import reduce
from typing import NamedTuple

import numpy as np
import polars as pl

from peal.deal.regulation import Capital
from peal.frames import Array, Floats
from peal.inputs import Inputs
from peal.ongoing.record import record_so_far
from peal.pool.schedules import batches, schedules
from peal.regulation.formulas import sa_k
from peal.regulation.loans import FIGURES, LoanRisks, in_default
from peal.regulation.rulebook import RULES


class PoolRisk(NamedTuple):
    """Arrays are by month, and None where the deal does not give what they need."""

    k_sa: Floats | None  # K_A, with delinquencies
    k_irb: Floats | None
    lgd: Floats
    n: Floats  # the effective number of obligors
    retail: bool
    non_performing: bool
    cars: bool
    balance: Floats  # as reported so far, then as the schedules run it down


def pool_risk(inputs: Inputs, terms: Capital, base: pl.DataFrame) -> PoolRisk:
    exposures, months = inputs.exposures, np.arange(inputs.maturity + 1)
    risks, record = LoanRisks(inputs), record_so_far(inputs)
    figures, outstanding = risks.figures(record.states, inputs.now), base["outstanding_capital"].to_numpy()
    if inputs.month:
        sums = np.hstack([record.risks.to_numpy().T, _run_down(inputs, record.states, figures, months)])
        means, outstanding = _means(sums), sums[0]
    elif (figures == figures[:, :1]).all():
        means = np.repeat(figures[:, :1], len(months), axis=1)
    else:
        parts = (np.einsum("fe,et->ft", figures[:, rows], owed) for rows, owed in _balances(inputs, months))
        means = _means(reduce(np.add, parts))
    pool = dict(zip(FIGURES, means, strict=True))
    defaulted, late = pool["defaulted"], pool["late"]
    delinquent = np.minimum(defaulted + late, 1) if terms.delinquent is None else np.full(len(months), terms.delinquent)
    k_irb = None if terms.k_irb is None else np.full(len(months), terms.k_irb)
    retail = risks.asset_class != "corporate"
    balance = exposures["balance"].to_numpy()
    return PoolRisk(
        k_sa=None if terms.k_sa is None else sa_k(terms.k_sa, delinquent, terms.unknown),
        k_irb=k_irb if terms.pd is None else pool["k"],
        lgd=pool["lgd"],
        n=np.full(len(months), np.inf) if retail or terms.lgd is None else concentration(inputs, months)[1],
        retail=retail,
        non_performing=balance[in_default(exposures)].sum() >= RULES.npe_share * balance.sum(),
        cars=bool((exposures["type"] == "AL").all()),
        balance=outstanding,
    )


def _run_down(inputs: Inputs, states: pl.DataFrame, figures: Floats, months: Array) -> Floats:
    """Figure x month after now, times the balances: each reported one falls in proportion to its own schedule.

    One that has defaulted since it was pooled, or is past its term, has none, and falls with the whole pool's.
    """
    now, balance, later = inputs.now, states["balance"].to_numpy(), (states["starts"] > inputs.now).to_numpy()
    has_defaulted = (states["status"] == "defaulted").to_numpy() & ~in_default(inputs.exposures)
    sums, adrift, whole = np.zeros((len(figures), len(months))), np.zeros(len(figures)), np.zeros(len(months))
    for rows, owed in _balances(inputs, months):
        on_schedule = later[rows] | (owed[:, now] > 0) & ~has_defaulted[rows]
        scale = np.divide(balance[rows], owed[:, now], out=np.ones(len(rows)), where=owed[:, now] > 0)
        sums += np.einsum("fe,et->ft", figures[:, rows] * scale * on_schedule, owed)
        adrift += np.einsum("fe,e->f", figures[:, rows], balance[rows] * ~on_schedule)
        whole += owed[~later[rows]].sum(axis=0)
    return np.asarray(sums + np.outer(adrift, whole / (whole[now] or 1)))[:, now + 1 :]


def _means(sums: Floats) -> Floats:
    """Over the balance, which is the first figure. Once nothing is outstanding, the last month's hold."""
    last = np.maximum.accumulate(np.where(sums[0] > 0, np.arange(sums.shape[1]), 0))
    return np.asarray(sums[:, last] / np.maximum(sums[0, last], 1e-300))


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


def _balances(inputs: Inputs, months: Array) -> Iterator[tuple[Array, Floats]]:
    """Some exposures' rows, and their capital outstanding after each of these months."""
    exposures = inputs.exposures.with_row_index("row")
    if not months.any():
        yield exposures["row"].to_numpy(), (exposures["balance"] * (exposures["starts"] == 0)).to_numpy()[:, None]
        return
    for loans in batches(exposures):
        owed, k = schedules(loans, inputs.plans, inputs.deal.index).owed, months - loans["starts"][0] + 1
        yield loans["row"].to_numpy(), owed[:, k.clip(0, owed.shape[1] - 1)] * ((k > 0) & (k < owed.shape[1]))
