"""What a market waterfall gives each position on its real dates, in whole cents, and what to look at in them."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from peal.core.frames import HALF_A_CENT, Floats
from peal.deal import notices
from peal.deal.amendments import amended
from peal.deal.market.formulas import parse
from peal.deal.market.keys import Waterfall
from peal.deal.values import SUPER_SENIOR
from peal.problems import listed, percent
from peal.servicing.alerts import Alert, senior_arrears
from peal.servicing.future import actual_funds
from peal.structure.compliance import trigger_checks
from peal.structure.interface import BankBalance, Entitlements
from peal.structure.market.contract import pay_steps
from peal.structure.market.date_tables import date_tables
from peal.structure.market.forward import ASSUMED, BY_THE_REPORT, CASH_BESIDE_INTEREST, RealDates
from peal.structure.market.paths import statements_of
from peal.structure.market.priority import MAY_CALL, PaidDate
from peal.structure.market.real_date import RealDate
from peal.structure.market.statements import Statements


def entitlements(real: RealDates) -> Entitlements:
    """The payments of the dates so far. After the last one nothing more is paid."""
    history, months = real.history, real.history.now + 1
    deal = amended(real.deal, real.month(history.now))
    stated = statements_of(deal, real.dates, real.at_issue(history.now), (date.paid for date in real.so_far))
    later = max(0, months - len(stated.pool))
    by_rank = np.pad(stated.paid.clip(0).transpose(2, 0, 1), ((0, later), (0, 0), (0, 0)))[:months]
    outside = np.pad(stated.from_outside, (0, later))[:months]
    received = _counting_a_sale_once(actual_funds(history.totals)[0], real) + outside
    days = {date.t: date.moved for date in real.dates[1:]}
    # Once the deal has ended, a true-up has no date to wait for.
    is_a_date = [t in days or t > (stated.last or months) for t in range(months)]
    transfers = pl.DataFrame(stated.transfers, ["t", "date", "component", "receiver", "amount"], orient="row")
    purchases = np.zeros(months, np.int64)
    for real_date in real.so_far:
        purchases[real_date.paid.t] = 100 * real_date.paid.bought
    tables = {
        "step_payments": transfers.with_row_index("number", 1).with_columns(cents=(100 * pl.col("amount")).round()),
        "steps_in_force": pay_steps(stated, deal.positions.costs[0]),
        **date_tables(real, stated),
    }
    return Entitlements(
        received=received,
        from_outside=outside,
        purchases=purchases,
        rank_of_purchases=next((rank for rank, step in enumerate(stated.terms.pay, start=1) if step.buy), 0),
        cents=np.rint(100 * by_rank).sum(axis=1).astype(np.int64),
        arrears=np.pad(stated.overdue.T, ((0, later), (0, 0)), "edge")[:months],
        by_rank=by_rank,
        pays=np.outer(is_a_date, np.ones(len(deal.positions.all), bool)),
        days=days,
        dates={date.paid.t: date.as_json() for date in real.so_far},
        banks=list(_bank_balances(real, stated.terms)),
        alerts=list(_alerts(real, stated, received[-1])),
        tables=tables,
    )


def _counting_a_sale_once(reported: Floats, real: RealDates) -> Floats:
    """The reported cash, less what later or corrected reports show of the price that the call has counted."""
    if not real.has_ended:
        return reported
    last = real.so_far[-1].paid
    since = np.append(_sale_shown_by_a_correction(real), reported[last.t + 1 :])
    shown = np.clip(since.cumsum(), 0, float(last.totals["call_price"]))
    return np.asarray(reported - np.append(np.zeros(last.t), np.diff(shown, prepend=0))).round(6)


def _carried_cash(real: RealDates) -> float:
    carried = real.carried()
    return sum(carried[name] for name in ("interest", *CASH_BESIDE_INTEREST))


def _sale_shown_by_a_correction(real: RealDates) -> float:
    """The part of a settled call's price that its own reports did not show then, and now do."""
    if not (real.has_ended and real.reported_sale(real.dates[len(real.so_far)])):
        return 0.0
    return min(max(_carried_cash(real), 0.0), float(real.so_far[-1].paid.totals["call_price"]))


def _bank_balances(real: RealDates, terms: Waterfall) -> Iterator[BankBalance]:
    for date in real.so_far:
        if date.paid.t not in real.agent.frozen:
            for account, stated in real.agent.given(date.paid.t, notices.BANK).items():
                ours = float(date.paid.cash_before[account])
                yield BankBalance(date.paid.t, account, stated, ours, is_main=account == terms.collect.interest)


