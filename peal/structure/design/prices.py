"""What each of a design's notes costs at closing, in money."""

import math

import numpy as np
import polars as pl

from peal.core.frames import total
from peal.deal.discount import discount_rates
from peal.deal.model import Deal
from peal.deal.roles import horizontal_notes
from peal.deal.values import MAX_MONTHS
from peal.finance.pricing import at_closing, compounded, price_at
from peal.pool.schedules.rates import index_curve
from peal.structure.interface import Structure


def issue_prices(
    structure: Structure, values: pl.DataFrame, components: pl.DataFrame, capital: float
) -> dict[str, float]:
    """Each note's price, in money.

    Notes with a target yield cost what that gives, and the others pay for what is left. With none, see `prices`.
    """
    deal = structure.deal
    if not deal.yields:
        return prices(deal, values, capital)
    fixed = {note: price_of(values, note, "gross_irr", rate) for note, rate in deal.yields.items()}
    solved = prices_for(fixed, capital + deal.opening_cash, structure, values, components)
    return {note: max(price, 0.0) for note, price in solved.items()}


def prices(deal: Deal, features: pl.DataFrame, capital: float) -> dict[str, float]:
    """CY = min(capital, the notes' fair value), split by the deal's `prices`, else by fair value."""
    fair_values = dict(features.filter(t=0).select("position", "fair_value").rows())
    worth = math.fsum(fair_values[note] for note in deal.positions.notes)
    paid = min(capital, worth)
    if deal.prices:
        return {note: paid * deal.prices[note] for note in deal.positions.notes}
    return {note: fair_values[note] * (paid / worth if worth else 0.0) for note in deal.positions.notes}


def prices_for(
    fixed: dict[str, float], proceeds: float, structure: Structure, values: pl.DataFrame, components: pl.DataFrame
) -> dict[str, float]:
    """Each note's price, given those that are `fixed`. One below 0 means that those take more than the proceeds.

    A slice of a component costs what it costs that component's fixed note. The other components share what is left
    of the proceeds in proportion to their fair value. So a vertical note pays what the others do for the same slices.
    """
    deal, slices = structure.deal, structure.slices
    held = dict.fromkeys(deal.positions.notes, 0.0)
    gross = {(note, name): size for note, name, size in _sums(slices, "gross", "position", "component") if note in held}
    unit = {
        name: fixed[note] / gross[note, name]
        for note, name in horizontal_notes(deal).items()
        if note in fixed and gross[note, name]
    }
    valued = components.with_columns(value=_at_closing(pl.col("expected_net"), deal))
    sizes = dict(_sums(valued, "gross", "component"))
    value = {name: worth / sizes[name] if sizes[name] else 0.0 for name, worth in _sums(valued, "value", "component")}
    known, worth = dict(held), dict(held)
    for (note, name), size in gross.items():
        if note not in fixed:
            (known if name in unit else worth)[note] += size * unit.get(name, value[name])
    if deal.design[-1].name not in unit:  # its holders get the residual too
        residual = _at_closing(pl.col("expected_cash") - pl.col("expected_net"), deal)
        for note, amount in _sums(values.with_columns(value=residual), "value", "position"):
            if note in held and note not in fixed:
                worth[note] += amount
    left, shared = proceeds - math.fsum([*fixed.values(), *known.values()]), math.fsum(worth.values())
    return {note: fixed.get(note, known[note] + (left * worth[note] / shared if shared else 0.0)) for note in held}


def price_of(flows: pl.DataFrame, note: str, kind: str, irr: float) -> float:
    """The price, in money, at which a note's gross or net IRR is this annual rate."""
    return price_at(flows.filter(position=note)["gross" if kind == "gross_irr" else "expected_cash"].to_numpy(), irr)


def _at_closing(cash: pl.Expr, deal: Deal) -> pl.Expr:
    """Each month's cash in money of the closing: at any `discount` on the base curve, or else at `inflation`."""
    if deal.discount is None:
        return at_closing(cash, deal.monthly_discount)
    factors = compounded(discount_rates(deal.discount, index_curve(deal.index, np.arange(2 * MAX_MONTHS))))
    return cash * pl.lit(pl.Series(factors)).gather(pl.col("t"))


def _sums(frame: pl.DataFrame, column: str, *by: str) -> list[tuple]:  # type: ignore[type-arg]
    return frame.group_by(by, maintain_order=True).agg(total(pl.col(column))).rows()
