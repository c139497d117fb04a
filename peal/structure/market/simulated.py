"""A market waterfall, paid across scenarios. It is a `Structure`; interface.py says what each method returns."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import polars as pl

from peal.core.frames import Array, Floats, long, months
from peal.deal.market.keys import Waterfall
from peal.deal.model import SUPER_SENIOR, Deal
from peal.problems import refusal
from peal.structure.compliance import Check
from peal.structure.interface import Funds, Payments, payment_tables
from peal.structure.market.arithmetic import AcrossScenarios
from peal.structure.market.dates import PaymentDate, payment_dates
from peal.structure.market.periods import CollectionPeriods
from peal.structure.market.priority import RESIDUAL, Payment, Trustee

OF_A_NOTE = ("interest", "principal", "balance", "unpaid_interest")


def trustee_of(deal: Deal, dates: list[PaymentDate], funds: Funds) -> tuple[Trustee, Iterator[list[Payment]]]:
    """A trustee at issue, and each date's payments, up to the last date of any scenario."""
    assert deal.waterfall is not None
    periods = CollectionPeriods(funds, deal.waterfall.default_after)
    trustee = Trustee(deal, AcrossScenarios(), dates[0], periods.opening())

    def paying() -> Iterator[list[Payment]]:
        for date in dates[1:]:
            yield (payments := trustee.pay_date(date, periods.period(date), date is dates[-1]))
            periods.buy(date.t, sum(each.amount for each in payments if each.kind == "buy"))
            trustee.end_date()
            if not np.any(trustee.alive):
                return

    return trustee, paying()


class Record:
    """What some scenarios paid. Its arrays are date x step, position, note or trigger x scenario."""

    def __init__(self, deal: Deal, terms: Waterfall, dates: list[PaymentDate], funds: Funds) -> None:
        count, positions, notes = len(funds.scenarios), deal.positions.all, list(terms.notes)
        self.steps = np.zeros((3, len(dates) - 1, len(terms.pay) + 1, count))  # due, net and arrears
        self.positions = np.zeros((3, len(dates) - 1, len(positions), count))  # net, loss and residual
        self.notes = np.zeros((len(OF_A_NOTE), len(dates) - 1, len(notes), count))
        self.triggers = np.zeros((len(dates) - 1, len(terms.triggers), count), bool)
        self.last, self.endings = (
            np.zeros(count, int),
            {name: np.zeros(count) for name in ("called", "pool", "released")},
        )
        trustee, paying = trustee_of(deal, dates, funds)
        position, note = ({name: n for n, name in enumerate(names)} for names in (positions, notes))
        for d, payments in enumerate(paying):
            if d == 0:
                self.coupons = trustee.coupons
            self._enter(d, trustee, payments, position, note)
        self.collected, self.call_price = trustee.collected, trustee.call_price
        self._share_out(terms, [position[name] for name in notes], position)
        if not np.isfinite(self.positions).all():
            raise refusal(
                deal.name, "waterfall", "a formula has grown beyond any number", "Check those that use previous"
            )

    def _enter(
        self, d: int, trustee: Trustee, payments: list[Payment], position: dict[str, int], note: dict[str, int]
    ) -> None:
        (due, net, arrears), (paid, overdue, residual), notes = self.steps[:, d], self.positions[:, d], self.notes[:, d]
        for n, name in enumerate(trustee.steps):
            due[n], net[n], arrears[n] = trustee.asked[name], trustee.paid[name], trustee.owed(name)
        for _, kind, to, amount in payments:
            if kind in OF_A_NOTE:
                notes[OF_A_NOTE.index(kind), note[to]] += amount
            elif kind in ("fee", "rest", RESIDUAL):
                (residual if kind == RESIDUAL else paid)[position[to]] += amount
        for name, n in note.items():
            notes[2, n], notes[3, n] = trustee.balances[name], trustee.unpaid[name]
        for claim, to in {step.claim_name: str(step.to) for step in trustee.steps.values() if step.fee}.items():
            overdue[position[to]] += trustee.arrears[claim]
        for n, name in enumerate(trustee.terms.triggers):
            self.triggers[d, n] = trustee.names[name]
        if np.any(ends := trustee.names["last"]):
            released = sum(each.amount for each in payments if each.kind in ("rest", RESIDUAL))
            self.last += d * (ends != 0)
            for name, value in (
                ("called", trustee.names["called"]),
                ("pool", trustee.names["pool"]),
                ("released", released),
            ):
                self.endings[name] += ends * value

    def _share_out(self, terms: Waterfall, holders: list[int], position: dict[str, int]) -> None:
        """A note's payments go to its position, less any retention. A loss is the change in what is overdue."""
        interest, principal, balance, unpaid = self.notes
        d = np.arange(len(balance))[:, None, None]
        for own, of_notes in zip(
            self.positions, (interest + principal, unpaid + balance * (d == self.last)), strict=False
        ):
            own[:, holders] += (1 - sum(terms.vertical.values())) * of_notes
            for name, share in terms.vertical.items():
                own[:, position[name]] += share * of_notes.sum(axis=1)
        self.positions[1] = np.diff(self.positions[1], axis=0, prepend=0) * (d <= self.last)

    def at_the_end(self, values: Floats) -> Floats:
        """Of an array of date x note x scenario, each scenario's last date."""
        return np.asarray(np.take_along_axis(values, self.last[None, None], axis=0)[0])


