"""What to send on each date, given what the waterfall gives and what was really sent."""

import math
from collections.abc import Mapping

import numpy as np

from peal.compat.stores import with_refunds_folded
from peal.core.digests import digest
from peal.core.frames import Array, Floats
from peal.deal.model import REFUNDS
from peal.features.live.account import Account, Cents
from peal.problems import listed, refusal
from peal.servicing.agent import Record
from peal.servicing.history import PoolHistory
from peal.structure.interface import SLIVER, Entitlements, Structure


def account_of(
    structure: Structure, history: PoolHistory, ledger: Mapping[str, Cents], issued: Mapping[str, list[Cents]]
) -> Account:
    """The account up to now. `ledger` has what was sent, and `issued` every instruction stored so far, by month.

    On a payee's date, its instruction is all that it has earned less all that it was sent, as far as the cash goes.
    """
    deal, entitled = structure.deal, structure.entitlements(history)
    earned, by_rank = _by_payee(entitled, history.totals["excess_recovery"].clip(0).to_numpy())
    pays = np.column_stack([entitled.pays, entitled.pays[:, 0], entitled.pays[:, 0]])
    due, instructed, sent = (np.zeros_like(earned) for _ in range(3))
    account = Account(deal, history, entitled, earned, due, instructed, sent, records=[], changed={})
    cash = np.floor(100 * (deal.opening_cash + entitled.received.cumsum()) + SLIVER)
    _refuse_payments_before_closing(account, ledger, cash[0])
    ranks = np.zeros(by_rank.shape[1:])
    ranks[-1] = 1
    for t, is_reported in enumerate(history.totals["months"] > 0):
        month, frozen = account.month(t), history.agent.frozen.get(t)
        paid_now = by_rank[t].sum(axis=0)
        ranks = np.where(paid_now > 0, by_rank[t] / np.maximum(paid_now, 1e-300), ranks)
        if t < history.now and not (frozen["is_reported"] if frozen else is_reported):
            earned[t + 1] += earned[t]  # its payments wait for the next report
            pays[t + 1] |= pays[t] & (earned[t] != 0)
            earned[t], pays[t] = 0, False
        if frozen:
            due[t], instructed[t] = account.in_order(frozen["due"]), account.in_order(frozen["instructed"])
        else:
            owed = (earned[: t + 1].sum(axis=0) - sent.sum(axis=0)).clip(0) * pays[t]
            due[t], instructed[t] = earned[t], _within(cash[t] - sent.sum(), owed, ranks)
        sent[t] = _as_sent(ledger[month], month, account) if month in ledger else instructed[t]
        if not frozen:  # an entry that froze nothing is all that is known of its month
            instructed[t] = sent[t]
        account.records.append(frozen or _record(account, t))
        if month not in ledger:
            _note_any_change(account, t, issued.get(month, []))
    return account


def _record(account: Account, t: int) -> Record:
    """All that settling freezes of a month. `after` ties it to the months that it was worked out from."""
    month = account.month(t)
    return {
        "as_of": month,
        "after": digest(account.records[-1]) if t else None,
        "is_reported": bool(account.history.totals["months"][t]),
        "inputs": account.history.agent.inputs.get(t, {}),
        "amendment": account.deal.ongoing.amendment_of(month),
        "date": account.entitled.dates.get(t),
        "due": account.by_payee(account.due[t]),
        "instructed": account.by_payee(account.instructed[t]),
    }


def _note_any_change(account: Account, t: int, issued: list[Cents]) -> None:
    def folded(cents: Cents) -> Cents:
        return with_refunds_folded(cents, REFUNDS, holder=account.deal.positions.costs[0])

    now = folded(account.by_payee(account.instructed[t]))
    if others := [old for old in issued if folded(old) != now]:
        account.changed[account.month(t)] = others[-1]


def _refuse_payments_before_closing(account: Account, ledger: Mapping[str, Cents], cash_at_closing: float) -> None:
    deal = account.deal
    for month, cents in ledger.items():
        if month <= deal.closing and sum(cents.values()) > (cash_at_closing if month == deal.closing else 0):
            fix = (
                "Move the closing back, give this deal another name, or amend that month to nothing with `peal settle`"
            )
            cause = f"has payments from before the closing of {deal.closing}"
            raise refusal(deal.name, f"ledger of {month}", cause, fix)


def _by_payee(entitled: Entitlements, refunds: Floats) -> tuple[Array, Floats]:
    """The cents earned and the money paid by rank, each with last columns for the refunds and the purchases.

    Refunds come first out of what the super senior pays to its holder.
    """
    room = np.minimum(entitled.cents[:, 0], np.ceil(100 * entitled.by_rank[:, 0, 0] - SLIVER))
    refunded = np.zeros(len(room), np.int64)
    for t, so_far in enumerate(np.rint(100 * refunds.cumsum())):
        refunded[t] = min(room[t], so_far - refunded.sum())
    earned = np.column_stack([entitled.cents, refunded, entitled.purchases])
    by_rank = np.pad(entitled.by_rank, ((0, 0), (0, 0), (0, 2)))
    by_rank[:, entitled.rank_of_purchases, -1] = entitled.purchases / 100
    earned[:, 0] -= refunded
    by_rank[:, 0, 0], by_rank[:, 0, -2] = (by_rank[:, 0, 0] - refunded / 100).clip(0), refunded / 100
    return earned, by_rank


def _within(cash: float, owed: Array, ranks: Floats) -> Array:
    """What is owed, cut from the lowest rank up until the cash covers it. `ranks` splits each payee's claim."""
    if owed.sum() <= cash:
        return owed
    claims = ranks * owed
    whole = claims.sum(axis=1)
    covered = np.clip((cash - (whole.cumsum() - whole)) / np.maximum(whole, 1e-9), 0, 1)
    return np.array([math.floor(cents + SLIVER) for cents in covered @ claims])


def _as_sent(cents: Cents, month: str, account: Account) -> Array:
    if strangers := sorted(cents.keys() - set(account.payees)):
        cause = f"has payments to {listed(strangers)}, which the deal does not have"
        fix = f"Put them under its present names, with `peal settle --as-of {month} --file FILE --amend`"
        raise refusal(account.deal.name, f"ledger of {month}", cause, fix)
    return account.in_order(cents)
