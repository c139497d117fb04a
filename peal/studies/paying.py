"""Steps 3, 4 and 8 with nothing stored: scenarios go through a waterfall, and only their sums are kept."""

import math
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np
import polars as pl

from peal.deal.model import Deal
from peal.features.outcomes import Calendar, Lives, lives_of
from peal.frames import Floats, collect, wide
from peal.inputs import Inputs
from peal.ongoing.forward import scenarios_of
from peal.pool.base import base_scenario
from peal.pool.blocks import basic_blocks
from peal.structure.composite import composite_blocks
from peal.structure.waterfall import Waterfall
from peal.threads import on_threads

CELLS_AT_ONCE = 30_000  # scenarios x months: their payments then stay in the processor's cache


class Funds(NamedTuple):
    """Arrays of scenario x month."""

    available_funds: Floats
    super_senior: Floats
    total_net_loss: Floats

    @classmethod
    def of(cls, bib: pl.DataFrame, cib: pl.DataFrame, months: int) -> "Funds":
        return cls(*(wide((bib if name in bib.columns else cib)[name], months) for name in cls._fields))


class Paid(NamedTuple):
    lives: Lives
    positions: pl.LazyFrame  # the means on payment dates
    components: pl.LazyFrame
    pool_loss: Floats  # TNL over each scenario's life


Sums = tuple[Lives, Floats, list[Floats]]


def simulated_funds(inputs: Inputs) -> Iterator[Funds]:
    """One pass of the kernel."""
    base = collect(base_scenario(inputs.exposures, inputs.plans, inputs.deal, inputs.maturity))
    for shard in (shard for wave in scenarios_of(inputs, base) for shard in wave.shards()):
        bib = collect(basic_blocks(shard, base, inputs.now))
        yield Funds.of(bib, collect(composite_blocks(bib.lazy(), base.lazy())), base.height)


def pay_out(deal: Deal, slices: pl.DataFrame, shards: Iterable[Funds]) -> Paid:
    """One pass of the waterfall."""
    waterfall = Waterfall(deal, slices)
    calendar, size = Calendar.of(deal, waterfall.position_rows), max(1, CELLS_AT_ONCE // waterfall.months)
    at_maturity = np.flatnonzero(calendar.t == waterfall.months - 1)

    def summed(funds: Funds) -> list[Sums]:
        room, parts = waterfall.room_for(size), []
        for first in range(0, len(funds.available_funds), size):
            taf, sse, tnl = (each[first : first + size] for each in funds)
            paid = waterfall.settle(taf, sse, room)
            residual = np.zeros(len(calendar.t))
            residual[at_maturity] = paid.residual[:, at_maturity].clip(0).sum(axis=0)
            sums = [paid.position_net.sum(axis=0), residual, paid.net.sum(axis=0), paid.arrears.sum(axis=0)]
            parts.append((lives_of(calendar, paid.position_net, paid.loss, paid.residual), tnl.sum(axis=1), sums))
        return parts

    parts: list[Sums] = []
    for shard in shards:
        half = size * math.ceil(len(shard.available_funds) / size / 2)
        halves = [Funds(*(each[own] for each in shard)) for own in (slice(half), slice(half, None))]
        parts += chain.from_iterable(on_threads(summed, halves))
    lives, losses, sums = zip(*parts, strict=True)
    pool_loss = np.concatenate(losses)
    net, residual, of_components, arrears = (np.sum(each, axis=0) / len(pool_loss) for each in zip(*sums, strict=True))
    return Paid(
        Lives.joining(list(lives)),
        waterfall.position_rows.with_columns(expected_net=net, expected_cash=net + residual).lazy(),
        waterfall.ndm_rows.with_columns(expected_net=of_components, expected_arrears=arrears).lazy(),
        pool_loss,
    )
