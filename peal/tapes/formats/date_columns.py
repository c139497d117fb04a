"""Columns of dates, as months. The order of day and month comes from the file itself, or the run stops."""

import polars as pl

from peal.compat.editions import Rule
from peal.core.dates import ORDERS, readings
from peal.deal.exposure_types import DATE_COLUMNS
from peal.tapes.formats.fields import Fields

ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
DAYS_TO_1904 = 1462


def months_of(fields: Fields, name: str) -> pl.Series:
    """A column of dates as month numbers; null where a cell is empty or in doubt."""
    if not fields.has(name):
        return pl.repeat(None, len(fields.in_use), dtype=pl.Int32, eager=True)
    texts = fields.text(name)
    if fields.sheet.counts_from_1904 and fields.reading.follows(Rule.PROOFS):
        counts = texts.str.extract(r"^(\d{5})(\.\d+)?$").cast(pl.Int32)
        texts = (counts + DAYS_TO_1904).cast(pl.String).fill_null(texts)
    meanings = _meanings(texts)
    unreadable = [text for text, months in meanings.items() if not months]
    fields.refuse(texts.is_in(unreadable), name, "is not a date", "Write it like 2026-01-31")
    # Month and year run together, less a leading zero, would pass for a spreadsheet's count of days.
    days = [text for text in meanings if len(text) == 5 and text.isdecimal()]
    if days and all(text[1:3] in ("19", "20") for text in days) and (len(days) > 1 or len(meanings) > 1):
        fields.refuse(texts.is_in(days), name, "may be a month and year, or a count of days", "Write it like 2026-01")
    orders = [fields.reading.dates] if fields.reading.dates else _orders(fields, meanings)
    doubtful = [
        text for text, months in meanings.items() if months and len({months.get(order) for order in orders}) != 1
    ]
    if doubtful:
        cause = "day and month may be either way round" if orders else "the column mixes orders of day and month"
        options = " or ".join(f"`read: {{dates: {order}}}`" for order in orders or ORDERS[:2])
        fields.doubt(name, texts.is_in(doubtful).arg_true()[0], cause, f"Say which with {options}, or write YYYY-MM-DD")
        return pl.Series(name, [None] * len(texts), pl.Int32)
    order = orders[0] if orders else ORDERS[0]
    impossible = [text for text, months in meanings.items() if months and order not in months]
    fields.refuse(
        texts.is_in(impossible), name, f"is not a date with the {ORDER_NAMES[order]}", "Correct it, or `read.dates`"
    )
    if any(len(set(months.values())) > 1 or 0 < len(months) < len(ORDERS) for months in meanings.values()):
        fields.remark(f"read dates with the {ORDER_NAMES[order]}")
    months = {text: by_order[order] for text, by_order in meanings.items() if order in by_order}
    if not months:
        return texts.clear(len(texts)).cast(pl.Int32)
    return texts.replace_strict(months, default=None, return_dtype=pl.Int32)


def _meanings(texts: pl.Series) -> dict[str, dict[str, int]]:
    return {text: readings(text) for text in texts.drop_nulls().unique().to_list()}


def _possible_orders(meanings: dict[str, dict[str, int]]) -> list[str]:
    return [order for order in ORDERS if all(order in months for months in meanings.values() if months)]


def _orders(fields: Fields, meanings: dict[str, dict[str, int]]) -> list[str]:
    """The orders of day and month that fit the column; of several, those that fit the file's other dates or layout."""
    orders = _possible_orders(meanings)
    if any(len(set(months.values())) > 1 for months in meanings.values()):
        for other in fields.columns.keys() & set(DATE_COLUMNS):
            orders = [order for order in orders if order in _possible_orders(_meanings(fields.peek(other)))] or orders
    return [fields.spelling.dates] if fields.spelling.dates and fields.spelling.dates in orders else orders
