"""A supervisor's tranches in a market deal: each rank of notes, and below them the pool and cash that are left over."""

import numpy as np
import polars as pl

from peal.core.frames import HALF_A_CENT, Floats
from peal.features.on_balances import equity_shares
from peal.features.regulation.holdings import RESERVE, Holdings
from peal.features.regulation.loans import is_non_performing
from peal.pool.model import Pool
from peal.structure.statements import Statements


class CouponHoldings(Holdings):
    def __init__(self, pool: Pool, plan: Statements, now: int) -> None:
        self.pool, self.plan, self.ranks = pool, plan, plan.terms.ranks
        t, vertical, cash = np.arange(len(plan.pool)), plan.terms.vertical, plan.paid.sum(axis=0)
        sold, positions = 1 - sum(vertical.values()), pool.deal.positions.all
        rows = []  # of tranche, position, balance and cash
        for j, rank in enumerate(self.ranks):
            for note in rank:
                balance, paid = plan.of([note], plan.balance), cash[positions.index(note)] / sold
                rows += [(j, name, share * balance, share * paid) for name, share in [(note, sold), *vertical.items()]]
        self.names, self.rows = ["+".join(rank) for rank in self.ranks], np.arange(len(self.ranks))
        # Article 256(3). A non-performing pool's discount is no tranche, and later months count on no excess spread.
        surplus = np.minimum(plan.surplus, plan.cash) if is_non_performing(pool) else plan.surplus
        surplus = np.where(t > now, np.minimum(surplus, surplus[now]), surplus)
        if surplus[: now + 1].max() > HALF_A_CENT or not rows:
            for name, share in equity_shares(pool.deal, plan).items():
                rows.append((len(self.names), name, share * surplus, share * surplus.max() * (t == plan.last)))
            self.names.append(RESERVE)
        tranche, holders, balances, gross = zip(*rows, strict=True)
        self.component, self.thickness, self.gross = np.array(tranche), np.array(balances), np.array(gross)
        self.slices = pl.DataFrame({"position": holders})
        self.tranches = ["CLT", *["SLT"] * (len(self.names) - 2), "FLT"][: len(self.names)]
        self.balances = self.by_component(self.thickness)
        self.nominal = self.balances[:, 0]
        whole = self.balances[self.component]
        last = np.maximum.accumulate(np.where(whole > 0, t, 0), axis=1)  # the last shares stand, for any arrears
        self.part = np.take_along_axis(self.thickness / np.maximum(whole, 1e-300), last, axis=1)
        self.arrears = np.zeros(self.balances.shape)
        for j, rank in enumerate(self.ranks):
            self.arrears[j] = plan.of(rank, plan.unpaid)

    def loans(self, base: pl.DataFrame) -> Floats:
        return self.plan.loans

    def step_of(self, tranche: int, ratings: dict[str, int]) -> int | None:
        """The worst of those of its notes that are rated."""
        notes = self.ranks[tranche] if tranche < len(self.ranks) else []
        return max((ratings[note] for note in notes if note in ratings), default=None)
