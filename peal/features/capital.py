"""Regulatory capital: RC(t) = ratio * sum of (a holding's exposure * its tranche's risk weight). Costs bear none."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from peal.core.frames import Array, Floats, months
from peal.deal.keys.regulation import Capital
from peal.deal.revisions import capital_terms
from peal.features.regulation.charges import Charges
from peal.features.regulation.formulas import FULL
from peal.features.regulation.loans import is_non_performing
from peal.features.regulation.points import Points, gross_points, principal_points
from peal.features.regulation.pool import PoolRisk, pool_risk
from peal.features.regulation.rulebook import RULES
from peal.features.regulation.weights import Weighting, given_weights, supervisory_weights
from peal.pool.model import Pool
from peal.servicing.history import PoolHistory
from peal.structure.compliance import RATIO_TOLERANCE
from peal.structure.interface import Structure
from peal.tables import TABLES
from peal.tables.schemas import table_of


class RegulatoryCapital:
    def __init__(
        self,
        pool: Pool,
        history: PoolHistory,
        base: pl.DataFrame,
        structure: Structure,
        components: pl.DataFrame,
        risk: PoolRisk | None = None,
    ) -> None:
        """`risk` spares working it out again, where many structures share one."""
        self.pool = pool
        self.history = history
        self.base = base
        self._risk = risk
        self.terms, self.on_principal = pool.deal.capital or Capital(), pool.deal.capital_basis == "principal"
        self.holdings = structure.holdings(pool, is_non_performing(pool), history, base, components)
        self.points = self.on_balances if self.on_principal else gross_points(self.holdings, components)
        self.retained = pool.deal.compliance.retained if pool.deal.compliance else []
        self.weighting = self._as_held(self.points)

    @cached_property
    def risk(self) -> PoolRisk:
        return self._risk or pool_risk(self.pool, self.history, self.base)

    @cached_property
    def on_balances(self) -> Points:
        return principal_points(self.holdings, self.holdings.backing(self.risk.balance), self.history.now)

    @property
    def supervisors_weighting(self) -> Weighting:
        """The weights on balances, whatever the deal's `points`."""
        return self.weighting if self.on_principal or not self.terms.method else self._as_held(self.on_balances)

    def _as_held(self, points: Points) -> Weighting:
        """Each tranche's weights: the originator's if it keeps the whole tranche, and else an investor's."""
        if not self._holders_differ:
            return self._weigh(points, is_originator=False)
        is_kept = self.holdings.share_of(self.retained) > 1 - RATIO_TOLERANCE
        return self._weigh(points, is_originator=True).where(is_kept, self._weigh(points, is_originator=False))

    @property
    def _holders_differ(self) -> bool:
        return self.terms.look_through and self._discount is not None

    def _weigh(self, points: Points, is_originator: bool) -> Weighting:
        if not self.terms.method:
            return given_weights(self.terms, self.holdings, points)

        def weights(charges: Charges) -> Weighting:
            return supervisory_weights(charges._replace(is_originator=is_originator), self.holdings, points)

        return Weighting(*self.in_force(weights))

    def weights_by_holding(self, points: Points, weighting: Weighting) -> Floats:
        """Holding x month: the risk weight that its holder gives it."""
        tranche_of = self.holdings.tranche_of
        weights = weighting.risk_weight[tranche_of]
        if self._holders_differ:
            is_kept = np.isin(self.holdings.holders, self.retained)[:, None]
            weights = np.where(is_kept, self._weigh(points, is_originator=True).risk_weight[tranche_of], weights)
        return np.asarray(weights)

    def in_force(self, figures: Callable[[Charges], tuple[Array, ...]]) -> list[Any]:
        """These figures, with each month's under the terms that were in force in it."""
        in_force: list[Any] = []
        for start, terms in capital_terms(self.pool.deal, self.history.now).items():
            revised, since = figures(Charges(terms, self.risk, self._discount)), np.arange(self.base.height) >= start
            in_force = [np.where(since, new, old) for new, old in zip(revised, in_force or revised, strict=True)]
        return in_force

    @cached_property
    def _discount(self) -> Floats | None:
        """Article 269a(7): what losses have left of a qualifying discount, as a share of the pool's balance."""
        if (share := self.holdings.discount) < RULES.npe_discount - 1e-9:
            return None
        lost = self.history.totals["written_off"].cum_sum().to_numpy()
        left = share * self.pool.capital - np.pad(lost, (0, self.base.height - len(lost)), "edge")
        # In later months the plan writes loans off, and the discount goes with them.
        later = np.arange(self.base.height) > self.history.now
        beyond_the_notes = self.risk.balance - self.holdings.balances[: self.holdings.note_count].sum(axis=0)
        left = np.where(later, np.minimum(left, beyond_the_notes), left)
        return np.asarray(np.clip(left / np.maximum(self.risk.balance, 1e-300), 0, 1))

    @cached_property
    def _by_holding(self) -> Floats:
        exposure = self.points.exposure[self.holdings.tranche_of]
        weighted = np.where(exposure > 0, exposure * self.weights_by_holding(self.points, self.weighting), 0.0)
        ratio = self.terms.ratio if self.pool.deal.capital else np.nan
        return np.asarray(ratio * np.nan_to_num(weighted) * self.holdings.part)

    def cap(self, positions: list[str]) -> Floats:
        """Article 268, by month: the pool's own capital, times the largest share that these hold of any tranche."""
        points = self.on_balances
        largest = (self.holdings.share_of(positions) * (points.exposure > 0)).max(axis=0)
        whole = np.fmax(points.pool[0], self.risk.balance)
        cash = 1 - self.risk.balance / np.maximum(whole, 1e-300)
        [k] = self.in_force(lambda charges: (charges.at_most(cash),))
        return np.asarray(largest * self.terms.ratio * FULL * k * whole)

    def of(self, positions: list[str]) -> Floats:
        """The capital that one bank needs to hold these, in money by month; NaN if the deal has no capital block."""
        capital, compliance = self.holdings.of(positions, self._by_holding).sum(axis=0), self.pool.deal.compliance
        if not self.terms.overall_cap:
            return np.asarray(capital)
        originator = compliance is not None and set(positions) <= set(compliance.retained)
        [may_cap] = self.in_force(lambda charges: (np.asarray(originator or charges.terms.by_irba),))
        return np.asarray(np.where(may_cap, np.minimum(capital, self.cap(positions)), capital))

    @property
    def of_all_notes(self) -> Floats:
        """The notes' capital, in money by month, with each note held by a different bank."""
        return np.asarray(np.sum([self.of([note]) for note in self.pool.deal.positions.notes], axis=0))

    def risk_weights(self) -> pl.DataFrame:
        count, figures = self.base.height, self.points._asdict() | self.weighting._asdict()
        return (
            pl.DataFrame(
                {
                    "component": np.repeat(self.holdings.names, count),
                    "t": np.tile(np.arange(count), len(self.holdings.names)),
                    **{name: values.ravel() for name, values in (figures | {"senior": self.points.senior}).items()},
                }
            )
            .with_columns(pl.col(pl.Float64).fill_nan(None), pl.col("method", "limited_by").replace("", None))
            .with_columns(points=pl.lit(self.pool.deal.capital_basis))
            .drop_nulls("attachment")
        )

    def beside_the_pool(self) -> pl.DataFrame:
        """The notes' capital, and what the pool's would be if it were not securitized."""
        deal = self.pool.deal
        if deal.capital is None:
            return table_of([], TABLES["capital"])
        [weight] = self.in_force(lambda charges: (FULL * charges.unsecuritized,))
        pooled = (self.risk.balance - self.pool.to_be_bought).round(6)
        table = months(self.pool.maturity).with_columns(
            pool_balance=pooled,
            pool_weight=weight,
            pool_capital=self.terms.ratio * weight * pooled,
            notes_capital=self.of_all_notes,
            retained_capital=self.of(deal.compliance.retained) if deal.compliance else np.nan,
            retained_cap=self.cap(deal.compliance.retained) if deal.compliance else np.nan,
            points=pl.lit(self.pool.deal.capital_basis),
        )
        return table.fill_nan(None)
