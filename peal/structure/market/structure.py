"""A market deal's `waterfall`. It is a `Structure`; interface.py says what each method returns."""

from collections.abc import Callable, Iterable, Iterator
from functools import cached_property, partial

import numpy as np
import polars as pl

from peal.core.checks import Check
from peal.core.dates import month_number, month_text
from peal.core.frames import HALF_A_CENT, Floats, Rows, Shards, collect, long, whole, wide
from peal.core.threads import each_shard
from peal.deal.amendments import amended
from peal.deal.model import Deal
from peal.deal.values import SUPER_SENIOR
from peal.pool.model import Pool
from peal.problems import refusal
from peal.servicing.history import PoolHistory
from peal.structure.compliance import trigger_checks
from peal.structure.conservation import ENDING, Cash, market_gap
from peal.structure.funds import base_path, undisturbed
from peal.structure.holdings import Holdings
from peal.structure.interface import Entitlements, Funds, Payments, PaymentTables
from peal.structure.market import contract, live, notes, paths
from peal.structure.market.checks import market_checks
from peal.structure.market.dates import payment_dates
from peal.structure.market.forward import CASH_BESIDE_INTEREST, RealDates
from peal.structure.market.holdings import RankHoldings
from peal.structure.market.payment_run import NO_PAST, Past
from peal.structure.market.periods import monthly_flows
from peal.structure.market.program import LANES, Program
from peal.structure.market.record import OF_A_NOTE, OF_THE_END, lives_of, program_of
from peal.structure.market.statements import Statements
from peal.structure.notes import Issue

ROWS_AT_ONCE = 1_500_000  # of `ndm`, in memory and in one file


