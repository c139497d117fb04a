"""An event log: scenarios given row by row, in place of sampling."""

from pathlib import Path

import polars as pl

from peal.core.text import FORMULA
from peal.deal.event_rows import SCHEMA
from peal.deal.exposure_types import DEAL_EVENTS, EXPOSURE_EVENTS, STOPS
from peal.deal.model import Deal
from peal.deal.values import MAX_MONTHS
from peal.problems import Findings
from peal.tapes.formats.fields import Fields
from peal.tapes.formats.locating import locate
from peal.tapes.formats.reader import read_sheet
from peal.tapes.meanings.event_order import in_effect

NUMERIC = ("scenario", "month", "amount", "cost", "months")
PARTS = ("both", "capital", "interest")
SCALES = ("cd", "rr", "sp")
# Where `amount` is not money.
SHARES, FACTORS = STOPS, (*SCALES, "nr")
LARGEST_BARE_FACTOR = 10
LAST_MONTH = 10 * MAX_MONTHS


def read_event_log(deal: Deal, exposures: pl.DataFrame | None, findings: Findings) -> pl.DataFrame | None:
    """The rows that take effect, in the order in which they apply. None if there are problems."""
    assert deal.scenarios.file is not None
    problems_before = len(findings.problems)
    names = SCHEMA.names()
    reading = deal.scenarios.read.model_copy(update={"edition": min(deal.edition, deal.scenarios.read.edition)})
    sheet = read_sheet(deal.scenarios.file, names, reading, findings)
    required = dict.fromkeys(("scenario", "event", "month"), f"An event log has the columns {', '.join(names)}")
    columns = locate(sheet, {name: name for name in names}, required, findings)
    fields = Fields(sheet, columns, NUMERIC, reading, findings)
    fields.say_unread(names)
    log = _rows(fields, deal.scenarios.count)
    if exposures is None:
        return None
    ids, written = exposures["exposure_id"].implode(), log["exposure_id"]
    log = log.with_columns(written.zip_with(written.is_in(ids).fill_null(True), written.str.strip_prefix("'")))
    fields.refuse(
        ~log["exposure_id"].is_in(ids), "exposure_id", "is not an exposure of this deal", "Use an id from the tapes"
    )
    if len(findings.problems) > problems_before:
        return None
    of_exposures = in_effect(_with_opening_defaults(log, exposures, deal), deal, exposures, fields)
    of_the_deal = log.filter(pl.col("exposure_id").is_null()).sort("scenario", "month", "event", "amount")
    if len(findings.problems) > problems_before:
        return None
    return pl.concat([of_the_deal.select(names), of_exposures.select(names)])


def write_event_log(log: pl.DataFrame, path: Path, append: bool = False) -> None:
    """Write a log at full precision. Ratios get a percent sign, so that their unit is never in doubt."""
    event, amount, exposure = pl.col("event"), pl.col("amount"), pl.col("exposure_id")
    in_percent = (100 * amount).cast(pl.String) + "%"
    whole = event.is_in(SHARES) & (amount == 1)
    shown = log.with_columns(
        pl.col("cost", "months").replace(0, None),
        exposure_id=pl.when(exposure.str.contains(FORMULA)).then("'" + exposure).otherwise(exposure),
        amount=pl.when(event.is_in((*SHARES, *FACTORS, "eu")) & ~whole)
        .then(in_percent)
        .when(
            event.is_in(("ec", "z"))
            | (event == "pe") & (amount > 0)
            | (event == "tr") & (pl.col("months") == 0)
            | (event == "trl") & (pl.col("months") > 0)
        )
        .then(amount.cast(pl.String)),
    )
    with path.open("ab" if append else "wb") as file:
        shown.write_csv(file, include_header=not append)


