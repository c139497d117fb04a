"""Curves from files: an index by date or month, or an annual rate by loan age."""

import polars as pl

from peal.core.dates import month_number, month_text
from peal.deal.keys.reading import Reading
from peal.deal.values import MAX_MONTHS, File, Section
from peal.problems import Findings, refusal
from peal.tapes.formats.date_columns import months_of
from peal.tapes.formats.fields import Fields
from peal.tapes.formats.locating import locate
from peal.tapes.formats.reader import read_sheet

HIGHEST_BARE_INDEX = 0.1
COLUMNS = ("date", "month", "age", "rate")


class CurveFile(Section):
    file: File
    read: Reading = Reading()


def read_curve(source: CurveFile, closing: str | None, findings: Findings, steps: bool = True) -> dict[int, float]:
    """Annual rates by month, as fractions.

    Dates need the `closing`; the last one up to it gives month 0. As `steps`, each rate holds from its month on.
    """
    path, reading = source.file, source.read
    sheet = read_sheet(path, COLUMNS, reading, findings)
    names = COLUMNS if closing else COLUMNS[1:]
    fix = f"A curve has a column `rate`, and one of: {', '.join(names[:-1])}"
    fields = Fields(
        sheet, locate(sheet, {name: name for name in names}, {"rate": fix}, findings), ("rate",), reading, findings
    )
    if (time := next(filter(fields.has, names[:-1]), None)) is None:
        raise refusal(path, "header", "has no column of time", fix)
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
    if closing and not reading.rates:  # an index has been as low as 0.3%, so the rule for loans would misread it
        bare = ~fields.text("rate").str.contains("%")
        fix = "Add percent signs, or write `{file: ..., read: {rates: percent}}`" if steps else "Pass --curve-rates"
        if fields.rate_unit == "fraction":
            fields.refuse(bare & (curve["rate"].abs() > HIGHEST_BARE_INDEX), "rate", "may be in percent", fix)
    rates = {max(month, 0): rate for month, rate in curve.drop_nulls().sort("month").rows() if month <= MAX_MONTHS}
    if (min(rates, default=2) > 1 if steps else not rates) and not fields.refused.any() and not fields.in_doubt:
        first = month_text(month_number(closing)) if closing and time == "date" else "month 1"
        findings.problem(path, "", "has no rate for the first months", f"Begin it by {first}")
    if closing and time == "date" and list(rates) == [0]:
        fields.remark(f"it ends by {month_text(month_number(closing))}, so its last rate holds throughout")
    return rates
