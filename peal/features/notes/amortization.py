"""A note in the market's terms: its promised flows as interest and principal at its gross IRR."""

import numpy as np
import polars as pl

from peal.core.frames import Floats, months
from peal.features.notes.irr import monthly_irr


def rate_of(gross: Floats, price: float) -> float:
    """The monthly gross IRR; 0 for a note that has none."""
    rate = monthly_irr(gross[None], np.arange(len(gross)), price)[0]
    return float(rate) if np.isfinite(rate) and rate > -1 else 0.0


def value_after(flows: Floats, rate: float) -> Floats:
    """For each month t of the last axis, sum over u > t of flows(u) / (1 + rate)^(u-t)."""
    worth = np.zeros(flows.shape)
    if not rate:
        worth[..., :-1] = flows[..., :0:-1].cumsum(axis=-1)[..., ::-1]
        return worth
    for t in range(flows.shape[-1] - 2, -1, -1):  # backwards, since a power of a high rate would overflow
        worth[..., t] = (worth[..., t + 1] + flows[..., t + 1]) / (1 + rate)
    return worth


def balances(gross: Floats, price: float) -> tuple[Floats, Floats]:
    """The principal outstanding after each month, and the interest accrued and unpaid. A payment is interest first."""
    worth = value_after(gross, rate_of(gross, price))
    balance = np.minimum.accumulate(np.where((gross > 0) | (worth == 0), np.minimum(worth, price), price))
    return balance, worth - balance


def note_flows(gross: Floats, price: float) -> pl.DataFrame:
    """The promised flows by month as interest and principal, with the balance that they leave, in money."""
    balance, accrued = balances(gross, price)
    principal = np.append(price, balance[:-1]) - balance
    return months(len(gross) - 1).with_columns(
        gross=gross,
        interest=gross - principal,
        principal=principal,
        balance=balance,
        accrued_interest=accrued,
        factor=balance / price if price else None,
    )


def timing(gross: Floats, price: float) -> dict[str, float]:
    """In years: life = sum t principal / price, duration = -P'(y) / P, convexity = P''(y) / P. y is the annual IRR."""
    if not price or not gross.any():
        return dict.fromkeys(("life", "duration", "convexity"), np.nan)
    life = float(balances(gross, price)[0].sum() / 12 / price)  # the same sum, by parts
    return {"life": life} | sensitivities(gross, np.arange(len(gross)) / 12, (1 + rate_of(gross, price)) ** 12)


def sensitivities(flows: Floats, years: Floats, growth: float) -> dict[str, float]:
    """The modified duration and the convexity of these flows, where a year's growth is 1 + y."""
    with np.errstate(over="ignore"):
        weights = flows / growth**years
    weights /= weights.sum()
    return {
        "duration": float((weights * years).sum() / growth),
        "convexity": float((weights * years * (years + 1)).sum() / growth**2),
    }
