"""Steps 2-3: the basic inbound blocks of every scenario, in shards."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from peal.compiling import on_threads
from peal.deal.events import Hazard
from peal.frames import Array, Floats
from peal.inputs import Inputs
from peal.pool.accounts import FATES, FLOWS, SUPER_PERFORMING, by_month, open_books
from peal.pool.economy import economy_events, economy_of
from peal.pool.hazards import Hazards
from peal.pool.records import EVENTS, batch_of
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

    def __init__(self, inputs: Inputs, remaining: pl.DataFrame | None = None, now: int = 0, shift: float = 0.0) -> None:
        """In a later month `now`, the exposures that are `remaining` start from their reported states."""
        self.inputs, self.now, self.shift, deal = inputs, now, shift, inputs.deal
        portfolios = {p.name: p.model_copy(update={"starts": max(p.starts, now)}) for p in deal.portfolios}
        rules = {name: rules_of(portfolio, deal) for name, portfolio in portfolios.items()}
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

        self.sources = on_threads(source, batches(inputs.exposures if remaining is None else remaining))
        self.base_index = index_curve(deal.index, np.arange(inputs.maturity + 2))

    def scheduled(self) -> Floats:
        """These exposures' instalments by month, with a last month for all after maturity."""
        due = np.zeros(self.inputs.maturity + 2)
        for source in self.sources:
            own = (source.batch.capital + source.batch.interest).sum(axis=0)
            np.add.at(due, np.minimum(source.batch.start + np.arange(len(own)), len(due) - 1), own)
        return due

    def shards(self, only: Array | None = None) -> Iterator[Outcome]:
        """All the deal's scenarios, or `only` these, in rising order."""
        every = np.arange(1, self.inputs.deal.scenarios.count + 1) if only is None else only
        size = 2 * BLOCK * max(1, SHARD_CELLS // (self.inputs.maturity + 1) // (2 * BLOCK))
        for scenarios in np.split(every, range(size, len(every), size)):
            yield Outcome.joining(on_threads(self.outcome, np.split(scenarios, range(BLOCK, len(scenarios), BLOCK))))

    def outcome(self, scenarios: Array) -> Outcome:
        economy = economy_of(self.inputs, scenarios, self.now, self.shift)
        keys = [
            (source.batch.start, source.batch.start - int(source.batch.loans["elapsed"][0])) for source in self.sources
        ]
        books = {
            key: open_books(self.base_index[key[0] :], economy.shift[:, key[0] :], self.now > 0)
            for key in sorted(set(keys))
        }
        fates = [np.zeros((len(source.batch.loans), len(FATES))) for source in self.sources]
        for source, key, own_fates in zip(self.sources, keys, fates, strict=True):
            source.book(scenarios, economy, books[key], own_fates)
        flows = {name: np.zeros_like(economy.fines) for name in FLOWS} | {
            "fines": economy.fines,
            "endowment": economy.endowment,
        }
        by_event = np.zeros((len(EVENTS), SUPER_PERFORMING + 1, self.inputs.maturity + 1), np.int64)
        for (start, pooled), own_books in books.items():
            by_event[..., start:] += own_books.by_event
            for name, values in by_month(own_books).items():
                flows[name][:, pooled if name == "struck" else start :] += values
        return Outcome(scenarios, flows, np.concatenate([np.zeros((0, len(FATES))), *fates]), by_event)

    def events(self, scenarios: Array) -> pl.DataFrame:
        """Up to BLOCK consecutive scenarios as an event log, each exposure's rows in the order in which they apply."""
        economy = economy_of(self.inputs, scenarios, self.now, self.shift)
        rows = [
            economy_events(self.inputs.deal, economy, scenarios),
            *(source.events(scenarios, economy) for source in self.sources),
        ]
        return pl.concat(rows).sort("scenario", "month", maintain_order=True)
