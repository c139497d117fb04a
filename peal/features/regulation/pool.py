"""What the rules need to know of the pool, month by month."""

from collections.abc import Iterator
from functools import reduce
from typing import NamedTuple

import numpy as np
import polars as pl

from peal.core.frames import Array, Floats
from peal.deal.keys.regulation import Capital
from peal.features.regulation.formulas import sa_k
from peal.features.regulation.loans import FIGURES, LoanRisks, in_default
from peal.features.regulation.rulebook import RULES
from peal.pool.model import Pool
from peal.pool.schedules.contracts import batches, schedules
from peal.servicing.history import PoolHistory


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


def pool_risk(pool: Pool, history: PoolHistory, terms: Capital, base: pl.DataFrame) -> PoolRisk:
    """The pool's K, LGD, N and balance by month: as reported so far, then as its schedules run down."""
    exposures, months = pool.exposures, np.arange(pool.maturity + 1)
    risks = LoanRisks(pool)
    figures, outstanding = risks.figures(history.states, history.now), base["outstanding_capital"].to_numpy()
    if history.now:
        sums = np.hstack([history.measures.to_numpy().T, _run_down(pool, history, figures, months)])
        means, outstanding = _means(sums), sums[0]
    elif (figures == figures[:, :1]).all():
        means = np.repeat(figures[:, :1], len(months), axis=1)
    else:
        parts = (np.einsum("fe,et->ft", figures[:, rows], owed) for rows, owed in _balances(pool, months))
        means = _means(reduce(np.add, parts))
    average = dict(zip(FIGURES, means, strict=True))
    defaulted, late = average["defaulted"], average["late"]
    delinquent = np.minimum(defaulted + late, 1) if terms.delinquent is None else np.full(len(months), terms.delinquent)
    k_irb = None if terms.k_irb is None else np.full(len(months), terms.k_irb)
    retail = risks.asset_class != "corporate"
    balance = exposures["balance"].to_numpy()
    return PoolRisk(
        k_sa=None if terms.k_sa is None else sa_k(terms.k_sa, delinquent, terms.unknown),
        k_irb=k_irb if terms.pd is None else average["k"],
        lgd=average["lgd"],
        n=np.full(len(months), np.inf) if retail or terms.lgd is None else concentration(pool, months)[1],
        retail=retail,
        non_performing=balance[in_default(exposures)].sum() >= RULES.npe_share * balance.sum(),
        cars=bool((exposures["type"] == "AL").all()),
        balance=outstanding,
    )


def _run_down(pool: Pool, history: PoolHistory, figures: Floats, months: Array) -> Floats:
    """Figure x month after now, times the balances: each reported one falls in proportion to its own schedule.

    One that has defaulted since it was pooled, or is past its term, has none, and falls with the whole pool's.
    """
    now, states = history.now, history.states
    balance, later = states["balance"].to_numpy(), (states["starts"] > now).to_numpy()
    has_defaulted = (states["status"] == "defaulted").to_numpy() & ~in_default(pool.exposures)
    sums, adrift, whole = np.zeros((len(figures), len(months))), np.zeros(len(figures)), np.zeros(len(months))
    for rows, owed in _balances(pool, months):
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


def concentration(pool: Pool, months: Array) -> tuple[Floats, Floats]:
    """The largest obligor's share, and N = (sum EAD)^2 / sum EAD^2, on the scheduled balances of these months."""
    borrower = pl.col("borrower_id")
    shared = pool.exposures.select(pl.when(borrower.is_duplicated()).then(borrower).rank("dense").fill_null(0))
    obligor = shared.to_series().to_numpy()  # 0 for an exposure that is its borrower's only one
    together = np.zeros((obligor.max() + 1, len(months)))
    whole, largest, squares = np.zeros((3, len(months)))
    for rows, owed in _balances(pool, months):
        alone = obligor[rows] == 0
        np.add.at(together, obligor[rows][~alone], owed[~alone])
        whole += owed.sum(axis=0)
        largest = np.maximum(largest, owed[alone].max(axis=0, initial=0))
        squares += (owed[alone] ** 2).sum(axis=0)
    largest, squares = np.maximum(largest, together.max(axis=0)), squares + (together**2).sum(axis=0)
    return largest / np.maximum(whole, 1e-300), np.maximum(whole**2 / np.maximum(squares, 1e-300), 1)


def _balances(pool: Pool, months: Array) -> Iterator[tuple[Array, Floats]]:
    """Some exposures' rows, and their capital outstanding after each of these months."""
    exposures = pool.exposures.with_row_index("row")
    if not months.any():
        yield exposures["row"].to_numpy(), (exposures["balance"] * (exposures["starts"] == 0)).to_numpy()[:, None]
        return
    for loans in batches(exposures):
        owed, k = schedules(loans, pool.plans, pool.deal.index).owed, months - loans["starts"][0] + 1
        yield loans["row"].to_numpy(), owed[:, k.clip(0, owed.shape[1] - 1)] * ((k > 0) & (k < owed.shape[1]))