class MarketWaterfall:
    # A note is promised no dates, so early cash is no loss: only what falls into arrears counts.
    position_shortfall = pl.col("expected_loss")
    component_shortfall = pl.col("expected_arrears") - pl.col("expected_arrears").shift(fill_value=0.0).over(
        "component"
    )

    def __init__(
        self,
        deal: Deal,
        base_flows: pl.DataFrame,
        tranches: pl.DataFrame | None = None,
        promised: dict[str, pl.DataFrame] | None = None,
    ) -> None:
        """What is `promised` is the closing's; else it is what the steps pay on the `base_flows`."""
        assert deal.waterfall is not None
        self.deal, self.terms = deal, deal.waterfall
        self.months = base_flows.height
        self.base_flows = base_flows
        self.tranches = tranches
        self._funds = partial(base_path, deal, base_flows)
        self.history: PoolHistory | None = None
        self._real_dates: Callable[[], RealDates] | None = None
        self.dates = payment_dates(self.terms, self.months - 1)
        steps = [SUPER_SENIOR, *(step.name for step in self.terms.pay)]
        self.component_rows = self._rows("component", steps).drop("date")
        self.position_rows = self._rows("position", deal.positions.all).drop("date")
        self.note_rows = self._rows("note", list(self.terms.notes))
        self.at_once = LANES * max(1, ROWS_AT_ONCE // self.component_rows.height // LANES)
        self.promised = promised or contract.promised(deal, self.no_event)
        self.gdm = self.promised["gdm"]
        self.slices = self.promised["slices"]
        self.gross_positions = self.promised["gross_positions"]

    @cached_property
    def no_event(self) -> Statements:
        """What was paid so far, and what will be with no further event."""
        path, flows = paths.planned(self.deal, self.dates, self._funds(), self.history, self.past), self.base_flows
        pooled = flows["balance"] + (flows["capital"] + flows["prepaid"] + flows["defaulted"]).cum_sum()
        path.to_come = (pooled[-1] - pooled).round(3).clip(0).to_numpy()
        # A portfolio is pooled at the end of its month, so those of the months before the issue are there already.
        before_issue = month_number(f"{self.terms.issued:%Y-%m}") - month_number(self.deal.closing) - 1
        path.after_issue = float(path.to_come[np.clip(before_issue, 0, self.months - 1)])
        return path

    def contract(self, pool: Pool) -> dict[str, pl.DataFrame]:
        assert self.tranches is not None
        return self.promised | {
            "tranche_shares": contract.tranche_shares(self.deal, self.no_event, self.tranches),
            "note_terms": contract.note_terms(self.no_event, self.issue(pool, notes.prices(pool, self.no_event))),
            "pay_steps": contract.pay_steps(self.no_event, self.deal.positions.costs[0]),
        }

    def prices(self, pool: Pool, values: pl.DataFrame, components: pl.DataFrame) -> dict[str, float]:
        return notes.prices(pool, self.no_event)

    def issue(self, pool: Pool, prices: dict[str, float]) -> Issue:
        return notes.issue(pool, self.no_event, prices)

    def holdings(
        self, pool: Pool, is_non_performing: bool, history: PoolHistory, base: pl.DataFrame, components: pl.DataFrame
    ) -> Holdings:
        return RankHoldings(pool, is_non_performing, history.now, self.no_event)

    def position_thickness(self) -> pl.LazyFrame:
        return notes.position_thickness(self.no_event, self.deal.positions.notes, self.gross_positions)

    def component_thickness(self) -> pl.LazyFrame:
        return notes.component_thickness(self.no_event, self.gdm)

    def lives(self, note_outcomes: Shards, shard: int) -> dict[str, Floats]:
        by_note = collect(note_outcomes[shard].select("note", "falls", "life")).partition_by("note", as_dict=True)
        falls, life = (
            {str(note): rows[column].to_numpy() for (note,), rows in by_note.items()} for column in ("falls", "life")
        )
        return lives_of(self.terms, falls, life)

    def as_reported(self, pool: Pool, history: PoolHistory) -> "MarketWaterfall":
        if not history.now:
            return self
        in_force = amended(self.deal, month_text(month_number(self.deal.closing) + history.now))
        later = MarketWaterfall(in_force, self.base_flows, promised=self.promised)
        later.history, later._funds = history, partial(undisturbed, pool, history)
        later._real_dates = partial(RealDates, self.deal, self.dates, history)
        return later

    def entitlements(self, history: PoolHistory) -> Entitlements:
        return live.entitlements(RealDates(self.deal, self.dates, history))

    @cached_property
    def past(self) -> Past:
        """The dates that were really paid, which every scenario goes on from."""
        return self._real_dates().past() if self._real_dates else NO_PAST

    @cached_property
    def program(self) -> Program:
        return program_of(self.deal, self.dates, self.past)

    def _results(self, funds: Funds) -> dict[str, Floats]:
        """The program's results by name, with each note's WAL."""
        results = self.program.run(monthly_flows(funds, self.deal, self.history))
        if not all(np.isfinite(results[name].sum()) for name in ("due", "loss")):
            cause = "a formula has grown beyond any number"
            raise refusal(self.deal.name, "waterfall", cause, "Check those that use previous")
        falls, loss = results["falls"], (results["owed"] + results["lost"]).clip(0)
        return results | {"life": results["fall_years"] / np.where(falls > 0, falls, np.nan), "all_loss": loss}

    def _payments(self, results: dict[str, Floats]) -> Payments:
        falls, life = (dict(zip(self.terms.notes, results[name].T, strict=True)) for name in ("falls", "life"))
        repaid = results["principal"] + results["written_down"]
        return Payments(
            **{name: results[name] for name in ("due", "net", "arrears", "position_net", "loss", "residual")},
            ending=np.hstack([results[name] for name in ENDING]),
            lives=lives_of(self.terms, falls, life),
            repaid={note: repaid[:, n :: len(self.terms.notes)] for n, note in enumerate(self.terms.notes)},
        )

    def room_for(self, scenarios: int) -> None:
        _ = self.program  # so that threads do not each make one

    def pay(self, funds: Funds, room: Payments | None = None) -> Payments:
        return self._payments(self._results(funds))

    def tables(self, shards: Iterable[Funds]) -> Iterator[dict[str, pl.DataFrame]]:
        self.room_for(size := self.at_once)
        parts = (
            funds.part(slice(first, first + size)) for funds in shards for first in range(0, len(funds.scenarios), size)
        )
        return each_shard(partial(self._tables, PaymentTables(self), Rows(self.note_rows)), parts)

    def _tables(self, tables: PaymentTables, note_rows: Rows, funds: Funds) -> dict[str, pl.DataFrame]:
        results, scenarios = self._results(funds), funds.scenarios
        t = self.note_rows["t"].to_numpy()
        payments = note_rows.long(scenarios, **{name: results[name] for name in OF_A_NOTE})
        if results["called"].any():
            payments = payments.filter((t <= results["t"]).ravel())
        names = pl.DataFrame({"note": list(self.terms.notes)}, {"note": pl.String})
        triggers = pl.DataFrame({"trigger": list(self.terms.triggers)}, {"trigger": pl.String})
        of_notes = {
            "interest": "all_interest",
            "principal": "all_principal",
            "loss": "all_loss",
            "life": "life",
            "falls": "falls",
        }
        first_on = np.where(results["dates_on"] > 0, results["first_on"], np.nan)
        ends = {name: results[name][:, 0] for name in OF_THE_END} | {"owed": results["owed"].sum(axis=1)}
        outcomes = long(scenarios, names, **{name: results[result] for name, result in of_notes.items()})
        return tables.of(scenarios, self._payments(results)) | {
            "note_payments": payments,
            "note_outcomes": outcomes.fill_nan(None),
            "trigger_outcomes": long(scenarios, triggers, first_on=first_on, dates_on=results["dates_on"]).fill_nan(
                None
            ),
            "deal_outcomes": pl.DataFrame({"scenario": scenarios} | ends),
        }

    def gross_gap(self, base: pl.DataFrame) -> None:
        """None: its GDM counts cash again each time that it moves between accounts."""

    def cash_gap(self, cash: Cash) -> float:
        has_ended = bool(self.past.dates and self.past.dates[-1][0].names["last"])
        unpaid = sum(self.past.carried[name] for name in ("interest", *CASH_BESIDE_INTEREST)) if has_ended else 0.0
        return market_gap(self.terms, cash, unpaid)

    def hedging(self, cib: Shards, ndm: Shards, net_positions: Shards) -> Iterator[Floats]:
        return each_shard(self._paid_off, net_positions)

    def _paid_off(self, net_positions: pl.LazyFrame) -> Floats:
        """Scenario x position: the t of its last payment; NaN if it has a loss.

        No cash is set aside for later dates, so a position is safe only from then.
        """
        t, rows = np.array([date.t for date in self.dates[1:]]), collect(net_positions.select("net", "loss"))
        net, loss = (
            wide(column, self.position_rows.height).reshape(-1, len(t), len(self.deal.positions.all)) for column in rows
        )
        paid = (net > 0).transpose(0, 2, 1)[..., ::-1].copy()
        last = t[::-1][paid.argmax(axis=2)] * paid.any(axis=2)
        return np.where(np.einsum("sdp->sp", loss) > HALF_A_CENT, np.nan, last)

    def rules(self, components: pl.DataFrame) -> list[Check]:
        return []

    def cautions(
        self, pool: Pool, base: pl.DataFrame, margin: pl.DataFrame, components: pl.DataFrame, ends: Shards
    ) -> list[Check]:
        at_closing = notes.pool_price_check(pool, self.no_event) if self.history is None else []
        return [*market_checks(self.no_event, whole(ends)), *trigger_checks(self.deal), *at_closing]

    def _rows(self, column: str, names: list[str]) -> pl.DataFrame:
        dates = [(date.t, date.moved) for date in self.dates[1:]]
        return pl.DataFrame(dates, {"t": pl.Int32, "date": pl.Date}, orient="row").join(
            pl.DataFrame({column: names}, {column: pl.String}), how="cross", maintain_order="left_right"
        )
