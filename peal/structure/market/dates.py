"""Payment dates, business days and day counts."""

import calendar
from collections.abc import Callable
from datetime import date, timedelta
from fractions import Fraction
from functools import cache
from itertools import pairwise
from typing import NamedTuple

from peal.deal.market.keys import Waterfall

DAY = timedelta(1)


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
    days = [terms.issued, *(_months_later(terms.first_payment, t - months[1]) for t in months[1:])]
    dates = []
    for (before, start), (t, end) in pairwise([(0, days[0]), *zip(months, days, strict=True)]):
        moved, years = _following(end, terms.calendar), year_fractions(start, end, terms.calendar)
        dates.append(PaymentDate(t, t - before, end, moved, years, _thirty(days[0], end, european=False)))
    return dates


def year_fractions(start: date, end: date, calendar_name: str | None = None) -> dict[str, Fraction]:
    """By day count. Actual counts run between business days, and 30-day counts between the dates as they are."""
    actual = (_following(end, calendar_name) - _following(start, calendar_name)).days
    return {
        "30/360": _thirty(start, end, european=False),
        "30e/360": _thirty(start, end, european=True),
        "act/360": Fraction(actual, 360),
        "act/365": Fraction(actual, 365),
    }


def _months_later(day: date, months: int) -> date:
    year, month = divmod(12 * day.year + day.month - 1 + months, 12)
    return date(year, month + 1, min(day.day, calendar.monthrange(year, month + 1)[1]))


def _thirty(start: date, end: date, european: bool) -> Fraction:
    """In the bond basis, a period that ends on a 31st counts that day unless it began on a 30th or 31st."""
    first = min(start.day, 30)
    last = min(end.day, 30) if european or first == 30 else end.day
    return Fraction(360 * (end.year - start.year) + 30 * (end.month - start.month) + last - first, 360)


def _following(day: date, name: str | None) -> date:
    while name and (day.weekday() >= calendar.SATURDAY or _holidays(name)(day)):
        day += DAY
    return day


@cache
def _holidays(name: str) -> Callable[[date], bool]:
    import holidays  # slow to import, and most deals have no calendar

    if name == "weekends":
        return lambda day: False
    if name == "UK":
        return holidays.country_holidays("GB", "ENG").__contains__
    return holidays.financial_holidays({"US": "FED", "TARGET": "ECB"}[name]).__contains__
