"""What a structure is expected to pay: from stored payments, or by paying it and keeping only the sums."""

import math
from collections.abc import Iterable
from itertools import chain
from typing import NamedTuple

import numpy as np
import polars as pl

from peal.core.frames import Floats, Shards, means
from peal.core.threads import on_threads
from peal.features.fair_value import CASH
from peal.features.notes.outcomes import Lifetimes, PaymentRows, lifetimes_of
from peal.structure.interface import Funds, Structure

CELLS_AT_ONCE = 30_000  # scenarios x months: their payments then stay in the processor's cache


class Expected(NamedTuple):
    """The means over the scenarios, on payment dates."""

    positions: pl.LazyFrame  # expected_net and expected_cash
    components: pl.LazyFrame  # expected_net and expected_arrears


class Paid(NamedTuple):
    lifetimes: Lifetimes
    expected: Expected
    pool_loss: Floats  # TNL over each scenario's life


Sums = tuple[Lifetimes, Floats, list[Floats]]


def expected_of(ndm: Shards, net_positions: Shards, count: int) -> Expected:
    """The means of these two tables, which have `count` scenarios."""
    return Expected(
        means(net_positions, ["t", "position"], count, expected_net=pl.col("net"), expected_cash=CASH),
        means(ndm, ["t", "component"], count, expected_net=pl.col("net"), expected_arrears=pl.col("arrears")),
    )


def pay_out(structure: Structure, shards: Iterable[Funds]) -> Paid:
    """The sums of one pass of the waterfall."""
    rows, size = PaymentRows.of(structure.deal, structure.position_rows), max(1, CELLS_AT_ONCE // structure.months)
    at_maturity = np.flatnonzero(rows.t == structure.months - 1)

    def summed(funds: Funds) -> list[Sums]:
        room, parts = structure.room_for(size), []
        for first in range(0, len(funds.available_funds), size):
            own = funds.part(slice(first, first + size))
            paid, tnl = structure.pay(own, room), own.total_net_loss
            residual = np.zeros(len(rows.t))
            residual[at_maturity] = paid.residual[:, at_maturity].clip(0).sum(axis=0)
            sums = [paid.position_net.sum(axis=0), residual, paid.net.sum(axis=0), paid.arrears.sum(axis=0)]
            parts.append((lifetimes_of(rows, paid.position_net, paid.loss, paid.residual), tnl.sum(axis=1), sums))
        return parts

    parts: list[Sums] = []
    for shard in shards:
        half = size * math.ceil(len(shard.available_funds) / size / 2)
        halves = shard.part(slice(half)), shard.part(slice(half, None))
        parts += chain.from_iterable(on_threads(summed, halves))
    lifetimes, losses, sums = zip(*parts, strict=True)
    pool_loss = np.concatenate(losses)
    net, residual, of_components, arrears = (np.sum(each, axis=0) / len(pool_loss) for each in zip(*sums, strict=True))
    expected = Expected(
        structure.position_rows.with_columns(expected_net=net, expected_cash=net + residual).lazy(),
        structure.component_rows.with_columns(expected_net=of_components, expected_arrears=arrears).lazy(),
    )
    return Paid(Lifetimes.joining(list(lifetimes)), expected, pool_loss)
