"""Steps 2-3: the basic inbound blocks of every scenario, in shards."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from peal.compiling import on_threads
from peal.deal.events import Hazard
from peal.frames import Array, Floats
from peal.inputs import Inputs
from peal.pool.accounts import PREPAID, by_month, open_books
from peal.pool.economy import Economy, economy_events, logged_economy, sampled_economy
from peal.pool.hazards import Hazards
from peal.pool.records import batch_of
from peal.pool.rules import rules_of
from peal.pool.schedules import batches, index_curve
from peal.pool.sources import Logged, Sampled
from peal.pool.speeds import cumulative_curve

SHARD_CELLS = 200_000  # scenarios x months held at once
BLOCK = 250  # scenarios that a thread takes at once


@dataclass
class Outcome:
    """Some scenarios. `flows` are arrays of scenario x month, with a last month for all after maturity."""

    scenarios: Array
    flows: dict[str, Floats]
    fates: Array  # exposure x outcome, summed over the scenarios
    by_event: Array  # last event x state x month of the first event, likewise

    @classmethod
    def joining(cls, blocks: list["Outcome"]) -> "Outcome":
        return cls(
            np.concatenate([block.scenarios for block in blocks]),
            {name: np.concatenate([block.flows[name] for block in blocks]) for name in blocks[0].flows},
            np.sum([block.fates for block in blocks], axis=0),
            np.sum([block.by_event for block in blocks], axis=0),
        )


class Pool:
    """The exposures, ready for the kernel."""

    def __init__(self, inputs: Inputs) -> None:
        self.inputs, deal = inputs, inputs.deal
        portfolios = {portfolio.name: portfolio for portfolio in deal.portfolios}
        rules = {name: rules_of(portfolio, deal.dependence) for name, portfolio in portfolios.items()}
        solved = {
            portfolio.name: {
                name: cumulative_curve(name, portfolio, deal, inputs.exposures, inputs.plans)
                for name, event in portfolio.events.given()
                if isinstance(event, Hazard) and event.timing and inputs.event_log is None
            }
            for portfolio in deal.portfolios
        }

        def source(loans: pl.DataFrame) -> Sampled | Logged:
            name, ids = loans["portfolio"][0], loans["exposure_id"]
            batch = batch_of(loans, portfolios[name], inputs)
            if inputs.event_log is not None:
                return Logged(batch, ids, inputs.event_log)
            return Sampled(batch, ids, Hazards(loans, portfolios[name], deal, rules[name], solved[name]))

        self.sources = on_threads(source, batches(inputs.exposures))
        self.base_index = index_curve(deal.index, np.arange(inputs.maturity + 2))

    def shards(self) -> Iterator[Outcome]:
        count = self.inputs.deal.scenarios.count
        size = 2 * BLOCK * max(1, SHARD_CELLS // (self.inputs.maturity + 1) // (2 * BLOCK))
        for first in range(1, count + 1, size):
            scenarios = np.arange(first, min(first + size, count + 1))
            yield Outcome.joining(on_threads(self.outcome, np.split(scenarios, range(BLOCK, len(scenarios), BLOCK))))

    def outcome(self, scenarios: Array) -> Outcome:
        economy = self._economy(scenarios)
        starts = sorted({source.batch.start for source in self.sources})
        books = {start: open_books(self.base_index[start:], economy.shift[:, start:]) for start in starts}
        fates = [np.zeros((len(source.batch.loans), PREPAID + 1), np.int32) for source in self.sources]
        for source, own_fates in zip(self.sources, fates, strict=True):
            source.book(scenarios, economy, books[source.batch.start], own_fates)
        flows = {"fines": economy.fines, "endowment": economy.endowment}
        by_event = np.zeros((*books[starts[0]].by_event.shape[:2], self.inputs.maturity + 1), np.int64)
        for start, own_books in books.items():
            by_event[..., start:] += own_books.by_event
            for name, values in by_month(own_books).items():
                flows.setdefault(name, np.zeros_like(economy.fines))[:, start:] += values
        return Outcome(scenarios, flows, np.concatenate(fates), by_event)

    def events(self, scenarios: Array) -> pl.DataFrame:
        """Up to BLOCK consecutive scenarios as an event log, each exposure's rows in the order in which they apply."""
        economy = self._economy(scenarios)
        rows = [
            economy_events(self.inputs.deal, economy, scenarios),
            *(source.events(scenarios, economy) for source in self.sources),
        ]
        return pl.concat(rows).sort("scenario", "month", maintain_order=True)

    def _economy(self, scenarios: Array) -> Economy:
        deal, log, maturity = self.inputs.deal, self.inputs.event_log, self.inputs.maturity
        return (
            sampled_economy(deal, scenarios, maturity)
            if log is None
            else logged_economy(deal, log, scenarios, maturity)
        )
