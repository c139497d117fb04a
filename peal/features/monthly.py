"""The features by month, gathered for each position and each component. `expected` has the means on payment dates."""

import polars as pl

from peal.features.cost_ratio import cost_ratio
from peal.features.cva import arrears_ratio, cva
from peal.features.expected import Expected
from peal.features.fair_value import fair_values
from peal.structure.interface import Structure


def position_features(structure: Structure, expected: Expected, base: pl.LazyFrame) -> pl.LazyFrame:
    """Each position's gross, thickness, expected cash, fair value, CVA and cost ratio in every month."""
    deal, key = structure.deal, ["t", "position"]
    monthly = (
        structure.position_thickness()
        .join(expected.positions, on=key, how="left", maintain_order="left")
        .with_columns(pl.col("expected_net", "expected_cash", "expected_loss").fill_null(0.0))
    )
    if expected.values is None:
        monthly = fair_values(monthly, deal.monthly_discount)
    else:
        monthly = monthly.join(expected.values, on=key, how="left", maintain_order="left")
    return monthly.join(base.select("t", "inbound"), on="t", maintain_order="left").with_columns(
        cva=cva("position", structure.position_shortfall),
        cost_ratio=cost_ratio(deal, pl.col("expected_net"), pl.col("inbound")),
    )


def component_features(structure: Structure, expected: pl.LazyFrame) -> pl.LazyFrame:
    """Each component's thickness, attachment points, CVA and arrears in every month."""
    return (
        structure.component_thickness()
        .join(expected, on=["t", "component"], how="left", maintain_order="left")
        .with_columns(
            pl.col("expected_net").fill_null(0.0),
            pl.col("expected_arrears").forward_fill().over("component").fill_null(0.0),
        )
        .with_columns(cva=cva("component", structure.component_shortfall), arrears_ratio=arrears_ratio("component"))
    )
