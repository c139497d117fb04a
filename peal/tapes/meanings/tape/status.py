"""A loan's state, from whatever says it: a status, days or months in arrears, and the dates of a default or closing."""

import polars as pl

from peal.compat.editions import Rule
from peal.deal.exposure_types import ENDED, OPEN
from peal.deal.values import MAX_MONTHS
from peal.problems import counted
from peal.tapes.formats.date_columns import months_of
from peal.tapes.formats.fields import Fields
from peal.tapes.formats.spelling import as_text

STATE = ("status", "days_late", "months_late", "closed_as")
DATES = ("default_date", "closed_date")
OTHER = "other"  # in any column of choices: a term that is not modelled
LATE_AFTER_DAYS = 30
REPOSSESSED = 999  # in place of months behind, a publisher's mark for a loan in default
DAYS_A_MONTH = 31  # so that a month behind is late
Pooled = pl.Series | int | None  # the calendar month in which the rows are pooled, if it is known


def days_late(fields: Fields) -> pl.Series:
    """Each row's days in arrears; null where they are not given."""
    days = _arrears(fields, "days_late", DAYS_A_MONTH * MAX_MONTHS)
    if fields.has("months_late") and fields.reading.follows(Rule.STATUS_BY_DATES):
        return days.fill_null(DAYS_A_MONTH * _arrears(fields, "months_late", MAX_MONTHS))
    return days


def _arrears(fields: Fields, name: str, most: int) -> pl.Series:
    """Days or months in arrears. A band counts as its upper end, so that `30-59` is late; `120+` as one more."""
    cells = fields.peek(name)
    if cells.cast(pl.Float64, strict=False).null_count() > cells.null_count() or fields.spelling.values.get(name):
        texts = as_text(cells).replace(fields.spelling.translation(name, as_text(cells)))
        texts = texts.str.replace(r"(?i)\s*(days?|dpd)$", "").str.replace(r"(?i)^(current|none)$", "0")
        over = texts.str.extract(r"^>\s*(\d{1,5})$").fill_null(texts.str.extract(r"^(\d{1,5})\s*\+$")).cast(pl.Int32)
        bands = texts.str.replace(r"^\d+\s*(?:-|\u2013|to)\s*(\d+)$", "$1")
        fields.replace(name, (over + 1).cast(pl.String).fill_null(bands))
    arrears = fields.rounded_up(name, most)
    if fields.reading.follows(Rule.PROOFS):
        fields.replace(name, cells)  # or the next reader would translate what is translated already
    return arrears


def read_status(fields: Fields) -> pl.Series:
    """Each row's status, in our words. A current loan that is over 30 days late is late."""
    status = fields.choice("status", (*OPEN, *ENDED, OTHER), default="current")
    if other := ((status == OTHER) & fields.in_use).sum():
        fields.remark(f"{counted(int(other), 'loan')} of another status, taken as current unless in arrears")
    status, days = status.replace(OTHER, "current"), days_late(fields)
    status = status.set((days == DAYS_A_MONTH * REPOSSESSED).fill_null(False) & status.is_in(OPEN), "defaulted")
    if fields.has("closed_as"):
        ended = fields.choice("closed_as", (*OPEN, *ENDED))
        status = ended.zip_with(ended.is_in(ENDED).fill_null(False), status)
    overdue = days > LATE_AFTER_DAYS
    return status.set((status == "current") & overdue.fill_null(False), "late")


def with_dated_events(fields: Fields, status: pl.Series, balance: pl.Series, now: pl.Series) -> pl.Series:
    """The statuses, with gaps filled from a date of default or closing by the month `now`. A given one must agree."""
    given = fields.peek("status").is_not_null()
    for name, meaning in zip(DATES, ("defaulted", "closed"), strict=True):
        if name not in fields.columns:
            continue
        months = months_of(fields, name)
        happened = (months <= now).fill_null(months.is_not_null()) & status.is_in(OPEN) & (balance > 0).fill_null(False)
        # Late is no sound status: with a date of default, it says that the loan has not been cured.
        agrees = (status == "late") & (meaning == "defaulted" and fields.reading.follows(Rule.ONE_STATUS))
        if count := (happened & (~given | agrees) & fields.in_use).sum():
            fields.remark(f"{counted(int(count), 'loan')} taken as {meaning}, by {fields.header(name)!r}")
        status = status.set(happened & (~given | agrees), meaning)
        if meaning == "defaulted" and (cured := (happened & given & (status != meaning) & fields.in_use).sum()):
            fields.remark(
                f"{counted(int(cured), 'loan')} with a {fields.header(name)!r} and a sound status, taken as cured"
            )
        if meaning == "closed":
            fix = "Correct one of them, or leave the dates unread with `columns: {closed_date: null}`"
            fields.refuse(happened & given & (status != "defaulted"), name, "closes a loan whose status is open", fix)
    return status


def status_as_taken(fields: Fields, pooled: Pooled) -> pl.Series:
    """Each row's status, by its word, its arrears and its dates. No row is refused for it."""
    with fields.unjudging():
        now = months_of(fields, "cutoff_date")
        now = now if pooled is None else now.fill_null(pooled)
        return with_dated_events(fields, read_status(fields), fields.money("balance"), now)
