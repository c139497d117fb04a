"""The features by month, gathered for each position and each component."""

import polars as pl

from peal.deal.model import Deal
from peal.features.capital import regulatory_capital
from peal.features.cost_ratio import cost_ratio
from peal.features.cva import arrears_ratio, cva
from peal.features.fair_value import CASH, fair_values
from peal.features.thickness import attachment_points, thickness
from peal.frames import Shards, means


def position_features(
    deal: Deal, base: pl.LazyFrame, slices: pl.LazyFrame, gross_positions: pl.LazyFrame, net_positions: Shards
) -> pl.LazyFrame:
    key = ["t", "position"]
    expected = means(net_positions, key, deal.scenarios.count, expected_net=pl.col("net"), expected_cash=CASH)
    return (
        gross_positions.join(expected, on=key, how="left", maintain_order="left")
        .with_columns(pl.col("expected_net", "expected_cash").fill_null(0.0))
        .join(regulatory_capital(deal, slices), on=key, maintain_order="left")
        .join(base.select("t", "inbound"), on="t", maintain_order="left")
        .with_columns(
            thickness=thickness("position"),
            cva=cva("position"),
            cost_ratio=cost_ratio(deal, pl.col("expected_net"), pl.col("inbound")),
        )
        .pipe(fair_values, deal.monthly_discount)
    )


def component_features(gdm: pl.LazyFrame, ndm: Shards, count: int) -> pl.LazyFrame:
    key = ["t", "component"]
    expected = means(ndm, key, count, expected_net=pl.col("net"), expected_arrears=pl.col("arrears"))
    return (
        attachment_points(gdm)
        .join(expected, on=key, how="left", maintain_order="left")
        .with_columns(
            pl.col("expected_net").fill_null(0.0),
            pl.col("expected_arrears").forward_fill().over("component").fill_null(0.0),
        )
        .with_columns(cva=cva("component"), arrears_ratio=arrears_ratio("component"))
    )
