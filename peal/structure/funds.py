"""What a structure is paid from: stored scenarios, fresh ones, or the one path that was reported or planned."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from peal.core.frames import Array, Floats, by_month, collect, wide
from peal.deal.discount import discount_rates
from peal.deal.keys.events import SPEEDS, DealEvents, PortfolioEvents, Stop
from peal.deal.keys.ongoing import Roll
from peal.deal.model import Deal, Scenarios
from peal.finance.pricing import compounded
from peal.pool.blocks import SPLIT_OF_CASH, basic_blocks, pool_flows
from peal.pool.events.economy import economy_of
from peal.pool.model import Pool
from peal.pool.scenarios import Wave
from peal.pool.schedules.base import base_scenario
from peal.pool.schedules.rates import index_curve
from peal.servicing.future import actual_flows, actual_funds, reported_by_group, reported_flows, scenarios_of
from peal.servicing.history import PoolHistory
from peal.structure.composite import composite_blocks
from peal.structure.interface import Funds


def funds_of(
    pool: Pool, history: PoolHistory, bib: pl.LazyFrame, cib: pl.LazyFrame, flows: pl.LazyFrame | None
) -> Funds:
    """The funds in one shard of the inbound blocks, with its `pool_flows` if the deal needs them."""
    funds = Funds.of(bib, cib, months := pool.maturity + 1)
    if pool.deal.discount:
        funds = funds._replace(discount=discount_factors(pool, history, funds.scenarios))
    if pool.collection_costs:
        collected = wide(collect(bib.select(pl.col("assets") + pl.col("event_recovery")))[:, 0], months)
        costs = pool.collection_costs * collected * (np.arange(months) > history.now)
        funds = funds._replace(super_senior=funds.super_senior + costs, total_net_loss=funds.total_net_loss + costs)
    if flows is None:
        return funds
    columns = (*collect(flows.drop("scenario", "t")), *collect(bib.select("fines", "endowment")))
    index = index_paths(pool, history, funds.scenarios)
    return funds._replace(split={column.name: wide(column, months) for column in columns} | {"index": index})


def index_paths(pool: Pool, history: PoolHistory, scenarios: Array) -> Floats:
    """Scenario x month: the index, as it was reported and then as each scenario has it."""
    so_far, posterior = history.totals["index_shift"].to_numpy(), history.evidence and history.evidence.posterior
    months = pool.maturity + 1
    shift = np.array(economy_of(pool, scenarios, history.now, so_far[-1], posterior).shift[:, :months])
    shift[:, 1 : history.now + 1] = so_far[1:months]
    return np.asarray(index_curve(pool.deal.index, np.arange(months)) + shift)


def discount_factors(pool: Pool, history: PoolHistory, scenarios: Array) -> Floats:
    """Scenario x month: what a unit of cash is worth at closing, in a deal that has a `discount`."""
    assert pool.deal.discount is not None
    return compounded(discount_rates(pool.deal.discount, index_paths(pool, history, scenarios)))


def funds_of_wave(pool: Pool, history: PoolHistory, base: pl.DataFrame, wave: Wave) -> Funds:
    """The funds of some scenarios as the kernel leaves them."""
    bib = collect(basic_blocks(wave, base, history.now))
    flows = pool_flows(wave, bib, pool).lazy() if pool.deal.needs_pool_flows else None
    return funds_of(pool, history, bib.lazy(), composite_blocks(bib.lazy(), base), flows)


def simulated_funds(
    pool: Pool, history: PoolHistory, base: pl.DataFrame, cluster: str | None = None
) -> Iterator[Funds]:
    """The funds of one pass of the kernel, a shard at a time."""
    for wave in scenarios_of(pool, history, base, cluster=cluster):
        yield from (funds_of_wave(pool, history, base, shard) for shard in wave.shards())


def undisturbed(pool: Pool, history: PoolHistory) -> Funds:
    """One scenario: the reports so far, then no new event. Late loans catch up, and defaults are recovered."""
    never = dict.fromkeys((*SPEEDS, "timing")) | {"rate": {0: 0.0}}
    portfolios = []
    for portfolio in pool.deal.portfolios:
        stops = {
            name: event.model_copy(update=never) for name, event in portfolio.events.given() if isinstance(event, Stop)
        }
        portfolios.append(portfolio.model_copy(update={"events": PortfolioEvents(**stops)}))
    ongoing = pool.deal.ongoing.model_copy(update={"late": Roll(default=0, cure=1)})
    calm = pool.under(portfolios=portfolios, events=DealEvents(), ongoing=ongoing, scenarios=Scenarios(count=1))
    [funds] = simulated_funds(calm, history._replace(evidence=None), base_scenario(pool))
    return funds


def base_path(deal: Deal, base_flows: pl.DataFrame) -> Funds:
    """The funds of the base scenario."""
    flows = {column.name: column.to_numpy() for column in base_flows.drop("t")}
    return _path(deal, base_flows.height, flows | {"endowment": by_month(deal.endowment, base_flows.height - 1)})


def reported_path(deal: Deal, months: int, history: PoolHistory) -> Funds:
    """One scenario: the reports so far, and then nothing."""
    totals = history.totals.head(months)
    flows = reported_flows(totals) | actual_flows(totals, np.zeros(totals.height))
    flows |= {name: values[:months] for name, values in reported_by_group(deal.groups, history).items()}
    return _path(
        deal, months, flows | {"super_senior": actual_funds(totals)[1], "shift": totals["index_shift"].to_numpy()}
    )


def _path(deal: Deal, months: int, flows: dict[str, Floats]) -> Funds:
    of_groups = [f"{name}({group})" for group in deal.groups for name in SPLIT_OF_CASH]
    path = {
        name: np.zeros((1, months))
        for name in (*SPLIT_OF_CASH, *of_groups, "fines", "endowment", "super_senior", "shift")
    }
    for name in path.keys() & flows.keys():
        path[name][0, : len(flows[name])] = flows[name]
    path["index"] = index_curve(deal.index, np.arange(months)) + path.pop("shift")
    taf = sum(path[name] for name in ("interest", "capital", "prepaid", "recovered", "endowment"))
    return Funds(
        scenarios=np.ones(1, int),
        available_funds=np.asarray(taf),
        super_senior=path.pop("super_senior"),
        total_net_loss=np.zeros((1, months)),
        split=path,
    )
