"""Thickness, attachment and CVA where notes have balances. They are promised no dates, so early cash is no loss."""

import numpy as np
import polars as pl

from peal.core.frames import HALF_A_CENT
from peal.deal.model import Deal
from peal.features.cva import cva
from peal.structure.statements import Statements

c = pl.col


def equity_shares(deal: Deal, plan: Statements) -> dict[str, float]:
    """Each position's part of what is left over, by the cash that `rest` steps and the residual pay it."""
    rests = [False, *(bool(step.rest) for step in plan.terms.pay), True]
    cash = dict(zip(deal.positions.all, plan.paid[rests].sum(axis=(0, 2)), strict=True))
    equity, vertical = plan.terms.equity, plan.terms.vertical
    weights = np.array([cash[name] for name in equity])
    weights = (
        weights if weights.sum() > HALF_A_CENT else np.array([name == plan.terms.residual_owner for name in equity])
    )
    shares = dict(zip(equity, (1 - sum(vertical.values())) * weights / weights.sum(), strict=True))
    return {name: shares.get(name, 0.0) + vertical.get(name, 0.0) for name in (*equity, *vertical)}


def position_features(deal: Deal, features: pl.DataFrame, plan: Statements) -> pl.DataFrame:
    """A note's thickness is its balance; the equity's is the pool and cash beyond the notes."""
    left_over = equity_shares(deal, plan)
    held = [plan.held_by(name, plan.balance) + left_over.get(name, 0) * plan.surplus for name in deal.positions.all]
    thickness = (
        pl.when(c("position").is_in(deal.positions.notes)).then(pl.Series(np.ravel(held))).otherwise("thickness")
    )
    return features.with_columns(thickness=thickness, cva=cva("position", c("expected_loss")))


def component_features(features: pl.DataFrame, plan: Statements) -> pl.DataFrame:
    """A step has the thickness and the points of the notes that it pays."""
    paid, nothing = [[], *(step.notes for step in plan.terms.pay)], np.full((2, len(plan.pool)), np.nan)
    attachment, detachment = np.hstack([plan.points(notes) if notes else nothing for notes in paid])
    arrears = c("expected_arrears")
    return features.with_columns(
        thickness=np.ravel([plan.of(notes, plan.balance) for notes in paid]),
        attachment=pl.Series(attachment, nan_to_null=True),
        detachment=pl.Series(detachment, nan_to_null=True),
        cva=cva("component", arrears - arrears.shift(fill_value=0.0).over("component")),
    )
