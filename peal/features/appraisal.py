"""Step 9 of any structure, for the pipeline, a stress and the optimizer alike. Only what is asked for is worked out."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from peal.core.frames import collect
from peal.features import monthly, on_balances
from peal.features.capital import RegulatoryCapital
from peal.features.expected import Expected
from peal.features.issue_prices import issue_prices
from peal.features.notes.coupon_notes import CouponValuation
from peal.features.notes.valuation import Valuation
from peal.features.regulation import legal
from peal.features.regulation.pool import PoolRisk
from peal.features.regulation.risk_transfer import Stack
from peal.pool.model import Pool
from peal.servicing.history import PoolHistory
from peal.structure.interface import Structure


@dataclass(frozen=True, eq=False)
class Appraisal:
    pool: Pool
    history: PoolHistory
    base: pl.DataFrame
    structure: Structure
    expected: Expected
    agreed_prices: dict[str, float] | None = None  # those of the closing, where this is not it
    pool_risk: PoolRisk | None = None  # where many structures share one

    @cached_property
    def values(self) -> pl.DataFrame:
        """Each position's gross, expected cash and fair value, by month."""
        promised = self.structure.gross_positions.lazy()
        return collect(monthly.position_values(self.pool.deal, promised, self.expected.positions))

    @cached_property
    def components(self) -> pl.DataFrame:
        """The table `component_features`."""
        found = collect(monthly.component_features(self.structure.gdm.lazy(), self.expected.components))
        return on_balances.component_features(found, self.structure.plan) if self.structure.plan else found

    @property
    def features(self) -> pl.DataFrame:
        """The table `features`."""
        deal, plan = self.pool.deal, self.structure.plan
        found = collect(monthly.position_features(deal, self.values.lazy(), self.base.lazy()))
        capital = np.concatenate([self.capital.of([name]) for name in found["position"].gather_every(self.base.height)])
        found = found.with_columns(regulatory_capital=pl.Series(capital, nan_to_null=True))
        return on_balances.position_features(deal, found, plan) if plan else found

    @cached_property
    def prices(self) -> dict[str, float]:
        """What each note cost at closing, in money."""
        return self.agreed_prices or issue_prices(self.structure, self.values, self.components, self.pool.capital)

    @cached_property
    def valuation(self) -> Valuation:
        return valuation_of(self.structure, self.values, self.prices, self.history.now)

    @cached_property
    def capital(self) -> RegulatoryCapital:
        return RegulatoryCapital(self.pool, self.history, self.base, self.structure, self.components, self.pool_risk)

    def holding_tests(self, substantial: bool) -> list[legal.Test]:
        """Retention and risk transfer, given whether the first loss has a substantial margin."""
        deal, holdings = self.pool.deal, self.capital.holdings
        if deal.compliance is None:
            return []
        weighting = self.capital.supervisors_weighting if deal.capital else None
        return [
            legal.retention(holdings, self.base, deal.compliance),
            legal.risk_transfer(Stack.of(holdings, weighting, deal.compliance.retained), substantial),
        ]


def valuation_of(structure: Structure, values: pl.DataFrame, prices: dict[str, float], now: int) -> Valuation:
    """The valuation that suits the structure's notes."""
    if structure.plan:
        return CouponValuation(structure.deal, values, prices, now, structure.plan)
    return Valuation(structure.deal, values, prices, now)
