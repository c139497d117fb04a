"""Each position's whole life in each scenario, and the risk that those show."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from peal.core.compiling import compiled, read_only
from peal.core.frames import HALF_A_CENT, Array, Floats
from peal.core.sampling import standard_error
from peal.deal.model import Deal
from peal.structure.notes import NoteLedger
from peal.structure.tranches import worst_count


class Lifetime(NamedTuple):
    """One position's totals, by scenario. All but its life are in money."""

    net: Floats
    cash: Floats
    loss: Floats
    worst_arrears: Floats
    fair_value: Floats
    life: Floats  # its WAL in years; empty for a position that has a schedule, or no principal


Lifetimes = dict[str, Lifetime]  # by position


def lifetimes_of(ledger: NoteLedger, deal: Deal, discount: Floats | None) -> Lifetimes:
    """Each position's totals in the scenarios of this ledger. With no `discount` of their own, it is `inflation`."""
    rows = ledger.rows
    by_row = deal.monthly_discount ** -rows.t[None].astype(float) if discount is None else discount.take(rows.t, axis=1)
    totals = np.zeros((len(ledger.net), len(rows.positions), len(Lifetime._fields) - 1))
    _add_up(rows.place, by_row, read_only(ledger.net), read_only(ledger.shortfall), read_only(ledger.residual), totals)
    by_position = zip(rows.positions, np.ascontiguousarray(totals.transpose(1, 2, 0)), strict=True)
    return {
        # Arrears that are caught up in full can sum to just below 0.
        name: Lifetime(
            net=net,
            cash=cash,
            loss=loss.clip(0),
            worst_arrears=worst_arrears,
            fair_value=fair_value,
            life=ledger.lives.get(name, np.zeros(0)),
        )
        for name, (net, cash, loss, worst_arrears, fair_value) in by_position
    }


def joined(parts: Sequence[Lifetimes]) -> Lifetimes:
    """The lifetimes of several shards of scenarios, joined into one."""
    return {
        name: Lifetime(*map(np.concatenate, zip(*(part[name] for part in parts), strict=True))) for name in parts[0]
    }


@compiled
def _add_up(place: Array, discount: Floats, net: Floats, loss: Floats, residual: Floats, totals: Floats) -> None:
    """Add each row to `totals`: scenario x position x the first five fields of Lifetime, in their order."""
    for s in range(len(net)):
        factors = discount[min(s, len(discount) - 1)]
        for row in range(len(place)):
            life = totals[s, np.uint32(place[row])]
            cash = net[s, row] + max(residual[s, row], 0.0)  # an overdraft left at maturity is no holder's debt
            life[0] += net[s, row]
            life[1] += cash
            life[2] += loss[s, row]
            life[3] = max(life[3], life[2])
            life[4] += cash * factors[row]


def risk_of(deal: Deal, lifetime: Lifetime) -> dict[str, float]:
    """A position's expected loss and shortfall in money, with standard errors, and its chances of loss and delay."""
    worst = worst_count(deal.tranching.alpha, len(lifetime.loss))
    return {
        "expected_loss": lifetime.loss.mean(),
        "expected_loss_se": standard_error(lifetime.loss, deal.scenarios.stratified),
        "loss_probability": (lifetime.loss > HALF_A_CENT).mean(),
        "late_probability": (lifetime.worst_arrears > HALF_A_CENT).mean(),
        "expected_shortfall": np.sort(lifetime.loss)[-worst:].mean(),
        "fair_value_se": standard_error(lifetime.fair_value, deal.scenarios.stratified),
    }
