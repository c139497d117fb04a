"""What the rest of PEAL knows of a structure, whatever its waterfall. `structures.py` makes one."""

from typing import NamedTuple, Protocol

import numpy as np
import polars as pl

from peal.core.frames import Array, Floats, collect, long, wide
from peal.deal.model import Deal
from peal.pool.events.economy import economy_of
from peal.pool.model import Pool
from peal.pool.schedules.rates import index_curve
from peal.structure.compliance import Check


class Funds(NamedTuple):
    """What a structure is paid from: some scenarios, and arrays of scenario x month, in money."""

    scenarios: Array
    available_funds: Floats
    super_senior: Floats
    total_net_loss: Floats
    split: dict[str, Floats] | None = None  # for a market deal: `pool_flows`, fines, endowment and index

    @classmethod
    def of(cls, bib: pl.LazyFrame, cib: pl.LazyFrame, months: int) -> "Funds":
        """From one shard of the inbound blocks."""
        columns = (
            *collect(cib.select("scenario", "available_funds", "total_net_loss")),
            *collect(bib.select("super_senior")),
        )
        scenario, taf, tnl, sse = (wide(column, months) for column in columns)
        return cls(scenario[:, 0], taf, sse, tnl)

    def part(self, scenarios: slice) -> "Funds":
        """The same, for some of its scenarios."""
        split = self.split and {name: values[scenarios] for name, values in self.split.items()}
        return Funds(
            self.scenarios[scenarios],
            self.available_funds[scenarios],
            self.super_senior[scenarios],
            self.total_net_loss[scenarios],
            split,
        )

    def with_split(self, pool: Pool, bib: pl.LazyFrame, pool_flows: pl.LazyFrame) -> "Funds":
        """The same, with all that a market waterfall asks of these scenarios."""
        months = self.available_funds.shape[1]
        columns = (*collect(pool_flows.drop("scenario", "t")), *collect(bib.select("fines", "endowment")))
        index = index_curve(pool.deal.index, np.arange(months)) + economy_of(pool, self.scenarios).shift[:, :months]
        return self._replace(split={column.name: wide(column, months) for column in columns} | {"index": index})


class Payments(NamedTuple):
    """Arrays of scenario x row, in money: three for the `component_rows`, three for the `position_rows`."""

    due: Floats
    net: Floats
    arrears: Floats
    position_net: Floats
    loss: Floats
    residual: Floats


class Structure(Protocol):
    """A deal's liabilities, once they are dimensioned."""

    deal: Deal
    months: int  # TP + 1, unless it pays on
    gdm: pl.DataFrame  # these three are what it promises, as the tables of those names
    slices: pl.DataFrame
    gross_positions: pl.DataFrame
    component_rows: pl.DataFrame  # t and component, for each payment date
    position_rows: pl.DataFrame

    def contract(self) -> dict[str, pl.DataFrame]:
        """The tables that are fixed at closing, by name."""

    def as_reported(self, fees: pl.DataFrame, until: int = 0) -> "Structure":
        """The same with these fees, by t and component, for the planned ones; and paying on to month `until`."""

    def room_for(self, scenarios: int) -> Payments | None:
        """Arrays that `pay` can write into, so that one set serves many calls."""

    def pay(self, funds: Funds, room: Payments | None = None) -> Payments:
        """Step 8: what each component and position gets in these scenarios."""

    def tables(self, funds: Funds) -> dict[str, pl.DataFrame]:
        """The same as tables, by name: `ndm`, `net_positions`, and any of its own."""

    def rules(self, components: pl.DataFrame) -> list[Check]:
        """Its checks that can fail, given its `component_features`."""

    def cautions(self, base: pl.DataFrame, components: pl.DataFrame) -> list[Check]:
        """Its checks that only warn or inform."""


def payment_tables(structure: Structure, scenarios: Array, paid: Payments) -> dict[str, pl.DataFrame]:
    """`ndm` and `net_positions`."""
    positions = {"net": paid.position_net, "loss": paid.loss, "residual": paid.residual}
    return {
        "ndm": long(scenarios, structure.component_rows, due=paid.due, net=paid.net, arrears=paid.arrears),
        "net_positions": long(scenarios, structure.position_rows, **positions),
    }
