"""The features by month, gathered for each position and each component. `expected` has the means on payment dates."""

import polars as pl

from peal.deal.model import Deal
from peal.features.cost_ratio import cost_ratio
from peal.features.cva import arrears_ratio, cva
from peal.features.fair_value import fair_values
from peal.features.thickness import attachment_points, thickness


def position_values(deal: Deal, gross_positions: pl.LazyFrame, expected: pl.LazyFrame) -> pl.LazyFrame:
    """Each position's gross, expected cash and fair value in every month, in money."""
    return (
        gross_positions.join(expected, on=["t", "position"], how="left", maintain_order="left")
        .with_columns(pl.col("expected_net", "expected_cash", "expected_loss").fill_null(0.0))
        .pipe(fair_values, deal.monthly_discount)
    )


def position_features(deal: Deal, values: pl.LazyFrame, base: pl.LazyFrame) -> pl.LazyFrame:
    """The values with each position's thickness, CVA and cost ratio."""
    return values.join(base.select("t", "inbound"), on="t", maintain_order="left").with_columns(
        thickness=thickness("position"),
        cva=cva("position"),
        cost_ratio=cost_ratio(deal, pl.col("expected_net"), pl.col("inbound")),
    )


def component_features(gdm: pl.LazyFrame, expected: pl.LazyFrame) -> pl.LazyFrame:
    """Each component's thickness, attachment points, CVA and arrears in every month."""
    return (
        attachment_points(gdm)
        .join(expected, on=["t", "component"], how="left", maintain_order="left")
        .with_columns(
            pl.col("expected_net").fill_null(0.0),
            pl.col("expected_arrears").forward_fill().over("component").fill_null(0.0),
        )
        .with_columns(cva=cva("component"), arrears_ratio=arrears_ratio("component"))
    )
