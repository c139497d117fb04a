"""Payment dates, business days and day counts."""

import calendar
from datetime import date, timedelta
from fractions import Fraction
from functools import cache
from itertools import count, pairwise
from typing import NamedTuple

import numpy as np

from peal.core.dates import months_later
from peal.deal.keys.reading import as_list
from peal.deal.market.keys import Note, Waterfall

THIRTY_DAY_COUNTS = ("30/360", "30e/360", "30/360us")
ROLLS = {"following": "following", "modified_following": "modifiedfollowing", "preceding": "preceding"}


class PaymentDate(NamedTuple):
    t: int  # the last month of its collection period
    months: int  # in that period
    unmoved: date
    moved: date  # to a business day
    years: dict[str, Fraction]  # the interest period, by day count and by each note's `accrual`
    since_issue: Fraction  # in 30/360 years, between the unmoved dates


def payment_dates(terms: Waterfall, maturity: int) -> list[PaymentDate]:
    """The issue, as a date with no period, and then each payment date."""
    months = [0, *terms.months(maturity)]
    days = [terms.issued, *(_regular(terms, t - months[1]) for t in months[1:])]
    moved = dict(zip(days, (_rolled(day, terms) for day in days), strict=True))
    unrolled = {note.accrual: note for note in terms.notes.values() if note.accrues}
    dates = []
    for (before, start), (t, end) in pairwise([(0, days[0]), *zip(months, days, strict=True)]):
        years = _year_fractions(start, end, (moved[end] - moved[start]).days)
        years["act/act"] = _icma(terms) if t == months[1] else Fraction(t - before, 12)
        years |= {accrual: _whole_period(note, before, t) for accrual, note in unrolled.items()}
        dates.append(PaymentDate(t, t - before, end, moved[end], years, since_issue=thirty(days[0], end)))
    return dates


def life_in_years(terms: Waterfall, note: Note, on: PaymentDate) -> Fraction:
    """From issue to a date, as the note's WAL counts them."""
    return thirty(terms.issued, on.unmoved, "30/360us") if note.day_count == "30/360us" else on.since_issue


def accrual_period(note: Note, before: PaymentDate, following: PaymentDate) -> tuple[date, date]:
    """The days between which the note earns the interest that is due on the second of two dates."""
    if note.accrues:
        return months_later(note.accrues, before.t), months_later(note.accrues, following.t)
    if note.day_count in ("act/360", "act/365"):
        return before.moved, following.moved
    return before.unmoved, following.unmoved


def years_accrued(note: Note, before: PaymentDate, following: PaymentDate, day: date) -> Fraction:
    """The part of the note's interest period, in years, that has passed on a day between two dates."""
    start, end = accrual_period(note, before, following)
    day = max(min(day, end), start)
    if note.day_count == "act/act":
        return following.years[note.accrual] * Fraction((day - start).days, (end - start).days or 1)
    return min(_year_fractions(start, day, (day - start).days)[note.day_count], following.years[note.accrual])


def _year_fractions(start: date, end: date, days: int) -> dict[str, Fraction]:
    """By day count. Actual counts have these days, and 30-day counts run between the dates as they are."""
    by_month = {day_count: thirty(start, end, day_count) for day_count in THIRTY_DAY_COUNTS}
    return by_month | {"act/360": Fraction(days, 360), "act/365": Fraction(days, 365)}


def _icma(terms: Waterfall) -> Fraction:
    """The first period: its days in each regular period before the first payment, over that period's days."""
    periods = Fraction(0)
    for end, start in pairwise(_regular(terms, -back) for back in count(0, terms.period)):
        if end <= terms.issued:
            break
        periods += Fraction((end - max(start, terms.issued)).days, (end - start).days)
    return periods * Fraction(terms.period, 12)


def _whole_period(note: Note, first: int, last: int) -> Fraction:
    """The years between two months of a note that `accrues` from a day of its own."""
    assert note.accrues is not None
    if note.day_count not in ("act/360", "act/365"):
        return Fraction(last - first, 12)
    start, end = months_later(note.accrues, first), months_later(note.accrues, last)
    return _year_fractions(start, end, (end - start).days)[note.day_count]


def _regular(terms: Waterfall, months: int) -> date:
    """The unmoved date that is so many months after the first payment."""
    return months_later(terms.first_payment, months, 31 if terms.month_end else terms.payment_day)


def thirty(start: date, end: date, day_count: str = "30/360") -> Fraction:
    """The years from `start` to `end`, in months of 30 days.

    In the bond basis, a period that ends on a 31st counts that day unless it began on a 30th or 31st. In the American
    count, February's last day is the 30th at a period's start, and at its end if the start is one too.
    """
    first, last = min(start.day, 30), end.day
    if day_count == "30/360us" and _ends_february(start):
        first, last = 30, 30 if _ends_february(end) else last
    if day_count == "30e/360" or first == 30:
        last = min(last, 30)
    return Fraction(360 * (end.year - start.year) + 30 * (end.month - start.month) + last - first, 360)


def _ends_february(day: date) -> bool:
    return day.month == 2 and day.day == calendar.monthrange(day.year, 2)[1]


def _rolled(day: date, terms: Waterfall) -> date:
    """The day itself, or the business day that it rolls to."""
    if terms.calendar is None:
        return day
    business_days = _business_days(tuple(as_list(terms.calendar)), day.year)
    return date.fromisoformat(str(np.busday_offset(day, 0, roll=ROLLS[terms.roll], busdaycal=business_days)))  # type: ignore[call-overload]


@cache
def _business_days(names: tuple[str, ...], year: int) -> np.busdaycalendar:
    """The days that are open in all these calendars: of a year, and of the two that its days may roll into."""
    years, closed = (year - 1, year, year + 1), (name for name in names if name != "weekends")
    return np.busdaycalendar(holidays=[day for name in closed for near in years for day in _holidays(name, near)])


@cache
def _holidays(name: str, year: int) -> list[date]:
    import holidays  # slow to import, and most deals have no calendar

    markets = {"US": "FED", "TARGET": "ECB"}
    rules = holidays.country_holidays("GB", "ENG") if name == "UK" else holidays.financial_holidays(markets[name])
    # Outside the years that it vouches for, the library would give no holiday at all. Its rules are better than none.
    rules.start_year, rules.end_year = year, year
    days = (date(year, 1, 1) + timedelta(days) for days in range(366))
    return [day for day in days if day in rules]
