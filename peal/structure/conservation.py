"""Identities that hold in any correct run. A breach is a fault in the engine, never in the deal."""

import math

import numpy as np
import polars as pl

from peal.core.frames import Shards, collect
from peal.core.threads import each_shard

ABSOLUTE, RELATIVE = 1e-6, 1e-9


def _gap(left: pl.Series, right: pl.Series) -> float:
    """The largest difference beyond rounding, or 0."""
    difference = (left - right).abs().fill_nan(math.inf).fill_null(math.inf)
    rounding = ABSOLUTE + RELATIVE * left.abs().fill_nan(0).fill_null(0)
    return float(difference.filter(difference > rounding).to_numpy().max(initial=0.0))


def gross_gap(base: pl.DataFrame, gross: pl.DataFrame) -> float:
    """By how much money, beyond rounding, the gross amounts miss sum ICF."""
    return _gap(pl.Series([math.fsum(base["inbound"])]), pl.Series([math.fsum(gross["gross"])]))


def cash_gap(reserve: float, cib: Shards, ndm: Shards, net_positions: Shards) -> float:
    """The worst scenario's gap, in money, in reserve + sum TAF = sum NDM + residual = the positions' cash."""

    def gap(shards: tuple[pl.LazyFrame, ...]) -> float:
        funds, components, positions = map(_by_scenario, shards, (["available_funds"], ["net"], ["net", "residual"]))
        if not (funds["scenario"].equals(components["scenario"]) and funds["scenario"].equals(positions["scenario"])):
            return math.inf
        received = reserve + funds["available_funds"]
        return max(_gap(received, paid["net"] + positions["residual"]) for paid in (components, positions))

    return max(each_shard(gap, zip(cib, ndm, net_positions, strict=True)))


def _by_scenario(shard: pl.LazyFrame, columns: list[str]) -> pl.DataFrame:
    rows = collect(shard.select("scenario", *columns))
    scenario = rows["scenario"].to_numpy()
    firsts = np.append(0, np.flatnonzero(scenario[1:] != scenario[:-1]) + 1)
    return pl.DataFrame(
        {"scenario": scenario[firsts]} | {name: np.add.reduceat(rows[name].to_numpy(), firsts) for name in columns}
    )
