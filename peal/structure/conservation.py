"""Identities that hold in any correct run. A breach is a fault in the engine, never in the deal.

Each function gives the largest difference beyond rounding, in money, and 0 if there is none.
"""

import math
from typing import NamedTuple

import numpy as np
import polars as pl

from peal.core.compiling import compiled, read_only
from peal.core.frames import Array, Floats
from peal.deal.market.keys import Waterfall
from peal.deal.model import Deal

ABSOLUTE, RELATIVE = 1e-6, 1e-9
ENDING = ("t", "collected", "call_price")  # of `deal_outcomes`


class Cash(NamedTuple):
    """What came in and what went out, in some scenarios. Each array has a row for each."""

    available_funds: Floats  # by month
    net: Floats  # by row of `ndm`
    position_net: Floats  # by row of `net_positions`
    residual: Floats  # by row of `net_positions`
    ending: Floats  # ENDING, for a structure that may end before its maturity


def gross_gap(base: pl.DataFrame, gdm: pl.DataFrame) -> float:
    """The gap in sum GH = sum ICF."""
    return _gap(np.array([math.fsum(base["inbound"])]), np.array([math.fsum(gdm["gross"])]))


def design_gap(deal: Deal, cash_rates: Floats, t: Array, cash: Cash) -> float:
    """The gap in reserve + sum TAF + interest = sum NDM + residual = the positions' cash.

    `t` is the month of each row of `ndm`.
    """
    received = deal.reserve + cash.available_funds.sum(axis=1)
    if deal.cash_rate:
        flows = read_only(cash.available_funds), read_only(t), read_only(cash.net)
        _add_interest(float(deal.reserve), cash_rates, *flows, received)
    residual = cash.residual.sum(axis=1)
    return max(_gap(received, paid.sum(axis=1) + residual) for paid in (cash.net, cash.position_net))


@compiled
def _add_interest(reserve: float, rates: Floats, taf: Floats, t: Array, net: Floats, received: Floats) -> None:
    """Add to `received` what each scenario's cash in hand earns, given what it paid out."""
    for s in range(len(taf)):
        in_hand, row = reserve, 0
        for month in range(taf.shape[1]):
            interest = rates[month] * max(in_hand, 0.0)
            received[s] += interest
            in_hand += interest + taf[s, month]
            while row < len(t) and t[row] == month:
                in_hand -= net[s, row]
                row += 1


def market_gap(terms: Waterfall, cash: Cash, corrected: float = 0.0) -> float:
    """The gap between what a market waterfall received and what it paid out.

    opening cash + collections + call price + receipts - purchases = the positions' cash = the steps' + residual.
    With no purchases, the collections are also TAF up to the last date, less what was `corrected` after that was
    settled.
    """
    by_step = np.einsum("sdj->sj", cash.net.reshape(len(cash.net), -1, 1 + len(terms.pay)))
    super_senior, paid = by_step[:, 0], by_step[:, 1:]
    receipts = paid[:, [bool(step.receive) for step in terms.pay]].sum(axis=1)
    drawn = paid[:, [bool(step.lender) for step in terms.pay]].sum(axis=1)  # the positions' cash is net of it
    purchases = paid[:, [bool(step.buy) for step in terms.pay]].sum(axis=1)
    paid_out = paid[:, [not (step.receive or step.buy or step.transfer or step.write_down) for step in terms.pay]].sum(
        axis=1
    )
    last, collected, call_price = cash.ending.T
    received = sum(terms.accounts.values()) + collected + call_price + receipts
    others = purchases + cash.residual.sum(axis=1)
    gaps = [_gap(received, out + others) for out in (cash.position_net.sum(axis=1) + drawn, super_senior + paid_out)]
    if not any(step.buy for step in terms.pay):
        is_collected = np.arange(cash.available_funds.shape[1]) <= last[:, None]
        gaps.append(_gap(cash.available_funds.sum(axis=1, where=is_collected) - corrected, collected))
    return max(gaps)


def _gap(left: Floats, right: Floats) -> float:
    difference = np.abs(left - right)
    if not np.isfinite(difference).all():
        return math.inf
    return float(difference.max(initial=0.0, where=difference > ABSOLUTE + RELATIVE * np.abs(left)))
