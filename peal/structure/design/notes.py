"""A design's notes as the rest of PEAL sees them. Each is promised cash; its price is its principal."""

import math

import numpy as np
import polars as pl

from peal.core.frames import Floats, wide
from peal.deal.roles import ranking
from peal.finance.amortization import balances, rate_of
from peal.pool.model import Pool
from peal.structure.notes import Issue, NoteTerms, Schedule


def issue(pool: Pool, slices: pl.DataFrame, gross_positions: pl.DataFrame, prices: dict[str, float]) -> Issue:
    """The notes at these prices, which pay at closing for any later portfolio too."""
    layers, roles = ranking(pool.deal)
    months = pool.maturity + 1
    gross = dict(
        zip(gross_positions["position"].gather_every(months), wide(gross_positions["gross"], months), strict=True)
    )
    notes = {
        name: NoteTerms(
            roles[name],
            face=price,
            price=price,
            paid_later=np.zeros(months),
            coupon=None,
            rate=float(np.expm1(min(12 * np.log1p(rate_of(gross[name], price)), 700))),
            has_schedule=True,
            factor=1.0,
            loss_base=math.fsum(gross[name]),
        )
        for name, price in prices.items()
    }
    holdings = {layer: dict[str, float]() for layer in layers}
    holders, promised = slices["component", "position"].gather_every(months), wide(slices["gross"], months).sum(axis=1)
    for (component, position), amount in zip(holders.rows(), promised, strict=True):
        if position in notes:
            holdings[component][position] = float(amount)

    def schedule(note: str) -> Schedule:
        return amortized(gross[note], prices[note])

    return Issue(
        notes=notes,
        layers=layers,
        holdings=holdings,
        schedule=schedule,
        months=np.arange(months),
        pool=pool.capital,
        opening_cash=pool.deal.opening_cash,
    )


def amortized(gross: Floats, price: float) -> Schedule:
    """Promised cash as interest and principal: the price earns the gross IRR, and each payment is interest first."""
    balance, accrued = balances(gross, price)
    principal = np.append(price, balance[:-1]) - balance
    return Schedule(
        paid=gross, interest=gross - principal, principal=principal, balance=balance, accrued_interest=accrued
    )
