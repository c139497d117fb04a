"""The valuation of notes that have a balance and a coupon. Their time runs from issue to their own payment dates."""

import numpy as np
import polars as pl

from peal.core.frames import months
from peal.deal.model import Deal
from peal.features.notes.amortization import sensitivities
from peal.features.notes.outcomes import Lifetimes
from peal.features.notes.valuation import Valuation
from peal.structure.statements import Statements


class CouponValuation(Valuation):
    def __init__(
        self, deal: Deal, features: pl.DataFrame, prices: dict[str, float], now: int, plan: Statements
    ) -> None:
        super().__init__(deal, features, prices, now)
        self.plan, self.times = plan, 12 * plan.years

    def size(self, note: str) -> float:
        return float(self.plan.held_by(note, self.plan.balance[:, 0])) or self.prices[note] or super().size(note)

    def timing(self, note: str, lifetimes: Lifetimes) -> dict[str, float]:
        """On the expected cash, since no dates are promised. The life is the mean over the scenarios that repay any."""
        lives, rate = lifetimes.life[self.deal.positions.all.index(note)], self.irr(note, self.cash[note])
        found = dict.fromkeys(("life", "duration", "convexity"), np.nan)
        found |= sensitivities(self.cash[note], self.plan.years, 1 + rate) if rate > -1 else {}
        return found | ({} if np.isnan(lives).all() else {"life": float(np.nanmean(lives))})

    def flows_of(self, note: str) -> pl.DataFrame:
        plan = self.plan
        principal, balance, unpaid = (plan.held_by(note, each) for each in (plan.principal, plan.balance, plan.unpaid))
        paid = plan.paid[:, self.deal.positions.all.index(note)]
        gross, coupons = paid.sum(axis=0), [False, *(bool(step.interest) for step in plan.terms.pay), False]
        return months(len(gross) - 1).with_columns(
            gross=gross,
            interest=paid[coupons].sum(axis=0),
            principal=principal,
            balance=balance,
            accrued_interest=unpaid,
            factor=balance / balance[0] if balance[0] else None,
        )
