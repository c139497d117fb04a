"""What a design gives each position on the reports so far, in whole cents."""

import math
from collections.abc import Iterator

import numpy as np
import polars as pl

from peal.core.frames import HALF_A_CENT, Array, Floats
from peal.deal import notices
from peal.deal.model import Deal
from peal.servicing.alerts import Alert, senior_arrears
from peal.servicing.future import actual_funds
from peal.servicing.history import PoolHistory
from peal.structure.funds import reported_path
from peal.structure.interface import SLIVER, BankBalance, Entitlements, Structure


def in_cents(exact: Floats) -> Array:
    """Exact payments in money, by month and position, as whole cents.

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
    deal, slices = structure.deal, structure.slices
    months = history.now + 1
    positions = deal.positions.all
    received, claimed = actual_funds(history.totals)
    taf, sse = (np.pad(amounts, (0, structure.months - months))[None] for amounts in (received, claimed))
    paid = structure.pay(reported_path(deal, structure.months, history)._replace(available_funds=taf, super_senior=sse))
    components = slices["component"].unique(maintain_order=True).to_list()

    def by_month(rows: pl.DataFrame, names: list[str], values: Floats) -> Floats:
        grid = np.zeros((structure.months, len(names)))
        grid[rows["t"], _places(rows[:, 1], names)] = values[0]
        return grid[:months]

    net, loss, residual = (
        by_month(structure.position_rows, positions, values) for values in (paid.position_net, paid.loss, paid.residual)
    )
    shares = np.zeros((structure.months, len(components), len(positions)))
    cells = slices["t"], _places(slices["component"], components), _places(slices["position"], positions)
    shares[cells] = slices["share"]
    of_components = by_month(structure.component_rows, components, paid.net)[..., None] * shares[:months]
    behind = by_month(structure.component_rows, components, paid.due - paid.net).sum(axis=0)
    by_rank = np.concatenate([of_components, residual.clip(0)[:, None]], axis=1)
    notes = set(deal.positions.notes)
    senior = next((n for n, component in enumerate(deal.components) if set(component.to) & notes), 0)
    alerts = [*_fees(deal, history, structure.gdm), *senior_arrears(components[senior], behind[senior])]
    if history.now > structure.gdm["t"][-1]:
        alerts.append(
            Alert("after_maturity", "warn", "the deal has matured: this month's cash pays arrears, then the residual")
        )
    cents = in_cents(net + residual.clip(0))
    in_hand = deal.opening_cash + received.cumsum() - (cents.sum(axis=1).cumsum() - cents.sum(axis=1)) / 100
    banks = [
        BankBalance(t, account, stated, in_hand[t], is_main=True)
        for t in history.agent.inputs.keys() - history.agent.frozen.keys()
        for account, stated in history.agent.given(t, notices.BANK).items()
    ]
    return Entitlements(
        received=received,
        from_outside=np.zeros(months),
        purchases=np.zeros(months, np.int64),
        cents=cents,
        pays=by_month(structure.position_rows, positions, np.ones((1, structure.position_rows.height))) > 0,
        days={},
        dates={},
        banks=banks,
        arrears=loss.cumsum(axis=0).clip(0),
        by_rank=by_rank,
        alerts=alerts,
        tables={},
    )


def _places(names: pl.Series, among: list[str]) -> Array:
    return names.replace_strict(among, range(len(among)), return_dtype=pl.Int64).to_numpy()


def _fees(deal: Deal, history: PoolHistory, gdm: pl.DataFrame) -> Iterator[Alert]:
    of_the_period = gdm.filter(pl.col("t").is_between(history.now - history.totals["months"][-1] + 1, history.now))
    stated, warnings = dict(history.fees.filter(t=history.now).drop("t").rows()), []
    was_empty = history.totals["balance"][-history.totals["months"][-1] - 1 :].to_numpy().max() < HALF_A_CENT
    on_actual = [component.name for component in deal.design if component.balance == "actual"]
    for name in deal.fees:
        planned = of_the_period.filter(component=name)["accrued"].to_numpy().sum()
        if stated.get(name, 0) > planned + HALF_A_CENT:
            warnings.append(f"{name} is reported at {stated[name]:,.2f}, above the {planned:,.2f} that was planned")
        elif was_empty and name not in (*stated, *on_actual) and planned > HALF_A_CENT:
            warnings.append(
                f"{name} is paid its planned {planned:,.2f} on an empty pool; a `fee` row gives the actual one"
            )
    if warnings:
        yield Alert("fees", "warn", "; ".join(warnings))
