"""Regulatory capital: RC(t) = ratio * sum of (a slice's exposure * its component's risk weight). Costs bear none."""

from functools import cached_property

import numpy as np
import polars as pl

from peal.frames import Array, Floats, months
from peal.inputs import Inputs
from peal.regulation.formulas import FULL
from peal.regulation.points import Holdings, gross_points, principal_assets, principal_points
from peal.regulation.pool import PoolRisk, pool_risk
from peal.regulation.weights import given_weights, pool_k, supervisory_weights


class RegulatoryCapital:
    def __init__(
        self,
        inputs: Inputs,
        base: pl.DataFrame,
        slices: pl.DataFrame,
        components: pl.DataFrame,
        prices: dict[str, float],
        pool: PoolRisk | None = None,
    ) -> None:
        """`pool` spares working it out again, where many structures share one."""
        self.inputs, self.base, terms = inputs, base, inputs.deal.capital
        self.holdings = holdings = Holdings(inputs.deal, slices)
        self.pool = pool = (pool or pool_risk(inputs, terms, base)) if terms else None
        if terms and terms.points == "principal":
            self.points = principal_points(holdings, prices, principal_assets(inputs, slices), components)
        else:
            self.points = gross_points(holdings, components)
        if terms and pool and terms.method:
            discount = 1 - sum(prices.values()) / inputs.capital if terms.discount is None else terms.discount
            self.working = supervisory_weights(terms, pool, holdings, self.points, discount)
        else:
            self.working = given_weights(terms, holdings, self.points)

    @cached_property
    def by_slice(self) -> Floats:
        weighted = np.where(self.points.exposure > 0, self.points.exposure * self.working.risk_weight, 0.0)
        terms, holdings = self.inputs.deal.capital, self.holdings
        return np.asarray(
            (terms.ratio if terms else np.nan) * np.nan_to_num(weighted)[holdings.component] * holdings.part
        )

    def of(self, positions: list[str]) -> Floats:
        """By month; NaN if the deal has no capital block."""
        held = self.holdings.slices["position"].is_in(positions).to_numpy()
        return np.asarray((self.by_slice * held[:, None]).sum(axis=0))

    @property
    def by_component(self) -> dict[str, Array]:
        return self.points._asdict() | self.working._asdict() | {"senior": self.points.senior}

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
        inputs, deal = self.inputs, self.inputs.deal
        balance = self.pool.balance if self.pool else np.zeros(self.base.height)
        weight = FULL * pool_k(deal.capital, self.pool) if deal.capital and self.pool else np.nan * balance
        table = months(inputs.maturity).with_columns(
            pool_balance=balance,
            pool_weight=weight,
            pool_capital=(deal.capital.ratio if deal.capital else np.nan) * weight * balance,
            notes_capital=self.of(deal.positions.notes),
            retained_capital=self.of(deal.compliance.retained) if deal.compliance else np.nan,
        )
        return table.fill_nan(None) if deal.capital else table.clear()
