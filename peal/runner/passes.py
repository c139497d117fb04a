"""Steps 5 to 8 for a study that tries many assumptions or structures, and keeps only the sums of each pass.

The structure pays as it does in a run, under the same blocking checks. No table by scenario is made.
"""

import math
from collections.abc import Callable, Iterable
from itertools import chain
from typing import NamedTuple

import numpy as np
import polars as pl

from peal.core.frames import Floats
from peal.core.threads import on_threads
from peal.deal.model import Deal
from peal.features.expected import Expected
from peal.features.fair_value import mean_values, values_to_come
from peal.features.notes.outcomes import Lifetimes, joined, lifetimes_of
from peal.runner.checks import conservation_check, schema_check, stop_if_blocked
from peal.structure.conservation import Cash
from peal.structure.interface import Funds, Payments, Structure
from peal.structure.notes import NoteLedger, PaymentRows, joined_by_note
from peal.structure.structures import dimension
from peal.tables import TABLES
from peal.tables.schemas import least_and_fault


class Paid(NamedTuple):
    lifetimes: Lifetimes
    expected: Expected
    pool_loss: Floats  # TNL over each scenario's life
    measured: dict[str, Floats]  # by name and scenario
    repaid: dict[str, Floats]  # by note and payment date: the mean principal, of those that have no schedule


Measure = Callable[[NoteLedger], dict[str, Floats]]


class Sums(NamedTuple):
    """What is kept of some scenarios. The first three are by scenario, and the others are summed over them."""

    lifetimes: Lifetimes
    pool_loss: Floats
    measured: dict[str, Floats]
    by_row: list[Floats]
    repaid: dict[str, Floats]
    values: pl.DataFrame | None


def dimensioned(deal: Deal, base: pl.DataFrame, base_flows: pl.DataFrame, tranches: pl.DataFrame) -> Structure:
    """Steps 5 to 7: a structure whose promises conserve cash."""
    structure = dimension(deal, base, base_flows, tranches)
    stop_if_blocked({"gdm": [conservation_check(structure.gross_gap(base))]})
    return structure


def pay_out(
    structure: Structure, shards: Iterable[Funds], pool_balance: float, measure: Measure = lambda ledger: {}
) -> Paid:
    """The sums of one pass of the waterfall, and whatever else is to be measured on its ledger."""
    deal, size = structure.deal, structure.at_once
    rows = PaymentRows.of(deal.positions.all, structure.position_rows)

    def summed(funds: Funds) -> list[Sums]:
        room, parts = structure.room_for(size), []
        for first in range(0, len(funds.available_funds), size):
            part = funds.part(slice(first, first + size))
            paid = structure.pay(part, room)
            _check(structure, part, paid, pool_balance)
            ledger = NoteLedger(rows, paid.position_net, paid.loss, paid.residual, paid.lives)
            by_row = (paid.position_net, paid.residual.clip(0), paid.loss, paid.net, paid.arrears)
            sums = Sums(
                lifetimes=lifetimes_of(ledger, deal, part.discount),
                pool_loss=part.total_net_loss.sum(axis=1),
                measured=measure(ledger),
                by_row=[values.sum(axis=0) for values in by_row],
                repaid={note: values.sum(axis=0) for note, values in paid.repaid.items()},
                values=None if part.discount is None else values_to_come(ledger, part.discount),
            )
            parts.append(sums)
        return parts

    parts: list[Sums] = []
    for shard in shards:
        half = size * math.ceil(len(shard.available_funds) / size / 2)
        halves = shard.part(slice(half)), shard.part(slice(half, None))
        parts += chain.from_iterable(on_threads(summed, halves))
    lifetimes, losses, measured, sums, repaid, values = zip(*parts, strict=True)
    pool_loss = np.concatenate(losses)
    net, residual, loss, of_components, arrears = (
        np.sum(by_part, axis=0) / len(pool_loss) for by_part in zip(*sums, strict=True)
    )
    expected = Expected(
        structure.position_rows.with_columns(expected_net=net, expected_cash=net + residual, expected_loss=loss).lazy(),
        structure.component_rows.with_columns(expected_net=of_components, expected_arrears=arrears).lazy(),
        mean_values(values, len(pool_loss)) if deal.discount else None,
    )
    mean_repaid = {note: np.sum([part[note] for part in repaid], axis=0) / len(pool_loss) for note in repaid[0]}
    return Paid(joined(lifetimes), expected, pool_loss, joined_by_note(measured), mean_repaid)


def _check(structure: Structure, funds: Funds, paid: Payments, pool_balance: float) -> None:
    results, two_way = {}, structure.deal.is_two_way
    for table, arrays in paid.by_table().items():
        inspections = (
            least_and_fault(arrays[column.name], column, pool_balance, two_way) for column in TABLES[table].values
        )
        results[table] = [schema_check(fault for _, fault in inspections if fault)]
    cash = Cash(funds.available_funds, paid.net, paid.position_net, paid.residual, paid.ending)
    results["ndm"].append(conservation_check(structure.cash_gap(cash)))
    stop_if_blocked(results)
