"""What needs no search: the least endowment that covers the costs."""

import numpy as np
import polars as pl

from peal.deal.model import Deal
from peal.structure.solving import missing_cover
from peal.structure.structures import dimension
from peal.studies.optimizer.simulation import Simulation

MOST_ROUNDS = 60
COVERED = 1e-4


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
        gaps = missing_cover(deal, dimension(deal, simulation.base(pool), simulation.base_flows, tranches).gdm)
        if gaps.max() < COVERED:
            break
        swallowed = tranches.select(pl.max_horizontal("expected_loss", "tail_loss") - pl.col("inbound")).to_series()
        z = np.where(gaps < COVERED, z, np.ceil(100 * (z + gaps + swallowed.clip(0).to_numpy()) - COVERED) / 100)
    return deal
