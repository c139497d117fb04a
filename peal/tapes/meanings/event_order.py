"""Walking each exposure's logged events: their order, those overruled, and those that cannot happen."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import groupby
from typing import NamedTuple

import polars as pl

from peal.deal.exposure_types import EXPOSURE_EVENTS, STOPS, TYPES, Shape
from peal.deal.model import Deal
from peal.problems import counted, listed
from peal.tapes.formats.cells import ROWS_SHOWN
from peal.tapes.formats.fields import Fields

Verdict = bool | str  # True if it takes effect, False if another event overrules it, or why it is impossible


class Row(NamedTuple):
    number: int  # its place in the order in which events apply
    row: int  # its row in the file
    scenario: int
    exposure_id: str
    event: str
    month: int
    amount: float
    months: int
    part: str
    type: str
    starts: int
    term: int
    balance: float
    balloon: float | None
    deferment: int | None


def in_effect(log: pl.DataFrame, deal: Deal, exposures: pl.DataFrame, fields: Fields) -> pl.DataFrame:
    """The logged events of exposures that take effect, in the order in which they apply."""
    usual = pl.DataFrame(
        [{"portfolio": p.name, "event": stop, "usual": p.part_struck(stop)} for p in deal.portfolios for stop in STOPS]
    )
    rank = pl.col("event").replace_strict(EXPOSURE_EVENTS, range(len(EXPOSURE_EVENTS)), return_dtype=pl.Int32)
    moves_a_plan = (pl.col("event") == "tr") & (pl.col("months") != 0)
    order = pl.when(moves_a_plan).then(EXPOSURE_EVENTS.index("ts")).otherwise(rank)
    events = (
        log.join(
            exposures.select("exposure_id", "portfolio", *Row._fields[Row._fields.index("type") :]), on="exposure_id"
        )
        .join(usual, on=["portfolio", "event"], how="left")
        .with_columns(pl.col("part").fill_null(pl.col("usual")))
        .sort("scenario", "exposure_id", "month", order, "amount", "cost", "row")
        .with_row_index("number")
    )
    kept, overruled = list[int](), list[int]()
    refused = 0
    rows = map(Row._make, events.select(Row._fields).iter_rows())
    for _, life in groupby(rows, key=lambda row: (row.scenario, row.exposure_id)):
        for row, verdict in _walk(list(life)):
            if verdict is True:
                kept.append(row.number)
            elif verdict is False:
                overruled.append(row.row)
            elif (refused := refused + 1) <= ROWS_SHOWN:
                cause = f"{row.event} of {row.exposure_id!r} in month {row.month} {verdict}"
                fields.findings.problem(fields.sheet.path, f"row {row.row}", cause, "Correct or remove the row")
    if refused > ROWS_SHOWN:
        more = f"{counted(refused - ROWS_SHOWN, 'more event')} cannot happen"
        fields.findings.problem(fields.sheet.path, "", more, "Correct those above, and check again")
    if overruled:
        why = "a prepayment in a default's month, a recovery after a cure, or a cure with no instalment left"
        fields.remark(f"no effect from row {listed(sorted(overruled))} ({why})")
    return events[kept] if kept else events.clear()


def _walk(rows: list[Row]) -> Iterator[tuple[Row, Verdict]]:
    life = Life(TYPES[rows[0].type].shape, starts=rows[0].starts, ends=rows[0].starts + rows[0].term)
    while rows:
        row = rows[0]
        if row.event == "trl" and not row.months:
            # A cure waits for a recovery of its month, which forbids it; or for the stop that it undoes.
            before = ("tr",) if life.curable else STOPS
            row = next((other for other in rows if other.month == row.month and other.event in before), row)
        rows.remove(row)
        yield row, life.meet(row)


@dataclass
class Life:
    shape: Shape
    starts: int
    ends: int
    state: str = "paying"
    since: int = -1
    paying: set[str] = field(default_factory=lambda: {"capital", "interest"})
    curable: set[str] | None = None  # what was paying before the last stop, while a cure can undo it
    claims: int = 0
    moved: bool = False
    cured: bool = False

    def meet(self, row: Row) -> Verdict:
        if not row.months and row.event in ("tr", "trl"):
            return self._recover(row) if row.event == "tr" else self._cure(row)
        first = self.starts + (row.event not in STOPS)
        if not first <= row.month <= self.ends:
            return f"is outside its life, months {first} to {self.ends}"
        struck = {"capital", "interest"} if row.part in ("both", None) else {row.part}
        awaits_a_cure = self.curable is not None and row.event in self.shape.plan_events
        if not struck & self.paying and not awaits_a_cure:
            return False if (row.event, self.since) == ("pe", row.month) and self.claims else self._too_late()
        if row.event in STOPS:
            self.curable, self.claims = self.paying, self.claims + 1
            self._become("in default", row, self.paying - struck if row.amount == 1 else self.paying)
        elif row.event == "pe" and row.amount:
            return self._curtail(row)
        elif row.event in ("pe", "trl"):
            self.curable = None
            self._become("prepaid" if row.event == "pe" else "paying new instalments", row, set())
        elif row.event == "tm":
            self.ends += row.months
        elif row.event != "nr":
            return self._change_plan(row)
        return True

    def _curtail(self, row: Row) -> Verdict:
        if self.shape.plan_events:
            return f"has an amount, and type {row.type} has no loan to repay in part"
        can_grow = row.deferment or self.ends > self.starts + row.term
        return bool(can_grow) or row.amount <= row.balance or f"is more than its balance of {row.balance:,.2f}"

    def _change_plan(self, row: Row) -> Verdict:
        if row.event in self.shape.residual_scaled_by:
            return bool(row.balloon) or "has no `balloon` to change"
        if row.event not in self.shape.plan_events:
            return f"has no planned flow to change in type {row.type}; a `tr` row gives the sum recovered, in its month"
        if row.months and self.moved:
            return "moves a plan that was moved already"
        if row.months:
            self.ends, self.moved = max(row.month, self.ends + row.months), True
        return True

    def _recover(self, row: Row) -> Verdict:
        if not self.claims:
            return False if self.cured else self._too_late()
        self.curable = None
        if self.state == "in default":
            self._become("recovered", row, self.paying)
        return True

    def _cure(self, row: Row) -> Verdict:
        if self.curable is None:
            return self._too_late()
        if row.month > self.ends:
            return False
        self._become("cured", row, self.curable)
        self.cured = True
        self.curable, self.claims = None, self.claims - 1
        return True

    def _become(self, state: str, row: Row, paying: set[str]) -> None:
        self.state = state
        self.since = row.month
        self.paying = paying

    def _too_late(self) -> str:
        return (
            "has no default before it" if self.state == "paying" else f"finds it {self.state} since month {self.since}"
        )
