"""What the rest of PEAL knows of a structure, whatever its waterfall. `structures.py` makes one."""

from collections.abc import Iterable, Iterator
from datetime import date
from typing import Any, NamedTuple, Protocol

import numpy as np
import polars as pl

from peal.core.checks import Check
from peal.core.frames import HALF_A_CENT, Array, Floats, Rows, Shards, collect, wide
from peal.deal.model import Deal
from peal.finance.bond import Bond
from peal.pool.model import Pool
from peal.servicing.alerts import Alert
from peal.servicing.history import PoolHistory
from peal.structure.conservation import Cash
from peal.structure.holdings import Holdings
from peal.structure.notes import Issue


class Funds(NamedTuple):
    """What a structure is paid from: some scenarios, and arrays of scenario x month, in money."""

    scenarios: Array
    available_funds: Floats
    super_senior: Floats
    total_net_loss: Floats
    split: dict[str, Floats] | None = None  # if the deal needs them: `pool_flows`, fines, endowment and index
    discount: Floats | None = None  # if the deal has a `discount`: what a unit of cash is worth at closing

    @classmethod
    def of(cls, bib: pl.LazyFrame, cib: pl.LazyFrame, months: int) -> "Funds":
        """The funds in one shard of the inbound blocks."""
        columns = (
            *collect(cib.select("scenario", "available_funds", "total_net_loss")),
            *collect(bib.select("super_senior")),
        )
        scenario, taf, tnl, sse = (wide(column, months) for column in columns)
        return cls(scenario[:, 0], taf, sse, tnl)

    def part(self, scenarios: slice) -> "Funds":
        """The funds of some of its scenarios."""
        split = self.split and {name: values[scenarios] for name, values in self.split.items()}
        return Funds(
            self.scenarios[scenarios],
            self.available_funds[scenarios],
            self.super_senior[scenarios],
            self.total_net_loss[scenarios],
            split,
            None if self.discount is None else self.discount[scenarios],
        )


class Payments(NamedTuple):
    """Arrays of scenario x row: three for the `component_rows` and three for the `position_rows`, in money."""

    due: Floats
    net: Floats
    arrears: Floats
    position_net: Floats
    loss: Floats
    residual: Floats
    ending: Floats  # scenario x ENDING, for a structure that may end before its maturity
    lives: dict[str, Floats]  # by scenario: the WAL in years of each note that has no schedule
    repaid: dict[str, Floats] = {}  # for those notes, scenario x date: principal that is paid or written down

    def by_table(self) -> dict[str, dict[str, Floats]]:
        """The columns of `ndm` and `net_positions`."""
        return {
            "ndm": {"due": self.due, "net": self.net, "arrears": self.arrears},
            "net_positions": {"net": self.position_net, "loss": self.loss, "residual": self.residual},
        }


class Verdicts(NamedTuple):
    """How some trials of a structure end. Arrays are trial x note."""

    loss: Floats  # what it is never paid, in money
    late_on: Floats  # the t of the first date on which its interest is short; 0 if there is none

    @property
    def passes(self) -> Array:
        return np.asarray((self.loss <= HALF_A_CENT) & (self.late_on == 0))


SLIVER = 1e-4  # of a cent: a float this far below a whole cent is that cent


class BankBalance(NamedTuple):
    """An account's balance once a period's collections are in, in money."""

    t: int
    account: str
    stated: float  # by the bank
    ours: float  # had every instruction been paid as the waterfall gave it
    is_main: bool  # whether what was sent beyond that, or short of it, shows in this account


class Entitlements(NamedTuple):
    """What the waterfall gives on the reports so far. Arrays are by month; ranks are components, then the residual."""

    received: Floats  # all cash that came in
    from_outside: Floats  # the part of it that no report has
    purchases: Array  # the cents paid for new loans
    cents: Array  # month x position
    arrears: Floats  # month x position, in money
    by_rank: Floats  # month x rank x position: what each was paid, in money
    pays: Array  # month x position: whether it has a payment date
    days: dict[int, date]  # by t, the day of payment, where the deal states one
    dates: dict[int, dict[str, Any]]  # by t, what settling a date freezes of it; empty if the past is replayed
    banks: list[BankBalance]  # of the open dates
    alerts: list[Alert]  # on this month
    tables: dict[str, pl.DataFrame]  # any of the structure's own
    rank_of_purchases: int = 0


