"""A stored note on a settlement date: on its promised cash, and on its expected cash."""

import calendar
from datetime import date
from typing import NamedTuple

import numpy as np

from peal.compat.stores import NO_NOTE_BALANCES
from peal.core.dates import month_number
from peal.core.frames import Floats
from peal.deal.market.keys import Waterfall
from peal.features.notes.quotes import Bond, coupon_bond
from peal.pool.schedules.rates import index_curve
from peal.problems import refusal, suggest
from peal.store.database import Database, Row
from peal.structure.market.dates import payment_dates


class Settled(NamedTuple):
    when: str  # in words
    bonds: dict[str, Bond]  # by the cash that each is on


def settled(database: Database, note: str, day: date | None, delay: int) -> Settled:
    """With no day, it is settled at issue, or later with the payment of the month as_of."""
    [partition], [pool] = database.complete, database.report("pool")
    if pool["t"] > pool["maturity"]:
        raise refusal(partition.deal, f"as of {partition.as_of}", "is past its maturity", "Choose an earlier --as-of")
    terms = partition.terms.get("waterfall")
    rows = database.report("coupon_cash" if terms else "cash_to_come")
    if not (notes := dict.fromkeys(row["position"] for row in rows)):
        raise refusal(partition.deal, f"as of {partition.as_of}", NO_NOTE_BALANCES, "Run that month again")
    if note not in notes:
        raise refusal(note, "", f"is not a note of {partition.deal}", suggest(note, notes))
    own = [row for row in rows if row["position"] == note]
    if not terms:
        return _of_a_design(own, partition.as_of, day, delay)
    index = {int(t): level for t, level in (partition.terms["index"] or {0: 0.0}).items()}
    return _of_a_waterfall(Waterfall.model_validate(terms), note, own, index, pool["t"], day, delay)


def _columns(rows: list[Row], *names: str) -> list[Floats]:
    return [np.array([row[name] or 0.0 for row in rows], float) for name in names]


def _of_a_design(rows: list[Row], as_of: str, day: date | None, delay: int) -> Settled:
    """Its payments fall on the last day of each month."""
    now = 0.0
    if day:
        now = (
            12 * day.year + day.month - 2 - month_number(as_of) + day.day / calendar.monthrange(day.year, day.month)[1]
        )
        if not 0 <= now < len(rows) - 1:
            fix = f"Choose a day from the end of {as_of} to before its maturity"
            raise refusal("--settle", "", f"{day} is outside what is left of the deal", fix)
    first = int(now) + 1 if day else 0
    promised, expected, principal, accrued = _columns(rows[first:], "promised", "expected", "principal", "accrued")
    so_far = np.interp(now % 1, (0, 1), (rows[first - 1]["accrued_after"], accrued[0])) if day else accrued[0]
    years, balance = (np.arange(first, len(rows)) - now) / 12 + delay / 360, rows[first]["balance"]
    bonds = {
        "promised": Bond(years, promised, principal, balance, float(so_far)),
        "expected": Bond(years, expected, 0 * principal, balance, float(so_far)),
    }
    return Settled(f"settled on {day}" if day else "with that month's payment", bonds)


def _of_a_waterfall(
    terms: Waterfall, note: str, rows: list[Row], index: dict[int, float], now: int, day: date | None, delay: int
) -> Settled:
    dates = payment_dates(terms, len(rows) - 1)
    known = sum(each.t <= now for each in dates)  # the dates whose payments are
    with_payment = day is None and now > 0 and dates[known - 1].t == now
    day = day or dates[known - 1].unmoved
    first = known - 1 if with_payment else sum(each.unmoved <= day for each in dates)
    if not 1 <= first <= min(known, len(dates) - 1):
        end = dates[min(known, len(dates) - 1)].unmoved
        fix = f"Choose a day from {terms.issued} to before {end}"
        raise refusal("--settle", "", f"the note's balance on {day} is not known", fix)
    names = ("interest", "repaid", "balance", "unpaid", "shift")
    flows = dict(zip(names, _columns(rows, *names), strict=True))
    flows["index"] = index_curve(index, np.arange(len(rows))) + flows["shift"]
    bonds = {}
    for name, columns in (("no-event", ("planned", "repaid")), ("expected", ("expected", "expected_principal"))):
        own = dict(zip(("cash", "principal"), _columns(rows, *columns), strict=True))
        bonds[name] = coupon_bond(terms, note, dates, flows | own, day, first, delay)
    return Settled(f"settled on {day}" + ", with that day's payment" * with_payment, bonds)