def _alerts(real: RealDates, stated: Statements, received: float) -> Iterator[Alert]:
    now = real.history.now
    yield from _corrections(real)
    if stated.last is not None and stated.last < now:
        detail = f"the last date was in month {stated.last}, so no step pays this month's {received:,.2f}"
        yield Alert("after_last_date", "fail" if abs(received) > HALF_A_CENT else "warn", detail)
        return
    for senior in stated.terms.ranks[:1]:
        yield from senior_arrears(" and ".join(senior), float(stated.of(senior, stated.unpaid)[now]))
    if outside := stated.from_outside[now]:
        what = "the pool is sold, by notice" if stated.called else "`receive` steps bring cash"
        yield Alert("outside_cash", "warn", f"{what}: the instruction counts on {outside:,.2f} that no report has")
    period = range(now - real.history.totals["months"][-1] + 1, now + 1)
    for date in (date for date in real.so_far if date.paid.t in period):
        yield from _of_a_date(real, date, stated.terms)
        yield from _of_its_fees(real, date.paid, stated.terms)


def _corrections(real: RealDates) -> Iterator[Alert]:
    """The alerts on what a frozen date would have been, were it open."""
    if abs(cash := _carried_cash(real) - _sale_shown_by_a_correction(real)) > 2 * HALF_A_CENT:
        where = "the deal has ended, so no step pays it" if real.has_ended else "it goes into the next open date"
        detail = f"the reports now have {cash:+,.2f} against the dates that are settled; {where}"
        yield Alert("settled", "fail" if real.has_ended else "warn", detail)
    frozen = [
        (date, paid) for date, paid in zip(real.dates[1:], real.so_far, strict=False) if date.t <= real.agent.settled_to
    ]
    for date, paid in frozen[-1:] if len(real.so_far) <= len(frozen) + 1 else ():
        fixing, _ = real.reported_fixing(date)
        if paid.fixing in (BY_THE_REPORT, ASSUMED) and fixing != paid.paid.names["index"]:
            was = percent(float(paid.paid.names["index"]))
            detail = f"{date.moved} was settled at {was}, which stands, though it is now {percent(float(fixing))}"
            yield Alert("fixing", "warn", detail)
    rebuilt = [f"{real.month(date.t)} ({float(paid.kept_back):+,.2f})" for date, paid in frozen if paid.differs]
    if rebuilt and len(real.so_far) <= len(frozen) + 1:
        detail = f"the ledger differs from the waterfall in {listed(rebuilt, 6)}. It stands, with a note's receipts as "
        yield Alert("ledger_differs", "warn", f"{detail}interest first, and the rest goes into the next open date")


def _of_a_date(real: RealDates, date: RealDate, terms: Waterfall) -> Iterator[Alert]:
    paid, month = date.paid, real.month(date.paid.t)
    if on := [name for name in sorted(terms.triggers) if paid.names.get(name)]:
        yield Alert("triggers", "warn", f"on: {', '.join(on)}")
        yield from (Alert(*check) for check in trigger_checks(amended(real.deal, month)) if check.status == "warn")
    if date.fixing == ASSUMED:
        detail = f"{month} has no fixing, so the index is taken as {percent(float(paid.names['index']))}"
        yield Alert("fixing", "warn", f"{detail}. Give it in `ongoing.inputs`")
    if paid.names.get(MAY_CALL) and not paid.names["last"]:
        yield Alert("call", "warn", f"the deal may be called. If it is, give the input `{month},call,PRICE`")
    if paid.names["called"] and terms.call and not paid.names.get(MAY_CALL):
        yield Alert("call", "warn", "the deal is called by notice, though the call's test does not hold")
    if overdrawn := [f"{name} opens at {float(cash):,.2f}" for name, cash in paid.cash_before.items() if cash < 0]:
        yield Alert("overdrawn", "fail", f"{listed(overdrawn)}, so no step draws on it until that is made good")


def _of_its_fees(real: RealDates, paid: PaidDate, terms: Waterfall) -> Iterator[Alert]:
    reported = real.history.fees.filter(t=paid.t).select("component", "amount").rows()
    for name, amount in (*reported, *real.agent.given(paid.t, notices.STEP).items()):
        if name in paid.by_formula and amount > (due := float(paid.by_formula[name])) + HALF_A_CENT:
            detail = f"{name} is stated at {amount:,.2f}, above the {due:,.2f} that its formula gives on this date"
            yield Alert(
                "fees", "warn", f"{detail}. For a cap to hold, give the invoice as a definition in `ongoing.inputs`"
            )
    for name in (name for name, value in paid.given.items() if value):
        readers = [step for step in terms.pay if step.fee and any(node.word == name for node in parse(step.fee).walk())]
        if readers and not any(paid.by_formula.get(step.name) for step in readers):
            detail = f"{name} is given, and no fee that reads it is due. To carry an invoice, give it under its step"
            yield Alert("fees", "fail", detail)
    costs = real.deal.positions.costs
    if real.deal.positions.is_assumed and len(costs) > 1 and (claim := paid.paid[SUPER_SENIOR]):
        detail = f"{float(claim):,.2f} of recovery costs and fines goes to {costs[0]}, whose fee is the first"
        yield Alert("cost_payee", "warn", f"{detail}. To name the payee, list it first under `positions.costs`")
