"""Each tranche's risk weight by month: the order of methods, then floors and caps."""

from typing import NamedTuple

import numpy as np

from peal.core.frames import Array, Floats
from peal.deal.keys.regulation import Capital
from peal.features.regulation import formulas
from peal.features.regulation.charges import Charges
from peal.features.regulation.formulas import FULL
from peal.features.regulation.points import Points, tranche_years
from peal.features.regulation.rulebook import RULES
from peal.structure.holdings import Holdings


class Weighting(NamedTuple):
    """Arrays of tranche x month; NaN for what the method does not use."""

    method: Array
    k: Floats
    p: Floats
    years: Floats
    formula_weight: Floats
    risk_weight: Floats
    limited_by: Array

    def where(self, condition: Array, otherwise: "Weighting") -> "Weighting":
        return Weighting(*(np.where(condition, ours, other) for ours, other in zip(self, otherwise, strict=True)))


def given_weights(terms: Capital, holdings: Holdings, points: Points) -> Weighting:
    """The deal's own weight for each component's tranche, where 12.5 is 1250%; NaN if it gives none."""
    unused = np.full(points.exposure.shape, np.nan)
    weights, method = unused, ""
    if given := terms.risk_weights:
        by_tranche = {"CLT": given.senior, "SLT": given.mezzanine, "FLT": given.junior}
        weights = np.array([by_tranche[tranche.kind] for tranche in holdings.tranches])[:, None] + 0 * points.exposure
        method = "given"
    return Weighting(
        method=np.full(unused.shape, method),
        k=unused,
        p=unused,
        years=unused,
        formula_weight=weights,
        risk_weight=weights,
        limited_by=np.full(unused.shape, ""),
    )


def supervisory_weights(charges: Charges, holdings: Holdings, points: Points) -> Weighting:
    """The weights by Articles 254 to 270, where 12.5 is 1250%."""
    sts = charges.terms.sts and not charges.risk.sts_bars
    weighting = _weights(charges, holdings, points, sts)
    if sts and charges.terms.protection:  # Article 270: in a synthetic deal, only the senior is STS
        return weighting.where(points.senior, _weights(charges, holdings, points, sts=False))
    return weighting


def _weights(charges: Charges, holdings: Holdings, points: Points, sts: bool) -> Weighting:
    terms, pool, discount = charges.terms, charges.risk, charges.discount
    attachment, detachment = points.attachment, points.detachment
    cash, senior = points.cash_share, points.senior
    shape = attachment.shape
    years = tranche_years(holdings, terms.tranche_maturity)
    erba = np.full(shape, np.nan)
    for j, tranche in enumerate(holdings.tranches):
        # A tranche of several rated notes has the worst of their credit quality steps.
        if step := max((terms.ratings[name] for name in tranche.rated_as if name in terms.ratings), default=None):
            erba[j] = formulas.erba_weight(step, (detachment - attachment)[j], years[j], senior[j], sts)
    rated = ~np.isnan(erba)

    # Article 254: SEC-IRBA, else SEC-SA, else SEC-ERBA, else 1250%.
    k = p = np.full(shape, np.nan)
    if terms.by_irba:
        method = "sec-irba"
        k = charges.for_the_formula(cash)
        p = formulas.irba_p(k, pool.lgd, pool.n, years, pool.retail, senior, sts)
    elif terms.method != "sec-erba" and terms.k_sa is not None:
        method = "sec-sa"
        k = charges.for_the_formula(cash)
        p = np.full(shape, formulas.sa_p(sts))
    else:
        method = "unrated"
    formula = np.full(shape, FULL) if method == "unrated" else formulas.supervisory_weight(k, attachment, detachment, p)
    by_erba = rated & (method == "unrated")
    if method == "sec-sa" and terms.method == "auto":
        by_erba = rated & ((formula > RULES.erba_over_sa) | (not sts) & (erba > RULES.erba_over_itself) | pool.cars)
    formula = np.where(by_erba, erba, formula)

    weight, limited_by = formula, np.full(shape, "")

    def limit(name: str, where: Array, to: Floats | float) -> None:
        nonlocal weight, limited_by
        weight, limited_by = np.where(where, to, weight), np.where(where, name, limited_by)

    least = formulas.floor(senior, sts)
    limit("floor", weight < least, least)
    lowest_cap = 0.0
    if holdings.is_non_performing:  # Article 269a
        limit("non-performing floor", ~by_erba & (weight < RULES.npe_weight), RULES.npe_weight)
        limit("non-performing senior", ~by_erba & senior & (discount is not None), RULES.npe_weight)
        lowest_cap = RULES.npe_weight if discount is None else RULES.npe_lowest_cap
    if terms.look_through:  # Article 267, which may go below the floor
        average = np.maximum(charges.average_weight(cash), lowest_cap)
        limit("senior cap", senior & (weight > average), average)
    return Weighting(
        method=np.where(by_erba, "sec-erba", method),
        k=np.where(by_erba, np.nan, k),
        p=np.where(by_erba, np.nan, p),
        years=np.where(by_erba | (method == "sec-irba"), years, np.nan),
        formula_weight=formula,
        risk_weight=weight,
        limited_by=limited_by,
    )
