"""The two sources of a batch's events: the sampler, or a log."""

import numpy as np
import polars as pl

from peal.core.frames import Array
from peal.deal.event_rows import SCHEMA
from peal.pool.arrays import EVENT, EVENTS, PARTS, Batch
from peal.pool.events.economy import Economy
from peal.pool.events.hazards import SurvivalCurves
from peal.pool.events.sampler import scratch_for
from peal.pool.kernel import loops
from peal.pool.kernel.accumulators import Accumulators


class Sampled:
    def __init__(self, batch: Batch, ids: pl.Series, curves: SurvivalCurves) -> None:
        self.batch, self.ids, self.curves = batch, ids, curves

    def book(self, scenarios: Array, economy: Economy, sums: Accumulators, counts: Array) -> None:
        rules, hazards = self.curves.rules, self.curves.conditional(scenarios, economy)
        scratch = scratch_for(len(scenarios), rules.striking, self.batch.horizon)
        paths = None if loops.only_terminates(self.batch, rules, sums) else True
        loops.simulate(self.batch, rules, hazards, sums, counts, scratch, paths)

    def events(self, scenarios: Array, economy: Economy) -> pl.DataFrame:
        """What `book` would draw, as rows of an event log."""
        rules, hazards = self.curves.rules, self.curves.conditional(scenarios, economy)
        scratch, drawn = scratch_for(len(scenarios), rules.striking, self.batch.horizon), []
        for i in range(len(self.ids)):
            drawn.append(scratch.events[: loops.draw(self.batch, rules, hazards, i, scratch)].copy())
        events = np.concatenate(drawn)
        return pl.DataFrame(
            {
                "scenario": scenarios[events["s"]],
                "exposure_id": self.ids.gather(np.repeat(np.arange(len(drawn)), list(map(len, drawn)))),
                "event": pl.Series(EVENTS).gather(events["kind"]),
                "month": events["k"].astype(int) + self.batch.start,
                **{name: events[name] for name in ("amount", "cost", "months")},
                "part": pl.Series([None, *PARTS]).gather(events["part"]),
            }
        ).cast(SCHEMA)


class Logged:
    def __init__(self, batch: Batch, ids: pl.Series, log: pl.DataFrame) -> None:
        self.batch = batch
        self.rows = log.join(ids.to_frame().with_row_index("loan"), on="exposure_id", maintain_order="left")

    def book(self, scenarios: Array, economy: Economy, sums: Accumulators, counts: Array) -> None:
        rows = (
            self._of(scenarios)
            .sort("loan", "scenario", maintain_order=True)
            .with_columns(
                s=pl.col("scenario").replace_strict(scenarios.tolist(), range(len(scenarios)), return_dtype=pl.Int32),
                k=pl.col("month") - self.batch.start,
                kind=pl.col("event").replace_strict(EVENTS, range(len(EVENTS)), return_dtype=pl.UInt8),
                part=pl.col("part").replace_strict(PARTS, default=0, return_dtype=pl.UInt8),
            )
        )
        events = np.zeros(rows.height, EVENT)
        for name in EVENT.names or ():
            events[name] = rows[name]
        bounds = np.searchsorted(rows["loan"], np.arange(len(self.batch.loans) + 1))
        on_schedule = not (len(events) or sums.carries)
        loops.replay(self.batch, None if on_schedule else events, bounds, sums, counts, scratch_for(0))

    def events(self, scenarios: Array, economy: Economy) -> pl.DataFrame:
        return self._of(scenarios).drop("loan")

    def _of(self, scenarios: Array) -> pl.DataFrame:
        return self.rows.filter(pl.col("scenario").is_in(scenarios.tolist()))
