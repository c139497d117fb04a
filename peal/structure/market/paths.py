"""The statements of one path: the base scenario, or in whole cents the months that were reported."""

from collections.abc import Iterator
from fractions import Fraction
from itertools import islice
from typing import Any

import numpy as np

from peal.deal.market.formulas import COMPARISONS, HISTORY, parse
from peal.deal.model import Deal
from peal.servicing.history import PoolHistory
from peal.structure.interface import Funds
from peal.structure.market.arithmetic import InCents
from peal.structure.market.dates import PaymentDate
from peal.structure.market.payment_run import FLOATS, trustee_of
from peal.structure.market.periods import monthly_flows
from peal.structure.market.priority import RESIDUAL, Payment, Trustee
from peal.structure.market.statements import Statements
from peal.tables.market import CALL


def planned(deal: Deal, dates: list[PaymentDate], path: Funds, history: PoolHistory | None) -> Statements:
    """The statements of every date along this path, with no rounding."""
    flows = monthly_flows(path, deal.default_after, history)[:, 0]
    return _stated(deal, dates, *trustee_of(deal, dates, flows, history, FLOATS, lambda name, value: float(value)))


def reported(deal: Deal, dates: list[PaymentDate], path: Funds, history: PoolHistory) -> Statements:
    """The statements of the dates so far, in cents, with each trigger's figures as they were when it was tested."""

    def exact(name: str, value: float) -> Fraction:
        return Fraction(f"{value:.{12 if name == 'index' else 4}f}")  # which drops the noise of float sums

    def watch(owner: str, formula: str) -> None:
        name, _, part = owner.rpartition(" ")
        if part in ("when", "until"):
            name = name if name in trustee.terms.triggers else CALL
            for test, value, threshold, headroom in _tests(trustee, formula):
                levels[trustee.date.t, name, part, test] = value, threshold, headroom

    def so_far() -> Iterator[list[Payment]]:
        for payments in islice(paying, sum(date.t <= history.now for date in dates[1:])):
            is_on[trustee.date.t] = dict(trustee.names) | {CALL: trustee.names["called"]}
            yield payments

    trustee, paying = trustee_of(
        deal, dates, monthly_flows(path, deal.default_after, history)[:, 0], history, InCents(), exact
    )
    levels: dict[tuple[int, str, str, str], tuple[float, ...]] = {}
    is_on: dict[int, dict[str, Any]] = {}
    trustee.watch = watch
    statements = _stated(deal, dates, trustee, so_far())
    columns = ("t", "trigger", "part", "test", "value", "threshold", "headroom", "is_on")
    statements.levels = [
        dict(zip(columns, (t, trigger, part, test, *figures, bool(is_on[t][trigger])), strict=True))
        for (t, trigger, part, test), figures in levels.items()
    ]
    return statements


def _tests(trustee: Trustee, formula: str) -> Iterator[tuple[str, float, float, float]]:
    """Each comparison, in its definitions too: its text, its two sides, and how far it is from holding."""
    for node in parse(formula).walk((*HISTORY, *COMPARISONS)):
        if node.kind in COMPARISONS:
            left, right = (float(trustee.formulas.value(side)) for side in node.arguments)
            room = {"<": left - right, ">": right - left, "=": abs(left - right), "!": -abs(left - right)}
            yield formula[node.start : node.end].strip(), left, right, room[node.kind[0]]
        elif node.kind == "name" and node.word in trustee.formulas.defined:
            yield from _tests(trustee, str(trustee.terms.define[node.word]))


def _stated(deal: Deal, dates: list[PaymentDate], trustee: Trustee, paying: Iterator[list[Payment]]) -> Statements:
    terms, months = trustee.terms, dates[-1].t + 1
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
        balance=np.zeros((len(note), months)),
        unpaid=np.zeros((len(note), months)),
        pool=np.zeros(months),
        cash=np.zeros(months),
        from_outside=np.zeros(months),
    )
    held = np.array([stated.held_by(name, np.eye(len(note))) for name in position])

    def stand(t: int, ends: bool) -> None:
        since = slice(t, t + 1 if ends else None)
        for array, values in ((stated.balance, trustee.balances), (stated.unpaid, trustee.unpaid)):
            array[:, t:], array[:, since] = 0, np.array(list(values.values()), float)[:, None]
        stated.pool[t:], stated.cash[t:] = (0, 0) if ends else (trustee.names["pool"], sum(trustee.cash.values()))
        arrears = dict.fromkeys(position, 0.0)
        for claim, to in trustee.payees.items():
            arrears[to] += float(trustee.arrears[claim])
        overdue = held @ (stated.unpaid[:, t] + stated.balance[:, t] * ends) + list(arrears.values())
        stated.overdue[:, t:] = overdue[:, None]

    stand(0, ends=False)
    for payments in paying:
        t, ends = trustee.date.t, bool(trustee.names["last"])
        stated.coupons = stated.coupons or [float(coupon) for coupon in trustee.coupons.values()]
        stated.asked[:, t], stated.net[:, t] = list(trustee.asked.values()), list(trustee.paid.values())
        receipts = sum(payment.amount for payment in payments if payment.kind == "receive")
        stated.from_outside[t] = trustee.call_price + receipts
        for payment in payments:
            if payment.kind == "principal":
                stated.principal[note[payment.to], t] += float(payment.amount)
            of_a_note = payment.kind in ("interest", "principal")
            for name, kind, to, amount in trustee.with_retention(*payment) if of_a_note else [payment]:
                if amount:
                    stated.transfers.append((t, trustee.date.moved, name, to, float(amount)))
                if kind not in ("transfer", "receive", "buy"):
                    stated.paid[step[name], position[to], t] += float(amount)
        stand(t, ends)
        stated.last, stated.called = t if ends else None, bool(trustee.names["called"])
    return stated
