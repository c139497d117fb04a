"""Step 9 of any structure, for the pipeline, a stress and the optimizer alike. Only what is asked for is worked out."""

from dataclasses import dataclass
from functools import cached_property

import polars as pl

from peal.core.frames import collect
from peal.features import monthly
from peal.features.capital import RegulatoryCapital
from peal.features.expected import Expected
from peal.features.fair_value import prices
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
        return collect(monthly.component_features(self.structure.gdm.lazy(), self.expected.components))

    @cached_property
    def prices(self) -> dict[str, float]:
        """What each note cost at closing, in money."""
        return self.agreed_prices or prices(self.pool.deal, self.values, self.pool.capital)

    @cached_property
    def valuation(self) -> Valuation:
        return Valuation(self.pool.deal, self.values, self.prices, self.history.now)

    @cached_property
    def capital(self) -> RegulatoryCapital:
        slices = self.structure.slices
        return RegulatoryCapital(self.pool, self.history, self.base, slices, self.components, self.pool_risk)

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
