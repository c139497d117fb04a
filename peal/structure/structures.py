"""The two ways to get a deal's structure. Only this module knows which waterfall a deal has."""

import polars as pl

from peal.deal.model import Deal
from peal.structure.design import PealDesign
from peal.structure.interface import Structure
from peal.structure.market.waterfall import MarketWaterfall

CONTRACT = ("gdm", "slices", "gross_positions", "base_flows")  # the tables that `restore` needs


def dimension(deal: Deal, base: pl.DataFrame, base_flows: pl.DataFrame, tranches: pl.DataFrame) -> Structure:
    """Steps 5 to 7: the deal's structure, sized on the base scenario and the loss tranches."""
    if deal.waterfall:
        return MarketWaterfall(deal, base_flows, tranches=tranches)
    return PealDesign.dimension(deal, base, tranches)


def restore(deal: Deal, contract: dict[str, pl.DataFrame]) -> Structure:
    """The structure that was dimensioned at closing, from its tables."""
    if deal.waterfall:
        return MarketWaterfall(deal, contract["base_flows"], promised=contract)
    return PealDesign(deal, contract["gdm"], contract["slices"], contract["gross_positions"])
