"""Curves from files: an index by date or month, or an annual rate by loan age."""

from dataclasses import dataclass, field
from pathlib import Path

import polars as pl

from peal.compat.editions import Rule
from peal.core.dates import month_number, month_text, readings
from peal.deal.keys.reading import Reading
from peal.deal.values import MAX_MONTHS, File, Section
from peal.problems import Findings, listed, refusal
from peal.tapes.formats.date_columns import months_of
from peal.tapes.formats.fields import Fields
from peal.tapes.formats.headers import TIMES_A_YEAR, words_of
from peal.tapes.formats.locating import locate
from peal.tapes.formats.reader import read_sheet
from peal.tapes.formats.sheet import Sheet
from peal.tapes.formats.spelling import Spelling, as_text

HIGHEST_BARE_INDEX = 0.1
COLUMNS = ("date", "month", "age", "rate")
NO_RATE = (".", "-", "ND", "NA", "N/A", "#N/A", "NaN")  # publishers' marks for a day with none


class CurveFile(Section):
    file: File
    column: str | None = None
    read: Reading = Reading()


@dataclass
class CurvesRead:
    """What was assumed of a deal's curves, which only its loans can bear out."""

    by_month: list[Path] = field(default_factory=list)  # the events' files whose `month` is taken as a loan's age
    index_as_fractions: bool = False


def read_curve(
    source: CurveFile,
    closing: str | None,
    by: str | None,
    findings: Findings,
    steps: bool = True,
    seen: CurvesRead | None = None,
) -> dict[int, float]:
    """Annual rates by month, as fractions. `by` is what an event says that its months count.

    Dates need the `closing`; the last one up to it gives month 0. As `steps`, each rate holds from its month on.
    """
    path, reading, seen = source.file, source.read, seen or CurvesRead()
    sheet = read_sheet(path, [*COLUMNS, *filter(None, [source.column])], reading, findings)
    names = COLUMNS if closing else COLUMNS[1:]
    fix = f"A curve has a column `rate`, or one that `column` names, and one of: {', '.join(names[:-1])}"
    headers = {name: name for name in names} | (_as_published(sheet, source.column) if closing else {})
    headers |= {"rate": source.column} if source.column else {}
    columns = locate(sheet, headers, {"rate": fix}, findings)
    fields = Fields(sheet, columns, ("rate",), reading, findings, Spelling(missing=NO_RATE))
    if (time := next(filter(fields.has, names[:-1]), None)) is None:
        raise refusal(path, "header", "has no column of time", fix)
    if (time, closing, by) == ("month", None, None):
        seen.by_month.append(path)
    fields.leave_out(fields.raw("rate").is_null(), "row", "no rate")
    fields.require(time)
    is_dated = closing is not None and time == "date"
    months = months_of(fields, time) - month_number(str(closing)) if is_dated else fields.whole(time, 0, MAX_MONTHS)
    curve = pl.DataFrame({"month": months, "rate": _rates(fields, closing is not None, steps)})
    seen.index_as_fractions |= closing is not None and fields.rate_unit == "fraction" and not reading.rates
    by_month = _one_a_month(curve, fields, time)
    rates = {max(month, 0): rate for month, rate in by_month.rows() if month <= MAX_MONTHS}
    if (min(rates, default=2) > 1 if steps else not rates) and not fields.refused.any() and not fields.in_doubt:
        first = month_text(month_number(str(closing))) if is_dated else "month 1"
        findings.problem(path, "", "has no rate for the first months", f"Begin it by {first}")
    if is_dated and list(rates) == [0]:
        fields.remark(f"it ends by {closing}, so its last rate holds throughout")
    return rates


