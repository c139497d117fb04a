"""Each position's whole life in each scenario, and the risk that those show."""

from typing import NamedTuple

import numpy as np
import polars as pl

from peal.core.compiling import compiled, read_only
from peal.core.frames import HALF_A_CENT, Array, Floats
from peal.core.sampling import standard_error
from peal.deal.model import Deal
from peal.structure.tranches import worst_count


class Lifetimes(NamedTuple):
    """Arrays of position x scenario."""

    net: Floats
    cash: Floats
    loss: Floats
    worst_arrears: Floats
    fair_value: Floats
    life: Floats  # has no row where the promised cash sets it

    @classmethod
    def joining(cls, parts: list["Lifetimes"]) -> "Lifetimes":
        return cls(*(np.hstack(each) for each in zip(*parts, strict=True)))


class PaymentRows(NamedTuple):
    """The rows of one scenario in `net_positions`."""

    t: Array
    position: Array  # its place among the deal's positions
    discount: Floats

    @classmethod
    def of(cls, deal: Deal, rows: pl.DataFrame) -> "PaymentRows":
        places = {name: place for place, name in enumerate(deal.positions.all)}
        t = rows["t"].to_numpy().astype(np.int64)
        return cls(t, np.array([places[name] for name in rows["position"]]), deal.monthly_discount ** -t.astype(float))


def lifetimes_of(rows: PaymentRows, net: Floats, loss: Floats, residual: Floats, life: Floats) -> Lifetimes:
    """Each position's totals in each scenario, in money, from arrays of scenario x row."""
    out = np.zeros((len(net), rows.position.max() + 1, len(Lifetimes._fields) - 1))
    _add_up(rows.position, rows.discount, read_only(net), read_only(loss), read_only(residual), out)
    lifetimes = Lifetimes(*np.ascontiguousarray(out.T), life.T)  # type: ignore[call-arg]
    return lifetimes._replace(loss=lifetimes.loss.clip(0))  # arrears caught up in full can sum to just below 0


@compiled
def _add_up(position: Array, discount: Floats, net: Floats, loss: Floats, residual: Floats, out: Floats) -> None:
    for s in range(len(net)):
        for row in range(len(position)):
            life = out[s, np.uint32(position[row])]
            cash = net[s, row] + max(residual[s, row], 0.0)  # an overdraft left at maturity is no holder's debt
            life[0] += net[s, row]
            life[1] += cash
            life[2] += loss[s, row]
            life[3] = max(life[3], life[2])
            life[4] += cash * discount[row]


def risk_of(deal: Deal, lifetimes: Lifetimes, position: str) -> dict[str, float]:
    """A position's expected loss and shortfall in money, with standard errors, and its chances of loss and delay."""
    place = deal.positions.all.index(position)
    own = Lifetimes(*(values[place] if len(values) else values for values in lifetimes))
    worst = worst_count(deal.tranching.alpha, len(own.loss))
    return {
        "expected_loss": own.loss.mean(),
        "expected_loss_se": standard_error(own.loss, deal.scenarios.stratified),
        "loss_probability": (own.loss > HALF_A_CENT).mean(),
        "late_probability": (own.worst_arrears > HALF_A_CENT).mean(),
        "expected_shortfall": np.sort(own.loss)[-worst:].mean(),
        "fair_value_se": standard_error(own.fair_value, deal.scenarios.stratified),
    }
