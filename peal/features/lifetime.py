"""The features over a position's whole life: in each scenario, and on average with their standard errors."""

import math

import numpy as np
import polars as pl

from peal.deal.model import Deal
from peal.features.cost_ratio import cost_ratio
from peal.features.fair_value import CASH, at_closing, prices
from peal.features.irr import annual_irr
from peal.frames import HALF_A_CENT, Array, Floats, Shards, collect, mean, standard_error, total, wide


class Valuation:
    """The notes' prices, and their returns on the promised and the mean cash."""

    def __init__(self, deal: Deal, features: pl.DataFrame, capital: float, closing: pl.DataFrame, now: int) -> None:
        """Prices were paid at closing, so they come from its features."""
        self.deal, self.monthly = (deal, {note: features.filter(position=note) for note in deal.positions.notes})
        self.fair_values = {note: own["fair_value"][0] for note, own in self.monthly.items()}
        self.prices, self.now = (
            prices(deal, dict(closing.filter(t=0).select("position", "fair_value").rows()), capital),
            now,
        )

    def irr(self, note: str, column: str) -> float:
        own = self.monthly[note]
        return float(self._irrs(note, wide(own[column], own.height), own["t"].to_numpy())[0])

    def _irrs(self, note: str, flows: Floats, t: Array) -> Floats:
        rates = annual_irr(flows, t, self.prices[note])
        # A note that costs nothing and is promised nothing is empty, not wiped out.
        return rates if self.prices[note] or self.monthly[note]["gross"].sum() else np.full_like(rates, np.nan)

    def outcomes(self, shard: pl.LazyFrame, inbound: float) -> pl.DataFrame:
        """By scenario and position. `sensitivity` is the scenario's first-order effect on the net IRR."""
        paid = collect(shard.with_columns(cash=CASH))
        frames = []
        for (position,), own in paid.partition_by("position", as_dict=True, maintain_order=True).items():
            totals = own.group_by("scenario", "position", maintain_order=True).agg(
                total(pl.col("cash", "net", "loss")),
                fair_value=total(at_closing(pl.col("cash"), self.deal.monthly_discount)),
            )
            dates = own.height // totals.height
            irr = sensitivity = np.full(totals.height, np.nan)
            if position in self.prices:
                flows, t = wide(own["cash"], dates), own["t"].head(dates).to_numpy()
                irr, sensitivity = self._irrs(position, flows, t), self._sensitivity(position, flows, t)
            frames.append(totals.with_columns(net_irr=irr, sensitivity=sensitivity))
        return (
            pl.concat(frames)
            .sort("scenario", maintain_order=True)
            .with_columns(
                pl.col("net_irr", "sensitivity").fill_nan(None),
                loss=pl.col("loss").clip(0),  # arrears caught up in full can sum to just below 0
                cost_ratio=cost_ratio(self.deal, pl.col("net"), pl.lit(inbound)),
            )
        )

    def _sensitivity(self, note: str, flows: Floats, t: Array) -> Floats:
        """The delta method: a scenario's value at the net IRR, over the slope of the mean value there."""
        own, growth = self.monthly[note], 1 + self.irr(note, "expected_cash")
        with np.errstate(all="ignore"):
            discount = np.float64(growth) ** (-t / 12)
            slope = (own["expected_cash"].to_numpy()[t] * discount * t / 12).sum() / np.float64(growth)
            effect = (flows * discount).sum(axis=1) / slope
        return np.where(np.isfinite(effect), effect, np.nan)

    def notes(self, outcomes: Shards) -> pl.DataFrame:
        loss, value = pl.col("loss"), pl.col("fair_value")
        fixed = pl.LazyFrame(
            {
                "position": note,
                "gross": math.fsum(own["gross"]),
                "price": self.prices[note],
                "current_value": own["fair_value"][self.now],
                "mean_value": self.fair_values[note],
                "gross_irr": self.irr(note, "gross"),
                "net_irr": self.irr(note, "expected_cash"),
            }
            for note, own in self.monthly.items()
        ).fill_nan(None)
        sampled = (
            collect(pl.concat(outcomes))
            .lazy()
            .join(fixed.select("position", "price"), on="position", maintain_order="left")
            .group_by("position")
            .agg(
                expected_loss=mean(loss),
                expected_loss_se=standard_error(loss),
                fair_value_se=standard_error(value),
                current_value_se=standard_error(value) * self.deal.monthly_discount**self.now,
                net_irr_se=standard_error(pl.col("sensitivity")),
                price_quantile=(value <= pl.col("price") + HALF_A_CENT).mean(),
            )
        )
        return collect(fixed.join(sampled, on="position", maintain_order="left").rename({"mean_value": "fair_value"}))
