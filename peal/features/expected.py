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


class Expected(NamedTuple):
    """The means over the scenarios, on payment dates."""

    positions: pl.LazyFrame  # expected_net, expected_cash and expected_loss
    components: pl.LazyFrame  # expected_net and expected_arrears


class Paid(NamedTuple):
    lifetimes: Lifetimes
    expected: Expected
    pool_loss: Floats  # TNL over each scenario's life


Sums = tuple[Lifetimes, Floats, list[Floats]]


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


def pay_out(structure: Structure, shards: Iterable[Funds], discount: Floats | None = None) -> Paid:
    """The sums of one pass of the waterfall. Fair values take any `discount` for each position row."""
    rows, size = PaymentRows.of(structure.deal, structure.position_rows), structure.at_once
    if discount is not None:
        rows = rows._replace(discount=discount)

    def summed(funds: Funds) -> list[Sums]:
        room, parts = structure.room_for(size), []
        for first in range(0, len(funds.available_funds), size):
            own = funds.part(slice(first, first + size))
            paid, tnl = structure.pay(own, room), own.total_net_loss
            by_row = (paid.position_net, paid.residual.clip(0), paid.loss, paid.net, paid.arrears)
            sums = [each.sum(axis=0) for each in by_row]
            parts.append(
                (lifetimes_of(rows, paid.position_net, paid.loss, paid.residual, paid.life), tnl.sum(axis=1), sums)
            )
        return parts

    parts: list[Sums] = []
    for shard in shards:
        half = size * math.ceil(len(shard.available_funds) / size / 2)
        halves = shard.part(slice(half)), shard.part(slice(half, None))
        parts += chain.from_iterable(on_threads(summed, halves))
    lifetimes, losses, sums = zip(*parts, strict=True)
    pool_loss = np.concatenate(losses)
    net, residual, loss, of_components, arrears = (
        np.sum(each, axis=0) / len(pool_loss) for each in zip(*sums, strict=True)
    )
    expected = Expected(
        structure.position_rows.with_columns(expected_net=net, expected_cash=net + residual, expected_loss=loss).lazy(),
        structure.component_rows.with_columns(expected_net=of_components, expected_arrears=arrears).lazy(),
    )
    return Paid(Lifetimes.joining(list(lifetimes)), expected, pool_loss)
