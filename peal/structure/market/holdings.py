"""A supervisor's tranches in a market deal: each rank of notes, and below them the pool and cash that are left over."""

import numpy as np

from peal.core.frames import HALF_A_CENT, Floats
from peal.deal.values import level_at
from peal.pool.model import Pool
from peal.structure.holdings import RESERVE, Backing, Holding, Holdings, Tranche
from peal.structure.market import notes
from peal.structure.market.statements import Statements


class RankHoldings(Holdings):
    def __init__(self, pool: Pool, is_non_performing: bool, now: int, path: Statements) -> None:
        self.path = path
        terms = path.terms
        t = np.arange(len(path.pool))
        self._loans = notes.backing(pool, path, notes.prices(pool, path))
        # Article 256(3). A non-performing pool's discount is no tranche, and later months count on no excess spread.
        surplus = np.minimum(path.surplus(self._loans), path.cash if is_non_performing else np.inf)
        surplus = np.where(t > now, np.minimum(surplus, surplus[now]), surplus)
        has_reserve = bool(surplus[: now + 1].max() > HALF_A_CENT or not terms.notes)
        kinds = ["CLT", *["SLT"] * (len(terms.ranks) + has_reserve - 2), "FLT"]
        holdings = []
        for rank, kind in zip(terms.ranks, kinds, strict=False):
            tranche = Tranche("+".join(rank), kind, rank)
            for note in rank:
                balance, cash = path.of([note], path.debt), path.paid_to_whole(note).clip(0)
                holders = terms.holders_of(note)
                holdings += [Holding(tranche, holder, share * balance, share * cash) for holder, share in holders]
        if has_reserve:
            reserve, returned = Tranche(RESERVE, kinds[len(terms.ranks)], []), t == path.last
            for holder, share in path.equity_shares.items():
                holdings.append(Holding(reserve, holder, share * surplus, share * surplus.max() * returned))
        super().__init__(pool, is_non_performing, holdings)
        bought = path.net[[False, *(step.buy is not None for step in terms.pay)]].sum(axis=0)
        self.last_purchase = int(np.flatnonzero(bought).max(initial=0))

    @property
    def paid_for(self) -> float:
        terms, deal = self.path.terms, self.pool.deal
        retained = deal.compliance.retained if deal.compliance else []
        paid = sold_for = 0.0
        for name, note in terms.notes.items():
            kept = sum(share for holder, share in terms.holders_of(name) if holder in retained)
            paid += note.balance * (kept + (1 - kept) * note.price)
            sold_for += note.balance * note.price
        if terms.pool_price is not None:  # the equity pays the rest of it
            paid += max(notes.cost_of_assets(self.pool, self.path) - deal.opening_cash - sold_for, 0.0)
        return paid

    def margin(self, note: str) -> float:
        terms = self.path.terms
        coupon = self.path.coupons[list(terms.notes).index(note)]
        if terms.floats(terms.notes[note].coupon):
            return coupon - level_at(self.pool.deal.index or {0: 0.0}, 1)
        return coupon

    @property
    def nominal(self) -> Floats:
        return self.balances[:, 0]

    @property
    def balances(self) -> Floats:
        return self.by_tranche(self.thickness)

    @property
    def loans(self) -> Floats:
        return self._loans

    def backing(self, pool_balance: Floats) -> Backing:
        """What stands behind the tranches. The loans are as the formulas count them: late ones until written off."""
        arrears = np.array([self.path.of(tranche.rated_as, self.path.unpaid) for tranche in self.tranches])
        return Backing(self.loans, self.path.cash - arrears.sum(axis=0), arrears)
