"""Dates as people write them. Only the month matters, held as 12 x year + month - 1."""

import calendar
import re
from datetime import date, timedelta

from peal.problems import refusal

MONTH_BEHIND = 30  # the days of arrears that each missed month adds
ORDERS = ("dmy", "mdy", "ymd")
FIRST_YEAR, LAST_YEAR = 1940, 2150
CENTURY_TURNS = 70  # a two-digit year below this is in the 2000s
SPREADSHEET_EPOCH = date(1899, 12, 30)
NAMES = (
    "january february march april may june july august september october november december",
    "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre",
)
MONTH_NUMBERS = {
    name[:length]: number for names in NAMES for number, name in enumerate(names.split(), 1) for length in (3, 4, 9)
}
TIME = re.compile(r"([t,]|\s)\s*\d{1,2}:\d\d.*$|\.0$")


def month_text(month: int) -> str:
    """A month number as YYYY-MM."""
    return f"{month // 12:04}-{month % 12 + 1:02}"


def month_number(text: str) -> int:
    """The number of a month written as YYYY-MM."""
    return 12 * int(text[:4]) + int(text[5:7]) - 1


def one_month(text: str, option: str) -> int:
    """The number of the month that a text means. Raises InputError, naming `option`, unless it means just one."""
    if len(months := set(readings(text).values())) != 1:
        raise refusal(option, "", f"{text!r} is not a month", "Write it as YYYY-MM")
    return months.pop()


def readings(text: str) -> dict[str, int]:
    """The month that a date means under each order of day, month and year in which it is a date at all."""
    parts = re.findall(r"[0-9]+|[^\W\d]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", TIME.sub("", text.strip().lower())))
    names = [part for part in parts if not part.isascii() or not part.isdigit()]
    if names:
        return _in_every_order(_named_month(parts, names))
    if len(parts) == 1:
        return _unseparated(parts[0])
    if len(parts) == 2:
        month, year = parts[::-1] if len(parts[0]) == 4 else parts
        return _in_every_order(_valid_month(year, month) if len(year) == 4 else None)
    if len(parts) != 3:
        return {}
    return _in_every_order(_valid_month(*parts)) if len(parts[0]) == 4 else _by_order(parts)


def _in_every_order(month: int | None) -> dict[str, int]:
    return {} if month is None else dict.fromkeys(ORDERS, month)


def _by_order(parts: list[str]) -> dict[str, int]:
    months = {order: _valid_month(*(parts[order.index(unit)] for unit in "ymd")) for order in ORDERS}
    return {order: month for order, month in months.items() if month is not None}


def _named_month(parts: list[str], names: list[str]) -> int | None:
    """The month of Sep-2016, 2016 Sep, Sep-16, 5 Sep 2016 or Sep 5, 2016. None for 16-Sep, which may have no year."""
    numbers = [part for part in parts if part not in names]
    if len(names) > 1 or names[0] not in MONTH_NUMBERS or not 1 <= len(numbers) <= 2:
        return None
    year, *day = numbers if len(numbers[0]) == 4 else numbers[::-1]
    if len(year) == 2 and parts[-1] != year:
        return None
    return _valid_month(year, str(MONTH_NUMBERS[names[0]]), *day)


def _unseparated(digits: str) -> dict[str, int]:
    if len(digits) == 5:  # a spreadsheet's count of days
        day = SPREADSHEET_EPOCH + timedelta(int(digits))
        return _in_every_order(_valid_month(str(day.year), str(day.month)))
    if len(digits) == 6:
        month = _valid_month(digits[:4], digits[4:]) or (digits[2:4] == "20" and _valid_month(digits[2:], digits[:2]))
        return _in_every_order(month) if month else _by_order([digits[:2], digits[2:4], digits[4:]])
    if len(digits) == 8:
        year_first = _in_every_order(_valid_month(digits[:4], digits[4:6], digits[6:]))
        return year_first or _by_order([digits[:2], digits[2:4], digits[4:]])
    return {}


def _valid_month(year: str, month: str, day: str = "1") -> int | None:
    if len(year) not in (2, 4) or len(month) > 2 or len(day) > 2:
        return None
    full_year = int(year) if len(year) == 4 else int(year) + (2000 if int(year) < CENTURY_TURNS else 1900)
    try:
        date(full_year, int(month), int(day))
    except ValueError:
        return None
    return 12 * full_year + int(month) - 1 if FIRST_YEAR <= full_year <= LAST_YEAR else None


def months_later(day: date, months: int, day_of_the_month: int | None = None) -> date:
    """The same day so many months on, or that month's last if it is shorter."""
    year, month = divmod(12 * day.year + day.month - 1 + months, 12)
    return date(year, month + 1, min(day_of_the_month or day.day, calendar.monthrange(year, month + 1)[1]))
