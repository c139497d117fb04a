"""The paper's structure: a `design` of components and slices, cut from the loss tranches."""

import polars as pl

from peal.core.frames import collect
from peal.deal.model import Deal
from peal.structure import compliance, gross
from peal.structure.compliance import Check
from peal.structure.interface import Funds, payment_tables
from peal.structure.waterfall import Waterfall


class PealDesign(Waterfall):
    """A `Structure`; interface.py says what each method returns."""

    def __init__(self, deal: Deal, gdm: pl.DataFrame, slices: pl.DataFrame, gross_positions: pl.DataFrame) -> None:
        super().__init__(deal, slices, gdm["t"][-1])
        self.deal, self.gdm, self.slices, self.gross_positions = deal, gdm, slices, gross_positions

    @classmethod
    def dimension(cls, deal: Deal, base: pl.DataFrame, tranches: pl.DataFrame) -> "PealDesign":
        horizontal = gross.horizontal_components(deal, base, tranches)
        slices = collect(gross.vertical_components(deal, horizontal, base.height - 1)).lazy()
        return cls(deal, *map(collect, (gross.gross_matrix(horizontal, slices), slices, gross.gross_positions(slices))))

    def contract(self) -> dict[str, pl.DataFrame]:
        shares = collect(gross.tranche_shares(self.slices.lazy()))
        return {
            "gdm": self.gdm,
            "slices": self.slices,
            "gross_positions": self.gross_positions,
            "tranche_shares": shares,
        }

    def as_reported(self, fees: pl.DataFrame, until: int = 0) -> "PealDesign":
        slices = gross.with_fees(gross.with_run_off(self.slices, until), fees)
        return self if slices is self.slices else PealDesign(self.deal, self.gdm, slices, self.gross_positions)

    def tables(self, funds: Funds) -> dict[str, pl.DataFrame]:
        return payment_tables(self, funds.scenarios, self.pay(funds))

    def rules(self, components: pl.DataFrame) -> list[Check]:
        frequency = compliance.frequency_rules(self.deal)
        return [*frequency, compliance.g_check(self.slices), compliance.subordination(self.deal, components)]

    def cautions(self, base: pl.DataFrame, components: pl.DataFrame) -> list[Check]:
        return [
            compliance.uncovered_costs(self.gdm),
            compliance.endowment_use(self.deal, base, self.slices),
            compliance.cva_crossings(self.deal, components),
        ]
