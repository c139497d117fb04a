"""Identities that hold in any correct run. A breach is a fault in the engine, never in the deal."""

import math
from collections.abc import Mapping

import numpy as np
import polars as pl

from peal.core.frames import Shards, collect
from peal.core.threads import each_shard
from peal.deal.market.keys import Waterfall
from peal.deal.model import SUPER_SENIOR, Deal
from peal.structure.waterfall import cash_rates

ABSOLUTE, RELATIVE = 1e-6, 1e-9


def _gap(left: pl.Series, right: pl.Series, turnover: pl.Series | float = 0.0) -> float:
    """The largest difference beyond rounding, or 0."""
    difference = (left - right).abs().fill_nan(math.inf).fill_null(math.inf)
    rounding = ABSOLUTE + RELATIVE * (left.abs() + turnover).fill_nan(0).fill_null(0)
    return float(difference.filter(difference > rounding).to_numpy().max(initial=0.0))


def gross_gap(base: pl.DataFrame, gross: pl.DataFrame) -> float:
    """By how much money, beyond rounding, the gross amounts miss sum ICF."""
    return _gap(pl.Series([math.fsum(base["inbound"])]), pl.Series([math.fsum(gross["gross"])]))


def cash_gap(deal: Deal, now: int, cib: Shards, ndm: Shards, net_positions: Shards) -> float:
    """The worst scenario's gap in reserve + sum TAF + interest = sum NDM + residual = the positions' cash."""

    def gap(shards: tuple[pl.LazyFrame, ...]) -> float:
        funds, components, positions = map(_by_scenario, shards, (["available_funds"], ["net"], ["net", "residual"]))
        if not (funds["scenario"].equals(components["scenario"]) and funds["scenario"].equals(positions["scenario"])):
            return math.inf
        received = deal.reserve + funds["available_funds"] + _interest(deal, now, shards[0], shards[1], funds.height)
        return max(_gap(received, paid["net"] + positions["residual"]) for paid in (components, positions))

    return max(each_shard(gap, zip(cib, ndm, net_positions, strict=True)))


def _interest(deal: Deal, now: int, cib: pl.LazyFrame, ndm: pl.LazyFrame, count: int) -> pl.Series:
    """By scenario, all that its cash in hand earns."""
    cash, earned = np.full(count, float(deal.reserve)), np.zeros(count)
    if deal.cash_rate:
        kept = collect(cib.select("available_funds")).to_numpy().reshape(count, -1).copy()
        t, net = (column.to_numpy().reshape(count, -1) for column in collect(ndm.select("t", "net")))
        np.subtract.at(kept.T, t[0], net.T)
        for rate, month in zip(cash_rates(deal, kept.shape[1], now), kept.T, strict=True):
            earned += (interest := rate * cash.clip(0))
            cash += interest + month
    return pl.Series(earned)


def market_gap(terms: Waterfall, tables: Mapping[str, Shards]) -> float:
    """The worst scenario's gap, in money, in: opening cash + collections + call price + receipts = the positions' cash
    + purchases = the steps that pay out + residual. With no purchases, collections are TAF up to the last date.
    """
    signs = {step.name: -1.0 if step.receive else 0.0 if step.transfer else 1.0 for step in terms.pay} | {
        SUPER_SENIOR: 1.0
    }
    outside = {step.name for step in terms.pay if step.receive or step.buy}

    names = collect(tables["ndm"][0].select("component").head(len(signs)))["component"]
    is_outside = names.is_in(outside).to_numpy()

    def gap(shards: tuple[pl.LazyFrame, ...]) -> float:
        ndm, positions, deal = shards[0], _by_scenario(shards[1], ["net", "residual"]), collect(shards[2])
        net = collect(ndm.select("net"))["net"].to_numpy().reshape(deal.height, -1, len(names))
        steps = np.einsum("sdj->sj", net) * np.array([signs[name] for name in names])
        received = sum(terms.accounts.values()) + deal["collected"] + deal["call_price"]
        others = pl.Series(steps[:, is_outside].sum(axis=1))
        return max(
            _gap(received, positions["net"] + positions["residual"] + others, others.abs()),
            _gap(received, pl.Series(steps.sum(axis=1)) + positions["residual"], others.abs()),
        )

    def collections_gap(cib: pl.LazyFrame) -> float:
        rows = collect(cib.select("scenario", "available_funds"))
        deal = ends[rows["scenario"][0] - 1 : rows["scenario"][-1]]
        funds = rows["available_funds"].to_numpy().reshape(deal.height, -1)
        so_far = (funds * (np.arange(funds.shape[1]) <= deal["t"].to_numpy()[:, None])).sum(axis=1)
        return _gap(pl.Series(so_far), deal["collected"])

    ends, buys = collect(pl.concat(tables["deal_outcomes"])), any(step.buy for step in terms.pay)
    paid = zip(*(tables[name] for name in ("ndm", "net_positions", "deal_outcomes")), strict=True)
    return max(*each_shard(gap, paid), *each_shard(collections_gap, [] if buys else tables["cib"]), 0.0)


def _by_scenario(shard: pl.LazyFrame, columns: list[str]) -> pl.DataFrame:
    rows = collect(shard.select("scenario", *columns))
    scenario = rows["scenario"].to_numpy()
    firsts = np.append(0, np.flatnonzero(scenario[1:] != scenario[:-1]) + 1)
    return pl.DataFrame(
        {"scenario": scenario[firsts]} | {name: np.add.reduceat(rows[name].to_numpy(), firsts) for name in columns}
    )