def _as_published(sheet: Sheet, column: str | None) -> dict[str, str]:
    """The headers of the dates and the rates, in a file that has its publisher's names for them."""
    if any(map(sheet.find, COLUMNS[:-1])) and (column or sheet.find("rate")):
        return {}
    dates, numbers = [], []
    for index, header in enumerate(sheet.headers[:200]):
        cells = as_text(Spelling(missing=NO_RATE).without_missing(sheet.column(index))).drop_nulls().head(50)
        # By most of its cells, so that a bad one is named as such.
        if 2 * cells.str.contains(r"^[-+]?\d{0,3}([.,]\d*)?([eE][-+]?\d+)?\s*%?$").sum() > len(cells):
            numbers += [] if header.lower() in COLUMNS[:-1] else [header]
        elif 2 * sum(bool(readings(cell)) for cell in cells) > len(cells):
            dates.append(header)
    if not (column or sheet.find("rate")) and len(numbers) > 1:
        fix = f"Say which, like `{{file: {sheet.path.name}, column: {numbers[0]}}}`"
        raise refusal(sheet.path, "header", f"{listed(map(repr, numbers))} could each be the rate", fix)
    headers = {} if sheet.find("rate") else dict(zip(["rate"], numbers, strict=False))
    return headers if any(map(sheet.find, COLUMNS[:-1])) else headers | dict(zip(["date"], dates, strict=False))


def _rates(fields: Fields, is_an_index: bool, steps: bool) -> pl.Series:
    is_quoted_for_a_year = is_an_index or bool({"cpr", "cdr"} & {*words_of(fields.header("rate"))})
    if is_quoted_for_a_year and fields.unit("rate", TIMES_A_YEAR) == 12 and fields.reading.follows(Rule.PROOFS):
        cause = "may hold a month's rates, or annual rates for each month"
        fix = "Give annual rates, under a header that does not say `monthly`"
        raise refusal(fields.sheet.path, f"column {fields.header('rate')!r}", cause, fix)
    rates = fields.rate("rate", (-0.5, 1))
    if is_an_index and not fields.reading.rates and fields.rate_unit == "fraction":
        # An index has been as low as 0.05%, so the rule for loans would misread it. No publisher gives fractions.
        is_published = fields.header("rate").lower() != "rate" or _has_whole_percents_only(rates, fields)
        highest = 0 if is_published else HIGHEST_BARE_INDEX
        doubtful = ~fields.text("rate").str.contains("%") & (rates.abs() > highest)
        fix = "Add percent signs, or write `{file: ..., read: {rates: percent}}`" if steps else "Pass --curve-rates"
        fields.refuse(doubtful & (doubtful.cum_sum() == 1), "rate", "may be in percent", fix)
    return rates


def _has_whole_percents_only(rates: pl.Series, fields: Fields) -> bool:
    """Whether dated rates, as fractions, would go both up and down by whole points, as no index does."""
    moves = rates.drop_nulls().diff().drop_nulls()
    is_jumpy = bool((moves > 0).any() and (moves < 0).any() and (rates.round(2) == rates).all())
    return is_jumpy and fields.has("date") and len(moves) > 2 and fields.reading.follows(Rule.PROOFS)


def _one_a_month(curve: pl.DataFrame, fields: Fields, time: str) -> pl.DataFrame:
    """Each month's rate, in order: of several, the one that `read.daily` chooses."""
    how, rate = fields.reading.daily, pl.col("rate")
    if not how:
        clash = curve.select(rate.drop_nulls().n_unique().over("month") > 1).to_series() & curve["month"].is_not_null()
        fix = "Keep one a month, or say which counts with `read: {daily: first}`, `last` or `mean`"
        fields.refuse(clash & (clash.cum_sum() <= 2), time, "is in a month that has two rates", fix)
    # Within a month, dates differ only by their day, which is the digits that change.
    day = fields.text(time).str.extract_all(r"\d+").list.eval(pl.element().str.zfill(8)).list.join("")
    in_order = curve.with_columns(day=day).drop_nulls().sort("month", "day")
    chosen = {"last": rate.last(), "mean": rate.mean().round(14)}.get(how or "", rate.first())
    return in_order.group_by("month", maintain_order=True).agg(chosen)
