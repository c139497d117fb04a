"""Paying a market waterfall on given flows, in exact cents, as a trustee does."""

from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple, cast

import polars as pl

from peal.deal.market.formulas import parse
from peal.deal.market.so_far import given_so_far, remembered
from peal.deal.model import Deal
from peal.deal.values import SUPER_SENIOR, level_at
from peal.problems import Findings, listed, refusal
from peal.structure.market.arithmetic import CENTS
from peal.structure.market.dates import payment_dates
from peal.structure.market.priority import RESIDUAL, Notices, PaidDate, Period, Trustee


class Transfer(NamedTuple):
    date: date
    t: int
    step: str
    to: str
    amount: Decimal


class StateRow(NamedTuple):
    date: date
    t: int
    name: str
    value: Decimal | str  # a list of numbers, for an average


def pay_flows(deal: Deal, flows: pl.DataFrame, file: Path, findings: Findings) -> Iterator[Transfer]:
    """Each step's payments, on each date that the flows have. They are from `file`, which messages name."""
    for trustee, paid, _ in _paid_dates(deal, flows, file, findings):
        for step, _, to, amount in paid.payments:
            if amount or step not in (SUPER_SENIOR, RESIDUAL):
                yield Transfer(trustee.date.moved, paid.t, step, to, _in_cents(amount))


def closing_states(deal: Deal, flows: pl.DataFrame, file: Path, findings: Findings) -> Iterator[StateRow]:
    """How each of those dates leaves the deal, with all that `so_far` needs to take it up from there."""
    for trustee, paid, definitions in _paid_dates(deal, flows, file, findings):
        terms, memory = trustee.terms, trustee.formulas.remembered()
        money = paid.balances | {f"owed({note})": unpaid for note, unpaid in paid.unpaid.items()} | paid.cash
        money |= {f"owed({name})": paid.owed[name] for name, step in trustee.steps.items() if step.fee}
        money |= {f"written_down({note})": lost for note, lost in paid.written_down.items()}
        so_far = given_so_far(terms)
        openings = {f"opening({name})": note.balance for name, note in terms.notes.items() if not note.notional}
        figures = {name: paid.names[name] for name in terms.triggers} | definitions | {"t": paid.names["t"]}
        figures |= {key: CENTS.number(cast(float, so_far.get(key, balance))) for key, balance in openings.items()}
        for text, node in remembered(terms).items():
            figures[node.key if node.key in openings else text] = memory[node.key]
        values = {name: _in_cents(amount) for name, amount in money.items()}
        for name, value in (values | {name: _unrounded(figure) for name, figure in figures.items()}).items():
            yield StateRow(trustee.date.moved, paid.t, name, value)


def _in_cents(amount: Fraction) -> Decimal:
    return Decimal(int(100 * amount)).scaleb(-2)


def _unrounded(figure: Fraction | list[Fraction]) -> Decimal | str:
    if isinstance(figure, list):
        return f"[{', '.join(f'{_unrounded(value):f}' for value in figure)}]"
    return Decimal(figure.numerator) / figure.denominator


def _paid_dates(
    deal: Deal, flows: pl.DataFrame, file: Path, findings: Findings
) -> Iterator[tuple[Trustee, PaidDate, dict[str, Fraction]]]:
    """Each date once it is closed, with the values that its definitions had as it ended."""
    assert deal.waterfall is not None
    terms = deal.waterfall
    if SUPER_SENIOR in terms.define:
        raise refusal(
            deal.name, f"waterfall.define.{SUPER_SENIOR}", "is a column of the flows too", "Give it another name"
        )
    if deal.ongoing.amendments:
        findings.remark(file, "it is paid on the terms at issue, without the deal's `amendments`")
    if deal.endowment:
        findings.remark(file, "the deal's `endowment` is not added to it; count that under `interest`")
    maturity = deal.maturity and deal.last_month(deal.maturity)
    dates = payment_dates(terms, int(flows["t"].to_numpy().max(initial=0)))
    if flows["t"].to_list() != (needed := [on.t for on in dates]):
        cause = f"has rows for t = {listed(flows['t']) or 'nothing'}, and the deal's dates are at t = {listed(needed)}"
        raise refusal(file, "column 't'", cause, "Give one row for t = 0, and one for each payment date")
    if terms.uses("index") and "index" not in flows.columns and deal.index is None:
        raise refusal(
            file, "header", "no column 'index', and the waterfall uses it", "Add it, or an `index` to the deal"
        )
    if terms.uses("index") and deal.index is None and len(empty := flows[1:].filter(pl.col("index").is_null())["t"]):
        cause = f"is empty at t = {listed(empty)}, and the deal has no `index` of its own"
        raise refusal(file, "column 'index'", cause, "Fill it in")
    if terms.uses("average_pool") and max(on.months for on in dates) > 1:
        findings.remark(file, "it has no balances within a period, so `average_pool` is the pool as the period began")

    def period_of(row: dict[str, float | None], first_month: int) -> Period:
        given = {"index": level_at(deal.index or {0: 0.0}, first_month), "endowment": 0, "pool": row["balance"]}
        given |= {name: value for name, value in row.items() if value is not None and name not in (*terms.define, "t")}
        return {name: CENTS.number(cast(float, value)) for name, value in given.items()}

    def definitions_in(row: dict[str, float | None]) -> Period:
        return {name: CENTS.number(value) for name in terms.define if (value := row.get(name)) is not None}

    rows = flows.rows(named=True)
    opening = period_of(rows[0], 0)
    if at_issue := [
        name for name in ("interest", "capital", "prepaid", "recovered", "super_senior", "defaulted") if opening[name]
    ]:
        raise refusal(
            file, "t = 0", f"has {listed(at_issue)}, and nothing is paid at issue", "Move it to the first date"
        )
    opening |= {"average_pool": opening["pool"]}
    trustee, gaps = Trustee(deal, CENTS, dates[0], opening, given=definitions_in(rows[0])), []
    for on, row in zip(dates[1:], rows[1:], strict=True):
        if not trustee.alive:
            ending = "the pool was sold" if trustee.names["called"] else "the deal matured"
            findings.remark(file, f"{ending} at t = {trustee.date.t}, so the later rows are not paid")
            break
        period = period_of(row, on.t - on.months + 1) | {"average_pool": trustee.names["pool"]}
        rolled = trustee.names["pool"] - period["capital"] - period["prepaid"] - period["defaulted"]
        gap = period["pool"] - rolled
        if 100 * abs(gap) >= 1:
            gaps.append(f"t = {on.t} (by {float(gap):,.2f})")
        paid = trustee.pay_date(on, period, on.t == maturity, Notices(definitions=definitions_in(row)))
        definitions = {name: trustee.formulas.value(parse(name)) for name in terms.define}
        trustee.end_date()
        yield trustee, paid, definitions
    if gaps:
        findings.remark(file, f"its balance does not roll forward at {listed(gaps, 4)}; it is taken as it is")
