"""The scenarios that all candidates share. They are drawn once, to the latest maturity that any may have."""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import polars as pl

from peal.budget import refuse_if_too_large
from peal.deal.model import Deal, Tranching
from peal.frames import Floats, collect, wide
from peal.inputs import Inputs
from peal.ongoing.forward import scenarios_of
from peal.pool.base import base_scenario, with_endowment
from peal.pool.blocks import basic_blocks
from peal.pool.economy import economy_of
from peal.pool.records import DEFAULTED
from peal.regulation.legal import Test, pool_tests
from peal.regulation.pool import PoolRisk, pool_risk
from peal.structure.composite import composite_blocks
from peal.structure.tranches import LOSSES, loss_statistics, loss_tranches
from peal.studies.paying import Funds

KEPT = ("scenario", "t", "assets", "losses", "event_recovery", "super_senior", "endowment")
Endowment = tuple[tuple[int, float], ...]


class Blocks(NamedTuple):
    funds: Funds
    losses: Floats  # each month's in rising order, on the deal's basis of tranching
    lifetime_loss: Floats


class Simulation:
    def __init__(self, inputs: Inputs, maturity: int) -> None:
        self.inputs = inputs
        longest = replace(inputs, maturity=maturity)
        refuse_if_too_large(longest)
        self._base = collect(base_scenario(inputs.exposures, inputs.plans, inputs.deal, maturity))
        shards, defaults = [], np.zeros(inputs.exposures.height)
        for wave in scenarios_of(longest, self._base):
            shards.append(collect(basic_blocks(wave, self._base).select(KEPT)))
            defaults += wave.fates[:, DEFAULTED]
        self._bib, self._defaults = pl.concat(shards, rechunk=True), defaults / inputs.deal.scenarios.count
        self._claims = wide(self._bib["super_senior"], maturity + 1).mean(axis=0)
        self._blocks, self._statistics = lru_cache(2)(self._make_blocks), lru_cache(1000)(self._make_statistics)
        self.pool_risk, self.pool_tests = lru_cache(100)(self._pool_risk), lru_cache(100)(self._pool_tests)

    def inputs_of(self, deal: Deal) -> Inputs:
        inputs = replace(self.inputs, deal=deal, maturity=deal.maturity or self.inputs.maturity)
        vars(inputs)["capital"] = self.inputs.capital  # the same pool, so spare summing it again
        return inputs

    def base(self, inputs: Inputs) -> pl.DataFrame:
        return with_endowment(self._base.head(inputs.maturity + 1), inputs.deal)

    def blocks(self, inputs: Inputs) -> Blocks:
        return self._blocks(tuple(inputs.deal.endowment.items()), inputs.maturity)

    def tranches(self, inputs: Inputs) -> pl.DataFrame:
        deal, log = inputs.deal, inputs.event_log
        # An endowment that always arrives moves no loss.
        at_risk = deal.events.z is not None or (log is not None and "z" in log["event"])
        endowment = tuple(deal.endowment.items()) if at_risk else ()
        return loss_tranches(self._statistics(deal.tranching, endowment, inputs.maturity), self.base(inputs))

    def _with(self, endowment: Endowment, maturity: int) -> Inputs:
        return self.inputs_of(self.inputs.deal.model_copy(update={"endowment": dict(endowment), "maturity": maturity}))

    def _make_blocks(self, endowment: Endowment, maturity: int) -> Blocks:
        inputs = self._with(endowment, maturity)
        bib = self._bib if maturity + 1 == self._base.height else self._bib.filter(pl.col("t") <= maturity)
        if inputs.deal.endowment != self.inputs.deal.endowment:
            received = economy_of(inputs, np.arange(1, inputs.deal.scenarios.count + 1)).endowment
            bib = bib.with_columns(endowment=received[:, :-1].ravel())
        cib = collect(composite_blocks(bib.lazy(), self.base(inputs).lazy()))
        funds, (table, column) = Funds.of(bib, cib, maturity + 1), LOSSES[inputs.deal.tranching.basis]
        losses = wide({"bib": bib, "cib": cib}[table][column], maturity + 1)
        return Blocks(funds, np.sort(np.ascontiguousarray(losses.T)), funds.total_net_loss.sum(axis=1))

    def _make_statistics(self, terms: Tranching, endowment: Endowment, maturity: int) -> pl.DataFrame:
        statistics = loss_statistics(self._blocks(endowment, maturity).losses, terms)
        return statistics.with_columns(expected_super_senior=self._claims[: maturity + 1])

    def _pool_risk(self, maturity: int) -> PoolRisk | None:
        terms = self.inputs.deal.capital
        return pool_risk(self._with((), maturity), terms, self._base.head(maturity + 1)) if terms else None

    def _pool_tests(self, maturity: int, tranched: bool) -> list[Test]:
        return pool_tests(self._with((), maturity), self._defaults, tranched)
