"""A market deal along one path, month by month, as its trustee would state it."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from peal.core.frames import Floats
from peal.deal.market.keys import Waterfall


@dataclass
class Statements:
    """Each array's last axis is the month. Stocks stand from one payment date to the next, and are 0 after the last."""

    terms: Waterfall
    years: Floats  # since issue
    asked: Floats  # by step
    net: Floats  # likewise
    paid: Floats  # step x position, with the residual as a last step
    overdue: Floats  # by position
    principal: Floats  # these three are by note, before any vertical retention
    balance: Floats
    unpaid: Floats  # interest
    pool: Floats
    cash: Floats  # in all the accounts
    from_outside: Floats  # a call's price, and what `receive` steps bring
    coupons: list[float] = field(default_factory=list)  # of the first period
    transfers: list[tuple[Any, ...]] = field(default_factory=list)  # t, date, step, receiver and amount
    levels: list[dict[str, Any]] = field(default_factory=list)  # the rows of `trigger_levels`
    last: int | None = None  # t of the last date, once it has come
    called: bool = False
    to_come: Floats | float = 0.0  # portfolios that are not yet pooled

    @property
    def loans(self) -> Floats:
        return np.asarray(self.pool + self.to_come)

    @property
    def surplus(self) -> Floats:
        """The pool and cash beyond the notes."""
        return np.asarray((self.loans + self.cash - self.balance.sum(axis=0)).clip(0))

    def of(self, notes: list[str], values: Floats) -> Floats:
        """The sum over these notes of an array by note."""
        return np.asarray(values[[name in notes for name in self.terms.notes]].sum(axis=0))

    def held_by(self, position: str, values: Floats) -> Floats:
        """A position's part of an array by note."""
        vertical = self.terms.vertical
        own = (1 - sum(vertical.values())) * self.of([position], values)
        return np.asarray(own + vertical.get(position, 0) * values.sum(axis=0))

    def points(self, notes: list[str]) -> tuple[Floats, Floats]:
        """AP and DP of these notes, on balances: the share of the pool and cash that is below them, and with them."""
        ranks = self.terms.ranks
        own = [n for n, rank in enumerate(ranks) if set(rank) & set(notes)]
        whole = np.where(self.loans + self.cash > 0, self.loans + self.cash, np.nan)
        attachment, detachment = (
            (1 - self.of([note for rank in ranks[:end] for note in rank], self.balance) / whole).clip(0)
            for end in (own[-1] + 1, own[0])
        )
        return attachment, detachment
