"""The two ways to get a deal's structure. Only this module knows which waterfall a deal has."""

import polars as pl

from peal.deal.model import Deal
from peal.structure.design import PealDesign
from peal.structure.interface import Structure

CONTRACT = ("gdm", "slices", "gross_positions")  # the tables that `restore` needs


def dimension(deal: Deal, base: pl.DataFrame, tranches: pl.DataFrame) -> Structure:
    """Steps 5 to 7: the structure, sized on the base scenario and the loss tranches."""
    return PealDesign.dimension(deal, base, tranches)


def restore(deal: Deal, contract: dict[str, pl.DataFrame]) -> Structure:
    """The structure that was dimensioned at closing, from its tables."""
    return PealDesign(deal, *(contract[name] for name in CONTRACT))
