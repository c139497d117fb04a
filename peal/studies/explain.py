"""Drawing a stored run's scenarios again, to see or export their events."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from peal.core.frames import collect
from peal.pool.blocks import basic_blocks
from peal.pool.model import Pool
from peal.pool.scenarios import BLOCK, Simulator
from peal.pool.schedules.base import base_scenario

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


def life_of(pool: Pool, events: pl.DataFrame, exposure_id: str) -> pl.DataFrame:
    """One exposure's basic blocks under these events, with each month's term of its performance EP."""
    its_events = events.filter((pl.col("exposure_id") == exposure_id) | (pl.col("event") == "eu"))
    alone = replace(pool, exposures=pool.exposures.filter(exposure_id=exposure_id), event_log=its_events)
    base = base_scenario(alone)
    gain = pl.col("event_recovery") - pl.col("losses") - pl.col("super_senior")
    blocks = basic_blocks(Simulator(alone).simulate(np.array([1])), base)
    return collect(blocks.with_columns(performance=gain / pool.deal.monthly_discount ** pl.col("t")))
