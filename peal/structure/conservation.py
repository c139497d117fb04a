"""Identities that hold in any correct run. A breach is a fault in the engine, never in the deal."""

import math

import polars as pl

from peal.frames import Shards, collect

ABSOLUTE, RELATIVE = 1e-6, 1e-9


def _gap(left: pl.Series, right: pl.Series) -> float:
    """The largest difference beyond rounding, or 0. A scenario missing on one side is an infinite one."""
    difference = (left - right).abs().fill_nan(math.inf).fill_null(math.inf)
    return float(
        difference.filter(difference > ABSOLUTE + RELATIVE * left.abs().fill_nan(0).fill_null(0))
        .to_numpy()
        .max(initial=0.0)
    )


def gross_gap(base: pl.DataFrame, gross: pl.DataFrame) -> float:
    """sum of gross amounts = sum ICF."""
    return _gap(pl.Series([math.fsum(base["inbound"])]), pl.Series([math.fsum(gross["gross"])]))


def cash_gap(reserve: float, cib: Shards, ndm: Shards, net_positions: Shards) -> float:
    """reserve + sum TAF = sum NDM + residual = the positions' cash, in every scenario."""

    def by_scenario(shard: pl.LazyFrame, **sums: str) -> pl.LazyFrame:
        return shard.group_by("scenario").agg(**{name: pl.col(column).sum() for name, column in sums.items()})

    gaps = []
    for funds, components, positions in zip(cib, ndm, net_positions, strict=True):
        sums = collect(
            by_scenario(funds, funds="available_funds")
            .join(by_scenario(components, components="net"), on="scenario", how="full", coalesce=True)
            .join(by_scenario(positions, positions="net", residual="residual"), on="scenario", how="full")
        )
        gaps += [_gap(reserve + sums["funds"], sums[paid] + sums["residual"]) for paid in ("components", "positions")]
    return max(gaps)
