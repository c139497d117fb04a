"""The deal's account: what each month instructed and sent, and what that leaves."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from peal.core.dates import month_number, month_text
from peal.core.frames import Array
from peal.deal.model import PURCHASES, REFUNDS, Deal
from peal.problems import listed
from peal.servicing.agent import Record
from peal.servicing.alerts import Alert
from peal.servicing.history import PoolHistory
from peal.structure.interface import Entitlements

Cents = dict[str, int]  # by payee, without those that get nothing
OTHER_PAYEES = (REFUNDS, PURCHASES)
MONTHS_NAMED = 6


@dataclass(frozen=True, eq=False)
class Account:
    """The deal's payments up to now. Arrays are of month x payee, in cents: the positions, then OTHER_PAYEES."""

    deal: Deal
    history: PoolHistory
    entitled: Entitlements
    earned: Array  # by the waterfall. A design works this out again on today's reports, for its frozen months too
    due: Array  # the same, as it stood when a month was frozen
    instructed: Array
    sent: Array  # as the ledger has it, else as instructed
    records: list[Record]  # by t
    changed: dict[str, Cents]  # by month that is not in the ledger: an instruction that was issued, and differs now

    @property
    def payees(self) -> list[str]:
        return [*self.deal.positions.all, *OTHER_PAYEES]

    def month(self, t: int) -> str:
        return month_text(month_number(self.deal.closing) + t)

    def by_payee(self, cents: Array) -> Cents:
        return {payee: int(amount) for payee, amount in zip(self.payees, cents, strict=True) if amount}

    def in_order(self, cents: Cents) -> Array:
        return np.array([cents.get(payee, 0) for payee in self.payees])

    def tables(self) -> dict[str, pl.DataFrame]:
        """The tables `payments`, `instructions` and `accounts`, and any of the structure's own."""
        entitled, paid = self.entitled, self.sent.sum(axis=1)
        lines = {"due_cents": self.due, "true_up_cents": self.instructed - self.due, "cents": self.instructed}
        lines |= {"sent_cents": self.sent, "carried_cents": (self.earned - self.sent).cumsum(axis=0)}
        has_a_line = ~pl.col("position").is_in(OTHER_PAYEES) | pl.any_horizontal(pl.col(*lines) != 0)
        in_hand = self.deal.opening_cash + entitled.received.cumsum() - paid.cumsum() / 100
        accounts = {"received": entitled.received, "paid": paid / 100, "arrears": entitled.arrears.sum(axis=1)}
        return entitled.tables | {
            "payments": _long(self.deal.positions.all, cents=entitled.cents, arrears=entitled.arrears),
            "instructions": _long(self.payees, **lines).filter(has_a_line),
            "accounts": pl.DataFrame({"t": range(len(paid)), **accounts, "cash_in_hand": pl.Series(in_hand).round(6)}),
        }

    def alerts(self) -> Iterator[Alert]:
        """Alerts on this month's payments, and on earlier instructions that have changed."""
        now = self.history.now
        yield from self.entitled.alerts
        if (self.sent[now] != self.instructed[now]).any() or (self.earned[now] != self.due[now]).any():
            sent = f"{self.sent[now].sum() / 100:,.2f} was sent on this month already, by the ledger"
            yield Alert("settled", "warn", f"{sent}. Send no more: the next instruction nets off the difference")
        left = self.by_payee((self.earned - self.sent).sum(axis=0))
        if true_up := self.by_payee(self.instructed[now] - self.due[now]):
            carried = f"; still to true up: {_amounts(left)}" if left else ""
            yield Alert("true_up", "warn", f"the instruction nets off what was sent: {_amounts(true_up)}{carried}")
        elif left:
            yield Alert("true_up", "warn", f"still to true up, once something is due: {_amounts(left)}")
        if self.changed:
            months = [f"{month} ({self._difference(month, old)})" for month, old in self.changed.items()]
            fix = "If the earlier one was paid, record it with `peal settle --file`; else settle the month as it stands"
            severity = "fail" if min(self.changed) < self.month(now) else "warn"
            yield Alert("changed_instruction", severity, f"it differs for {listed(months, MONTHS_NAMED)}. {fix}")

    def _difference(self, month: str, old: Cents) -> str:
        new = self.by_payee(self.instructed[month_number(month) - month_number(self.deal.closing)])
        pairs = {payee: (old.get(payee, 0) / 100, new.get(payee, 0) / 100) for payee in old | new}
        return ", ".join(f"{payee} from {was:,.2f} to {now:,.2f}" for payee, (was, now) in pairs.items() if was != now)


def _long(positions: list[str], **values: Array) -> pl.DataFrame:
    t, number = np.indices(next(iter(values.values())).shape).reshape(2, -1)
    keys = {"t": t, "position": pl.Series(positions).gather(number), "number": number + 1}
    return pl.DataFrame(keys | {name: array.ravel() for name, array in values.items()})


def _amounts(cents: Cents) -> str:
    return ", ".join(f"{payee} {amount / 100:+,.2f}" for payee, amount in cents.items())
