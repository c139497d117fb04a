"""The supervisory formulas. Each takes numbers or arrays; weights are fractions, so 12.5 is 1250%."""

from typing import Any

import numpy as np
from scipy.special import exprel, ndtr, ndtri

from peal.features.regulation.rulebook import RULES

FULL = 12.5
Numbers = Any  # a float or an array


def k_ssfa(k: Numbers, attachment: Numbers, detachment: Numbers, p: Numbers) -> Numbers:
    """(e^(au) - e^(al)) / (a (u - l)), with a = -1/(pK), u = D - K and l = max(A - K, 0); its limit where u = l."""
    a = -1 / (p * np.maximum(k, 1e-300))
    upper, lower = np.maximum(detachment - k, 0), np.maximum(attachment - k, 0)
    return np.exp(a * lower) * exprel(a * (upper - lower))


def supervisory_weight(k: Numbers, attachment: Numbers, detachment: Numbers, p: Numbers) -> Numbers:
    """Articles 259(1) and 261(1): the part of a tranche below K weighs 1250%, and the rest 12.5 K_SSFA."""
    thickness = detachment - attachment
    below = np.where(detachment <= k, 1.0, np.clip(k - attachment, 0, thickness) / np.maximum(thickness, 1e-300))
    return FULL * (below + (1 - below) * k_ssfa(k, attachment, detachment, p))


def floor(senior: Numbers, sts: bool) -> Numbers:
    """The lowest risk weight of a position."""
    return np.where(senior & sts, RULES.sts_senior_floor, RULES.floor)


def sa_k(k_sa: float, delinquent: Numbers, unknown: float) -> Numbers:
    """Article 261(2): K_A = (1 - W) K_SA + 0.5 W. A share of unknown status counts in full."""
    known = (1 - delinquent) * k_sa + delinquent * RULES.delinquent_k
    return (1 - unknown) * known + unknown


def sa_p(sts: bool) -> float:
    """The supervisory parameter p of SEC-SA."""
    return RULES.sa_p * (RULES.sts_factor if sts else 1)


def irba_p(k: Numbers, lgd: Numbers, n: Numbers, years: Numbers, retail: bool, senior: Numbers, sts: bool) -> Numbers:
    """Articles 259(1) and 260: p = max(0.3, A + B/N + C K + D LGD + E M), the sum halved for STS."""
    p = 0.0
    for (of_retail, of_senior, granular), (a, b, c, d, e) in RULES.irba_p.items():
        applies = (of_retail == retail) & (of_senior == senior) & (granular == (n >= RULES.granular_from))
        p = p + applies * (a + b / n + c * k + d * lgd + e * years)
    return np.maximum(RULES.least_irba_p, p * (RULES.sts_factor if sts else 1))


def erba_weight(step: int, thickness: Numbers, years: Numbers, senior: Numbers, sts: bool) -> Numbers:
    """Articles 263 and 264. A thick non-senior tranche weighs less, but never less than a senior one would."""
    row = np.array(RULES.erba[sts][step - 1]) / 100
    if row[0] == FULL:  # below the table, where nothing is adjusted
        return np.full(np.shape(thickness), FULL)
    as_senior, thin = (np.interp(years, (1, 5), pair) for pair in row.reshape(2, 2))
    thick = np.maximum(thin * (1 - np.minimum(thickness, 0.5)), np.maximum(as_senior, RULES.floor))
    return np.where(senior, as_senior, thick)


def irb_capital(asset_class: str, pd: Numbers, lgd: Numbers, sales: float | None = None) -> Numbers:
    """Basel CRE31: K = LGD (Phi((Phi^-1(PD) + sqrt(R) Phi^-1(0.999)) / sqrt(1 - R)) - PD), without expected loss."""

    def between(low: float, high: float, decay: int) -> Numbers:
        return high + (low - high) * np.expm1(-decay * pd) / np.expm1(-decay)

    small_firm = 0.04 * (1 - (np.clip(50 if sales is None else sales, 5, 50) - 5) / 45)
    r = {
        "mortgage": 0.15,
        "revolving": 0.04,
        "other_retail": between(0.03, 0.16, 35),
        "corporate": between(0.12, 0.24, 50) - small_firm,
    }[asset_class]
    k = lgd * (ndtr((ndtri(pd) + np.sqrt(r) * ndtri(0.999)) / np.sqrt(1 - r)) - pd)
    if asset_class != "corporate":
        return k
    b = (0.11852 - 0.05478 * np.log(np.maximum(pd, 1e-5))) ** 2  # nearer to 0, the adjustment has a pole
    return k / (1 - 1.5 * b)  # at a maturity of 2.5 years
