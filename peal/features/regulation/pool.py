"""What the rules need to know of the pool's loans, month by month."""

from collections.abc import Iterator
from functools import reduce
from typing import NamedTuple

import numpy as np
import polars as pl

from peal.core.frames import Array, Floats
from peal.deal.keys.regulation import Capital
from peal.deal.revisions import capital_in_force, capital_terms
from peal.features.regulation.formulas import FULL
from peal.features.regulation.loans import CLASS_OF_TYPE, FIGURES, asset_class, in_default, loan_figures, obligors
from peal.features.regulation.rulebook import RULES
from peal.pool.model import Pool
from peal.pool.schedules.contracts import batches, schedules
from peal.pool.schedules.rates import Market
from peal.problems import counted
from peal.servicing.history import PoolHistory

STS_CLASS_OF_TYPE = CLASS_OF_TYPE | dict.fromkeys(("AL", "SL", "QP", "QS"), "other_retail")
Balances = Iterator[tuple[Array, Floats]]  # some exposures' rows, and their capital outstanding by month


class PoolRisk(NamedTuple):
    """The pool's figures, by month: as reported so far, then as the schedules run the loans down."""

    balance: Floats  # with the loans that are still to be bought, which count in every figure
    delinquent: Floats  # W; this and the next three are means by balance
    k: Floats  # K_IRB, from `pd`
    expected_loss: Floats
    lgd: Floats
    n: Floats  # the effective number of obligors
    retail: bool
    cars: bool
    sts_bars: list[str]


def pool_risk(pool: Pool, history: PoolHistory, base: pl.DataFrame) -> PoolRisk:
    """The pool's balance, W, K_IRB, LGD and N."""
    months, now = np.arange(pool.maturity + 1), history.now
    terms = capital_in_force(pool.deal, now)
    figures, retail = loan_figures(pool, history.states, now), asset_class(pool, terms) != "corporate"

    def balances() -> Balances:
        opening, starts = (pool.exposures[name].to_numpy()[:, None] for name in ("balance", "starts"))
        for rows, owed in _run_down(pool, history, months) if now else scheduled_balances(pool, months):
            yield rows, np.where(months < starts[rows], opening[rows], owed)

    if not now and (figures == figures[:, :1]).all():
        sums = figures[:, :1] * (base["outstanding_capital"].to_numpy() + pool.to_be_bought)
    else:
        sums = reduce(np.add, (np.einsum("fe,et->ft", figures[:, rows], owed) for rows, owed in balances()))
    squares = np.zeros(len(months)) if retail else concentration(pool, balances())[1]  # retail's p has no N
    if now:
        sums[:, : now + 1], squares[: now + 1] = history.measures[FIGURES].to_numpy().T, history.measures["squares"]
    last = np.maximum.accumulate(np.where(sums[0] > 0, months, 0))  # once nothing is outstanding, the last means hold
    delinquent, k, expected_loss, lgd = sums[1:, last] / np.maximum(sums[0, last], 1e-300)
    n = np.divide(sums[0] ** 2, squares, out=np.ones(len(months)), where=squares > 0).clip(1)
    cars = (pool.exposures["type"] == "AL").all()
    bars = sts_bars(pool) if any(in_force.sts for in_force in capital_terms(pool.deal, now).values()) else []
    return PoolRisk(
        balance=sums[0],
        delinquent=delinquent,
        k=k,
        expected_loss=expected_loss,
        lgd=lgd,
        n=n,
        retail=retail,
        cars=cars,
        sts_bars=bars,
    )


def _run_down(pool: Pool, history: PoolHistory, months: Array) -> Balances:
    """The loans' balances by month, as each reported one falls in proportion to its own schedule.

    One that has defaulted since it was pooled, or is past its term, has none, and falls with the whole pool's.
    """
    now, states = history.now, history.states
    balance, later = states["balance"].to_numpy(), (states["starts"] > now).to_numpy()
    has_defaulted = (states["status"] == "defaulted").to_numpy() & ~in_default(pool.exposures)
    whole = reduce(np.add, (owed[~later[rows]].sum(axis=0) for rows, owed in scheduled_balances(pool, months)))
    for rows, owed in scheduled_balances(pool, months):
        on_schedule = later[rows] | (owed[:, now] > 0) & ~has_defaulted[rows]
        scale = np.divide(balance[rows], owed[:, now], out=np.ones(len(rows)), where=owed[:, now] > 0)
        adrift = np.outer(balance[rows], whole / (whole[now] or 1))
        yield rows, np.where(on_schedule[:, None], owed * scale[:, None], adrift)


def concentration(pool: Pool, balances: Balances) -> tuple[Floats, Floats]:
    """By month: the largest obligor's share, and the sum of the squares of the obligors' balances."""
    obligor, parts = obligors(pool.exposures), []
    together: Floats | None = None
    for rows, owed in balances:
        alone = obligor[rows] == 0
        together = np.zeros((obligor.max() + 1, owed.shape[1])) if together is None else together
        np.add.at(together, obligor[rows][~alone], owed[~alone])
        parts.append(_sum_max_and_squares(owed[alone]))
    whole, largest, squares = np.stack([*parts, _sum_max_and_squares(np.asarray(together))], axis=1)
    return largest.max(axis=0) / np.maximum(whole.sum(axis=0), 1e-300), squares.sum(axis=0)


def _sum_max_and_squares(owed: Floats) -> Floats:
    return np.array([owed.sum(axis=0), owed.max(axis=0, initial=0), (owed**2).sum(axis=0)])


def largest_obligor(pool: Pool) -> Floats:
    """By month, the largest obligor's share of the pool in the latest month in which loans joined it."""
    poolings = np.unique(pool.exposures["starts"])
    shares = concentration(pool, scheduled_balances(pool, poolings))[0]
    return np.asarray(shares[np.searchsorted(poolings, np.arange(pool.maturity + 1), "right") - 1])


def sts_bars(pool: Pool) -> list[str]:
    """Each condition of Article 243(2) that the pool is seen to break when it is pooled."""
    exposures = pool.exposures
    terms = pool.deal.capital or Capital()
    bars = []
    kinds = {terms.asset_class or STS_CLASS_OF_TYPE.get(kind, "corporate") for kind in exposures["type"].unique()}
    if (largest := largest_obligor(pool).max()) > RULES.largest_obligor + 1e-9:
        bars.append(f"(a) one obligor has {largest:.2%} of the pool, above {RULES.largest_obligor:.0%}")
    if (weight := FULL * (terms.k_sa or 0)) > (most := max(RULES.sts_weight[kind] for kind in kinds)) + 1e-9:
        bars.append(f"(b) `k_sa` is a standardized weight of {weight:.0%}, above {most:.0%}")
    if "mortgage" in kinds and (above := int((exposures["balance"] > exposures["collateral"]).sum())):
        bars.append(f"(d) the loan-to-value of {counted(above, 'loan')} is above 100%")
    return bars


def scheduled_balances(pool: Pool, months: Array) -> Balances:
    """The capital outstanding after each of these months, in the base scenario."""
    exposures = pool.exposures.with_row_index("row")
    if not months.any():
        yield exposures["row"].to_numpy(), (exposures["balance"] * (exposures["starts"] == 0)).to_numpy()[:, None]
        return
    for loans in batches(exposures):
        owed, k = schedules(loans, pool.plans, Market.of(pool.deal)).owed, months - loans["starts"][0] + 1
        yield loans["row"].to_numpy(), owed[:, k.clip(0, owed.shape[1] - 1)] * ((k > 0) & (k < owed.shape[1]))
