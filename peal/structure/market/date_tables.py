"""A live market deal's real dates as tables: what a calculation agent states of each."""

from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import polars as pl

from peal.deal import notices
from peal.deal.amendments import waterfall_on
from peal.deal.market.keys import COLLECTIONS, Waterfall
from peal.deal.market.so_far import given_so_far
from peal.deal.values import SUPER_SENIOR
from peal.structure.market.dates import accrual_period
from peal.structure.market.forward import RealDates
from peal.structure.market.priority import RESIDUAL, PaidDate
from peal.structure.market.real_date import RealDate
from peal.structure.market.statements import Statements
from peal.tables import TABLES
from peal.tables.market import CALL
from peal.tables.schemas import table_of


def date_tables(real: RealDates, stated: Statements) -> dict[str, pl.DataFrame]:
    """Those tables, by name."""
    rows = {
        "trigger_levels": (row for date in real.so_far for row in _levels(date)),
        "note_accruals": _accruals(real, stated),
        "step_workings": _workings(real),
        "collection_periods": _periods(real),
        "cash_items": _cash_items(real),
        "account_balances": (
            {"t": date.paid.t, "account": account, "balance": float(cash * (1 - date.paid.names["last"]))}
            for date in real.so_far
            for account, cash in date.paid.cash.items()
        ),
    }
    return {name: table_of(list(of_a_table), TABLES[name]) for name, of_a_table in rows.items()}


def _terms_on(real: RealDates, t: int) -> Waterfall:
    return waterfall_on(real.deal, real.month(t))


def _levels(date: RealDate) -> Iterator[dict[str, Any]]:
    tests = {(trigger, part, test): figures for trigger, part, test, *figures in date.levels}
    for (trigger, part, test), (value, threshold, headroom) in tests.items():
        is_on = bool(date.paid.names["called" if trigger == CALL else trigger])
        key = {"t": date.paid.t, "trigger": trigger, "part": part, "test": test}
        yield key | {"value": value, "threshold": threshold, "headroom": headroom, "is_on": is_on}


def _accruals(real: RealDates, stated: Statements) -> Iterator[dict[str, Any]]:
    for before, date, real_date in zip(real.dates, real.dates[1:], real.so_far, strict=False):
        terms = _terms_on(real, date.t)
        paid, fixing, cancelled = real_date.paid, real_date.fixing, real.agent.given(date.t, notices.CANCEL)
        for n, note in enumerate(stated.terms.notes):
            interest = sum(row.amount for row in paid.payments if (row.kind, row.to) == ("interest", note))
            start, end = accrual_period(terms.notes[note], before, date)
            yield {
                "t": date.t,
                "note": note,
                "date": date.moved,
                "opening_balance": stated.balance[n, date.t - 1],
                "fixing": float(paid.names["index"]) if fixing else None,
                "fixing_source": fixing or None,
                "coupon": float(paid.coupons[note]),
                "accrued": float(paid.accrued[note]),
                "interest": float(interest),
                "principal": stated.principal[n, date.t],
                "written_down": stated.written_down[n, date.t],
                "drawn": stated.drawn[n, date.t],
                "cancelled": cancelled.get(note, 0.0),
                "balance": float(paid.balances[note]),
                "unpaid_interest": float(paid.unpaid[note]),
                "original_balance": given_so_far(terms).get(f"opening({note})", stated.balance[n, 0]),
                "accrual_start": start,
                "accrual_end": end,
                "is_notional": note in terms.notionals,
                "day_count": terms.notes[note].day_count,
            }


def _workings(real: RealDates) -> Iterator[dict[str, Any]]:
    for date, real_date in zip(real.dates[1:], real.so_far, strict=False):
        steps, readings = {step.name: step for step in _terms_on(real, date.t).pay}, real_date.readings
        for priority, name in enumerate([SUPER_SENIOR, *steps], start=1):
            step = steps.get(name)
            owners = {f"{name} if": "if ", name: "", f"{name} price": "at a price of "}
            owners |= {f"coupon of {note}": f"{note}'s coupon: " for note in (step and step.interest) or ()}
            yield {
                "t": date.t,
                "component": name,
                "priority": priority,
                "date": date.moved,
                "formula": step and step.formula,
                "readings": "; ".join(lead + readings[owner] for owner, lead in owners.items() if owner in readings)
                or None,
                "due": float(real_date.paid.asked.get(name, 0)),
                "paid": float(real_date.paid.paid.get(name, 0)),
            }


def _collections(paid: PaidDate) -> dict[str, Fraction]:
    names = paid.names
    return {
        "interest": names["interest"] + names["endowment"],
        "principal": names["capital"] + names["prepaid"],
        "recovered": names["recovered"],
    }


def _periods(real: RealDates) -> Iterator[dict[str, Any]]:
    for number, (date, real_date) in enumerate(zip(real.dates[1:], real.so_far, strict=False), start=1):
        paid = real_date.paid
        released = sum(payment.amount for payment in paid.payments if payment.kind in ("rest", RESIDUAL))
        amounts = _collections(paid) | {"written_off": paid.names["defaulted"], "released": released}
        yield {name: float(amount) for name, amount in amounts.items()} | {
            "t": date.t,
            "date": date.moved,
            "months": date.months,
            "next_date": None if paid.names["last"] else real.dates[number + 1].moved,
            "triggers_on": " ".join(name for name in _terms_on(real, date.t).triggers if paid.names[name]) or None,
            "final_date": real.dates[-1].moved,
        }


def _cash_items(real: RealDates) -> Iterator[dict[str, Any]]:
    """The funds are the cash in the accounts that collect. Any other account is drawn on, and paid into."""
    before = real.at_issue(0).cash
    for real_date in real.so_far:
        paid, terms = real_date.paid, _terms_on(real, real_date.paid.t)
        collecting = {*dict(terms.collect).values(), COLLECTIONS}
        receipts = {"(brought forward)": sum(before.get(account, 0) for account in collecting)}
        receipts |= {f"({name})": amount for name, amount in _collections(paid).items()}
        receipts["(sale of the pool)"] = paid.totals["call_price"]
        receipts |= {step.name: paid.paid[step.name] for step in terms.pay if step.receive}
        payments = {SUPER_SENIOR: paid.paid[SUPER_SENIOR]}
        set_aside = {step.name: step.to for step in terms.pay if step.transfer and step.to not in collecting}
        for step in terms.pay:
            if step.name in set_aside or not (step.transfer or step.receive or step.write_down):
                payments[step.name] = paid.paid[step.name]
        for account in (account for account in paid.cash if account not in collecting):
            paid_in = sum(paid.paid[name] for name, to in set_aside.items() if to == account)
            kept = paid.cash[account] * (1 - paid.names["last"])
            receipts[f"(drawn from {account})"] = before.get(account, 0) + paid_in - kept
        payments[RESIDUAL] = sum(payment.amount for payment in paid.payments if payment.kind == RESIDUAL)
        items = receipts | {name: -amount for name, amount in payments.items()}
        for number, (item, amount) in enumerate(items.items(), start=1):
            yield {"t": paid.t, "item": item, "number": number, "cents": round(100 * amount)}
        before = paid.cash
