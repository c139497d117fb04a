"""Steps 2-3: the basic inbound blocks of every scenario.

Scenarios go in waves, and within a wave the exposures go in groups whose schedules are built and then let go. So memory
grows with neither count, and time with their product.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial, reduce

import numpy as np
import polars as pl

from peal.cluster import outcomes_on
from peal.deal.events import Hazard
from peal.frames import Array, Floats
from peal.inputs import Inputs
from peal.pool.accounts import COUNTED, SUMMED, Books, add_months, open_books
from peal.pool.economy import economy_events, economy_of, is_zero
from peal.pool.hazards import Hazards
from peal.pool.records import EVENTS, FATES, NET_LOSS, SUPER_PERFORMING, batch_of
from peal.pool.rules import rules_of
from peal.pool.schedules import batches, index_curve
from peal.pool.sources import Logged, Sampled
from peal.pool.speeds import cumulative_curve
from peal.threads import on_threads

BLOCK = 512  # scenarios that a thread takes at once; half as many for a long deal, whose books would leave the cache
LONG = 120  # months
SHARD_CELLS = 200_000  # scenarios x months in one file
WAVE_CELLS = 4_000_000  # and in memory at once
GROUP = 4  # batches


@dataclass
class Outcome:
    """Some scenarios. `flows` are arrays of scenario x month, with a last month for all after maturity."""

    scenarios: Array
    flows: dict[str, Array]
    fates: Array  # exposure x outcome, summed over the scenarios
    by_event: Array  # last event x state x month of the first event, likewise
    scheduled: Floats  # the exposures' instalments, by month

    def shards(self) -> Iterator["Outcome"]:
        """Its scenarios and flows in parts. Each has the sums of the whole."""
        size = shard_size(len(self.scheduled) - 2)
        for own in (slice(first, first + size) for first in range(0, len(self.scenarios), size)):
            flows = {name: values[own] for name, values in self.flows.items()}
            yield Outcome(self.scenarios[own], flows, self.fates, self.by_event, self.scheduled)


def shard_size(maturity: int) -> int:
    return BLOCK * max(1, SHARD_CELLS // (maturity + 1) // BLOCK)


class Pool:
    """The exposures, ready for the kernel."""

    def __init__(self, inputs: Inputs, remaining: pl.DataFrame | None = None, now: int = 0, shift: float = 0.0) -> None:
        """In a later month `now`, the exposures that are `remaining` start from their reported states."""
        self.inputs, self.now, self.shift, deal = inputs, now, shift, inputs.deal
        self.exposures = inputs.exposures if remaining is None else remaining
        self.portfolios = {p.name: p.model_copy(update={"starts": max(p.starts, now)}) for p in deal.portfolios}
        self.rules = {name: rules_of(portfolio, deal) for name, portfolio in self.portfolios.items()}
        self.solved = {
            portfolio.name: {
                name: cumulative_curve(name, portfolio, deal, inputs.exposures, inputs.plans)
                for name, event in portfolio.events.given()
                if isinstance(event, Hazard) and event.timing and inputs.event_log is None
            }
            for portfolio in deal.portfolios
        }
        self.base_index = index_curve(deal.index, np.arange(inputs.maturity + 2))

    def waves(self, only: Array | None = None, at_least: int = 1) -> list[Array]:
        """All the deal's scenarios, or `only` these, in rising order. Each wave is of whole shards."""
        every = np.arange(1, self.inputs.deal.scenarios.count + 1) if only is None else only
        shard, months = shard_size(self.inputs.maturity), self.inputs.maturity + 1
        # Each month of pooling has books of its own.
        most = WAVE_CELLS // months // len({p.starts for p in self.inputs.deal.portfolios})
        size = shard * max(1, min(most // shard, -(-len(every) // shard // at_least)))
        return np.split(every, range(size, len(every), size))

    def outcomes(self, only: Array | None = None) -> Iterator[Outcome]:
        if self.inputs.cluster:
            return outcomes_on(self.inputs.cluster, self, only)
        return map(self.outcome, self.waves(only))

    def outcome(self, scenarios: Array) -> Outcome:
        """Of one wave. The bits do not depend on how the scenarios are cut into waves."""
        shape = len(scenarios), self.inputs.maturity + 2
        flows = {name: np.zeros(shape) for name in (*SUMMED, "fines", "endowment")}
        flows |= {name: np.zeros(shape, np.int32) for name in COUNTED}
        size = BLOCK if self.inputs.maturity <= LONG else BLOCK // 2
        starts = range(0, len(scenarios), size)
        blocks = [
            Block(self, scenarios[n : n + size], {name: own[n : n + size] for name, own in flows.items()})
            for n in starts
        ]
        fates, scheduled = [np.zeros((0, len(FATES)))], np.zeros(shape[1])
        for sources, is_last in self._groups():
            fates.append(reduce(np.add, on_threads(partial(Block.book, sources=sources, is_last=is_last), blocks)))
            for batch in (source.batch for source in sources):
                np.add.at(scheduled, np.minimum(batch.start + np.arange(len(batch.due)), shape[1] - 1), batch.due)
        return Outcome(
            scenarios, flows, np.concatenate(fates), np.sum([block.by_event for block in blocks], axis=0), scheduled
        )

    def events(self, scenarios: Array) -> pl.DataFrame:
        """Up to BLOCK scenarios as an event log, each exposure's rows in the order in which they apply."""
        economy = economy_of(self.inputs, scenarios, self.now, self.shift)
        rows = [source.events(scenarios, economy) for sources, _ in self._groups() for source in sources]
        return pl.concat([economy_events(self.inputs.deal, economy, scenarios), *rows]).sort(
            "scenario", "month", maintain_order=True
        )

    def _groups(self) -> Iterator[tuple[list[Sampled | Logged], bool]]:
        every = list(batches(self.exposures))
        for first in range(0, max(1, len(every)), GROUP):
            yield list(on_threads(self._source, every[first : first + GROUP])), first + GROUP >= len(every)

    def _source(self, loans: pl.DataFrame) -> Sampled | Logged:
        name, ids = loans["portfolio"][0], loans["exposure_id"]
        batch = batch_of(loans, self.portfolios[name], self.inputs)
        if self.inputs.event_log is not None:
            return Logged(batch, ids, self.inputs.event_log)
        return Sampled(
            batch, ids, Hazards(loans, self.portfolios[name], self.inputs.deal, self.rules[name], self.solved[name])
        )


class Block:
    """The books of one thread's scenarios, open from the first group of exposures to the last."""

    def __init__(self, pool: Pool, scenarios: Array, flows: dict[str, Array]) -> None:
        self.pool, self.scenarios, self.flows = pool, scenarios, flows
        self.books: dict[tuple[int, int], Books] = {}  # by the month that they start in, and that of pooling
        self.by_event = np.zeros((len(EVENTS), SUPER_PERFORMING + 1, pool.inputs.maturity + 1), np.int32)

    def book(self, sources: list[Sampled | Logged], is_last: bool) -> Array:
        """Returns these exposures' fates."""
        pool, fates = self.pool, [np.zeros((0, len(FATES)))]
        economy = economy_of(pool.inputs, self.scenarios, pool.now, pool.shift)
        for source in sources:
            start, loans = source.batch.start, source.batch.loans
            if (key := (start, start - int(loans["elapsed"][0]))) not in self.books:
                self.books[key] = open_books(pool.base_index[start:], economy.shift[:, start:], pool.now > 0)
            fates.append(np.zeros((len(loans), len(FATES))))
            source.book(self.scenarios, economy, self.books[key], fates[-1])
            # In whole grains, sums over any blocks are exact, and so the same in any order.
            fates[-1][:, NET_LOSS] = np.rint(fates[-1][:, NET_LOSS] / loans["grain"]) * loans["grain"]
        if is_last:
            for name in ("fines", "endowment"):
                if not is_zero(values := getattr(economy, name)):
                    self.flows[name][:] = values
            for (start, pooled), books in sorted(self.books.items()):
                add_months(books, start, *(self.flows[name] for name in (*SUMMED, *COUNTED[1:])))
                self.flows["struck"][:, pooled:] += books.struck[:, None]
                self.by_event[..., start:] += books.by_event
            self.books.clear()
        return np.concatenate(fates)
