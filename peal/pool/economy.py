"""Step 2: the events of the whole deal, which no one exposure owns."""

from typing import NamedTuple

import numpy as np
import polars as pl
from scipy.special import ndtri

from peal.deal.model import Deal
from peal.frames import Array, Floats, by_month
from peal.pool.draws import uniforms


class Economy(NamedTuple):
    """Arrays of scenario x month. The month after maturity collects all that falls later."""

    shift: Floats  # of the floating index
    fines: Floats  # EC
    endowment: Floats  # z(s)


def common_factor(deal: Deal, scenarios: Array) -> Floats:
    return np.asarray(ndtri(uniforms(deal.scenarios.seed, scenarios, "Z")[:, 0]))


def sampled_economy(deal: Deal, scenarios: Array, maturity: int) -> Economy:
    economy = _as_planned(deal, len(scenarios), maturity)
    if risk := deal.events.z:
        u = uniforms(deal.scenarios.seed, scenarios, "z")[:, 0]
        economy.endowment[u < risk.missed + risk.late] = 0
        late = (u >= risk.missed) & (u < risk.missed + risk.late)
        for t, amount in deal.endowment.items():
            economy.endowment[late, min(t + risk.delay, maturity + 1)] += amount
    return economy


def logged_economy(deal: Deal, log: pl.DataFrame, scenarios: Array, maturity: int) -> Economy:
    economy = _as_planned(deal, len(scenarios), maturity)

    def rows(event: str) -> tuple[Array, Array, Floats]:
        own = log.filter(pl.col("event") == event)
        return (
            own["scenario"].to_numpy() - scenarios[0],
            np.minimum(own["month"].to_numpy(), maturity + 1),
            own["amount"].to_numpy(),
        )

    for s, t, level in zip(*rows("eu"), strict=True):
        economy.shift[s, t:] = level
    s, t, amount = rows("ec")
    np.add.at(economy.fines, (s, t), amount)
    s, t, amount = rows("z")
    economy.endowment[s] = 0
    np.add.at(economy.endowment, (s, t), amount)
    return economy


def _as_planned(deal: Deal, count: int, maturity: int) -> Economy:
    shift, fines = np.zeros((2, count, maturity + 2))
    return Economy(shift, fines, np.tile(by_month(deal.endowment, maturity + 1), (count, 1)))
