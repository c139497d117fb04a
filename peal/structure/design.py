"""The paper's structure: a `design` of components and slices, cut from the loss tranches."""

from collections.abc import Iterable, Iterator

import polars as pl

from peal.core.checks import Check
from peal.core.frames import Floats, Shards, collect
from peal.core.threads import each_shard
from peal.deal.model import Deal
from peal.pool.model import Pool
from peal.servicing.history import PoolHistory
from peal.structure import compliance, gross
from peal.structure.conservation import Cash, design_gap, gross_gap
from peal.structure.entitlements import entitlements
from peal.structure.hedging import Hedging
from peal.structure.interface import Entitlements, Funds, PaymentTables
from peal.structure.waterfall import Waterfall


class PealDesign(Waterfall):
    """A `Structure`; interface.py says what each method returns."""

    plan = None

    def __init__(
        self,
        deal: Deal,
        gdm: pl.DataFrame,
        slices: pl.DataFrame,
        gross_positions: pl.DataFrame,
        history: PoolHistory | None = None,
    ) -> None:
        super().__init__(deal, slices, gdm["t"][-1], history)
        self.deal, self.gdm, self.slices, self.gross_positions = deal, gdm, slices, gross_positions

    @classmethod
    def dimension(cls, deal: Deal, base: pl.DataFrame, tranches: pl.DataFrame) -> "PealDesign":
        horizontal = gross.horizontal_components(deal, base, tranches)
        slices = collect(gross.vertical_components(deal, horizontal, base.height - 1)).lazy()
        gdm, positions = map(collect, (gross.gross_matrix(horizontal, slices), gross.gross_positions(slices)))
        return cls(deal, gdm, collect(slices), positions)

    def contract(self) -> dict[str, pl.DataFrame]:
        shares = collect(gross.tranche_shares(self.slices.lazy()))
        return {
            "gdm": self.gdm,
            "slices": self.slices,
            "gross_positions": self.gross_positions,
            "tranche_shares": shares,
        }

    def as_reported(self, pool: Pool, history: PoolHistory) -> "PealDesign":
        return self._with(history)

    def _with(self, history: PoolHistory) -> "PealDesign":
        slices = gross.with_fees(gross.with_run_off(self.slices, history.now), history.fees)
        return PealDesign(self.deal, self.gdm, slices, self.gross_positions, history) if history.now else self

    def entitlements(self, history: PoolHistory) -> Entitlements:
        return entitlements(self._with(history), history)

    def tables(self, shards: Iterable[Funds]) -> Iterator[dict[str, pl.DataFrame]]:
        tables = PaymentTables(self)
        return each_shard(lambda funds: tables.of(funds.scenarios, self.pay(funds)), shards)

    def gross_gap(self, base: pl.DataFrame) -> float:
        return gross_gap(base, self.gdm)

    def cash_gap(self, cash: Cash) -> float:
        return design_gap(self.deal, self.priorities.cash_rate, self.component_rows["t"].to_numpy(), cash)

    def hedging(self, cib: Shards, ndm: Shards, net_positions: Shards) -> Iterator[Floats]:
        hedging = Hedging(self)
        return each_shard(lambda shards: hedging.times(*shards), zip(ndm, cib, strict=True))

    def rules(self, components: pl.DataFrame) -> list[Check]:
        frequency = compliance.frequency_rules(self.deal)
        return [*frequency, compliance.g_check(self.slices), compliance.subordination(self.deal, components)]

    def cautions(self, base: pl.DataFrame, margin: pl.DataFrame, components: pl.DataFrame, ends: Shards) -> list[Check]:
        return [
            compliance.margin_check(margin),
            compliance.uncovered_costs(self.gdm),
            compliance.endowment_use(self.deal, base, self.slices),
            compliance.cva_crossings(self.deal, components),
        ]
