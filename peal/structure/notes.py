"""The note is the model. Either waterfall gives its notes' terms, their holdings and their ledger, and no more.

docs/measures.md defines what is measured on them.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl

from peal.core.frames import Array, Floats
from peal.deal.roles import Role
from peal.finance.irr import Investment

ROUNDING_OF_A_PRICE = 1e-6  # of the pool: what is left to pay when notes are issued for about all of it


@dataclass(frozen=True, eq=False)
class NoteTerms:
    """A position that holds notes, at issue. Amounts are its own, after any vertical retention."""

    role: Role
    face: float  # its size: the principal that it starts with
    price: float  # all that it pays for its notes
    paid_later: Floats  # by month: the part of the price that it pays as later portfolios join
    coupon: float | None  # annual, in the first period; None if the deal states none
    rate: float  # what its principal earns in a year, compounded once
    has_schedule: bool  # whether it is promised its cash on fixed dates, and not passed it as it comes
    factor: float  # at issue: below 1 for a note that is taken up in mid-life
    loss_base: float  # the column `size`, which the superseded `loss_share` is a share of
    has_principal: bool = True  # False if its balance is a notional


class Schedule(NamedTuple):
    """A note's ledger along one path: what was paid so far, and then with no event. By month, in money."""

    paid: Floats
    interest: Floats
    principal: Floats
    balance: Floats
    accrued_interest: Floats


@dataclass(frozen=True, eq=False)
class Issue:
    """All of a deal's notes, once they have their prices."""

    notes: dict[str, NoteTerms]
    layers: dict[str, int]  # each with its rank, from the senior down
    holdings: dict[str, dict[str, float]]  # by layer and note: its principal there, or else its promised cash
    schedule: Callable[[str], Schedule]  # of a note; worked out when it is asked for
    months: Array  # by t: from issue to that month's payments
    pool: float  # the balance that backs the notes at issue, with any later portfolio that they have paid for
    opening_cash: float

    def investment(self, multiples: Mapping[str, float]) -> Investment:
        """What it costs to hold these multiples of some notes. A price that is only rounding counts as nothing."""
        price = sum(multiple * self.notes[name].price for name, multiple in multiples.items())
        paid_later = np.zeros(len(self.months))
        if price < ROUNDING_OF_A_PRICE * self.pool:
            return Investment(0.0, paid_later, self.months)
        for name, multiple in multiples.items():
            paid_later += multiple * self.notes[name].paid_later
        return Investment(price, paid_later, self.months)


class PaymentRows(NamedTuple):
    """The rows of one scenario in `net_positions`."""

    positions: list[str]
    t: Array
    place: Array  # the index of the row's position in `positions`

    @classmethod
    def of(cls, positions: list[str], rows: pl.DataFrame) -> "PaymentRows":
        places = {name: place for place, name in enumerate(positions)}
        return cls(
            positions, rows["t"].to_numpy().astype(np.int64), np.array([places[name] for name in rows["position"]])
        )


class NoteCash(NamedTuple):
    """One position's entries: arrays of scenario x payment date, in money. What is due is paid + shortfall."""

    t: Array
    paid: Floats  # with any residual
    shortfall: Floats  # the change in its arrears


class NoteLedger(NamedTuple):
    """What every position is paid and left short of, in some scenarios: arrays of scenario x row, in money."""

    rows: PaymentRows
    net: Floats
    shortfall: Floats
    residual: Floats
    lives: Mapping[str, Floats]  # by scenario: the WAL in years of each note that has no schedule

    def of(self, position: str) -> NoteCash:
        entries = self.rows.place == self.rows.positions.index(position)
        # An overdraft left at maturity is no holder's debt.
        paid = self.net[:, entries] + self.residual[:, entries].clip(0)
        return NoteCash(self.rows.t[entries], paid, self.shortfall[:, entries])


def joined_by_note(parts: Sequence[Mapping[str, Floats]]) -> dict[str, Floats]:
    """Arrays by scenario for each note, from those of several ledgers."""
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
