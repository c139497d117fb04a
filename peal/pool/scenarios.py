"""Steps 2-3: the basic inbound blocks of every scenario, in shards."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce
from operator import add

import numpy as np
import polars as pl

from peal.compiling import on_threads
from peal.deal.model import Portfolio
from peal.frames import Array, Floats
from peal.inputs import Inputs
from peal.pool import kernel
from peal.pool.economy import common_factor, logged_economy, sampled_economy
from peal.pool.hazards import hazards_of, weather_of
from peal.pool.ledger import NON_PERFORMING, PREPAID, SUPER_PERFORMING, Books, open_books
from peal.pool.records import EVENT, EVENTS, Batch, batch_of
from peal.pool.sampler import scratch_for
from peal.pool.schedules import batches

SHARD_CELLS = 200_000  # scenarios x months held at once
BLOCK = 250  # scenarios that a thread takes at once


@dataclass
class Outcome:
    """Some scenarios. `flows` are arrays of scenario x month, with a last month for all after maturity."""

    scenarios: Array
    flows: dict[str, Floats]
    fates: Array  # exposure x outcome, summed over the scenarios
    by_event: Array  # last event x state x month of the first event, likewise

    def __add__(self, later: "Outcome") -> "Outcome":
        flows = {name: np.concatenate([own, later.flows[name]]) for name, own in self.flows.items()}
        scenarios = np.concatenate([self.scenarios, later.scenarios])
        return Outcome(scenarios, flows, self.fates + later.fates, self.by_event + later.by_event)


class Sampled:
    def __init__(self, inputs: Inputs, loans: pl.DataFrame, portfolio: Portfolio) -> None:
        self.deal, self.hazards = inputs.deal, hazards_of(loans, portfolio)

    def book(self, batch: Batch, scenarios: Array, books: Books, fates: Array) -> None:
        weather = weather_of(self.hazards, self.deal.scenarios.seed, scenarios, common_factor(self.deal, scenarios))
        kernel.simulate(batch, self.hazards, weather, books, fates, scratch_for(len(scenarios)))


class Logged:
    def __init__(self, inputs: Inputs, loans: pl.DataFrame, portfolio: Portfolio) -> None:
        assert inputs.event_log is not None
        rows = inputs.event_log.join(
            loans.select("exposure_id").with_row_index("loan"), on="exposure_id", maintain_order="left"
        )
        self.rows = rows.with_columns(
            kind=pl.col("event").replace_strict(EVENTS, range(len(EVENTS)), return_dtype=pl.Int16),
            k=pl.col("month") - portfolio.starts,
        )

    def book(self, batch: Batch, scenarios: Array, books: Books, fates: Array) -> None:
        rows = self.rows.filter(pl.col("scenario").is_between(scenarios[0], scenarios[-1]))
        rows = rows.sort("loan", maintain_order=True).with_columns(s=pl.col("scenario") - scenarios[0])
        events = np.zeros(rows.height, EVENT)
        for name in EVENT.names or ():
            events[name] = rows[name]
        bounds = np.searchsorted(rows["loan"], np.arange(len(batch.loans) + 1))
        kernel.replay(batch, events, bounds, books, fates, scratch_for(0))


class Pool:
    """The exposures, ready for the kernel."""

    def __init__(self, inputs: Inputs) -> None:
        self.inputs = inputs
        deal, source = inputs.deal, Sampled if inputs.event_log is None else Logged
        portfolios = {portfolio.name: portfolio for portfolio in deal.portfolios}

        def prepare(loans: pl.DataFrame) -> tuple[Batch, Sampled | Logged]:
            portfolio = portfolios[loans["portfolio"][0]]
            return batch_of(loans, portfolio, inputs.maturity, deal.monthly_discount), source(inputs, loans, portfolio)

        self.batches = on_threads(prepare, batches(inputs.exposures))

    def shards(self) -> Iterator[Outcome]:
        count = self.inputs.deal.scenarios.count
        size = 2 * BLOCK * max(1, SHARD_CELLS // (self.inputs.maturity + 1) // (2 * BLOCK))
        for first in range(1, count + 1, size):
            scenarios = np.arange(first, min(first + size, count + 1))
            yield reduce(add, on_threads(self.outcome, np.split(scenarios, range(BLOCK, len(scenarios), BLOCK))))

    def outcome(self, scenarios: Array) -> Outcome:
        deal, log, maturity = self.inputs.deal, self.inputs.event_log, self.inputs.maturity
        if log is None:
            economy = sampled_economy(deal, scenarios, maturity)
        else:
            own = log.filter(
                pl.col("exposure_id").is_null(), pl.col("scenario").is_between(scenarios[0], scenarios[-1])
            )
            economy = logged_economy(deal, own, scenarios, maturity)
        starts = sorted({batch.start for batch, _ in self.batches})
        books = {start: open_books(economy.shift[:, start:]) for start in starts}
        fates = [np.zeros((len(batch.loans), PREPAID + 1), np.int32) for batch, _ in self.batches]
        for (batch, source), own_fates in zip(self.batches, fates, strict=True):
            source.book(batch, scenarios, books[batch.start], own_fates)
        flows = {"fines": economy.fines, "endowment": economy.endowment}
        by_event = np.zeros_like(books[0].by_event)
        for start, own_books in books.items():
            by_event[..., start:] += own_books.by_event
            for name, values in _by_month(own_books).items():
                flows.setdefault(name, np.zeros_like(economy.fines))[:, start:] += values
        return Outcome(scenarios, flows, np.concatenate(fates), by_event)


def _by_month(books: Books) -> dict[str, Array]:
    cells = books.cells.T
    level, slope, became = (cells[step].cumsum(axis=1) for step in ("level", "slope", "became"))
    return {
        "losses": level + slope * np.arange(cells.shape[1]) + cells["lost"] - books.repriced,
        "event_recovery": cells["spot"],
        "recovery_cost": cells["cost"],
        "excess_recovery": cells["excess"],
        "struck": became[:, -1].sum(axis=1, keepdims=True),
        "non_performing": became[..., NON_PERFORMING],
        "super_performing": became[..., SUPER_PERFORMING],
    }
