"""Regulatory capital, from given risk weights."""

import polars as pl

from peal.deal.model import Deal
from peal.features.thickness import thickness
from peal.frames import total


def regulatory_capital(deal: Deal, slices: pl.LazyFrame) -> pl.LazyFrame:
    """RC(t) = ratio * sum of (slice's thickness * its tranche's risk weight). Costs bear none."""
    if deal.capital is None:
        return slices.select("t", "position").unique().with_columns(regulatory_capital=pl.lit(None, pl.Float64))
    weights = deal.capital.risk_weights
    weight = pl.col("tranche").replace_strict({"CLT": weights.senior, "SLT": weights.mezzanine, "FLT": weights.junior})
    is_note = pl.col("position").is_in(deal.positions.notes)
    return (
        slices.with_columns(weighted=thickness("component", "position") * weight * is_note)
        .group_by("t", "position")
        .agg(regulatory_capital=deal.capital.ratio * total(pl.col("weighted")))
    )
