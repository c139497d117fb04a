"""The largest pool within linear limits: a linear programme, rounded to whole loans.

    maximize  sum b(i) x(i) (1 + e r(i))   subject to   sum b(i) x(i) (v(j, i) - bound(j)) <= 0,   sum b(i) x(i) <= size

The r(i) are random and e is tiny, so that they only choose among equally large pools. The programme is solved on
buckets of loans, which are split by the sign of each loan's reduced cost until no loan would move (Bienstock and
Zuckerberg, 2010).
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, linprog, milp

from peal.core.frames import Array, Floats
from peal.problems import RunError

TIE_BREAK = 2e-4  # e
SOLVED = TIE_BREAK / 100  # of the pool: the gap at which the buckets are fine enough
CLOSE_ENOUGH = 5e-4  # of the pool: what rounding may cost before more loans are freed
FREED = (150, 600, 2400)  # how many loans near the margin the rounding may take or leave, try by try
MOST_BUCKETS, MOST_SPLITS, MOST_NODES = 400, 300, 500
CLEARANCE = 1e-6  # in mean loans: the solver's own tolerance, by which a bound is drawn in
DUST = 1e-9


class Rows(NamedTuple):
    """Limits on weighted means: for each row, that of its `values` over the chosen loans is at most its bound."""

    values: sparse.csr_array  # row x loan
    bounds: Floats

    def excess(self, weights: Floats) -> Floats:
        """By row: above 0 if loans with these weights break it."""
        return np.asarray(self.values @ weights - self.bounds * weights.sum())


class Relaxed(NamedTuple):
    shares: Floats  # x, by loan
    reduced_costs: Floats


def largest_pool(balances: Floats, rows: Rows, size: float, luck: Floats) -> Array:
    """By loan, whether it is chosen. None is, if no pool meets the limits."""
    unit = balances.mean()
    balances, size = balances / unit, min(size, balances.sum() + unit) / unit
    if balances.sum() <= size and holds(rows, balances):
        return np.ones(len(balances), bool)
    gains = 1 + TIE_BREAK * luck
    relaxed = _relaxed(balances, rows, size, gains)
    best, most = np.zeros(len(balances), bool), relaxed.shares @ balances
    for count in FREED if most > DUST else ():
        chosen = _rounded(balances, rows, size, gains, relaxed, count)
        best = chosen if chosen @ balances > best @ balances else best
        if best @ balances >= (1 - CLOSE_ENOUGH) * most or count >= len(balances):
            break
    return best


def holds(rows: Rows, weights: Floats) -> bool:
    """Whether loans with these weights meet every row, but for the rounding of floats."""
    return bool((rows.excess(weights) <= 1e-13 * weights.sum()).all())


def _with_a_total(values: sparse.csr_array, bounds: Floats, amounts: Floats) -> tuple[sparse.csr_array, Floats]:
    """The rows over some variables and a last one, their total, which keeps them sparse; and that one's equation."""
    return sparse.hstack([values, -bounds[:, None]], "csr"), np.append(amounts, -1.0)[None]


def _relaxed(balances: Floats, rows: Rows, size: float, gains: Floats) -> Relaxed:
    """The programme's solution with parts of loans allowed. Few loans are then in part."""
    loans, by_loan = np.arange(len(balances)), sparse.csr_array(rows.values.T)
    buckets = np.unique((gains - 1) // (TIE_BREAK / 4), return_inverse=True)[1]
    for _ in range(MOST_SPLITS):
        sums = sparse.csr_array((balances, (buckets, loans)))
        amounts, worth = sums.sum(axis=1), sums @ gains
        # A bucket's variable is the amount taken of it.
        limits, total = _with_a_total((sums @ by_loan).T / amounts, rows.bounds, np.ones(len(amounts)))
        ranges = np.column_stack([np.zeros(len(amounts) + 1), np.append(amounts, size)])
        solved = linprog(
            -np.append(worth / amounts, 0) / TIE_BREAK, limits, np.zeros(len(rows.bounds)), total, [0], ranges
        )
        if not solved.success:
            raise RunError(f"The linear programme failed ({solved.message})")
        duals, of_the_total = TIE_BREAK * solved.ineqlin.marginals, TIE_BREAK * solved.eqlin.marginals[0]
        reduced_costs = gains + by_loan @ duals + of_the_total
        levels = (solved.x[:-1] / amounts).clip(0, 1).round(9)
        shares = levels[buckets]
        in_part = (shares > 0) & (shares < 1)
        gap = balances @ (reduced_costs.clip(0) - shares * reduced_costs)
        if gap <= SOLVED * max(solved.x[-1], DUST) and in_part.sum() <= max(FREED[0], 2 * len(np.unique(levels))):
            break
        if len(amounts) > MOST_BUCKETS + 2 * len(rows.bounds):  # those at one level merge, which keeps the solution
            buckets = np.unique(levels, return_inverse=True)[1][buckets]
        middles = np.bincount(buckets, reduced_costs) / np.bincount(buckets)
        halves = in_part & (gains > (np.bincount(buckets, gains) / np.bincount(buckets))[buckets])
        labels = 8 * buckets + 4 * (reduced_costs > 0) + 2 * (in_part & (reduced_costs > middles[buckets])) + halves
        buckets = (np.bincount(labels) > 0).cumsum()[labels] - 1
    return Relaxed(shares, reduced_costs)


def _rounded(balances: Floats, rows: Rows, size: float, gains: Floats, relaxed: Relaxed, count: int) -> Array:
    """The best whole loans among the `count` nearest the margin, with the others as they are."""
    in_part = (relaxed.shares > 0) & (relaxed.shares < 1)
    nearest = np.argsort(np.where(in_part, -1, np.abs(relaxed.reduced_costs)), kind="stable")
    free = nearest[: in_part.sum() + count]
    chosen = relaxed.shares == 1
    chosen[free] = False
    fixed = balances * chosen
    limits, total = _with_a_total(rows.values[:, free] * balances[free], rows.bounds, balances[free])
    whole, freed = float(relaxed.shares @ balances), float(relaxed.shares[free] @ balances[free])
    for clearance in (0.0, 10 * CLEARANCE):  # a pool may sit right on a limit, and the solver may then cross it
        solved = milp(
            -np.append(balances[free] * gains[free], 0),
            integrality=np.append(np.ones(len(free)), 0),
            bounds=Bounds(0, np.append(np.ones(len(free)), size - clearance)),
            constraints=[
                LinearConstraint(limits, ub=-(rows.values @ fixed) - clearance * (np.diff(limits.indptr) > 1)),
                LinearConstraint(total, -fixed.sum(), -fixed.sum()),
            ],
            options={
                "node_limit": MOST_NODES,
                "mip_rel_gap": CLOSE_ENOUGH / 2 * whole / max(freed, 1.0),
            },
        )
        if solved.x is None:
            break
        chosen[free] = solved.x[:-1] > 0.5
        if holds(rows, balances * chosen) and balances @ chosen <= size * (1 + 1e-14):
            return np.asarray(chosen)
    return np.zeros(len(balances), bool)
