"""A deal's `design`. It is a `Structure`; interface.py says what each method returns."""

from collections.abc import Iterable, Iterator

import polars as pl

from peal.core.checks import Check
from peal.core.frames import Floats, Shards, collect
from peal.core.threads import each_shard
from peal.deal import notices
from peal.deal.model import Deal
from peal.pool.model import Pool
from peal.problems import refusal
from peal.servicing.history import PoolHistory
from peal.structure import compliance
from peal.structure.conservation import Cash, design_gap, gross_gap
from peal.structure.design import gross, notes
from peal.structure.design.entitlements import entitlements
from peal.structure.design.hedging import Hedging
from peal.structure.design.holdings import ComponentHoldings
from peal.structure.design.prices import issue_prices
from peal.structure.design.waterfall import ComponentWaterfall
from peal.structure.holdings import Holdings
from peal.structure.interface import Entitlements, Funds, PaymentTables
from peal.structure.notes import Issue
from peal.structure.thickness import attachment_points, thickness


class PealDesign(ComponentWaterfall):
    position_shortfall = component_shortfall = pl.col("gross") - pl.col("expected_net")

    def __init__(
        self,
        deal: Deal,
        gdm: pl.DataFrame,
        slices: pl.DataFrame,
        gross_positions: pl.DataFrame,
        history: PoolHistory | None = None,
    ) -> None:
        super().__init__(deal, slices, gdm["t"][-1], history)
        self.deal = deal
        self.gdm = gdm
        self.slices = slices
        self.gross_positions = gross_positions

    @classmethod
    def dimension(cls, deal: Deal, base: pl.DataFrame, tranches: pl.DataFrame) -> "PealDesign":
        horizontal = gross.horizontal_components(deal, base, tranches)
        slices = collect(gross.vertical_components(deal, horizontal, base.height - 1)).lazy()
        gdm, positions = map(collect, (gross.gross_matrix(horizontal, slices), gross.gross_positions(slices)))
        return cls(deal, gdm, collect(slices), positions)

    def contract(self, pool: Pool) -> dict[str, pl.DataFrame]:
        shares = collect(gross.tranche_shares(self.slices.lazy()))
        return {
            "gdm": self.gdm,
            "slices": self.slices,
            "gross_positions": self.gross_positions,
            "tranche_shares": shares,
        }

    def prices(self, pool: Pool, values: pl.DataFrame, components: pl.DataFrame) -> dict[str, float]:
        return issue_prices(self, values, components, pool.capital)

    def issue(self, pool: Pool, prices: dict[str, float]) -> Issue:
        return notes.issue(pool, self.slices, self.gross_positions, prices)

    def holdings(
        self, pool: Pool, is_non_performing: bool, history: PoolHistory, base: pl.DataFrame, components: pl.DataFrame
    ) -> Holdings:
        return ComponentHoldings(pool, is_non_performing, history, base, self.slices, components)

    def position_thickness(self) -> pl.LazyFrame:
        return self.gross_positions.lazy().with_columns(thickness=thickness("position"))

    def component_thickness(self) -> pl.LazyFrame:
        return attachment_points(self.gdm.lazy())

    def lives(self, note_outcomes: Shards, shard: int) -> dict[str, Floats]:
        return {}

    def as_reported(self, pool: Pool, history: PoolHistory) -> "PealDesign":
        return self._with(history)

    def _with(self, history: PoolHistory) -> "PealDesign":
        history = _with_invoices(self.deal, history)
        slices = gross.with_fees(gross.with_run_off(self.slices, history.now), history.fees)
        return PealDesign(self.deal, self.gdm, slices, self.gross_positions, history) if history.now else self

    def entitlements(self, history: PoolHistory) -> Entitlements:
        return entitlements(self._with(history), _with_invoices(self.deal, history))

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

    def cautions(
        self, pool: Pool, base: pl.DataFrame, margin: pl.DataFrame, components: pl.DataFrame, ends: Shards
    ) -> list[Check]:
        return [
            compliance.margin_caution(self.deal, margin),
            compliance.uncovered_costs(self.gdm),
            compliance.endowment_use(self.deal, base, self.slices),
            compliance.cva_crossings(self.deal, components),
        ]


def _with_invoices(deal: Deal, history: PoolHistory) -> PoolHistory:
    """The history with the agent's invoices among the fees that its reports state."""
    invoices = [(t, *invoice) for t in history.agent.inputs for invoice in history.agent.given(t, notices.STEP).items()]
    if not invoices:
        return history
    fees = pl.concat([history.fees, pl.DataFrame(invoices, history.fees.schema, orient="row")]).unique(
        maintain_order=True
    )
    for t, name, _ in fees.filter(pl.struct("t", "component").is_duplicated()).rows():
        raise refusal(deal.name, f"month {t}", f"its inputs and its report give {name} different amounts", "Keep one")
    return history._replace(fees=fees)
