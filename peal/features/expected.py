"""What a structure is expected to pay."""

from typing import NamedTuple

import polars as pl

from peal.core.frames import Shards, means
from peal.features.fair_value import CASH


class Expected(NamedTuple):
    """The means over the scenarios, on payment dates."""

    positions: pl.LazyFrame  # expected_net, expected_cash and expected_loss
    components: pl.LazyFrame  # expected_net and expected_arrears
    values: pl.LazyFrame | None = None  # fair values by month, if the deal has a `discount`


def expected_of(ndm: Shards, net_positions: Shards, count: int) -> Expected:
    """The means of these two tables, which have `count` scenarios."""
    return Expected(
        means(
            net_positions,
            ["t", "position"],
            count,
            expected_net=pl.col("net"),
            expected_cash=CASH,
            expected_loss=pl.col("loss"),
        ),
        means(ndm, ["t", "component"], count, expected_net=pl.col("net"), expected_arrears=pl.col("arrears")),
    )
