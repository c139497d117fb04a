"""Capital relief: the originator's risk-weighted assets (RWA) before and after, by CRR Articles 244 to 252."""

import numpy as np
import polars as pl

from peal.core.frames import HALF_A_CENT, Array, Floats, months
from peal.deal.keys.regulation import Protection
from peal.features.capital import RegulatoryCapital
from peal.features.regulation.formulas import FULL
from peal.features.regulation.legal import open_months
from peal.features.regulation.rulebook import RULES
from peal.structure.compliance import RATIO_TOLERANCE
from peal.structure.holdings import Holdings


def share_recognized(protection_years: Floats, pool_years: Floats) -> Floats:
    """(t - 0.25) / (T - 0.25) of Article 252, from 0 to 1. It is 1 where the protection outlasts the loans."""
    share = (protection_years - RULES.shortest_protection) / np.maximum(pool_years - RULES.shortest_protection, 1e-9)
    return np.where(protection_years >= pool_years, 1.0, share.clip(0, 1))


def capital_relief(capital: RegulatoryCapital, transfers_risk: Array) -> pl.DataFrame:
    """The table `capital_relief`, given the months in which risk is transferred. It needs the loans' own weight."""
    holdings, points, terms = capital.holdings, capital.on_balances, capital.terms
    [own_weight] = capital.in_force(lambda charges: (charges.own_weight,))
    before = own_weight * holdings.backing(capital.risk.balance).loans

    exposure = points.exposure[holdings.tranche_of] * holdings.part
    weights = np.nan_to_num(capital.weights_by_holding(points, capital.supervisors_weighting))
    held = holdings.of(capital.retained, exposure * weights).sum(axis=0)
    if terms.overall_cap:
        held = np.minimum(held, capital.cap(capital.retained) / (terms.ratio or 1))

    after = held
    protection_years = pool_years = cost = np.full(len(held), np.nan)
    if protection := terms.protection:
        # Cash weighs nothing, and a guarantee is ignored if it weighs more than the tranche.
        protected = holdings.of(protection.tranche, exposure)
        held = held + (protected * np.minimum(weights, protection.guarantor or 0.0)).sum(axis=0)
        protection_years, pool_years = _years_left(protection, holdings)
        at_full_weight = holdings.of(capital.retained, exposure * (weights > FULL - RATIO_TOLERANCE)).sum(axis=0)
        exempt = np.minimum(FULL * at_full_weight, held)
        of_the_other_loans = before * (1 - at_full_weight / np.maximum(exposure.sum(axis=0), 1e-300))
        recognized = share_recognized(protection_years, pool_years)
        after = exempt + recognized * (held - exempt) + (1 - recognized) * of_the_other_loans
        cost = (protected * _premiums(protection, holdings)[:, None]).sum(axis=0) * (protection_years > 0)
        transfers_risk = transfers_risk & (protection_years > 0)

    after = np.where(transfers_risk, after, before)
    released = terms.ratio * (before - after)
    table = months(len(held) - 1).with_columns(
        rwa_before=before,
        rwa_held=held,
        protection_years=protection_years,
        pool_years=pool_years,
        risk_transfer=transfers_risk,
        rwa_after=after,
        capital_released=released,
        annual_cost=cost,
        cost_of_relief=cost / np.where(released > HALF_A_CENT, released, np.nan),
    )
    return table[open_months(holdings)].fill_nan(None).drop_nulls("rwa_before")


def _years_left(protection: Protection, holdings: Holdings) -> tuple[Floats, Floats]:
    """By month, t and T of Article 252."""
    loans = holdings.pool.exposures
    longest = (loans["starts"] + loans["term"]).to_numpy().max() + holdings.last_purchase
    t = np.arange(holdings.gross.shape[1])
    return (protection.maturity - t).clip(0) / 12, ((longest - t) / 12).clip(0, RULES.longest_mismatch)


def _premiums(protection: Protection, holdings: Holdings) -> Floats:
    """By holding, the annual rate that the bank pays on it."""
    premiums = {
        note: holdings.margin(note) if protection.premium is None else protection.premium for note in protection.tranche
    }
    return np.array([premiums.get(holder, 0.0) for holder in holdings.holders])