class MarketWaterfall:
    def __init__(self, deal: Deal, gdm: pl.DataFrame, slices: pl.DataFrame, gross_positions: pl.DataFrame) -> None:
        assert deal.waterfall is not None
        self.deal, self.terms, self.months = deal, deal.waterfall, gdm["t"][-1] + 1
        self.gdm, self.slices, self.gross_positions, self.note_terms = gdm, slices, gross_positions, pl.DataFrame()
        self.dates = payment_dates(self.terms, self.months - 1)
        self.component_rows = self._rows("component", [SUPER_SENIOR, *(step.name for step in self.terms.pay)])
        self.position_rows = self._rows("position", deal.positions.all)

    @classmethod
    def dimension(cls, deal: Deal, base: Funds, capital: float) -> "MarketWaterfall":
        """Its GDM is what the steps pay in the `base` scenario."""
        every = months(base.available_funds.shape[1] - 1)
        structure = cls(deal, every, pl.DataFrame(), every)
        record = structure.record(base)
        paid = payment_tables(structure, base.scenarios, _payments(record))

        def in_every_month(name: str, rows: pl.DataFrame) -> pl.DataFrame:
            names = rows.select(name).unique(maintain_order=True).with_row_index("priority", 1)
            grid = names.join(every, how="cross", maintain_order="left_right")
            return grid.join(rows, on=["t", name], how="left", maintain_order="left").fill_null(0.0)

        net, cash = pl.col("net"), pl.col("net") + pl.col("residual")
        structure.gdm = in_every_month("component", paid["ndm"]).with_columns(
            gross=net, accrued=net, asked="due", tranche=None
        )
        structure.gross_positions = in_every_month("position", paid["net_positions"]).with_columns(gross=cash)
        structure.note_terms = structure._outcomes(base.scenarios, record).select(
            "note",
            priority=pl.int_range(1, pl.len() + 1),
            balance=pl.Series([note.balance for note in structure.terms.notes.values()], dtype=pl.Float64),
            coupon=pl.Series([float(np.mean(each)) for each in record.coupons.values()], dtype=pl.Float64),
            enhancement=pl.Series(enhancements(structure.terms, capital), dtype=pl.Float64),
            base_loss="loss",
        )
        return structure

    def contract(self) -> dict[str, pl.DataFrame]:
        return {"gdm": self.gdm, "gross_positions": self.gross_positions, "note_terms": self.note_terms}

    def as_reported(self, fees: pl.DataFrame, until: int = 0) -> "MarketWaterfall":
        return self

    def record(self, funds: Funds) -> Record:
        with np.errstate(over="ignore", invalid="ignore"):
            return Record(self.deal, self.terms, self.dates, funds)

    def room_for(self, scenarios: int) -> None:
        return None

    def pay(self, funds: Funds, room: Payments | None = None) -> Payments:
        return _payments(self.record(funds))

    def tables(self, funds: Funds) -> dict[str, pl.DataFrame]:
        record, scenarios = self.record(funds), funds.scenarios
        t, on = np.array([date.t for date in self.dates[1:]]), record.triggers
        notes = long(scenarios, self._note_rows, **dict(zip(OF_A_NOTE, map(_by_scenario, record.notes), strict=True)))
        if (record.last < len(t) - 1).any():
            notes = notes.filter(np.repeat(np.arange(len(t)) <= record.last[:, None], len(self.terms.notes)))
        triggers = pl.DataFrame({"trigger": list(self.terms.triggers)}, {"trigger": pl.String})
        first_on = np.where(on.any(axis=0), t[on.argmax(axis=0)], np.nan)
        endings = record.endings | {"collected": record.collected, "call_price": record.call_price}
        owed = record.at_the_end(record.notes[2] + record.notes[3]).sum(axis=0)
        return payment_tables(self, scenarios, _payments(record)) | {
            "note_payments": notes,
            "note_outcomes": self._outcomes(scenarios, record),
            "trigger_outcomes": long(scenarios, triggers, first_on=first_on.T, dates_on=on.sum(axis=0).T).fill_nan(
                None
            ),
            "deal_outcomes": pl.DataFrame({"scenario": scenarios, "t": t[record.last], "owed": owed} | endings),
        }

    def rules(self, components: pl.DataFrame) -> list[Check]:
        return []

    def cautions(self, base: pl.DataFrame, components: pl.DataFrame) -> list[Check]:
        return []

    def _rows(self, column: str, names: list[str]) -> pl.DataFrame:
        dates = pl.DataFrame(
            [(each.t, each.moved) for each in self.dates[1:]], {"t": pl.Int32, "date": pl.Date}, orient="row"
        )
        rows = dates.join(pl.DataFrame({column: names}, {column: pl.String}), how="cross", maintain_order="left_right")
        return rows if column == "note" else rows.drop("date")

    @cached_property
    def _note_rows(self) -> pl.DataFrame:
        return self._rows("note", list(self.terms.notes))

    def _outcomes(self, scenarios: Array, record: Record) -> pl.DataFrame:
        """A note's life is the mean time of its principal, from the issue to the unmoved dates."""
        interest, principal, balance, unpaid = record.notes
        years = np.array([float(date.since_issue) for date in self.dates[1:]])[:, None, None]
        repaid, weighted = principal.sum(axis=0), (principal * years).sum(axis=0)
        values = {
            "interest": interest.sum(axis=0),
            "principal": repaid,
            "loss": record.at_the_end(balance) + record.at_the_end(unpaid),
        }
        values["life"] = weighted / np.where(repaid > 0, repaid, np.nan)
        notes = pl.DataFrame({"note": list(self.terms.notes)}, {"note": pl.String})
        return long(scenarios, notes, **{name: each.T for name, each in values.items()}).fill_nan(None)


def enhancements(terms: Waterfall, capital: float) -> list[float]:
    """For each note, the pool and opening cash beyond it and the notes repaid before it or with it, over the pool."""
    repaying = [step.principal for step in terms.pay if step.principal]
    order = list(dict.fromkeys([*(note for ranks in repaying for rank in ranks for note in rank), *terms.notes]))

    def is_below(note: str, other: str) -> bool:
        shared = [
            (note in rank) == (other in rank) for ranks in repaying for rank in ranks if {note, other} & set(rank)
        ]
        return order.index(other) > order.index(note) and not (shared and all(shared))

    assets = capital + sum(terms.accounts.values())
    ahead = (
        sum(each.balance for other, each in terms.notes.items() if not is_below(note, other)) for note in terms.notes
    )
    return [(assets - owed) / capital for owed in ahead]


def _by_scenario(values: Floats) -> Floats:
    return np.ascontiguousarray(values.reshape(-1, values.shape[-1]).T)


def _payments(record: Record) -> Payments:
    return Payments(*map(_by_scenario, (*record.steps, *record.positions)))
