"""What needs no search: the least endowment that covers the costs."""

import numpy as np
import polars as pl

from peal.core.frames import Floats, wide
from peal.deal.model import SUPER_SENIOR, Deal
from peal.deal.roles import note_components
from peal.deal.values import level_at
from peal.structure.structures import dimension
from peal.studies.optimizer.simulation import Simulation

MOST_ROUNDS = 60
COVERED = 1e-4


def cost_gaps(deal: Deal, gdm: pl.DataFrame, tranche: str | None = None) -> Floats:
    """By month, what the components that only costs hold ask for and do not get."""
    costs = gdm.filter(pl.col("component").is_in([SUPER_SENIOR, *deal.fees]))
    costs = costs.filter(tranche=tranche) if tranche else costs
    return np.asarray(wide(costs["asked"] - costs["accrued"], gdm["t"][-1] + 1).sum(axis=0))


def least_endowment(deal: Deal, simulation: Simulation) -> Deal:
    """The deal with the least endowment, in whole cents, that covers its costs.

    z(t) raises CLT one for one, once ICF is above the month's tail loss. So add what is missing, in whole cents.

    That is done in one round, unless z itself is at risk and raises the tail. Then the rounds close in from below; if z
    is so much at risk that they cannot, a gap is left.
    """
    z = np.zeros(simulation.pool_of(deal).maturity + 1)
    for _ in range(MOST_ROUNDS):
        deal = deal.model_copy(update={"endowment": {t: float(amount) for t, amount in enumerate(z) if amount}})
        pool = simulation.pool_of(deal)
        tranches = simulation.tranches(pool)
        gaps = _missing(deal, dimension(deal, simulation.base(pool), simulation.base_flows, tranches).gdm)
        if gaps.max() < COVERED:
            break
        swallowed = tranches.select(pl.max_horizontal("expected_loss", "tail_loss") - pl.col("inbound")).to_series()
        z = np.where(gaps < COVERED, z, np.ceil(100 * (z + gaps + swallowed.clip(0).to_numpy()) - COVERED) / 100)
    return deal


def _missing(deal: Deal, gdm: pl.DataFrame) -> Floats:
    """By month, how much more CLT the costs need: CLT = the sums asked down to a cost / (1 - the shares asked)."""
    months = range(gdm["t"][-1] + 1)
    clt = wide(gdm.filter(tranche="CLT")["accrued"], len(months)).sum(axis=0)
    sums = shares = missing = np.zeros(len(months))
    for component in (each for each in deal.components if each.tranche == "CLT"):
        asked, accrued = gdm.filter(component=component.name).select("asked", "accrued").to_numpy().T
        if component.share:
            shares = shares + [level_at(component.share, t) for t in months]
        else:
            sums = sums + asked
        if component not in note_components(deal):
            missing = np.where(asked > accrued, sums / np.where(shares < 1 - 1e-9, 1 - shares, np.inf) - clt, missing)
    return np.maximum(missing, 0)
