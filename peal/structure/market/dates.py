"""Payment dates, business days and day counts."""

import calendar
from datetime import date
from fractions import Fraction
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from peal.deal.market.keys import Waterfall


class PaymentDate(NamedTuple):
    t: int  # the last month of its collection period
    months: int  # in that period
    unmoved: date
    moved: date  # to the following business day
    years: dict[str, Fraction]  # the interest period, by day count
    since_issue: Fraction  # in 30/360 years, between the unmoved dates


def payment_dates(terms: Waterfall, maturity: int) -> list[PaymentDate]:
    """The issue, as a date with no period, and then each payment date."""
    months = [0, *terms.months(maturity)]
    days = [terms.issued, *(_months_later(terms.first_payment, t - months[1], terms.payment_day) for t in months[1:])]
    dates = []
    for (before, start), (t, end) in pairwise([(0, days[0]), *zip(months, days, strict=True)]):
        moved, years = _following(end, terms.calendar), year_fractions(start, end, terms.calendar)
        since_issue = _thirty(days[0], end, european=False)
        dates.append(
            PaymentDate(t=t, months=t - before, unmoved=end, moved=moved, years=years, since_issue=since_issue)
        )
    return dates


def year_fractions(start: date, end: date, calendar_name: str | None = None) -> dict[str, Fraction]:
    """The years from `start` to `end`, by day count.

    Actual counts run between business days, and 30-day counts between the dates as they are.
    """
    actual = (_following(end, calendar_name) - _following(start, calendar_name)).days
    return {
        "30/360": _thirty(start, end, european=False),
        "30e/360": _thirty(start, end, european=True),
        "act/360": Fraction(actual, 360),
        "act/365": Fraction(actual, 365),
    }


def _months_later(day: date, months: int, day_of_the_month: int | None) -> date:
    year, month = divmod(12 * day.year + day.month - 1 + months, 12)
    return date(year, month + 1, min(day_of_the_month or day.day, calendar.monthrange(year, month + 1)[1]))


def _thirty(start: date, end: date, european: bool) -> Fraction:
    """The years from `start` to `end`, in months of 30 days.

    In the bond basis, a period that ends on a 31st counts that day unless it began on a 30th or 31st.
    """
    first = min(start.day, 30)
    last = min(end.day, 30) if european or first == 30 else end.day
    return Fraction(360 * (end.year - start.year) + 30 * (end.month - start.month) + last - first, 360)


def _following(day: date, name: str | None) -> date:
    """The day itself, or the next business day of this calendar."""
    if name is None:
        return day
    return date.fromisoformat(str(np.busday_offset(day, 0, roll="following", busdaycal=_business_days(name, day.year))))


@cache
def _business_days(name: str, year: int) -> np.busdaycalendar:
    """The business days of a year, and of the next, which its last days may roll into."""
    if name == "weekends":
        return np.busdaycalendar()
    import holidays  # slow to import, and most deals have no calendar

    years = (year, year + 1)
    if name == "UK":
        return np.busdaycalendar(holidays=list(holidays.country_holidays("GB", "ENG", years=years)))
    market = {"US": "FED", "TARGET": "ECB"}[name]
    return np.busdaycalendar(holidays=list(holidays.financial_holidays(market, years=years)))
