"""Each component's risk weight by month: the order of methods, then floors and caps."""

from typing import NamedTuple

import numpy as np

from peal.core.frames import Array, Floats
from peal.deal.keys.regulation import Capital
from peal.features.regulation import formulas
from peal.features.regulation.formulas import FULL
from peal.features.regulation.points import Holdings, Points, tranche_years
from peal.features.regulation.pool import PoolRisk
from peal.features.regulation.rulebook import RULES


class Weighting(NamedTuple):
    """Arrays of component x month; NaN for what the method does not use."""

    method: Array
    k: Floats
    p: Floats
    years: Floats
    formula_weight: Floats
    risk_weight: Floats
    limited_by: Array


def given_weights(terms: Capital | None, holdings: Holdings, points: Points) -> Weighting:
    """The deal's own weight for each component's tranche, where 12.5 is 1250%; NaN if it gives none."""
    unused = np.full(points.exposure.shape, np.nan)
    weights, method = unused, ""
    if terms and (given := terms.risk_weights):
        by_tranche = {"CLT": given.senior, "SLT": given.mezzanine, "FLT": given.junior}
        weights = np.array([by_tranche[each] for each in holdings.tranches])[:, None] + 0 * points.exposure
        method = "given"
    return Weighting(np.full(unused.shape, method), unused, unused, unused, weights, weights, np.full(unused.shape, ""))


def supervisory_weights(
    terms: Capital, pool: PoolRisk, holdings: Holdings, points: Points, discount: float
) -> Weighting:
    """The weights by Articles 254 to 269a. `discount` is the share of the capital that was not paid for."""
    (_, a, d), senior, sts = points, points.senior, terms.sts
    years = tranche_years(holdings, terms.tranche_maturity)
    erba = np.full(a.shape, np.nan)
    for j, name in enumerate(holdings.names):
        if name in terms.ratings:
            erba[j] = formulas.erba_weight(terms.ratings[name], (d - a)[j], years[j], senior[j], sts)
    rated = ~np.isnan(erba)

    # Article 254: SEC-IRBA, else SEC-SA, else SEC-ERBA, else 1250%.
    k = p = np.full(a.shape, np.nan)
    if terms.by_irba and pool.k_irb is not None:
        method, k = "sec-irba", pool.k_irb + 0 * a
        p = formulas.irba_p(k, pool.lgd, pool.n, years, pool.retail, senior, sts)
    elif terms.method != "sec-erba" and pool.k_sa is not None:
        method, k, p = "sec-sa", pool.k_sa + 0 * a, np.full(a.shape, formulas.sa_p(sts))
    else:
        method = "unrated"
    formula = np.full(a.shape, FULL) if method == "unrated" else formulas.supervisory_weight(k, a, d, p)
    by_erba = rated & (method == "unrated")
    if method == "sec-sa" and terms.method == "auto":
        by_erba = rated & ((formula > RULES.erba_over_sa) | (not sts) & (erba > RULES.erba_over_itself) | pool.cars)
    formula = np.where(by_erba, erba, formula)

    weight, limited_by = formula, np.full(a.shape, "")

    def limit(name: str, where: Array, to: Floats | float) -> None:
        nonlocal weight, limited_by
        weight, limited_by = np.where(where, to, weight), np.where(where, name, limited_by)

    least = formulas.floor(senior, sts)
    limit("floor", weight < least, least)
    if terms.look_through:  # Article 267, which may go below the floor
        average = FULL * pool_k(terms, pool)
        limit("senior cap", senior & (weight > average), average)
    if pool.non_performing:  # Article 269a
        limit("non-performing floor", ~by_erba & (weight < RULES.npe_weight), RULES.npe_weight)
        limit("non-performing senior", ~by_erba & senior & (discount >= RULES.npe_discount - 1e-9), RULES.npe_weight)
    return Weighting(
        np.where(by_erba, "sec-erba", method),
        np.where(by_erba, np.nan, k),
        np.where(by_erba, np.nan, p),
        np.where(by_erba | (method == "sec-irba"), years, np.nan),
        formula,
        weight,
        limited_by,
    )


def pool_k(terms: Capital, pool: PoolRisk) -> Floats:
    """The capital charge of the pool if it were not securitized, by month: K_IRB or K_SA. NaN with neither."""
    if pool.k_irb is not None and (terms.by_irba or terms.k_sa is None):
        return pool.k_irb
    return np.full(len(pool.lgd), np.nan if terms.k_sa is None else terms.k_sa)
