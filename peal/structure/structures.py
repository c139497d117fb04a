"""The two ways to get a deal's structure. Only this module knows which waterfall a deal has."""

from dataclasses import replace

import numpy as np
import polars as pl

from peal.core.frames import collect
from peal.deal.model import Deal
from peal.pool.blocks import basic_blocks, pool_flows
from peal.pool.model import Pool
from peal.pool.scenarios import Simulator
from peal.structure.composite import composite_blocks
from peal.structure.design import PealDesign
from peal.structure.interface import Funds, Structure
from peal.structure.market.simulated import MarketWaterfall
from peal.tapes.meanings.event_log import SCHEMA

CONTRACT = ("gdm", "slices", "gross_positions")  # the tables that `restore` needs


def dimension(pool: Pool, base: pl.DataFrame, tranches: pl.DataFrame) -> Structure:
    """Steps 5 to 7: the structure of the pool's deal, sized on the base scenario and the loss tranches."""
    if pool.deal.waterfall is None:
        return PealDesign.dimension(pool.deal, base, tranches)
    with_no_event = replace(pool, event_log=pl.DataFrame(schema=SCHEMA))
    return MarketWaterfall.dimension(pool.deal, funds_of(with_no_event, base, 1), pool.capital)


def funds_of(pool: Pool, base: pl.DataFrame, scenario: int) -> Funds:
    """What a market waterfall is paid from in one scenario, which is drawn for the purpose."""
    wave = Simulator(pool).simulate(np.array([scenario]))
    bib = collect(basic_blocks(wave, base))
    funds = Funds.of(bib.lazy(), composite_blocks(bib.lazy(), base.lazy()), base.height)
    return funds.with_split(pool, bib.lazy(), pool_flows(wave, bib, pool.exposures).lazy())


def restore(deal: Deal, contract: dict[str, pl.DataFrame]) -> Structure:
    """The structure that was dimensioned at closing, from its tables."""
    return (PealDesign if deal.waterfall is None else MarketWaterfall)(deal, *(contract[name] for name in CONTRACT))
