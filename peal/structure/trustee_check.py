"""Paying a market waterfall on given flows, in exact cents, as a trustee does."""

from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

import polars as pl

from peal.deal.model import SUPER_SENIOR, Deal
from peal.deal.values import level_at
from peal.problems import Findings, listed, refusal
from peal.structure.market.arithmetic import InCents
from peal.structure.market.dates import payment_dates
from peal.structure.market.priority import RESIDUAL, Period, Trustee


class Transfer(NamedTuple):
    date: date
    t: int
    step: str
    to: str
    amount: Decimal


def pay_flows(deal: Deal, flows: pl.DataFrame, file: Path, findings: Findings) -> Iterator[Transfer]:
    """Each step's payments, on each date that the flows have. They are from `file`, which messages name."""
    assert deal.waterfall is not None
    terms, cents = deal.waterfall, InCents()
    dates = payment_dates(terms, int(flows["t"].to_numpy().max(initial=0)))
    if flows["t"].to_list() != (needed := [on.t for on in dates]):
        cause = f"has rows for t = {listed(flows['t']) or 'nothing'}, and the deal's dates are at t = {listed(needed)}"
        raise refusal(file, "column 't'", cause, "Give one row for t = 0, and one for each payment date")
    if terms.uses("index") and "index" not in flows.columns and deal.index is None:
        raise refusal(
            file, "header", "no column 'index', and the waterfall uses it", "Add it, or an `index` to the deal"
        )
    if terms.uses("average_pool") and max(on.months for on in dates) > 1:
        findings.remark(file, "it has no balances within a period, so `average_pool` is the pool as the period began")

    def period_of(row: dict[str, float], first_month: int) -> Period:
        given = {"index": level_at(deal.index or {0: 0.0}, first_month), "endowment": 0, "pool": row["balance"]} | row
        return {name: cents.number(value) for name, value in given.items() if name != "t"}

    rows = flows.rows(named=True)
    opening = period_of(rows[0], 0)
    if at_issue := [
        name for name in ("interest", "capital", "prepaid", "recovered", "super_senior", "defaulted") if opening[name]
    ]:
        raise refusal(
            file, "t = 0", f"has {listed(at_issue)}, and nothing is paid at issue", "Move it to the first date"
        )
    trustee, gaps = Trustee(deal, cents, dates[0], opening | {"average_pool": opening["pool"]}), []
    for on, row in zip(dates[1:], rows[1:], strict=True):
        if not trustee.alive:
            findings.remark(file, f"the pool was sold at t = {trustee.date.t}, so the later rows are not paid")
            break
        period = period_of(row, on.t - on.months + 1) | {"average_pool": trustee.names["pool"]}
        rolled = trustee.names["pool"] - period["capital"] - period["prepaid"] - period["defaulted"]
        gap = period["pool"] - rolled
        if 100 * abs(gap) >= 1:
            gaps.append(f"t = {on.t} (by {float(gap):,.2f})")
        for step, _, to, amount in trustee.pay_date(on, period, is_last=False):
            if amount or step not in (SUPER_SENIOR, RESIDUAL):
                yield Transfer(on.moved, on.t, step, to, Decimal(int(100 * amount)).scaleb(-2))
        trustee.end_date()
    if gaps:
        findings.remark(file, f"its balance does not roll forward at {listed(gaps, 4)}; it is taken as it is")
