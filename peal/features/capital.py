"""Regulatory capital: RC(t) = ratio * sum of (a slice's exposure * its component's risk weight). Costs bear none."""

from functools import cached_property

import numpy as np
import polars as pl

from peal.core.frames import Array, Floats, months
from peal.features.regulation.formulas import FULL
from peal.features.regulation.points import Holdings, gross_points, principal_assets, principal_points
from peal.features.regulation.pool import PoolRisk, pool_risk
from peal.features.regulation.weights import given_weights, pool_k, supervisory_weights
from peal.pool.model import Pool
from peal.servicing.history import PoolHistory


class RegulatoryCapital:
    def __init__(
        self,
        pool: Pool,
        history: PoolHistory,
        base: pl.DataFrame,
        slices: pl.DataFrame,
        components: pl.DataFrame,
        prices: dict[str, float],
        risk: PoolRisk | None = None,
    ) -> None:
        """`risk` spares working it out again, where many structures share one."""
        self.pool, self.base, terms = pool, base, pool.deal.capital
        self.holdings = holdings = Holdings(pool.deal, slices)
        self.risk = risk = (risk or pool_risk(pool, history, terms, base)) if terms else None
        if terms and terms.points == "principal":
            self.points = principal_points(holdings, prices, principal_assets(pool, history, slices), components)
        else:
            self.points = gross_points(holdings, components)
        if terms and risk and terms.method:
            discount = 1 - sum(prices.values()) / pool.capital if terms.discount is None else terms.discount
            self.weighting = supervisory_weights(terms, risk, holdings, self.points, discount)
        else:
            self.weighting = given_weights(terms, holdings, self.points)

    @cached_property
    def by_slice(self) -> Floats:
        weighted = np.where(self.points.exposure > 0, self.points.exposure * self.weighting.risk_weight, 0.0)
        terms, holdings = self.pool.deal.capital, self.holdings
        return np.asarray(
            (terms.ratio if terms else np.nan) * np.nan_to_num(weighted)[holdings.component] * holdings.part
        )

    def of(self, positions: list[str]) -> Floats:
        """By month; NaN if the deal has no capital block."""
        held = self.holdings.slices["position"].is_in(positions).to_numpy()
        return np.asarray((self.by_slice * held[:, None]).sum(axis=0))

    @property
    def by_component(self) -> dict[str, Array]:
        return self.points._asdict() | self.weighting._asdict() | {"senior": self.points.senior}

    def risk_weights(self) -> pl.DataFrame:
        count = self.base.height
        return (
            pl.DataFrame(
                {
                    "component": np.repeat(self.holdings.names, count),
                    "t": np.tile(np.arange(count), len(self.holdings.names)),
                    **{name: values.ravel() for name, values in self.by_component.items()},
                }
            )
            .with_columns(pl.col(pl.Float64).fill_nan(None), pl.col("method", "limited_by").replace("", None))
            .drop_nulls("attachment")
        )

    def beside_the_pool(self) -> pl.DataFrame:
        """The notes' capital, and what the pool's would be if it were not securitized."""
        pool, deal = self.pool, self.pool.deal
        balance = self.risk.balance if self.risk else np.zeros(self.base.height)
        weight = FULL * pool_k(deal.capital, self.risk) if deal.capital and self.risk else np.nan * balance
        table = months(pool.maturity).with_columns(
            pool_balance=balance,
            pool_weight=weight,
            pool_capital=(deal.capital.ratio if deal.capital else np.nan) * weight * balance,
            notes_capital=self.of(deal.positions.notes),
            retained_capital=self.of(deal.compliance.retained) if deal.compliance else np.nan,
        )
        return table.fill_nan(None) if deal.capital else table.clear()
