"""What each exposure adds to the pool's W, K_IRB and LGD."""

import numpy as np
import polars as pl

from peal.core.frames import Array, Floats
from peal.deal.keys.regulation import Capital
from peal.features.regulation.formulas import irb_capital
from peal.pool.model import Pool

FIGURES = ("balance", "defaulted", "late", "k", "lgd")
CLASS_OF_TYPE = {"ML": "mortgage", "CC": "revolving"}


def in_default(exposures: pl.DataFrame) -> Array:
    """For each exposure, whether it is in default or non-performing."""
    return ((exposures["status"] == "defaulted") | (exposures["type"] == "NE")).to_numpy()


class LoanRisks:
    def __init__(self, pool: Pool) -> None:
        self.exposures, terms = pool.exposures, pool.deal.capital or Capital()
        self.asset_class = terms.asset_class or CLASS_OF_TYPE.get(pool.deal.portfolios[0].type, "other_retail")
        pd, self.lgd = (self._by_exposure(value) for value in (terms.pd, terms.lgd))
        # K_IRB includes the expected loss.
        self.k = pd if terms.pd is None else irb_capital(self.asset_class, pd, self.lgd, terms.sales) + pd * self.lgd

    def figures(self, states: pl.DataFrame, t: int) -> Floats:
        """Figure x exposure, for each unit of balance at the end of month t. Until it is reported, its tape holds."""
        status = states["status"].zip_with(states["starts"] < t, self.exposures["status"].cast(pl.String))
        defaulted = in_default(self.exposures.with_columns(status=status))
        late, k = (status == "late").to_numpy() & ~defaulted, np.where(defaulted, self.lgd, self.k)
        return np.array([np.ones(len(k)), defaulted, late, k, self.lgd])

    def sums(self, states: pl.DataFrame, t: int) -> pl.DataFrame:
        """One row: the figures times the balances, over the exposures pooled by month t."""
        balance = (states["balance"] * (states["starts"] <= t)).to_numpy()
        return pl.DataFrame(np.einsum("fe,e->f", self.figures(states, t), balance)[None], FIGURES, orient="row")

    def _by_exposure(self, value: float | str | dict[str, float] | None) -> Floats:
        exposures = self.exposures
        if isinstance(value, dict):
            return exposures["portfolio"].replace_strict(value, return_dtype=pl.Float64).to_numpy()
        return exposures["pd"].to_numpy() if isinstance(value, str) else np.full(exposures.height, value or 0.0)
