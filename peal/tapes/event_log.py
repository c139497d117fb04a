"""An event log: scenarios given row by row, in place of sampling."""

from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

import polars as pl

from peal.deal.model import Scenarios
from peal.deal.values import MAX_MONEY, MAX_MONTHS
from peal.problems import Findings, counted, listed
from peal.tapes.fields import ROWS_SHOWN, Fields, locate
from peal.tapes.sheet import read_sheet

COLUMNS = ("scenario", "exposure_id", "event", "month", "amount", "cost")
NUMERIC = ("scenario", "month", "amount", "cost")
OF_AN_EXPOSURE = ("de", "tr", "trl", "pe")  # the order in which they apply within a month
OF_THE_DEAL = ("eu", "ec", "z")
WITH_AMOUNT = ("tr", *OF_THE_DEAL)


class Row(NamedTuple):
    row: int
    scenario: int
    exposure_id: str
    event: str
    month: int
    starts: int
    ends: int


def read_event_log(scenarios: Scenarios, exposures: pl.DataFrame | None, findings: Findings) -> pl.DataFrame | None:
    """The rows that take effect, in the order in which they apply. None if there are problems."""
    assert scenarios.file is not None
    known = len(findings.problems)
    sheet = read_sheet(scenarios.file, COLUMNS, scenarios.read, findings)
    fix = f"An event log has the columns {', '.join(COLUMNS)}"
    columns = locate(sheet, {name: name for name in COLUMNS}, ("scenario", "event", "month"), fix, findings)
    fields = Fields(sheet, columns, NUMERIC, scenarios.read, findings)
    log = _rows(fields, scenarios.count)
    if exposures is None:
        return None
    unknown = ~log["exposure_id"].is_in(exposures["exposure_id"].implode())
    fields.refuse(unknown, "exposure_id", "is not an exposure of this deal", "Use an id from the tapes")
    if len(findings.problems) > known:
        return None
    lives = exposures.select("exposure_id", "starts", ends=pl.col("starts") + pl.col("term"))
    rank = pl.col("event").replace_strict(OF_AN_EXPOSURE, range(len(OF_AN_EXPOSURE)), default=0)
    own = log.join(lives, on="exposure_id").sort("scenario", "exposure_id", "month", rank, "amount", "cost", "row")
    in_effect = pl.DataFrame({"row": _follow_lives(own, fields)}, schema={"row": log["row"].dtype})
    if len(findings.problems) > known:
        return None
    of_the_deal = log.filter(pl.col("exposure_id").is_null()).sort("scenario", "month", "event", "amount")
    return pl.concat([of_the_deal, in_effect.join(log, on="row", maintain_order="left")]).drop("row")


def _rows(fields: Fields, count: int) -> pl.DataFrame:
    for name in ("scenario", "event", "month"):
        fields.require(name)
    event = fields.choice("event", (*OF_AN_EXPOSURE, *OF_THE_DEAL))
    scenario, month = fields.whole("scenario", 1, 2**31 - 1), fields.whole("month", 0, 3 * MAX_MONTHS)
    fields.refuse(scenario > count, "scenario", f"is above the count of {count:,}", "Raise `scenarios.count`")
    exposure_id, shifts = fields.text("exposure_id"), (event == "eu").fill_null(False)
    missing = event.is_in(OF_AN_EXPOSURE) & exposure_id.is_null()
    fields.refuse(missing, "exposure_id", "is empty", "Name the exposure that the event strikes")
    extra = event.is_in(OF_THE_DEAL) & exposure_id.is_not_null()
    fields.refuse(extra, "exposure_id", "is given for an event of the whole deal", "Leave it empty")
    money, cost = fields.number("amount", among=~shifts), fields.number("cost")
    for name, values, events in (("amount", money, WITH_AMOUNT), ("cost", cost, ("tr",))):
        fields.refuse(~values.is_between(0, MAX_MONEY), name, "is negative or too large", "Give 0 or more")
        fields.refuse((values != 0) & ~event.is_in(events), name, "has no meaning for this event", "Leave it empty")
    fields.refuse(event.is_in(WITH_AMOUNT) & fields.raw("amount").is_null(), "amount", "is empty", "Fill it in")
    shift = fields.rate("amount", among=shifts)
    fields.refuse(shift.abs() > 1, "amount", "is not a shift of an annual rate", "Write it like 1.5%")
    log = pl.DataFrame(
        {
            "row": fields.sheet.rows,
            "scenario": scenario,
            "exposure_id": exposure_id,
            "event": event,
            "month": month,
            "amount": shift.zip_with(shifts, money).fill_null(0.0),
            "cost": cost.fill_null(0.0),
        }
    )
    twice = log.select(pl.struct("scenario", "month", "event").is_duplicated()).to_series() & shifts
    fields.refuse(twice, "month", "has two `eu` rows in one scenario", "Keep one: each sets the level")
    return log


def _follow_lives(own: pl.DataFrame, fields: Fields) -> list[int]:
    """Walk each exposure's events, refuse those that cannot happen, and drop those that are overruled."""
    kept, overruled, refused = list[int](), list[int](), 0
    rows = map(Row._make, own.select(Row._fields).iter_rows())
    for _, life in groupby(rows, key=lambda row: (row.scenario, row.exposure_id)):
        for row, verdict in _life(list(life)):
            if isinstance(verdict, bool):
                (kept if verdict else overruled).append(row.row)
            elif (refused := refused + 1) <= ROWS_SHOWN:
                cause = f"{row.event} of {row.exposure_id!r} in month {row.month} {verdict}"
                fields.findings.problem(fields.sheet.path, f"row {row.row}", cause, "Correct or remove the row")
    if refused > ROWS_SHOWN:
        more = f"{counted(refused - ROWS_SHOWN, 'more event')} cannot happen"
        fields.findings.problem(fields.sheet.path, "", more, "Correct those above, and check again")
    if overruled:
        why = "a prepayment in a default's month, or a recovery after a cure"
        fields.findings.remark(fields.sheet.path, f"no effect from row {listed(sorted(overruled))} ({why})")
    return kept


def _life(rows: list[Row]) -> Iterator[tuple[Row, bool | str]]:
    """Each row with True if it takes effect, False if another overrules it, or why it is impossible."""
    state, since = "paying", -1
    while rows:
        # A cure goes before a new default of the same month.
        cure = (r for r in rows if r.month == rows[0].month and r.event == "trl" and state == "in default")
        row = next(cure, rows[0]) if rows[0].event == "de" else rows[0]
        rows.remove(row)
        verdict = _verdict(row, state, since)
        if verdict is True:
            state = {"de": "in default", "tr": "recovered", "trl": "cured", "pe": "prepaid"}[row.event]
            since = row.month
        yield row, verdict


def _verdict(row: Row, state: str, since: int) -> bool | str:
    if row.event in ("de", "pe"):
        first = row.starts + (row.event == "pe")
        if not first <= row.month <= row.ends:
            return f"is outside its life, months {first} to {row.ends}"
        if state in ("paying", "cured"):
            return True
        if row.event == "pe" and state != "prepaid" and since == row.month:
            return False
    elif state == "in default" or (row.event, state) == ("tr", "recovered"):
        return True
    elif (row.event, state) == ("tr", "cured"):
        return False
    return "has no default before it" if state == "paying" else f"finds it {state} since month {since}"
