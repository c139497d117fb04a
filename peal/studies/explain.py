"""Drawing a stored run's scenarios again, to see or export their events."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from peal.core.frames import collect
from peal.deal.market.formulas import HISTORY, Node, parse
from peal.pool.blocks import basic_blocks
from peal.pool.model import Pool
from peal.pool.scenarios import BLOCK, Simulator
from peal.pool.schedules.base import base_scenario
from peal.servicing.history import opening_history
from peal.structure.funds import funds_of_wave
from peal.structure.market.dates import PaymentDate, payment_dates
from peal.structure.market.paying import trustee_of
from peal.structure.market.periods import monthly_flows
from peal.structure.market.priority import Payment

LOG_CELLS = 2_000_000  # scenarios x exposures drawn at once


def all_events(pool: Pool) -> Iterator[pl.DataFrame]:
    """Every scenario's events, as an event log in parts."""
    simulator, count = Simulator(pool), pool.deal.scenarios.count
    size = int(np.clip(LOG_CELLS // pool.exposures.height, 1, BLOCK))
    for first in range(1, count + 1, size):
        yield simulator.events(np.arange(first, min(first + size, count + 1)))


def events_of(pool: Pool, scenario: int) -> pl.DataFrame:
    """One scenario's events, as a log in which it is scenario 1."""
    return Simulator(pool).events(np.array([scenario])).with_columns(scenario=pl.lit(1, pl.Int32))


class Explained(NamedTuple):
    date: PaymentDate
    readings: dict[str, str]  # each formula that was read, with its values, by its step, trigger or note
    payments: list[Payment]
    asked: dict[str, float]  # by step


def dates_of(pool: Pool, scenario: int) -> Iterator[Explained]:
    """A market waterfall in one scenario, paid again to watch its formulas."""
    assert pool.deal.waterfall is not None
    dates = payment_dates(pool.deal.waterfall, pool.maturity)
    wave = Simulator(pool).simulate(np.array([scenario]))
    funds = funds_of_wave(pool, opening_history(pool), base_scenario(pool), wave)
    trustee, paying = trustee_of(pool.deal, dates, monthly_flows(funds, pool.deal.default_after, None)[:, 0])
    readings: dict[str, str] = {}

    def shown(node: Node) -> str:
        value = float(trustee.formulas.value(node))
        return f"{value:z,.2f}" if abs(value) >= 100 else f"{value:z.6g}"

    def watch(owner: str, formula: str) -> None:
        tree = parse(formula)
        named = (node for node in tree.walk(HISTORY) if node.word or node.kind in HISTORY)
        values = {formula[node.start : node.end].strip(): shown(node) for node in named if node is not tree}
        where = ", ".join(f"{name} = {value}" for name, value in values.items())
        readings[owner] = formula + f" = {shown(tree)}" * (tree.kind != "number") + f", where {where}" * bool(where)

    trustee.watch = watch
    for payments in paying:
        asked = {name: float(each) for name, each in trustee.asked.items()}
        yield Explained(
            trustee.date,
            dict(readings),
            [each._replace(amount=float(each.amount)) for each in payments],
            asked,
        )


def life_of(pool: Pool, events: pl.DataFrame, exposure_id: str) -> pl.DataFrame:
    """One exposure's basic blocks under these events, with each month's term of its performance EP."""
    own = events.filter((pl.col("exposure_id") == exposure_id) | (pl.col("event") == "eu"))
    alone = replace(pool, exposures=pool.exposures.filter(exposure_id=exposure_id), event_log=own)
    base = base_scenario(alone)
    gain = pl.col("event_recovery") - pl.col("losses") - pl.col("super_senior")
    blocks = basic_blocks(Simulator(alone).simulate(np.array([1])), base)
    return collect(blocks.with_columns(performance=gain / pool.deal.monthly_discount ** pl.col("t")))
