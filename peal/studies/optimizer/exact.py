"""What needs no search: the least endowment that covers the costs, and the prices that give target IRRs."""

import math
from dataclasses import replace

import numpy as np
import polars as pl

from peal.core.frames import Floats, wide
from peal.deal.model import Deal
from peal.deal.values import level_at
from peal.features.appraisal import Appraisal
from peal.features.fair_value import at_closing
from peal.features.notes.pricing import price_at
from peal.structure.structures import dimension
from peal.studies.optimizer.goal import horizontal_notes, note_components
from peal.studies.optimizer.simulation import Simulation

MOST_ROUNDS = 60
COVERED = 1e-4


def cost_gaps(deal: Deal, gdm: pl.DataFrame, tranche: str | None = None) -> Floats:
    """By month, what the components that only costs hold ask for and do not get."""
    costs = gdm.filter(~pl.col("component").is_in([each.name for each in note_components(deal)]))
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
        gaps = _missing(deal, dimension(replace(pool, deal=deal), simulation.base(pool), tranches).gdm)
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


def prices_for(fixed: dict[str, float], total: float, appraisal: Appraisal) -> dict[str, float]:
    """Each note's price, given those that are `fixed`. One below 0 means that those take more than the total.

    A slice of a component costs what it costs that component's fixed note. The other components share what is left
    of the total in proportion to their fair value. So a vertical note pays what the others do for the same slices.
    """
    deal, slices = appraisal.pool.deal, appraisal.structure.slices
    held = dict.fromkeys(deal.positions.notes, 0.0)
    gross = {(note, name): size for note, name, size in _sums(slices, "gross", "position", "component") if note in held}
    unit = {
        name: fixed[note] / gross[note, name]
        for note, name in horizontal_notes(deal).items()
        if note in fixed and gross[note, name]
    }
    valued = appraisal.components.with_columns(value=at_closing(pl.col("expected_net"), deal.monthly_discount))
    sizes = dict(_sums(valued, "gross", "component"))
    value = {name: worth / sizes[name] if sizes[name] else 0.0 for name, worth in _sums(valued, "value", "component")}
    known, worth = dict(held), dict(held)
    for (note, name), size in gross.items():
        if note not in fixed:
            (known if name in unit else worth)[note] += size * unit.get(name, value[name])
    if deal.design[-1].name not in unit:  # its holders get the residual too
        residual = at_closing(pl.col("expected_cash") - pl.col("expected_net"), deal.monthly_discount)
        for note, amount in _sums(appraisal.values.with_columns(value=residual), "value", "position"):
            if note in held and note not in fixed:
                worth[note] += amount
    left, shared = total - math.fsum([*fixed.values(), *known.values()]), math.fsum(worth.values())
    return {note: fixed.get(note, known[note] + (left * worth[note] / shared if shared else 0.0)) for note in held}


def price_of(flows: pl.DataFrame, note: str, kind: str, irr: float) -> float:
    """The price, in money, at which a note's gross or net IRR is this annual rate."""
    return price_at(flows.filter(position=note)["gross" if kind == "gross_irr" else "expected_cash"].to_numpy(), irr)


def _sums(frame: pl.DataFrame, column: str, *by: str) -> list[tuple]:  # type: ignore[type-arg]
    return frame.group_by(by, maintain_order=True).agg(pl.col(column).implode().list.sum()).rows()
