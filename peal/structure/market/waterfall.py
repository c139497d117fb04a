"""A market deal's `waterfall`. It is a `Structure`; interface.py says what each method returns."""

import math
from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np
import polars as pl

from peal.core.frames import HALF_A_CENT, Array, Floats, Shards, collect, long, wide
from peal.core.threads import each_shard
from peal.deal.model import SUPER_SENIOR, Deal
from peal.servicing.history import PoolHistory
from peal.structure.compliance import Check
from peal.structure.funds import one_path
from peal.structure.interface import Entitlements, Funds, Payments, payment_tables
from peal.structure.market import contract, live, stating
from peal.structure.market.checks import market_checks
from peal.structure.market.dates import payment_dates
from peal.structure.market.record import OF_A_NOTE, Record, by_scenario
from peal.structure.statements import Statements

# Of one record. Each operation has a fixed cost in Python, so it should be on as many scenarios as memory allows.
FIGURES_AT_ONCE = 45_000_000


class MarketWaterfall:
    def __init__(
        self,
        deal: Deal,
        base_flows: pl.DataFrame,
        tranches: pl.DataFrame | None = None,
        promised: dict[str, pl.DataFrame] | None = None,
        history: PoolHistory | None = None,
    ) -> None:
        """What is `promised` is the closing's; else it is what the steps pay on the `base_flows`."""
        assert deal.waterfall is not None
        self.deal, self.terms, self.months = deal, deal.waterfall, base_flows.height
        self.base_flows, self.tranches, self.history = base_flows, tranches, history
        self.dates = payment_dates(self.terms, self.months - 1)
        self.component_rows = self._rows("component", [SUPER_SENIOR, *(step.name for step in self.terms.pay)]).drop(
            "date"
        )
        self.position_rows = self._rows("position", deal.positions.all).drop("date")
        self.note_rows = self._rows("note", list(self.terms.notes))
        self.figures = 3 * (self.component_rows.height + self.position_rows.height) + 4 * self.note_rows.height
        self.at_once = max(1, FIGURES_AT_ONCE // 4 // self.figures)  # `pay` holds each twice, on two threads
        self.promised = promised or contract.promised(deal, self.plan)
        self.gdm, self.slices, self.gross_positions = (
            self.promised[name] for name in ("gdm", "slices", "gross_positions")
        )

    @cached_property
    def plan(self) -> Statements:
        path = one_path(self.deal, self.months, self.history, self.base_flows)
        with np.errstate(over="ignore", invalid="ignore"):
            return stating.planned(self.deal, self.dates, path, self.history)

    def contract(self) -> dict[str, pl.DataFrame]:
        assert self.tranches is not None
        return self.promised | {
            "tranche_shares": contract.tranche_shares(self.deal, self.plan, self.tranches),
            "note_terms": self._note_terms(),
            "pay_steps": contract.pay_steps(self.plan, self.deal.positions.costs[0]),
        }

    def as_reported(self, history: PoolHistory) -> "MarketWaterfall":
        return MarketWaterfall(self.deal, self.base_flows, None, self.promised, history) if history.now else self

    def entitlements(self, history: PoolHistory) -> Entitlements:
        return live.entitlements(self.deal, self.dates, history)

    def record(self, funds: Funds) -> Record:
        with np.errstate(over="ignore", invalid="ignore"):
            return Record(self.deal, self.terms, self.dates, funds, self.history)

    def room_for(self, scenarios: int) -> None:
        return None

    def pay(self, funds: Funds, room: Payments | None = None) -> Payments:
        return self.record(funds).payments()

    def tables(self, shards: Iterable[Funds]) -> Iterator[dict[str, pl.DataFrame]]:
        group: list[Funds] = []
        for funds in shards:
            if group and (len(group) + 1) * len(group[0].scenarios) * self.figures > FIGURES_AT_ONCE:
                yield from self._tables_of(group)
                group = []
            group.append(funds)
        yield from self._tables_of(group)

    def _tables_of(self, group: list[Funds]) -> Iterator[dict[str, pl.DataFrame]]:
        record, size = self.record(Funds.joining(group)), len(group[0].scenarios)
        return each_shard(
            lambda n: self._tables(group[n].scenarios, record.part(slice(n * size, (n + 1) * size))), range(len(group))
        )

    def _tables(self, scenarios: Array, record: Record) -> dict[str, pl.DataFrame]:
        t, on, outcomes = np.array([date.t for date in self.dates[1:]]), record.triggers, record.outcomes()
        notes = long(scenarios, self.note_rows, **dict(zip(OF_A_NOTE, map(by_scenario, record.notes), strict=True)))
        if (record.last < len(t) - 1).any():
            notes = notes.filter(np.repeat(np.arange(len(t)) <= record.last[:, None], len(self.terms.notes)))
        names, triggers = (
            pl.DataFrame({column: list(own)}, {column: pl.String})
            for column, own in (("note", self.terms.notes), ("trigger", self.terms.triggers))
        )
        first_on = np.where(on.any(axis=0), t[on.argmax(axis=0)], np.nan)
        ends = {"scenario": scenarios, "t": t[record.last], "owed": outcomes["loss"].sum(axis=1)}
        return payment_tables(self, scenarios, record.payments()) | {
            "note_payments": notes,
            "note_outcomes": long(scenarios, names, **outcomes).fill_nan(None),
            "trigger_outcomes": long(scenarios, triggers, first_on=first_on.T, dates_on=on.sum(axis=0).T).fill_nan(
                None
            ),
            "deal_outcomes": pl.DataFrame(ends | record.endings),
        }

    def hedging(self, cib: pl.LazyFrame, ndm: pl.LazyFrame, net_positions: pl.LazyFrame) -> Floats:
        """No cash is set aside for later dates, so a position is safe once it has had its last payment."""
        t, rows = np.array([date.t for date in self.dates[1:]]), collect(net_positions.select("net", "loss"))
        net, loss = (
            wide(column, self.position_rows.height).reshape(-1, len(t), len(self.deal.positions.all)) for column in rows
        )
        return np.where(loss.sum(axis=1) > HALF_A_CENT, np.nan, ((net > 0) * t[:, None].astype(np.int16)).max(axis=1))

    def rules(self, components: pl.DataFrame) -> list[Check]:
        return []

    def cautions(self, base: pl.DataFrame, margin: pl.DataFrame, components: pl.DataFrame, ends: Shards) -> list[Check]:
        return market_checks(self.terms, self._note_terms(), collect(pl.concat(ends)))

    def _note_terms(self) -> pl.DataFrame:
        left = self.base_flows.select(pl.sum_horizontal("capital", "prepaid", "defaulted")).to_series()
        return contract.note_terms(self.plan, round(math.fsum(left) + self.base_flows["balance"][-1], 4))

    def _rows(self, column: str, names: list[str]) -> pl.DataFrame:
        dates = [(each.t, each.moved) for each in self.dates[1:]]
        return pl.DataFrame(dates, {"t": pl.Int32, "date": pl.Date}, orient="row").join(
            pl.DataFrame({column: names}, {column: pl.String}), how="cross", maintain_order="left_right"
        )
