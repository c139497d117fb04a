"""A market deal along one path, month by month, as its trustee would state it."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from peal.core.frames import HALF_A_CENT, Floats
from peal.deal.market.keys import Waterfall


@dataclass
class Statements:
    """Each array's last axis is the month. Stocks stand from one payment date to the next, and are 0 after the last."""

    terms: Waterfall
    positions: list[str]
    years: Floats  # since issue
    asked: Floats  # by step
    net: Floats  # by step: what it paid
    paid: Floats  # step x position, with the residual as a last step. A drawing is negative
    overdue: Floats  # by position
    principal: Floats  # these five are by note, before any vertical retention
    written_down: Floats  # in each month; negative for a write-up
    drawn: Floats
    balance: Floats  # or its notional
    unpaid: Floats  # interest
    pool: Floats
    cash: Floats  # in the accounts that bear losses
    from_outside: Floats  # a call's price, and what `receive` steps bring
    coupons: list[float] = field(default_factory=list)  # of the first period
    transfers: list[tuple[Any, ...]] = field(default_factory=list)  # t, date, step, receiver and amount
    last: int | None = None  # t of the last date, once it has come
    called: bool = False
    to_come: Floats | float = 0.0  # the capital of portfolios that are not yet pooled
    after_issue: float = 0.0  # the part of `to_come` that is pooled after the day of issue

    @property
    def loans(self) -> Floats:
        """The capital of all the portfolios, later ones too, as the paper counts it."""
        return np.asarray(self.pool + self.to_come)

    @property
    def debt(self) -> Floats:
        """By note, its principal: the balance, or 0 for a notional."""
        return np.asarray(self.balance * np.array([not note.notional for note in self.terms.notes.values()])[:, None])

    @property
    def falls(self) -> Floats:
        """By note, what its WAL counts: principal and write-downs, or the falls in a notional."""
        notional = self.balance - self.debt
        is_open = np.arange(notional.shape[1]) <= (self.last or notional.shape[1])
        return np.asarray(self.principal + self.written_down - np.diff(notional, prepend=0).clip(max=0) * is_open)

    @property
    def equity_shares(self) -> dict[str, float]:
        """Each position's part of what is left over, by the cash that `rest` steps and the residual pay it."""
        terms = self.terms
        is_rest = [False, *(bool(step.rest) for step in terms.pay), True]
        cash = dict(zip(self.positions, self.paid[is_rest].sum(axis=(0, 2)), strict=True))
        weights = np.array([cash[name] for name in terms.equity])
        if weights.sum() <= HALF_A_CENT:
            weights = np.array([name == terms.residual_owner for name in terms.equity])
        shares = dict(zip(terms.equity, (1 - sum(terms.vertical.values())) * weights / weights.sum(), strict=True))
        return {name: shares.get(name, 0.0) + terms.vertical.get(name, 0.0) for name in (*shares, *terms.vertical)}

    @property
    def left_owed(self) -> Floats:
        """By note, its loss: what was written down, and all that it is still owed after the last date."""
        return np.asarray(((self.debt + self.unpaid)[:, self.last or 0] + self.written_down.sum(axis=1)).clip(0))

    def paid_to(self, position: str) -> Floats:
        """Step x month: what a position is paid."""
        return self.paid[:, self.positions.index(position)]

    def interest_to(self, position: str) -> Floats:
        """By month, what the interest steps pay a position."""
        is_interest = [False, *(bool(step.interest) for step in self.terms.pay), False]
        return np.asarray(self.paid_to(position)[is_interest].sum(axis=0))

    def paid_to_whole(self, note: str) -> Floats:
        """By month, what a note is paid before any vertical retention."""
        return np.asarray(self.paid_to(note).sum(axis=0) / (1 - sum(self.terms.vertical.values())))

    def surplus(self, loans: Floats) -> Floats:
        """These loans and the cash, beyond the notes."""
        return np.asarray((loans + self.cash - self.debt.sum(axis=0)).clip(0))

    def of(self, notes: list[str], values: Floats) -> Floats:
        """The sum over these notes of an array by note."""
        return np.asarray(values[[name in notes for name in self.terms.notes]].sum(axis=0))

    def held_by(self, position: str, values: Floats) -> Floats:
        """A position's part of an array by note."""
        vertical = self.terms.vertical
        of_its_note = (1 - sum(vertical.values())) * self.of([position], values)
        return np.asarray(of_its_note + vertical.get(position, 0) * values.sum(axis=0))

    def points(self, notes: list[str]) -> tuple[Floats, Floats]:
        """AP and DP of these notes, on balances: the share of the pool and cash that is below them, and with them."""
        ranks = self.terms.ranks
        places = [n for n, rank in enumerate(ranks) if set(rank) & set(notes)]
        whole = np.where(self.loans + self.cash > 0, self.loans + self.cash, np.nan)
        attachment, detachment = (
            (1 - self.of([note for rank in ranks[:end] for note in rank], self.debt) / whole).clip(0)
            for end in (places[-1] + 1, places[0])
        )
        return attachment, detachment
