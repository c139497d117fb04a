"""A design's stored note on a settlement date. Its payments fall on the last day of each month."""

import calendar
from datetime import date

import numpy as np

from peal.core.dates import month_number
from peal.core.frames import Row, columns_of
from peal.finance.bond import Bond, Settlement
from peal.problems import refusal

QUERY = "cash_to_come"


def settle(rows: list[Row], as_of: str, day: date | None, delay: int) -> Settlement:
    """The note whose rows of QUERY these are, on its promised and on its expected cash."""
    now = 0.0
    if day:
        now = (
            12 * day.year + day.month - 2 - month_number(as_of) + day.day / calendar.monthrange(day.year, day.month)[1]
        )
        if not 0 <= now < len(rows) - 1:
            fix = f"Choose a day from the end of {as_of} to before its maturity"
            raise refusal("--settle", "", f"{day} is outside what is left of the deal", fix)
    first = int(now) + 1 if day else 0
    promised, expected, principal, accrued = columns_of(rows[first:], "promised", "expected", "principal", "accrued")
    so_far = np.interp(now % 1, (0, 1), (rows[first - 1]["accrued_after"], accrued[0])) if day else accrued[0]
    years, balance = (np.arange(first, len(rows)) - now) / 12 + delay / 360, rows[first]["balance"]
    t = np.array([row["t"] for row in rows[first:]])
    bonds = {
        "promised": Bond(t, years, cash=promised, principal=principal, balance=balance, accrued=float(so_far)),
        "expected": Bond(t, years, cash=expected, principal=0 * principal, balance=balance, accrued=float(so_far)),
    }
    return Settlement(f"settled on {day}" if day else "with that month's payment", bonds)
