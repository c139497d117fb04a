"""Steps 2-3: the basic inbound blocks of every scenario.

Scenarios go in waves, and within a wave the exposures go in groups whose schedules are built and then let go. So memory
grows with neither count, and time with their product.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial, reduce

import numpy as np
import polars as pl

from peal.core.frames import Array, Floats
from peal.core.threads import on_threads
from peal.deal.exposure_types import TYPES
from peal.pool.arrays import EVENTS, NET_LOSS, OUTCOMES, SUPER_PERFORMING, batch_of
from peal.pool.events.chances import speeds_of
from peal.pool.events.economy import economy_events, economy_of, is_zero
from peal.pool.events.hazards import SurvivalCurves
from peal.pool.events.posterior import Posterior
from peal.pool.events.rules import rules_of
from peal.pool.kernel.accumulators import COUNTED, CREDIT, SPLIT, SUMMED, Accumulators, add_months, new_accumulators
from peal.pool.kernel.expected import Expected
from peal.pool.kernel.sources import Logged, Sampled
from peal.pool.model import Pool
from peal.pool.schedules.contracts import batches
from peal.pool.schedules.rates import index_curve

# The scenarios that a thread takes at once; fewer for a long deal, whose accumulators would leave the cache.
BLOCK = 512
LONG = 120  # months
SHARD_CELLS = 200_000  # scenarios x months in one file
WAVE_CELLS = 4_000_000  # and in memory at once
GROUP = 4  # the batches whose schedules are in memory at once

Source = Sampled | Logged | Expected


@dataclass
class Wave:
    """Some scenarios. `flows` are arrays of scenario x month, with a last month for all after maturity.

    Those of CREDIT are by scenario alone.
    """

    scenarios: Array
    flows: dict[str, Array]
    outcome_counts: Array  # exposure x outcome, summed over the scenarios
    by_event: Array  # last event x state x month of the first event: exposures, summed over the scenarios
    scheduled: Floats  # the exposures' instalments, by month

    def shards(self) -> Iterator["Wave"]:
        """Its scenarios and flows in parts. Each has the sums of the whole."""
        size = shard_size(len(self.scheduled) - 2)
        for rows in (slice(first, first + size) for first in range(0, len(self.scenarios), size)):
            flows = {name: values[rows] for name, values in self.flows.items()}
            yield Wave(self.scenarios[rows], flows, self.outcome_counts, self.by_event, self.scheduled)


def shard_size(maturity: int) -> int:
    """The number of scenarios in one stored file."""
    return BLOCK * max(1, SHARD_CELLS // (maturity + 1) // BLOCK)


class Simulator:
    """Draws a pool's scenarios, and books them."""

    def __init__(
        self,
        pool: Pool,
        remaining: pl.DataFrame | None = None,
        now: int = 0,
        shift: float = 0.0,
        posterior: Posterior | None = None,
    ) -> None:
        """In a later month `now`, the exposures that are `remaining` start from their reported states."""
        self.pool, self.now = pool, now
        deal = pool.deal
        self.economy = partial(economy_of, pool, now=now, shift=shift, posterior=posterior)
        self.exposures = pool.exposures if remaining is None else remaining
        self.portfolios = {p.name: p.model_copy(update={"starts": max(p.starts, now)}) for p in deal.portfolios}
        self.rules = {name: rules_of(portfolio, deal, pool.spell) for name, portfolio in self.portfolios.items()}
        self.speeds = {name: speeds_of(pool, portfolio) for name, portfolio in self.portfolios.items()}
        # What a planned sale or collection falls short of its balance by is a credit loss, and only that balance tells.
        self.splits = deal.needs_pool_flows or any(TYPES[p.type].shape.plan_events for p in deal.portfolios)
        self.groups = deal.groups
        self.base_index = index_curve(deal.index, np.arange(pool.maturity + 2))

    def split(self, only: Array | None = None, at_least: int = 1) -> list[Array]:
        """All the deal's scenarios, or `only` these, in rising order. Each wave is of whole shards."""
        scenarios = np.arange(1, self.pool.deal.scenarios.count + 1) if only is None else only
        shard, months = shard_size(self.pool.maturity), self.pool.maturity + 1
        # Each month of pooling has accumulators of its own.
        most_scenarios = WAVE_CELLS // months // (len({p.starts for p in self.pool.deal.portfolios}) + len(self.groups))
        size = shard * max(1, min(most_scenarios // shard, -(-len(scenarios) // shard // at_least)))
        return np.split(scenarios, range(size, len(scenarios), size))

    def run(self, only: Array | None = None) -> Iterator[Wave]:
        """All the deal's scenarios, or `only` these, a wave at a time."""
        return map(self.simulate, self.split(only))

    def simulate(self, scenarios: Array) -> Wave:
        """One wave's flows. The bits do not depend on how the scenarios are cut into waves."""
        shape = len(scenarios), self.pool.maturity + 2
        by_month = (*SUMMED, "fines", "endowment", *(SPLIT if self.splits else ()))
        by_month += tuple(f"{name}({group})" for group in self.groups for name in ("cash", *SPLIT))
        flows: dict[str, Array] = {name: np.zeros(shape) for name in by_month}
        flows |= {name: np.zeros(shape, np.int32) for name in COUNTED}
        flows |= {name: np.zeros(len(scenarios)) for name in CREDIT}
        size = BLOCK if self.pool.maturity <= LONG else BLOCK // (4 if self.pool.deal.needs_pool_flows else 2)
        starts = range(0, len(scenarios), size)
        blocks = [
            Block(self, scenarios[n : n + size], {name: values[n : n + size] for name, values in flows.items()})
            for n in starts
        ]
        counts, scheduled = [np.zeros((0, len(OUTCOMES)))], np.zeros(shape[1])
        for sources, is_last in self._groups():
            counts.append(reduce(np.add, on_threads(partial(Block.book, sources=sources, is_last=is_last), blocks)))
            for portfolio, source in sources:
                months = np.minimum(source.batch.start + np.arange(len(source.batch.due)), shape[1] - 1)
                np.add.at(scheduled, months, source.batch.due)
                if portfolio in self.groups:
                    flows[f"cash({portfolio})"] += np.bincount(months, source.batch.due, shape[1])
        by_event = np.sum([block.by_event for block in blocks], axis=0)
        return Wave(scenarios, flows, np.concatenate(counts), by_event, scheduled)

    def events(self, scenarios: Array) -> pl.DataFrame:
        """Up to BLOCK scenarios as an event log, each exposure's rows in the order in which they apply."""
        economy = self.economy(scenarios)
        rows = [source.events(scenarios, economy) for sources, _ in self._groups() for _, source in sources]
        return pl.concat([economy_events(self.pool.deal, economy, scenarios), *rows]).sort(
            "scenario", "month", maintain_order=True
        )

    def _groups(self) -> Iterator[tuple[list[tuple[str, Source]], bool]]:
        """The sources of each group of batches, with their portfolios, and whether it is the last."""
        all_batches = list(batches(self.exposures))
        for first in range(0, max(1, len(all_batches)), GROUP):
            together = all_batches[first : first + GROUP]
            sources = zip(
                (loans["portfolio"][0] for loans in together), on_threads(self._source, together), strict=True
            )
            yield list(sources), first + GROUP >= len(all_batches)

    def _source(self, loans: pl.DataFrame) -> Source:
        name, ids = loans["portfolio"][0], loans["exposure_id"]
        batch = batch_of(loans, self.portfolios[name], self.pool)
        if self.pool.event_log is not None:
            return Logged(batch, ids, self.pool.event_log)
        if self.pool.deal.scenarios.expected:
            return Expected(batch, loans, self.portfolios[name], self.rules[name], self.speeds[name])
        if batch.accruals.size:
            loans = loans.with_columns(unseen=batch.accruals["since"][:, 0].astype(int))
        curves = SurvivalCurves(loans, self.portfolios[name], self.pool.deal, self.rules[name], self.speeds[name])
        return Sampled(batch, ids, curves)


class Block:
    """The accumulators of one thread's scenarios, open from the first group of exposures to the last."""

    def __init__(self, simulator: Simulator, scenarios: Array, flows: dict[str, Array]) -> None:
        self.simulator, self.scenarios, self.flows = simulator, scenarios, flows
        # By the month that they start in, that of pooling, and the portfolio if it is kept apart.
        self.sums: dict[tuple[int, int, str], Accumulators] = {}
        self.by_event = np.zeros((len(EVENTS), SUPER_PERFORMING + 1, simulator.pool.maturity + 1), np.int32)

    def book(self, sources: list[tuple[str, Source]], is_last: bool) -> Array:
        """Book these exposures' events and return their outcome counts. The last group also fills `flows`."""
        simulator, counts = self.simulator, [np.zeros((0, len(OUTCOMES)))]
        economy = simulator.economy(self.scenarios)
        for portfolio, source in sources:
            start, loans = source.batch.start, source.batch.loans
            key = start, start - int(loans["elapsed"][0]), portfolio if portfolio in simulator.groups else ""
            if key not in self.sums:
                self.sums[key] = new_accumulators(
                    simulator.base_index[start:],
                    economy.shift[:, start:],
                    reported=simulator.now > 0,
                    starts_now=start == simulator.now,
                    splits=simulator.splits,
                )
            counts.append(np.zeros((len(loans), len(OUTCOMES))))
            source.book(self.scenarios, economy, self.sums[key], counts[-1])
            # In whole grains, sums over any blocks are exact, and so the same in any order.
            counts[-1][:, NET_LOSS] = np.rint(counts[-1][:, NET_LOSS] / loans["grain"]) * loans["grain"]
        if is_last:
            for name in ("fines", "endowment"):
                if not is_zero(values := getattr(economy, name)):
                    self.flows[name][:] = values
            for (start, pooled, group), sums in sorted(self.sums.items()):
                if group:
                    self._add_to_its_own(group, start, sums)
                add_months(sums, start, *(self.flows[name] for name in (*SUMMED, *COUNTED[1:])))
                self.flows["struck"][:, pooled:] += sums.struck[:, None]
                if simulator.splits:
                    for name, values in zip(SPLIT, sums.split, strict=True):
                        self.flows[name][:, start:] += values
                for name, values in zip(CREDIT, sums.credit, strict=True):
                    self.flows[name] += values
                self.by_event[..., start:] += sums.by_event
            self.sums.clear()
        return np.concatenate(counts)

    def _add_to_its_own(self, group: str, start: int, sums: Accumulators) -> None:
        """Add a portfolio's accumulators to the flows that it has apart. Its schedule is added to its cash later."""
        losses, spot, *others = np.zeros((len(SUMMED), *self.flows["losses"].shape))
        add_months(sums, start, losses, spot, *others, *np.zeros((2, *losses.shape), np.int32))
        self.flows[f"cash({group})"] += spot - losses
        for name, values in zip(SPLIT, sums.split, strict=True):
            self.flows[f"{name}({group})"][:, start:] += values
