"""The notes' features over their whole life: in each scenario, and on average with their standard errors."""

import math
from typing import Any

import numpy as np
import polars as pl

from peal.core.frames import HALF_A_CENT, Array, Floats, long, wide
from peal.core.sampling import standard_error
from peal.deal.model import Deal
from peal.deal.roles import creditors
from peal.features.cost_ratio import cost_ratio
from peal.features.notes.amortization import note_flows, timing
from peal.features.notes.irr import annual_irr
from peal.features.notes.outcomes import Lifetimes, PaymentRows, risk_of
from peal.features.notes.rating import rating_band


class Valuation:
    """The notes' returns on the promised and the mean cash, at the prices paid at closing."""

    def __init__(self, deal: Deal, features: pl.DataFrame, prices: dict[str, float], now: int = 0) -> None:
        self.deal, self.prices, self.now = deal, prices, now
        months = int(features["t"][-1]) + 1
        names, self.t = features["position"].gather_every(months), np.arange(months)
        self.times: Array = self.t  # by t: the months from the payment of the price
        self.gross, self.cash, self.value = (
            dict(zip(names, wide(features[name], months), strict=True))
            for name in ("gross", "expected_cash", "fair_value")
        )

    def irr(self, note: str, flows: Floats) -> float:
        return float(self._irrs(note, flows[None], self.t)[0])

    def _irrs(self, note: str, flows: Floats, t: Array) -> Floats:
        rates = annual_irr(flows, self.times[t], self.prices[note])
        # A note that costs nothing and is promised nothing is empty, not wiped out.
        return rates if self.prices[note] or self.gross[note].any() else np.full_like(rates, np.nan)

    def size(self, note: str) -> float:
        """What its loss is a share of."""
        return math.fsum(self.gross[note])

    def timing(self, note: str, lifetimes: Lifetimes) -> dict[str, float]:
        return timing(self.gross[note], self.prices[note])

    def flows_of(self, note: str) -> pl.DataFrame:
        return note_flows(self.gross[note], self.prices[note])

    def flows(self) -> pl.DataFrame:
        frames = (self.flows_of(note).with_columns(position=pl.lit(note)) for note in self.prices)
        return pl.concat(frames, how="vertical_relaxed")

    def returns(self, rows: PaymentRows, cash: Floats) -> Floats:
        """2 x position x scenario: the net IRR, and the scenario's first-order effect on that of the mean cash."""
        found = np.full((2, len(self.deal.positions.all), len(cash)), np.nan)
        for place, name in enumerate(self.deal.positions.all):
            if name in self.prices:
                own = rows.position == place
                flows, t = cash[:, own], rows.t[own]
                found[:, place] = self._irrs(name, flows, t), self._sensitivity(name, flows, t)
        return found

    def _sensitivity(self, note: str, flows: Floats, t: Array) -> Floats:
        """The delta method: a scenario's value at the net IRR, over the slope of the mean value there."""
        growth = np.float64(1 + self.irr(note, self.cash[note]))
        with np.errstate(all="ignore"):
            discount = growth ** -(years := self.times[t] / 12)
            effect = (flows * discount).sum(axis=1) / ((self.cash[note][t] * discount * years).sum() / growth)
        return np.where(np.isfinite(effect), effect, np.nan)

    def outcomes(
        self, scenarios: Array, rows: PaymentRows, lifetimes: Lifetimes, net_irr: Floats, inbound: float
    ) -> pl.DataFrame:
        order = list(dict.fromkeys(rows.position.tolist()))  # as they are first paid
        columns = {
            name: values[order].T
            for name, values in (lifetimes._asdict() | {"net_irr": net_irr}).items()
            if name != "life"
        }
        return long(scenarios, pl.DataFrame({"position": self.deal.positions.all})[order], **columns).with_columns(
            pl.col("net_irr").fill_nan(None), cost_ratio=cost_ratio(self.deal, pl.col("net"), pl.lit(inbound))
        )

    def note(self, name: str, lifetimes: Lifetimes, sensitivity: Floats | None = None) -> dict[str, Any]:
        """A row of `notes`, with NaN for what does not exist."""
        deal, price, place = self.deal, self.prices[name], self.deal.positions.all.index(name)
        row: dict[str, Any] = risk_of(deal, lifetimes, name) | self.timing(name, lifetimes)
        size = self.size(name)
        scale, stratified = deal.rating_scale or {}, deal.scenarios.stratified
        rated = scale and size and not math.isnan(row["life"]) and name in creditors(deal)
        return row | {
            "position": name,
            "gross": math.fsum(self.gross[name]),
            "size": size,
            "loss_share": row["expected_loss"] / size if size else 0.0,
            "price": price,
            "fair_value": self.value[name][0],
            "current_value": self.value[name][self.now] if self.now < len(self.t) else 0.0,
            "current_value_se": row["fair_value_se"] * deal.monthly_discount**self.now,
            "price_quantile": (lifetimes.fair_value[place] <= price + HALF_A_CENT).mean(),
            "gross_irr": self.irr(name, self.gross[name]),
            "net_irr": self.irr(name, self.cash[name]),
            "net_irr_se": np.nan if sensitivity is None else standard_error(sensitivity[place], stratified),
            "rating": rating_band(scale, row["expected_loss"] / size, row["life"]) if rated else None,
        }

    def notes(self, lifetimes: Lifetimes, sensitivity: Floats | None = None) -> pl.DataFrame:
        return pl.DataFrame([self.note(name, lifetimes, sensitivity) for name in self.prices]).fill_nan(None)