def _rows(fields: Fields, count: int) -> pl.DataFrame:
    for name in ("scenario", "event", "month"):
        fields.require(name)
    event = fields.choice("event", (*EXPOSURE_EVENTS, *DEAL_EVENTS))
    scenario, month = fields.whole("scenario", 1, 2**31 - 1), fields.whole("month", 0, LAST_MONTH)
    fields.refuse(scenario > count, "scenario", f"is above the count of {count:,}", "Raise `scenarios.count`")
    exposure_id = fields.text("exposure_id")
    missing = event.is_in(EXPOSURE_EVENTS) & exposure_id.is_null()
    fields.refuse(missing, "exposure_id", "is empty", "Name the exposure that the event strikes")
    extra = event.is_in(DEAL_EVENTS) & exposure_id.is_not_null()
    fields.refuse(extra, "exposure_id", "is given for an event of the whole deal", "Leave it empty")
    months = fields.whole("months", -MAX_MONTHS, MAX_MONTHS).fill_null(0)
    log = pl.DataFrame(
        {
            "row": fields.sheet.rows,
            "scenario": scenario,
            "exposure_id": exposure_id,
            "event": event,
            "month": month,
            "amount": _amounts(fields, event, months),
            "cost": fields.money("cost").fill_null(0.0),
            "months": months,
            "part": fields.choice("part", PARTS),
        }
    )
    moves = (event == "tr") & (months != 0)
    for name, given, meaningful in (
        ("amount", log["amount"] != 0, ~event.is_in(("tm", "ts")) & ~moves),
        ("cost", log["cost"] != 0, event.is_in(("tr", *STOPS)) & ~moves),
        ("months", months != 0, event.is_in(("tm", "nr", "ts", "tr", "trl"))),
        ("part", log["part"].is_not_null(), event.is_in(STOPS)),
    ):
        fields.refuse(given & ~meaningful, name, "has no meaning for this event", "Leave it empty")
    fields.refuse((months < 0) & event.is_in(("tm", "nr", "trl")), "months", "is negative", "Give 0 or more")
    lacking = event.is_in(("tm", "ts")) | (event == "trl") & (log["amount"] > 0)
    fields.refuse(lacking & (months == 0), "months", "gives no length of time", "Fill it in")
    twice = log.select(pl.struct("scenario", "month", "event").is_duplicated()).to_series() & (event == "eu")
    fields.refuse(twice, "month", "has two `eu` rows in one scenario", "Keep one: each sets the level")
    return log


def _amounts(fields: Fields, event: pl.Series, months: pl.Series) -> pl.Series:
    raw = fields.raw("amount")
    is_share, is_factor = event.is_in(SHARES), event.is_in(FACTORS)
    needed = event.is_in((*SCALES, *DEAL_EVENTS)) | (event == "tr") & (months == 0) | (event == "trl") & (months > 0)
    fields.refuse(needed & raw.is_null(), "amount", "is empty", "Fill it in")
    factors = fields.rate("amount", (0, 1e4), among=is_factor, bare="fraction")
    bare = ~raw.cast(pl.String).str.contains("%")
    fields.refuse(bare & (factors > LARGEST_BARE_FACTOR), "amount", "is not a factor", "Write it like 80% or 0.8")
    shares = fields.rate("amount", (0, 1), among=is_share, bare="fraction")
    fields.refuse(shares == 0, "amount", "would stop nothing", "Leave it empty to stop all, or remove the row")
    amounts = pl.select(
        pl.when(is_share)
        .then(shares.fill_null(1.0))
        .when(is_factor)
        .then(factors.fill_null(1.0))
        .when(event == "eu")
        .then(fields.rate("amount", (-5, 5), among=event == "eu"))
        .otherwise(fields.money("amount", among=~is_share & ~is_factor & (event != "eu")))
    )
    return amounts.to_series().fill_null(0.0)


def _with_opening_defaults(log: pl.DataFrame, exposures: pl.DataFrame, deal: Deal) -> pl.DataFrame:
    """The log, with a default in every scenario for each loan that the tape shows in default, unless it has one."""
    key, count = ["scenario", "exposure_id", "event", "month"], deal.scenarios.count
    parts = {portfolio.name: portfolio.opening_part for portfolio in deal.portfolios}
    implied = (
        exposures.filter(status="defaulted")
        .select("exposure_id", "portfolio", event=pl.lit("de"), month="starts")
        .join(pl.select(scenario=pl.int_range(1, count + 1, dtype=pl.Int32)), how="cross")
        .join(log, on=key, how="anti")
        .with_columns(
            amount=1.0, cost=0.0, months=0, part=pl.col("portfolio").replace_strict(parts, return_dtype=pl.String)
        )
        .drop("portfolio")
    )
    return pl.concat([log, implied], how="diagonal_relaxed")
