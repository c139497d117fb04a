"""What a structure is paid from: stored scenarios, fresh ones, or the one path that was reported or planned."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from peal.core.frames import Floats, collect, wide
from peal.deal.model import Deal
from peal.pool.blocks import basic_blocks, pool_flows
from peal.pool.events.economy import economy_of
from peal.pool.model import Pool
from peal.pool.scenarios import Simulator, Wave
from peal.pool.schedules.rates import index_curve
from peal.servicing.future import actual_flows, actual_funds, reported_flows, scenarios_of
from peal.servicing.history import PoolHistory
from peal.structure.composite import composite_blocks
from peal.structure.interface import Funds
from peal.tables import TABLES
from peal.tables.schemas import schema
from peal.tapes.meanings.event_log import SCHEMA

SPLIT = ("interest", "capital", "prepaid", "defaulted", "recovered", "balance")


def funds_of(
    pool: Pool, history: PoolHistory, bib: pl.LazyFrame, cib: pl.LazyFrame, flows: pl.LazyFrame | None
) -> Funds:
    """From one shard of the inbound blocks, and of `pool_flows` if the deal needs them."""
    funds = Funds.of(bib, cib, months := pool.maturity + 1)
    if flows is None:
        return funds
    columns = (*collect(flows.drop("scenario", "t")), *collect(bib.select("fines", "endowment")))
    so_far, posterior = history.totals["index_shift"].to_numpy(), history.evidence and history.evidence.posterior
    shift = np.array(economy_of(pool, funds.scenarios, history.now, so_far[-1], posterior).shift[:, :months])
    shift[:, 1 : history.now + 1] = so_far[1:]
    index = index_curve(pool.deal.index, np.arange(months)) + shift
    return funds._replace(split={column.name: wide(column, months) for column in columns} | {"index": index})


def funds_of_wave(pool: Pool, history: PoolHistory, base: pl.DataFrame, wave: Wave) -> Funds:
    """From scenarios as the kernel leaves them."""
    bib = collect(basic_blocks(wave, base, history.now))
    flows = pool_flows(wave, bib, pool.exposures).lazy() if pool.deal.needs_pool_flows else None
    return funds_of(pool, history, bib.lazy(), composite_blocks(bib.lazy(), base.lazy()), flows)


def simulated_funds(
    pool: Pool, history: PoolHistory, base: pl.DataFrame, cluster: str | None = None
) -> Iterator[Funds]:
    """The funds of one pass of the kernel, a shard at a time."""
    for wave in scenarios_of(pool, history, base, cluster=cluster):
        yield from (funds_of_wave(pool, history, base, shard) for shard in wave.shards())


def base_flows(pool: Pool, base: pl.DataFrame) -> pl.DataFrame:
    """`pool_flows` with no event, for a deal with a waterfall; empty for another."""
    if pool.deal.waterfall is None:
        return pl.DataFrame(schema=schema(TABLES["base_flows"]))
    wave = Simulator(replace(pool, event_log=pl.DataFrame(schema=SCHEMA))).simulate(np.array([1]))
    return pool_flows(wave, collect(basic_blocks(wave, base)), pool.exposures).drop("scenario")


def one_path(deal: Deal, months: int, history: PoolHistory | None, planned: pl.DataFrame | None = None) -> Funds:
    """One scenario: the reports so far, and then the `planned` flows, scaled to the balance that still pays."""
    t, reported = np.arange(months), history.totals.head(months) if history and history.now else pl.DataFrame()
    flows: dict[str, Floats] = (
        {column.name: column.to_numpy() for column in planned.drop("t")} if planned is not None else {}
    )
    past = {}
    if now := reported.height:
        past = reported_flows(reported)
        scale = past["balance"][-1] / (flows["balance"][now - 1] or np.inf) if flows else 0.0
        flows = {name: scale * values for name, values in flows.items()}
        past |= {name: actual_flows(reported, np.zeros(now))[name] for name in ("fines", "endowment")}
        past |= {"super_senior": actual_funds(reported)[1], "shift": reported["index_shift"].to_numpy()}
        flows["shift"] = np.full(months, past["shift"][-1])
    flows["endowment"] = np.array([deal.endowment.get(month, 0.0) for month in range(months)])
    path = {
        name: np.array([flows.get(name, 0.0 * t)]) for name in (*SPLIT, "fines", "endowment", "super_senior", "shift")
    }
    for name, values in past.items():
        path[name][0, :now] = values
    path["index"] = index_curve(deal.index, t) + path.pop("shift")
    taf = sum(path[name] for name in ("interest", "capital", "prepaid", "recovered", "endowment"))
    return Funds(np.ones(1, int), np.asarray(taf), path.pop("super_senior"), np.zeros((1, months)), path)
