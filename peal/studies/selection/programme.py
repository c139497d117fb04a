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
CLOSE_ENOUGH = 8e-4  # of the pool: what rounding may cost before more loans are freed
FREED = (150, 600, 2400)  # how many loans near the margin the rounding may take or leave, try by try
MOST_BUCKETS, MOST_SPLITS, MOST_NODES = 400, 300, 500
MANY, SAMPLE_STEP = 20_000, 12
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
    duals: Floats  # of the rows, and then of the total


class Programme:
    def __init__(self, balances: Floats, rows: Rows, size: float, luck: Floats) -> None:
        """Solve it with parts of loans allowed. `luck` is r."""
        unit = balances.mean()  # the solver's tolerances suit numbers near 1
        self.problem = balances / unit, rows, min(size, balances.sum() + unit) / unit, 1 + TIE_BREAK * luck
        self.takes_all = balances.sum() <= size and holds(rows, balances)
        self.relaxed = None if self.takes_all else _relaxed(*self.problem)
        self.most = float(balances.sum() if self.relaxed is None else self.relaxed.shares @ balances)
        self.balances = balances

    def whole_loans(self) -> Array:
        """By loan, whether it is chosen. None is, if no pool meets the limits."""
        balances, best = self.balances, np.full(len(self.balances), self.takes_all)
        for count in FREED if self.relaxed and self.most > DUST else ():
            assert self.relaxed is not None
            chosen = _rounded(*self.problem, self.relaxed, count)
            best = chosen if chosen @ balances > best @ balances else best
            if best @ balances >= (1 - CLOSE_ENOUGH) * self.most or count >= len(balances):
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
    buckets = _first_buckets(balances, rows, size, gains)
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
        duals = TIE_BREAK * np.append(solved.ineqlin.marginals, solved.eqlin.marginals)
        reduced_costs = gains + by_loan @ duals[:-1] + duals[-1]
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
    return Relaxed(shares, reduced_costs, duals)


def _first_buckets(balances: Floats, rows: Rows, size: float, gains: Floats) -> Array:
    """Buckets to start from. Of many loans, those near the margin of a sample's solution are cut by their kind."""
    if len(balances) <= MANY:
        return np.unique((gains - 1) // (TIE_BREAK / 4), return_inverse=True)[1]
    some = slice(None, None, SAMPLE_STEP)
    duals = _relaxed(balances[some], Rows(rows.values[:, some], rows.bounds), size / SAMPLE_STEP, gains[some]).duals
    reduced_costs = gains + duals[:-1] @ rows.values + duals[-1]
    is_near = np.abs(reduced_costs) <= np.quantile(np.abs(reduced_costs), 0.1)
    kinds = (np.random.default_rng(0).random(len(duals) - 1) * (duals[:-1] != 0)) @ rows.values
    edges = np.quantile(kinds[is_near], np.linspace(0, 1, 150))
    return np.unique(np.where(is_near, 2 + np.searchsorted(edges, kinds), reduced_costs > 0), return_inverse=True)[1]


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
