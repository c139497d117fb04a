"""The scenarios that all candidates share. They are drawn once, to the latest maturity that any may have."""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import polars as pl

from peal.core.frames import Floats, collect, wide
from peal.deal.model import Deal, Tranching
from peal.features.regulation.legal import Test, pool_tests
from peal.features.regulation.pool import PoolRisk, pool_risk
from peal.pool.arrays import DEFAULTED
from peal.pool.blocks import base_flows, basic_blocks, pool_flows
from peal.pool.events.economy import economy_of
from peal.pool.model import Pool
from peal.pool.schedules.base import base_scenario, with_endowment
from peal.runner.budget import refuse_if_too_large
from peal.servicing.future import scenarios_of
from peal.servicing.history import opening_history
from peal.structure.composite import composite_blocks
from peal.structure.funds import funds_of
from peal.structure.interface import Funds
from peal.structure.tranches import LOSSES, loss_statistics, loss_tranches

KEPT = ("scenario", "t", "assets", "losses", "event_recovery", "super_senior", "fines", "endowment")
Endowment = tuple[tuple[int, float], ...]


class Blocks(NamedTuple):
    funds: Funds
    losses: Floats  # each month's in rising order, on the deal's basis of tranching
    lifetime_loss: Floats


class Simulation:
    def __init__(self, pool: Pool, maturity: int, cluster: str | None = None) -> None:
        self.pool = pool
        self.history = opening_history(pool)
        self.cluster = cluster
        longest = replace(pool, maturity=maturity)
        refuse_if_too_large(longest)
        self._base = base_scenario(longest)
        self.base_flows = base_flows(longest, self._base)
        shards, flows = [], []
        defaults = np.zeros(pool.exposures.height)
        for wave in scenarios_of(longest, self.history, self._base, cluster=cluster):
            shards.append(collect(basic_blocks(wave, self._base).select(KEPT)))
            if pool.deal.needs_pool_flows:
                flows.append(pool_flows(wave, shards[-1], pool))
            defaults += wave.outcome_counts[:, DEFAULTED]
        self._bib, self._defaults = pl.concat(shards, rechunk=True), defaults / pool.deal.scenarios.count
        self._flows = pl.concat(flows, rechunk=True).lazy() if flows else None
        self._claims = wide(self._bib["super_senior"], maturity + 1).mean(axis=0)
        self._blocks, self._statistics = lru_cache(2)(self._make_blocks), lru_cache(1000)(self._make_statistics)
        self.pool_risk, self.pool_tests = lru_cache(100)(self._pool_risk), lru_cache(100)(self._pool_tests)

    def pool_of(self, deal: Deal) -> Pool:
        pool = replace(
            self.pool,
            deal=deal,
            maturity=self.pool.maturity
            if deal.maturity == self.pool.deal.maturity
            else deal.maturity or self.pool.maturity,
        )
        vars(pool)["capital"] = self.pool.capital  # the same pool, so spare summing it again
        return pool

    def base(self, pool: Pool) -> pl.DataFrame:
        return with_endowment(self._base.head(pool.maturity + 1), pool.deal)

    def blocks(self, pool: Pool) -> Blocks:
        return self._blocks(tuple(pool.deal.endowment.items()), pool.maturity)

    def tranches(self, pool: Pool) -> pl.DataFrame:
        deal, log = pool.deal, pool.event_log
        # An endowment that always arrives moves no loss.
        at_risk = deal.events.z is not None or (log is not None and "z" in log["event"])
        endowment = tuple(deal.endowment.items()) if at_risk else ()
        return loss_tranches(self._statistics(deal.tranching, endowment, pool.maturity), self.base(pool))

    def _with(self, endowment: Endowment, maturity: int) -> Pool:
        return replace(
            self.pool_of(self.pool.deal.model_copy(update={"endowment": dict(endowment)})), maturity=maturity
        )

    def _make_blocks(self, endowment: Endowment, maturity: int) -> Blocks:
        pool = self._with(endowment, maturity)
        bib = self._bib if maturity + 1 == self._base.height else self._bib.filter(pl.col("t") <= maturity)
        if pool.deal.endowment != self.pool.deal.endowment:
            received = economy_of(pool, np.arange(1, pool.deal.scenarios.count + 1)).endowment
            bib = bib.with_columns(endowment=received[:, :-1].ravel())
        cib = collect(composite_blocks(bib.lazy(), self.base(pool)))
        flows = None if self._flows is None else self._flows.filter(pl.col("t") <= maturity)
        funds = funds_of(pool, self.history, bib.lazy(), cib.lazy(), flows)
        table, column = LOSSES[pool.deal.tranching.basis]
        losses = wide({"bib": bib, "cib": cib}[table][column], maturity + 1)
        return Blocks(funds, np.sort(np.ascontiguousarray(losses.T)), funds.total_net_loss.sum(axis=1))

    def _make_statistics(self, terms: Tranching, endowment: Endowment, maturity: int) -> pl.DataFrame:
        statistics = loss_statistics(self._blocks(endowment, maturity).losses, terms)
        return statistics.with_columns(expected_super_senior=self._claims[: maturity + 1])

    def _pool_risk(self, maturity: int) -> PoolRisk | None:
        pool = self._with((), maturity)
        return pool_risk(pool, self.history, self._base.head(maturity + 1)) if pool.deal.capital else None

    def _pool_tests(self, maturity: int, tranched: bool) -> list[Test]:
        return pool_tests(self._with((), maturity), self._defaults, tranched)
