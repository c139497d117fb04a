"""A rating scale from a file: each band's highest expected loss, by years of life."""

import re

import polars as pl

from peal.deal.keys.regulation import RatingScale
from peal.problems import Findings, InputError, refusal
from peal.tapes.formats.fields import Fields
from peal.tapes.formats.locating import locate
from peal.tapes.formats.reader import read_sheet
from peal.tapes.meanings.curves import CurveFile

COLUMNS = ("rating", "years", "expected_loss")
YEARS = re.compile(r"(?:year\s*)?(\d{1,2})(?:\.0)?\s*(?:y|years?)?", re.IGNORECASE)
FORMS = (
    "A scale has the columns rating, years and expected_loss; or rating, and one for each year, named 1, 2 and so on"
)


def read_scale(source: CurveFile, findings: Findings) -> RatingScale:
    """Each band's highest expected loss, as a fraction, by years of life."""
    limit_column = source.column or "expected_loss"
    sheet = read_sheet(source.file, (*COLUMNS, limit_column, *map(str, range(1, 31))), source.read, findings)
    by_year = {header: int(match[1]) for header in sheet.headers if (match := YEARS.fullmatch(header))}
    limits = [limit_column] if source.column or sheet.find(limit_column) or not by_year else list(by_year)
    wanted = {name: name for name in ("rating", "years", *limits)}
    columns = locate(sheet, wanted, dict.fromkeys(("rating", *limits), FORMS), findings)
    fields = Fields(sheet, columns, limits, source.read, findings)
    if not columns.keys() >= {"rating", *limits}:
        raise InputError()
    for name in ("rating", "years", *limits):
        fields.require(name)
    rows = []
    for name in limits:
        values = fields.rate(name, (0, 1), setting="shares", bare=None if source.read.shares else "fraction")
        bare = (~fields.text(name).str.contains("%") & (values > 0)).fill_null(False)
        if bare.any() and not source.read.shares:  # 0.05 may be 5% or 0.05%
            fix = "Add percent signs, or write `{file: ..., read: {shares: percent}}` (or `fraction`)"
            fields.doubt(name, bare.arg_true()[0], "it may be a percentage or a fraction", fix)
        years = by_year.get(name, 0) if not fields.has("years") else fields.whole("years", 0, 100)
        rows.append(pl.DataFrame({"rating": fields.text("rating"), "limit": values}).with_columns(years=years))
        repeated = rows[-1].select(~pl.struct("rating", "years").is_first_distinct()).to_series()
        fields.refuse(repeated, "rating", "is repeated", "Give each band once for each year")
    scale: RatingScale = {}
    for band, limit, year in pl.concat(rows).drop_nulls().rows():
        scale.setdefault(band, {})[float(year)] = limit
    if not scale and not findings.problems:
        raise refusal(source.file, "", "has no bands", FORMS)
    if findings.problems:
        return scale
    every_year = set[float]().union(*scale.values())
    for band, band_limits in scale.items():  # unchecked, a misspelled name would be a new band
        if absent := every_year - band_limits.keys():
            fix = "Give every band the same years, and spell it the same in each row"
            findings.problem(source.file, f"band {band!r}", f"has no limit for year {min(absent):g}", fix)
    return scale