class Projection(NamedTuple):
    """One note along one given path. Its arrays are by month, in money."""

    days: dict[int, date]  # of the issue and of each payment, by t
    balance: Floats
    principal: Floats
    left_owed: float  # after the last date
    bond: Bond  # as it is sold at issue


class Structure(Protocol):
    """A deal's liabilities, once they are dimensioned."""

    deal: Deal
    months: int  # TP + 1, unless it pays on
    gdm: pl.DataFrame  # these three are what it promises, as the tables of those names
    slices: pl.DataFrame
    gross_positions: pl.DataFrame
    at_once: int  # the scenarios that are best paid in one call
    component_rows: pl.DataFrame  # t and component, for each payment date
    position_rows: pl.DataFrame  # t and position, for each payment date
    # What falls due in a month and is not paid, on average, in the columns of `features` and `component_features`.
    position_shortfall: pl.Expr
    component_shortfall: pl.Expr

    def contract(self, pool: Pool) -> dict[str, pl.DataFrame]:
        """The tables that are fixed at closing, by name."""

    def prices(self, pool: Pool, values: pl.DataFrame, components: pl.DataFrame) -> dict[str, float]:
        """What each note costs at closing, given the tables `features` and `component_features`."""

    def issue(self, pool: Pool, prices: dict[str, float]) -> Issue:
        """The notes' terms and layers, at these prices."""

    def holdings(
        self, pool: Pool, is_non_performing: bool, history: PoolHistory, base: pl.DataFrame, components: pl.DataFrame
    ) -> Holdings:
        """Who holds what in each month, as a supervisor measures it."""

    def position_thickness(self) -> pl.LazyFrame:
        """`gross_positions`, with each position's `thickness`."""

    def component_thickness(self) -> pl.LazyFrame:
        """`gdm`, with each component's `thickness`, `attachment` and `detachment`."""

    def lives(self, note_outcomes: Shards, shard: int) -> dict[str, Floats]:
        """The `lives` of its payments, from one shard of that table."""

    def as_reported(self, pool: Pool, history: PoolHistory) -> "Structure":
        """This structure, with what the servicer's reports state in place of what was planned."""

    def entitlements(self, history: PoolHistory) -> Entitlements:
        """What it pays on the reports so far, in whole cents."""

    def room_for(self, scenarios: int) -> Payments | None:
        """Arrays that `pay` can write into, so that one set serves many calls."""

    def pay(self, funds: Funds, room: Payments | None = None) -> Payments:
        """Step 8: what each component and position gets in these scenarios."""

    def tables(self, shards: Iterable[Funds]) -> Iterator[dict[str, pl.DataFrame]]:
        """Its payments as tables, by name and in parts: `ndm`, `net_positions`, and any of its own."""

    def gross_gap(self, base: pl.DataFrame) -> float | None:
        """By how much money its promises miss the inbound cash flows; None if they need not equal them."""

    def cash_gap(self, cash: Cash) -> float:
        """By how much money what it paid out misses what came in, in the worst of these scenarios."""

    def hedging(self, cib: Shards, ndm: Shards, net_positions: Shards) -> Iterator[Floats]:
        """Scenario x position, in parts: the month from which it is safe; NaN if it never is."""

    def rules(self, components: pl.DataFrame) -> list[Check]:
        """Its checks that can fail, given its `component_features`."""

    def cautions(
        self, pool: Pool, base: pl.DataFrame, margin: pl.DataFrame, components: pl.DataFrame, ends: Shards
    ) -> list[Check]:
        """Its checks that only warn or inform. `ends` is the table `deal_outcomes`."""


class PaymentTables:
    """Makes `ndm` and `net_positions`."""

    def __init__(self, structure: Structure) -> None:
        self.rows = {"ndm": Rows(structure.component_rows), "net_positions": Rows(structure.position_rows)}

    def of(self, scenarios: Array, paid: Payments) -> dict[str, pl.DataFrame]:
        return {table: self.rows[table].long(scenarios, **columns) for table, columns in paid.by_table().items()}
