"""Agreeing the deal's cash with the bank's balances."""

from peal.core.frames import HALF_A_CENT
from peal.features.live.account import Account
from peal.problems import refusal


def refuse_another_balance(account: Account) -> None:
    """Raise InputError where a report's `bank_balance`, or an input `bank`, is not what the deal should have."""
    deal, slack = account.deal, account.deal.ongoing.tolerance + HALF_A_CENT
    fix = "Correct {}, give any interest on the account its row, or record what was sent with `peal settle`"
    for t, stated in account.history.totals.select("t", "bank_balance").drop_nulls().rows():
        ours = _at_month_end(account, t)
        if min(abs(stated - ours), abs(stated - _before_payments(account, t))) > slack:
            cause = f"the bank has {stated:,.2f}, and the reports and payments leave {ours:,.2f}"
            raise refusal(deal.name, f"report of {account.month(t)}", cause, fix.format("the report"))
    for bank in account.entitled.banks:
        unsent = (account.earned - account.sent)[: bank.t].sum() / 100
        ours = bank.ours + (unsent if bank.is_main else 0)
        if abs(bank.stated - ours) > slack:
            cause = f"the bank has {bank.stated:,.2f} in {bank.account}, and the reports and payments leave {ours:,.2f}"
            raise refusal(deal.name, f"as of {account.month(bank.t)}", cause, fix.format("the input or the report"))


def _at_month_end(account: Account, t: int) -> float:
    """The cash on the last day of month t. A date's payments, and its cash from outside, move on its own day."""
    entitled = account.entitled
    is_past = [
        f"{entitled.days[month]:%Y-%m}" <= account.month(t) if month in entitled.days else month < t
        for month in range(t + 1)
    ]
    collected = (entitled.received - entitled.from_outside)[: t + 1].sum()
    moved = (entitled.from_outside - account.sent.sum(axis=1) / 100)[: t + 1][is_past].sum()
    return float(account.deal.opening_cash + collected + moved)


def _before_payments(account: Account, t: int) -> float:
    """The cash once all of month t's is in, and before its own payments."""
    return float(account.deal.opening_cash + account.entitled.received[: t + 1].sum() - account.sent[:t].sum() / 100)
