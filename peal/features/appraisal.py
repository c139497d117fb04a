"""Step 9 of any structure, for the pipeline, a stress and the optimizer alike. Only what is asked for is worked out."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from peal.core.frames import collect
from peal.features import monthly
from peal.features.capital import RegulatoryCapital
from peal.features.expected import Expected
from peal.features.notes.valuation import Valuation
from peal.features.regulation import legal
from peal.features.regulation.pool import PoolRisk
from peal.features.regulation.risk_transfer import Stack
from peal.features.relief import capital_relief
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
    agreed_prices: dict[str, float] | None = None  # the notes' prices at closing, if they are already fixed
    pool_risk: PoolRisk | None = None  # given where many structures share one pool

    @cached_property
    def values(self) -> pl.DataFrame:
        """The table `features`, but for its regulatory capital."""
        return collect(monthly.position_features(self.structure, self.expected, self.base.lazy()))

    @cached_property
    def components(self) -> pl.DataFrame:
        """The table `component_features`."""
        return collect(monthly.component_features(self.structure, self.expected.components))

    @property
    def features(self) -> pl.DataFrame:
        """The table `features`."""
        positions = self.values["position"].gather_every(self.base.height)
        capital = np.concatenate([self.capital.of([name]) for name in positions])
        return self.values.with_columns(regulatory_capital=pl.Series(capital, nan_to_null=True))

    @cached_property
    def prices(self) -> dict[str, float]:
        """What each note cost at closing, in money."""
        return self.agreed_prices or self.structure.prices(self.pool, self.values, self.components)

    @cached_property
    def valuation(self) -> Valuation:
        return Valuation(self.pool.deal, self.structure.issue(self.pool, self.prices), self.values, self.history.now)

    @cached_property
    def capital(self) -> RegulatoryCapital:
        return RegulatoryCapital(self.pool, self.history, self.base, self.structure, self.components, self.pool_risk)

    def holding_tests(self, substantial: bool) -> list[legal.Test]:
        """Retention and risk transfer, given whether the first loss has a substantial margin."""
        deal, holdings = self.pool.deal, self.capital.holdings
        if deal.compliance is None:
            return []
        weighting = self.capital.supervisors_weighting if deal.capital else None
        stack = Stack.of(holdings, weighting, deal.compliance.retained)
        return [
            legal.retention(holdings, deal.compliance),
            legal.risk_transfer(stack, substantial, is_synthetic=self.capital.terms.protection is not None),
        ]

    def relief(self, tests: list[legal.Test]) -> dict[str, pl.DataFrame]:
        """The table `capital_relief`, by name, if the deal says what the originator keeps and how that is weighed."""
        transfer = next((test for test in tests if test.name == "risk_transfer"), None)
        if transfer is None or self.pool.deal.capital is None:
            return {}
        return {"capital_relief": capital_relief(self.capital, legal.excess(transfer) <= 0)}
