"""A market deal's `waterfall`. It is a `Structure`; interface.py says what each method returns."""

from collections.abc import Iterable, Iterator
from functools import cached_property, partial
from operator import itemgetter

import numpy as np
import polars as pl

from peal.core.checks import Check
from peal.core.frames import HALF_A_CENT, Floats, Rows, Shards, collect, long, whole, wide
from peal.core.threads import each_shard
from peal.deal.model import SUPER_SENIOR, Deal
from peal.pool.model import Pool
from peal.problems import refusal
from peal.servicing.history import PoolHistory
from peal.structure.conservation import ENDING, Cash, market_gap
from peal.structure.funds import base_path, undisturbed
from peal.structure.interface import Entitlements, Funds, Payments, PaymentTables
from peal.structure.market import contract, live, stating
from peal.structure.market.checks import market_checks
from peal.structure.market.dates import payment_dates
from peal.structure.market.periods import monthly_flows
from peal.structure.market.program import LANES, Program
from peal.structure.market.record import OF_A_NOTE, OF_THE_END, lives_of, program_of
from peal.structure.statements import Statements

ROWS_AT_ONCE = 1_500_000  # of `ndm`, in memory and in one file


class MarketWaterfall:
    def __init__(
        self,
        deal: Deal,
        base_flows: pl.DataFrame,
        tranches: pl.DataFrame | None = None,
        promised: dict[str, pl.DataFrame] | None = None,
    ) -> None:
        """What is `promised` is the closing's; else it is what the steps pay on the `base_flows`."""
        assert deal.waterfall is not None
        self.deal, self.terms, self.months = deal, deal.waterfall, base_flows.height
        self.base_flows, self.tranches, self._path = base_flows, tranches, partial(base_path, deal, base_flows)
        self.history: PoolHistory | None = None
        self.dates = payment_dates(self.terms, self.months - 1)
        steps = [SUPER_SENIOR, *(step.name for step in self.terms.pay)]
        self.component_rows = self._rows("component", steps).drop("date")
        self.position_rows = self._rows("position", deal.positions.all).drop("date")
        self.note_rows = self._rows("note", list(self.terms.notes))
        self.at_once = LANES * max(1, ROWS_AT_ONCE // self.component_rows.height // LANES)
        self.promised = promised or contract.promised(deal, self.plan)
        self.gdm, self.slices, self.gross_positions = (
            self.promised[name] for name in ("gdm", "slices", "gross_positions")
        )

    @cached_property
    def plan(self) -> Statements:
        plan, flows = stating.planned(self.deal, self.dates, self._path(), self.history), self.base_flows
        gone = (flows["capital"] + flows["prepaid"] + flows["defaulted"]).cum_sum()
        pooled = flows["balance"] + gone
        plan.to_come = (pooled[-1] - pooled).round(3).clip(0).to_numpy()
        return plan

    def contract(self) -> dict[str, pl.DataFrame]:
        assert self.tranches is not None
        return self.promised | {
            "tranche_shares": contract.tranche_shares(self.deal, self.plan, self.tranches),
            "note_terms": contract.note_terms(self.plan),
            "pay_steps": contract.pay_steps(self.plan, self.deal.positions.costs[0]),
        }

    def as_reported(self, pool: Pool, history: PoolHistory) -> "MarketWaterfall":
        if not history.now:
            return self
        later = MarketWaterfall(self.deal, self.base_flows, promised=self.promised)
        later.history, later._path = history, partial(undisturbed, pool, history)
        return later

    def entitlements(self, history: PoolHistory) -> Entitlements:
        return live.entitlements(self.deal, self.dates, history)

    @cached_property
    def program(self) -> Program:
        return program_of(self.deal, self.dates, self.history)

    def _results(self, funds: Funds) -> dict[str, Floats]:
        found = self.program.run(monthly_flows(funds, self.terms.default_after, self.history))
        if not all(np.isfinite(found[name].sum()) for name in ("due", "loss")):
            cause = "a formula has grown beyond any number"
            raise refusal(self.deal.name, "waterfall", cause, "Check those that use previous")
        life = found["principal_years"] / np.where(found["all_principal"] > 0, found["all_principal"], np.nan)
        lives, ending = lives_of(self.deal, found["all_principal"], life), np.hstack([found[name] for name in ENDING])
        return found | {"note_life": life, "life": lives, "ending": ending}

    def room_for(self, scenarios: int) -> None:
        _ = self.program  # so that threads do not each make one

    def pay(self, funds: Funds, room: Payments | None = None) -> Payments:
        return Payments(*itemgetter(*Payments._fields)(self._results(funds)))

    def tables(self, shards: Iterable[Funds]) -> Iterator[dict[str, pl.DataFrame]]:
        self.room_for(size := self.at_once)
        parts = (
            funds.part(slice(first, first + size)) for funds in shards for first in range(0, len(funds.scenarios), size)
        )
        return each_shard(partial(self._tables, PaymentTables(self), Rows(self.note_rows)), parts)

    def _tables(self, tables: PaymentTables, note_rows: Rows, funds: Funds) -> dict[str, pl.DataFrame]:
        found, scenarios, t = self._results(funds), funds.scenarios, self.note_rows["t"].to_numpy()
        notes = note_rows.long(scenarios, **{name: found[name] for name in OF_A_NOTE})
        if found["called"].any():
            notes = notes.filter((t <= found["t"]).ravel())
        names, triggers = (
            pl.DataFrame({column: list(own)}, {column: pl.String})
            for column, own in (("note", self.terms.notes), ("trigger", self.terms.triggers))
        )
        of_notes = {"interest": "all_interest", "principal": "all_principal", "loss": "owed", "life": "note_life"}
        first_on = np.where(found["dates_on"] > 0, found["first_on"], np.nan)
        ends = {name: found[name][:, 0] for name in OF_THE_END} | {"owed": found["owed"].sum(axis=1)}
        outcomes = long(scenarios, names, **{name: found[own] for name, own in of_notes.items()})
        return tables.of(scenarios, Payments(*itemgetter(*Payments._fields)(found))) | {
            "note_payments": notes,
            "note_outcomes": outcomes.fill_nan(None),
            "trigger_outcomes": long(scenarios, triggers, first_on=first_on, dates_on=found["dates_on"]).fill_nan(None),
            "deal_outcomes": pl.DataFrame({"scenario": scenarios} | ends),
        }

    def gross_gap(self, base: pl.DataFrame) -> None:
        """Its GDM counts cash again each time that it moves between accounts."""

    def cash_gap(self, cash: Cash) -> float:
        return market_gap(self.terms, cash)

    def hedging(self, cib: Shards, ndm: Shards, net_positions: Shards) -> Iterator[Floats]:
        return each_shard(self._paid_off, net_positions)

    def _paid_off(self, net_positions: pl.LazyFrame) -> Floats:
        """No cash is set aside for later dates, so a position is safe once it has had its last payment."""
        t, rows = np.array([date.t for date in self.dates[1:]]), collect(net_positions.select("net", "loss"))
        net, loss = (
            wide(column, self.position_rows.height).reshape(-1, len(t), len(self.deal.positions.all)) for column in rows
        )
        paid = (net > 0).transpose(0, 2, 1)[..., ::-1].copy()
        last = t[::-1][paid.argmax(axis=2)] * paid.any(axis=2)
        return np.where(np.einsum("sdp->sp", loss) > HALF_A_CENT, np.nan, last)

    def rules(self, components: pl.DataFrame) -> list[Check]:
        return []

    def cautions(self, base: pl.DataFrame, margin: pl.DataFrame, components: pl.DataFrame, ends: Shards) -> list[Check]:
        return market_checks(self.terms, contract.note_terms(self.plan), whole(ends))

    def _rows(self, column: str, names: list[str]) -> pl.DataFrame:
        dates = [(each.t, each.moved) for each in self.dates[1:]]
        return pl.DataFrame(dates, {"t": pl.Int32, "date": pl.Date}, orient="row").join(
            pl.DataFrame({column: names}, {column: pl.String}), how="cross", maintain_order="left_right"
        )
