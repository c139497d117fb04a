"""The deal's account: what to send in each month, given what the waterfall gives and what was really sent."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
import polars as pl

from peal.compat.stores import with_refunds_folded
from peal.core.dates import month_number, month_text
from peal.core.frames import HALF_A_CENT, Array, Floats
from peal.deal.model import REFUNDS, Deal
from peal.problems import listed, refusal
from peal.servicing.alerts import Alert
from peal.servicing.history import PoolHistory
from peal.structure.interface import SLIVER, Entitlements, Structure

Cents = dict[str, int]  # by payee, without those that get nothing
MONTHS_NAMED = 6


@dataclass(frozen=True, eq=False)
class Account:
    """The deal's payments up to now. Arrays are of month x payee, in cents: the positions, then the borrowers."""

    deal: Deal
    history: PoolHistory
    entitled: Entitlements
    due: Array  # by the waterfall
    instructed: Array
    sent: Array  # as the ledger has it, else as instructed
    changed: dict[str, Cents]  # by month that is not in the ledger: an instruction that was issued, and differs now

    @property
    def payees(self) -> list[str]:
        return [*self.deal.positions.all, REFUNDS]

    def month(self, t: int) -> str:
        return month_text(month_number(self.deal.closing) + t)

    def by_payee(self, cents: Array) -> Cents:
        return {payee: int(amount) for payee, amount in zip(self.payees, cents, strict=True) if amount}

    def tables(self) -> dict[str, pl.DataFrame]:
        """The tables `payments`, `instructions` and `accounts`, and any of the structure's own."""
        entitled, paid = self.entitled, self.sent.sum(axis=1)
        lines = {"due_cents": self.due, "true_up_cents": self.instructed - self.due, "cents": self.instructed}
        lines |= {"sent_cents": self.sent, "carried_cents": (self.due - self.sent).cumsum(axis=0)}
        instructions = _long(self.payees, **lines)
        in_hand = self.deal.opening_cash + entitled.received.cumsum() - paid.cumsum() / 100
        accounts = {"received": entitled.received, "paid": paid / 100, "arrears": entitled.arrears.sum(axis=1)}
        return entitled.tables | {
            "payments": _long(self.deal.positions.all, cents=entitled.cents, arrears=entitled.arrears),
            "instructions": instructions.filter(
                (pl.col("position") != REFUNDS) | pl.any_horizontal(pl.col(*lines) != 0)
            ),
            "accounts": pl.DataFrame({"t": range(len(paid)), **accounts, "cash_in_hand": pl.Series(in_hand).round(6)}),
        }

    def refuse_another_balance(self) -> None:
        """Raise InputError where a report's `bank_balance` is not the account's, before that month's payments."""
        paid = self.sent.sum(axis=1)
        ours = self.deal.opening_cash + self.entitled.received.cumsum() - (paid.cumsum() - paid) / 100
        fix = "Correct the report, give any interest on the account its row, or record what was sent with `peal settle`"
        for t, stated in self.history.totals.select("t", "bank_balance").drop_nulls().rows():
            if abs(stated - ours[t]) > self.deal.ongoing.tolerance + HALF_A_CENT:
                cause = f"the bank has {stated:,.2f}, and the reports and payments leave {ours[t]:,.2f}"
                raise refusal(self.deal.name, f"report of {self.month(t)}", cause, fix)

    def alerts(self) -> Iterator[Alert]:
        """Alerts on this month's payments, and on earlier instructions that have changed."""
        now = self.history.now
        yield from self.entitled.alerts
        if (self.sent[now] != self.instructed[now]).any():
            sent = f"{self.sent[now].sum() / 100:,.2f} was sent on this month already, by the ledger"
            yield Alert("settled", "warn", f"{sent}. Send no more: the next instruction nets off the difference")
        if true_up := self.by_payee(self.instructed[now] - self.due[now]):
            left = self.by_payee((self.due - self.sent).sum(axis=0))
            carried = f"; still to true up: {_amounts(left)}" if left else ""
            yield Alert("true_up", "warn", f"the instruction nets off what was sent: {_amounts(true_up)}{carried}")
        elif left := self.by_payee((self.due - self.sent).sum(axis=0)):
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


