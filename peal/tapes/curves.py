"""Curves from files: an index by date or month, or an annual rate by loan age."""

import polars as pl

from peal.dates import month_number, month_text
from peal.deal.model import Reading
from peal.deal.values import MAX_MONTHS, File, Section
from peal.problems import Findings, InputError, Problem
from peal.tapes.date_columns import months_of
from peal.tapes.fields import Fields, locate
from peal.tapes.reader import read_sheet

COLUMNS = ("date", "month", "age", "rate")


class CurveFile(Section):
    file: File
    read: Reading = Reading()


def read_curve(source: CurveFile, closing: str | None, findings: Findings) -> dict[int, float]:
    """Each rate holds from its month on. Dates need the `closing`; the last one up to it gives month 0."""
    path, reading = source.file, source.read
    sheet = read_sheet(path, COLUMNS, reading, findings)
    names = COLUMNS if closing else COLUMNS[1:]
    fix = f"A curve has a column `rate`, and one of: {', '.join(names[:-1])}"
    fields = Fields(
        sheet, locate(sheet, {name: name for name in names}, {"rate": fix}, findings), ("rate",), reading, findings
    )
    if (time := next(filter(fields.has, names[:-1]), None)) is None:
        raise InputError(Problem(path, "header", "has no column of time", fix))
    fields.leave_out(fields.raw("rate").is_null(), "row", "no rate")
    fields.require(time)
    months = (
        months_of(fields, time) - month_number(closing)
        if closing and time == "date"
        else fields.whole(time, 0, MAX_MONTHS)
    )
    curve = pl.DataFrame({"month": months, "rate": fields.rate("rate", (-0.5, 1))})
    clash = curve.select(pl.col("rate").drop_nulls().n_unique().over("month") > 1).to_series()
    fields.refuse(clash & months.is_not_null(), time, "is in a month that has two rates", "Keep one a month")
    steps = {max(month, 0): rate for month, rate in curve.drop_nulls().sort("month").rows() if month <= MAX_MONTHS}
    if closing and time == "date" and list(steps) == [0]:
        fields.remark(f"it ends by {month_text(month_number(closing))}, so its last rate holds throughout")
    return steps
