"""The statements of one path: the base scenario, or a live deal's dates so far."""

from collections.abc import Iterable

import numpy as np

from peal.deal.model import Deal
from peal.servicing.history import PoolHistory
from peal.structure.interface import Funds
from peal.structure.market.dates import PaymentDate
from peal.structure.market.payment_run import NO_PAST, Past, trustee_of
from peal.structure.market.periods import monthly_flows
from peal.structure.market.priority import RESIDUAL, PaidDate, Trustee
from peal.structure.market.statements import Statements


def planned(
    deal: Deal, dates: list[PaymentDate], path: Funds, history: PoolHistory | None = None, past: Past = NO_PAST
) -> Statements:
    """The statements of every date along this path, with no rounding beyond that of the past."""
    return statements_of(deal, dates, *trustee_of(deal, dates, monthly_flows(path, deal, history)[:, 0], past, float))


def statements_of(deal: Deal, dates: list[PaymentDate], trustee: Trustee, paid_dates: Iterable[PaidDate]) -> Statements:
    """The statements of these dates. The trustee is at issue."""
    terms, months, days = trustee.terms, dates[-1].t + 1, {date.t: date.moved for date in dates}
    step, position, note = (
        {name: n for n, name in enumerate(names)}
        for names in ([*trustee.steps, RESIDUAL], deal.positions.all, terms.notes)
    )
    years = np.interp(np.arange(months), [date.t for date in dates], [float(date.since_issue) for date in dates])
    stated = Statements(
        terms,
        deal.positions.all,
        years,
        asked=np.zeros((len(trustee.steps), months)),
        net=np.zeros((len(trustee.steps), months)),
        paid=np.zeros((len(step), len(position), months)),
        overdue=np.zeros((len(position), months)),
        principal=np.zeros((len(note), months)),
        written_down=np.zeros((len(note), months)),
        drawn=np.zeros((len(note), months)),
        balance=np.zeros((len(note), months)),
        unpaid=np.zeros((len(note), months)),
        pool=np.zeros(months),
        cash=np.zeros(months),
        from_outside=np.zeros(months),
    )
    held = np.array([stated.held_by(name, np.eye(len(note))) for name in position])

    def stand(t: int, state: Trustee | PaidDate, ends: bool) -> None:
        since = slice(t, t + 1 if ends else None)
        for array, values in ((stated.balance, state.balances), (stated.unpaid, state.unpaid)):
            array[:, t:], array[:, since] = 0, np.array([values[name] for name in note], float)[:, None]
        at_risk = sum(cash for account, cash in state.cash.items() if account not in terms.liquidity)
        stated.pool[t:], stated.cash[t:] = (0, 0) if ends else (state.names["pool"], at_risk)
        arrears = dict.fromkeys(position, 0.0)
        for holder, amount in trustee.owed_to_positions(state.arrears):
            arrears[holder] += float(amount)
        overdue = held @ (stated.unpaid[:, t] + (stated.debt[:, t] if ends else 0)) + list(arrears.values())
        stated.overdue[:, t:] = overdue[:, None]

    stand(0, trustee, ends=False)
    for date in paid_dates:
        t, ends = date.t, bool(date.names["last"])
        stated.coupons = stated.coupons or [float(date.coupons[name]) for name in note]
        stated.asked[:, t], stated.net[:, t] = (
            [by_step.get(name, 0) for name in trustee.steps] for by_step in (date.asked, date.paid)
        )
        receipts = sum(payment.amount for payment in date.payments if payment.kind == "receive")
        stated.from_outside[t] = date.totals["call_price"] + receipts
        for payment in date.payments:
            if payment.kind in ("principal", "write_down"):
                by_note = stated.principal if payment.kind == "principal" else stated.written_down
                by_note[note[payment.to], t] += float(payment.amount)
            if payment.kind == "receive" and (lender := trustee.steps[payment.step].lender):
                stated.drawn[note[lender], t] += float(payment.amount)
            if not payment.amount or (payment.amount < 0 and payment.kind == RESIDUAL):
                continue  # an overdraft that is left at the end is no holder's debt
            shares = [share for share in trustee.to_positions(payment) if share.amount]
            for share in shares:
                stated.paid[step[share.step], position[share.to], t] += float(share.amount)
            for row in shares if shares and payment.kind != "receive" else [payment]:
                stated.transfers.append((t, days[t], row.step, row.to, float(row.amount)))
        stand(t, date, ends)
        stated.last, stated.called = t if ends else None, bool(date.names["called"])
    return stated