def account_of(
    structure: Structure, history: PoolHistory, ledger: Mapping[str, Cents], issued: Mapping[str, list[Cents]]
) -> Account:
    """The account up to now. `ledger` has what was sent, and `issued` every instruction stored so far, by month.

    An instruction is all that was due so far less all that was sent, as far as the cash in hand goes.
    """
    deal, entitled = structure.deal, structure.entitlements(history)
    due, by_rank = _with_refunds(entitled, history.totals["excess_recovery"].clip(0).to_numpy())
    account = Account(deal, history, entitled, due, np.zeros_like(due), np.zeros_like(due), {})
    cash = np.floor(100 * (deal.opening_cash + entitled.received.cumsum()) + SLIVER)
    could_pay = {deal.closing: cash[0]}  # from the reserve and the endowment
    if before := [
        month
        for month, cents in ledger.items()
        if month <= deal.closing and sum(cents.values()) > could_pay.get(month, 0)
    ]:
        fix = "Move the closing back, give this deal another name, or amend that month to nothing with `peal settle`"
        raise refusal(
            deal.name, f"ledger of {before[0]}", f"has payments from before the closing of {deal.closing}", fix
        )
    folded = partial(with_refunds_folded, refunds=REFUNDS, holder=deal.positions.costs[0])
    ranks = np.zeros(by_rank.shape[1:])
    ranks[-1] = 1
    for t, is_reported in enumerate(history.totals["months"] > 0):
        month = account.month(t)
        paid_now = by_rank[t].sum(axis=0)
        ranks = np.where(paid_now > 0, by_rank[t] / np.maximum(paid_now, 1e-300), ranks)
        if not is_reported and t < history.now:  # its payments wait for the next report
            due[t + 1] += due[t]
            due[t] = 0
        else:
            owed = (due[: t + 1].sum(axis=0) - account.sent.sum(axis=0)).clip(0)
            account.instructed[t] = _within(cash[t] - account.sent.sum(), owed, ranks)
        account.sent[t] = account.instructed[t]
        if month in ledger:
            account.sent[t] = _in_order(ledger[month], month, account)
        now = folded(account.by_payee(account.instructed[t]))
        if month not in ledger and (others := [old for old in issued.get(month, []) if folded(old) != now]):
            account.changed[month] = others[-1]
    return account


def _with_refunds(entitled: Entitlements, refunds: Floats) -> tuple[Array, Floats]:
    """The cents due and the money paid by rank, each with a last column for the refunds to borrowers.

    Refunds come first out of what the super senior pays to its holder.
    """
    room = np.minimum(entitled.cents[:, 0], np.ceil(100 * entitled.by_rank[:, 0, 0] - SLIVER))
    refunded = np.zeros(len(room), np.int64)
    for t, so_far in enumerate(np.rint(100 * refunds.cumsum())):
        refunded[t] = min(room[t], so_far - refunded.sum())
    due = np.column_stack([entitled.cents, refunded])
    by_rank = np.pad(entitled.by_rank, ((0, 0), (0, 0), (0, 1)))
    due[:, 0] -= refunded
    by_rank[:, 0, 0], by_rank[:, 0, -1] = (by_rank[:, 0, 0] - refunded / 100).clip(0), refunded / 100
    return due, by_rank


def _within(cash: float, owed: Array, ranks: Floats) -> Array:
    """What is owed, cut from the lowest rank up until the cash covers it. `ranks` splits each payee's claim."""
    if owed.sum() <= cash:
        return owed
    claims = ranks * owed
    whole = claims.sum(axis=1)
    covered = np.clip((cash - (whole.cumsum() - whole)) / np.maximum(whole, 1e-9), 0, 1)
    return np.array([math.floor(cents + SLIVER) for cents in covered @ claims])


def _in_order(cents: Cents, month: str, account: Account) -> Array:
    if strangers := sorted(cents.keys() - set(account.payees)):
        cause = f"has payments to {listed(strangers)}, which the deal does not have"
        fix = f"Put them under its present names, with `peal settle --as-of {month} --file FILE --amend`"
        raise refusal(account.deal.name, f"ledger of {month}", cause, fix)
    return np.array([cents.get(payee, 0) for payee in account.payees])


def _long(positions: list[str], **values: Array) -> pl.DataFrame:
    t, number = np.indices(next(iter(values.values())).shape).reshape(2, -1)
    keys = {"t": t, "position": pl.Series(positions).gather(number), "number": number + 1}
    return pl.DataFrame(keys | {name: array.ravel() for name, array in values.items()})


def _amounts(cents: Cents) -> str:
    return ", ".join(f"{payee} {amount / 100:+,.2f}" for payee, amount in cents.items())
