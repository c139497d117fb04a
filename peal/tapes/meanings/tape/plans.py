"""Schedules given month by month in a file."""

from pathlib import Path

import polars as pl

from peal.deal.keys.reading import Reading
from peal.deal.values import MAX_MONTHS
from peal.problems import Findings
from peal.tapes.formats.fields import Fields
from peal.tapes.formats.locating import locate
from peal.tapes.formats.reader import read_sheet

COLUMNS = ("exposure_id", "month", "capital", "interest")
NO_PLANS = pl.DataFrame(
    schema={"exposure_id": pl.String, "month": pl.Int32, "capital": pl.Float64, "interest": pl.Float64}
)
CENT = 0.01


def read_plans(path: Path, known_ids: pl.Series, reading: Reading, findings: Findings) -> pl.DataFrame:
    """A schedule file's capital and interest, in money, by exposure and month since pooling."""
    sheet = read_sheet(path, COLUMNS, reading, findings)
    fix = f"A schedule has the columns {', '.join(COLUMNS)}"
    columns = locate(sheet, {name: name for name in COLUMNS}, dict.fromkeys(COLUMNS[:3], fix), findings)
    fields = Fields(sheet, columns, COLUMNS[1:], reading, findings)
    fields.say_unread(COLUMNS)
    for name in COLUMNS[:2]:
        fields.require(name)
    plans = pl.DataFrame(
        {
            "exposure_id": fields.text("exposure_id"),
            "month": fields.whole("month", 1, MAX_MONTHS),
            **{name: fields.money(name, signed=name == "capital").fill_null(0.0) for name in COLUMNS[2:]},
        }
    )
    fix = "Capital is negative only by the interest that is capitalized"
    fields.refuse(
        plans["capital"] + plans["interest"] < -CENT / 2, "capital", "is negative, and above its interest", fix
    )
    unknown = ~plans["exposure_id"].is_in(known_ids.implode())
    fields.refuse(unknown, "exposure_id", "is not on the tape", "Use an id from the portfolio's tape")
    twice = ~plans.select(pl.struct(COLUMNS[:2]).is_first_distinct()).to_series() & plans["month"].is_not_null()
    fields.refuse(twice, "month", "is repeated for this exposure", "Give each month one row")
    return plans.drop_nulls()


def with_plans(terms: pl.DataFrame, plans: pl.DataFrame, repays_balance: bool, fields: Fields) -> pl.DataFrame:
    """The terms, each scheduled one ending with its last row. Its capital must repay its balance, to a cent a row."""
    sums = plans.group_by("exposure_id").agg(
        last=pl.col("month").max(),
        planned=pl.col("capital").sum(),
        rows=pl.len(),
        grows=pl.col("capital").min() < 0,
        paying=(pl.col("interest") > 0).sum(),
        bearing=pl.col("interest").sum() > 0,
    )
    joined = terms.join(sums, on="exposure_id", how="left", maintain_order="left")
    if repays_balance:
        off = (joined["planned"] - joined["balance"]).abs() > CENT * joined["rows"]
        fields.refuse(off, "balance", "is not the sum of the capital in its schedule", "Correct one of them")
    fix = "Give its `deferment` on the tape, with no schedule" if repays_balance else "Give 0 or more"
    wrong = joined["grows"] & ((joined["rate_type"] == "floating") | (not repays_balance))
    fields.refuse(wrong, "exposure_id", "has negative capital in its schedule, and is no fixed-rate loan", fix)
    # A loan that pays in every month is a plain one.
    gaps = (pl.col("rows") < pl.col("last")) | pl.col("grows") | pl.col("bearing") & (pl.col("paying") < pl.col("last"))
    frequency = joined.select(pl.when(gaps.fill_null(True)).then("frequency")).to_series()
    return terms.with_columns(term=joined["last"].fill_null(terms["term"]), frequency=frequency)
