"""What the optimizer solves for in a design, and need not search: prices from target yields, and a cost's cover."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import polars as pl

from peal.core.frames import HALF_A_CENT, Floats, wide
from peal.deal.keys.optimize import Vary
from peal.deal.model import Deal
from peal.deal.roles import note_components
from peal.deal.values import SUPER_SENIOR, level_at
from peal.structure.design.prices import price_of, prices, prices_for
from peal.structure.interface import Structure


class Priced(NamedTuple):
    deal: Deal  # with the `prices` that meet the targets, if any do
    prices: dict[str, float] | None  # in money
    miss: float  # by how much money the targets miss the total price


def at_targets(
    structure: Structure,
    vary: Vary,
    targets: Mapping[str, float],
    total: float,
    values: pl.DataFrame,
    components: pl.DataFrame,
    capital: float,
) -> Priced:
    """The notes' prices, of this `total`, at which some have a target IRR or share of it."""
    kind = "gross_irr" if vary.gross_irr else "net_irr"
    fixed = {
        note: total * target if vary.prices else price_of(values, note, kind, target)
        for note, target in targets.items()
    }
    solved = prices_for(fixed, total, structure, values, components)
    miss = max(-math.fsum(min(price, 0) for price in solved.values()), abs(math.fsum(solved.values()) - total))
    if not total or miss >= HALF_A_CENT:
        return Priced(structure.deal, None, miss)
    deal = structure.deal.model_copy(update={"prices": {note: max(price, 0) / total for note, price in solved.items()}})
    return Priced(deal, prices(deal, values, capital), miss)


def cost_gaps(deal: Deal, gdm: pl.DataFrame, tranche: str | None = None) -> Floats:
    """By month, what the components that only costs hold ask for and do not get."""
    costs = gdm.filter(pl.col("component").is_in([SUPER_SENIOR, *deal.fees]))
    costs = costs.filter(tranche=tranche) if tranche else costs
    return np.asarray(wide(costs["asked"] - costs["accrued"], gdm["t"][-1] + 1).sum(axis=0))


def missing_cover(deal: Deal, gdm: pl.DataFrame) -> Floats:
    """By month, how much more CLT the costs need: CLT = the sums asked down to a cost / (1 - the shares asked)."""
    months = range(gdm["t"][-1] + 1)
    clt = wide(gdm.filter(tranche="CLT")["accrued"], len(months)).sum(axis=0)
    sums = shares = missing = np.zeros(len(months))
    for component in (component for component in deal.components if component.tranche == "CLT"):
        asked, accrued = gdm.filter(component=component.name).select("asked", "accrued").to_numpy().T
        if component.share:
            shares = shares + [level_at(component.share, t) for t in months]
        else:
            sums = sums + asked
        if component not in note_components(deal):
            missing = np.where(asked > accrued, sums / np.where(shares < 1 - 1e-9, 1 - shares, np.inf) - clt, missing)
    return np.maximum(missing, 0)
