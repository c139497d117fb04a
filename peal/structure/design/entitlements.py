"""What a design gives each position on the reports so far, in whole cents."""

import math
from collections.abc import Iterator

import numpy as np
import polars as pl

from peal.core.frames import HALF_A_CENT, Array, Floats
from peal.deal.model import Deal
from peal.servicing.alerts import Alert, senior_arrears
from peal.servicing.future import actual_funds
from peal.servicing.history import PoolHistory
from peal.structure.funds import reported_path
from peal.structure.interface import SLIVER, Entitlements, Structure


def in_cents(exact: Floats) -> Array:
    """Month x position, in cents.

    The total paid so far is always the exact total rounded down, so no cent is paid before it is there and none is
    lost. A month's cents go to the positions paid in it, each spare one to whoever is furthest behind.
    """
    cents, owed = np.zeros(exact.shape, np.int64), np.zeros(exact.shape[1])
    for t, month in enumerate(100 * exact):
        owed += month
        if not (paid_now := month > 0).any():
            continue
        cents[t] = np.maximum(np.floor(owed + SLIVER), 0) * paid_now
        while spare := max(0, math.floor(owed.sum() + SLIVER)) - cents[t].sum():
            behind = owed - cents[t]
            if spare > 0:
                cents[t, np.where(paid_now, behind, -np.inf).argmax()] += 1
            else:
                cents[t, np.where(cents[t] > 0, behind, np.inf).argmin()] -= 1
        owed -= cents[t]
    return cents


def entitlements(structure: Structure, history: PoolHistory) -> Entitlements:
    """The waterfall on the reported cash. After maturity it goes on, and pays arrears and then the residual."""
    deal, months, slices = structure.deal, history.now + 1, structure.slices
    positions, (received, claimed) = deal.positions.all, actual_funds(history.totals)
    taf, sse = (np.pad(each, (0, structure.months - months))[None] for each in (received, claimed))
    paid = structure.pay(reported_path(deal, structure.months, history)._replace(available_funds=taf, super_senior=sse))
    components = slices["component"].unique(maintain_order=True).to_list()

    def by_month(rows: pl.DataFrame, names: list[str], values: Floats) -> Floats:
        grid = np.zeros((structure.months, len(names)))
        grid[rows["t"], _places(rows[:, 1], names)] = values[0]
        return grid[:months]

    net, loss, residual = (
        by_month(structure.position_rows, positions, each) for each in (paid.position_net, paid.loss, paid.residual)
    )
    shares = np.zeros((structure.months, len(components), len(positions)))
    shares[slices["t"], _places(slices["component"], components), _places(slices["position"], positions)] = slices[
        "share"
    ]
    of_components = by_month(structure.component_rows, components, paid.net)[..., None] * shares[:months]
    behind = by_month(structure.component_rows, components, paid.due - paid.net).sum(axis=0)
    by_rank = np.concatenate([of_components, residual.clip(0)[:, None]], axis=1)
    senior = next((n for n, each in enumerate(deal.components) if set(each.to) & set(deal.positions.notes)), 0)
    alerts = [*_fees(deal, history, structure.gdm), *senior_arrears(components[senior], behind[senior])]
    if history.now > structure.gdm["t"][-1]:
        alerts.append(
            Alert("after_maturity", "warn", "the deal has matured: this month's cash pays arrears, then the residual")
        )
    return Entitlements(received, in_cents(net + residual.clip(0)), loss.cumsum(axis=0).clip(0), by_rank, alerts, {})


def _places(names: pl.Series, among: list[str]) -> Array:
    return names.replace_strict(among, range(len(among)), return_dtype=pl.Int64).to_numpy()


def _fees(deal: Deal, history: PoolHistory, gdm: pl.DataFrame) -> Iterator[Alert]:
    planned = gdm.filter(pl.col("t").is_between(history.now - history.totals["months"][-1] + 1, history.now))
    stated, found = dict(history.fees.filter(t=history.now).drop("t").rows()), []
    was_empty = history.totals["balance"][-history.totals["months"][-1] - 1 :].to_numpy().max() < HALF_A_CENT
    on_actual = [each.name for each in deal.design if each.balance == "actual"]
    for name in deal.fees:
        plan = planned.filter(component=name)["accrued"].to_numpy().sum()
        if stated.get(name, 0) > plan + HALF_A_CENT:
            found.append(f"{name} is reported at {stated[name]:,.2f}, above the {plan:,.2f} that was planned")
        elif was_empty and name not in (*stated, *on_actual) and plan > HALF_A_CENT:
            found.append(f"{name} is paid its planned {plan:,.2f} on an empty pool; a `fee` row gives the actual one")
    if found:
        yield Alert("fees", "warn", "; ".join(found))
