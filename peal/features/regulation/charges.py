"""The capital charge of the pool, with its cash: K_A and K_IRB for the formulas, and the caps that it sets."""

from typing import NamedTuple

import numpy as np

from peal.core.frames import Floats
from peal.deal.keys.regulation import Capital
from peal.features.regulation.formulas import FULL, sa_k
from peal.features.regulation.pool import PoolRisk
from peal.features.regulation.rulebook import RULES


class Charges(NamedTuple):
    """The pool's charges under one month's terms, as fractions of it by month. `cash` is its share in cash."""

    terms: Capital
    risk: PoolRisk
    discount: Floats | None  # of a qualifying non-performing pool, as a share of its balance
    is_originator: bool = False

    def _with(self, cash: Floats, k: Floats | float) -> Floats:
        return np.asarray((1 - cash) * k + cash * self.terms.cash_weight / FULL)

    @property
    def k_irb(self) -> Floats:
        """K_IRB of the loans alone, with their expected loss."""
        return self.risk.k if self.terms.k_irb is None else np.full(len(self.risk.k), self.terms.k_irb)

    def for_the_formula(self, cash: Floats) -> Floats:
        """K_IRB under SEC-IRBA, and otherwise K_A."""
        terms = self.terms
        if terms.by_irba:
            return self._with(cash, self.k_irb)
        delinquent = self.risk.delinquent if terms.delinquent is None else terms.delinquent
        k = self._with(cash, sa_k(terms.k_sa or 0, delinquent, terms.unknown))
        return k if terms.unknown <= RULES.most_unknown else np.ones_like(k)

    @property
    def _is_irb(self) -> bool:
        return self.terms.by_irba or (self.terms.has_irb and self.terms.k_sa is None)

    @property
    def unsecuritized(self) -> Floats:
        """The loans' charge, had they not been sold: K_IRB or K_SA. NaN with neither."""
        k_sa = np.nan if self.terms.k_sa is None else self.terms.k_sa
        return self.k_irb if self._is_irb else np.full(len(self.risk.k), k_sa)

    @property
    def _expected_loss(self) -> Floats | float:
        return self.risk.expected_loss if self.terms.expected_loss is None else self.terms.expected_loss

    @property
    def own_weight(self) -> Floats:
        """The loans' own risk weight. Under IRB it leaves out expected loss, and is NaN if that is not known."""
        if not self._is_irb:
            return FULL * self.unsecuritized
        if self.terms.k_irb is not None and self.terms.expected_loss is None:
            return np.full(len(self.risk.k), np.nan)
        return np.asarray(FULL * (self.k_irb - self._expected_loss).clip(0))

    @property
    def _deducted(self) -> Floats | float:
        """The share taken off the expected loss and the exposure: under IRB, the discount. Article 269a(5), (6)."""
        return self.discount if self.discount is not None and self._is_irb else 0.0

    def at_most(self, cash: Floats) -> Floats:
        """The cap on capital, as a share of the pool: UL + max(EL - discount, 0). Articles 268(1) and 269a(5)."""
        k = self.unsecuritized
        return self._with(cash, k - np.minimum(np.minimum(self._expected_loss, k), self._deducted))

    def average_weight(self, cash: Floats) -> Floats:
        """The mean risk weight of Article 267. The originator alone takes the discount off the pool: 269a(6)."""
        if not self.is_originator:
            return FULL * self._with(cash, self.unsecuritized)
        return np.asarray(FULL * self.at_most(cash) / np.maximum(1 - (1 - cash) * self._deducted, 1e-300))
