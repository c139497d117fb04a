"""One servicer report, read: a row for each loan, and the rows of the whole deal."""

import re
from pathlib import Path
from typing import NamedTuple

import polars as pl

from peal.compat.editions import EDITION
from peal.core.dates import month_text
from peal.core.frames import HALF_A_CENT
from peal.deal.exposure_types import DEAL_EVENTS
from peal.deal.model import Deal, TapeSource
from peal.deal.values import MAX_MONTHS
from peal.problems import Findings, counted, listed, percent
from peal.servicing.alerts import Alert, of_loans
from peal.tapes.formats import layouts
from peal.tapes.formats.date_columns import months_of
from peal.tapes.formats.derived import masked
from peal.tapes.formats.fields import Fields
from peal.tapes.formats.mapping import how_to_add, open_tape, say_mapping
from peal.tapes.formats.spelling import as_text
from peal.tapes.meanings.servicer_files import COLUMNS, report_rows
from peal.tapes.meanings.tape.loans import leave_out_other_rows
from peal.tapes.meanings.tape.selecting import cells_named, rows_where
from peal.tapes.meanings.tape.status import STATE, days_late

DEAL_ROWS = (*DEAL_EVENTS, "fee", "interest", "bank_balance")
# Each is null where the file has no such column, and is then inferred or done without.
IF_GIVEN = ("prepaid", "excess_recovery", "capital_collected", "charged_off")
OR_ZERO = (
    "balance",
    "collected",
    "recovered",
    "recovery_cost",
    "repurchased",
    "adjustment",
    "charges",
    "sale_proceeds",
)
NEW_TERMS = ("rate", "term", "maturity_date", "instalment")
# Cash that is lost if its column is not read, by the words of a header. A prepayment would show as a fall in balance.
OTHER_NAMES = {
    "excess_recovery": r"refund|excess",
    "recovery_cost": r"(recov|collect|legal|workout).*(cost|fee|expens)|(cost|fee|expens).*(recov|collect)",
    "recovered": r"recov|recuper|liquidat|proceeds",
    "repurchased": r"repurch|buy.?back",
}
LIKE_CASH = (
    r"paid|pay(?!.*(date|day|due|type|freq|count|num))|collect|receiv|receipt|cash|fee|interest(?!.*(rate|only))"
)
UNDISCLOSED = "the proceeds are not disclosed, so they are in neither the cash nor the severity,"


class Report(NamedTuple):
    loans: pl.DataFrame
    deal_rows: dict[str, float]  # each event's amount, for those that it has
    fees: dict[str, float]  # by component
    alerts: list[Alert]
    fields: Fields
    filed: bool  # in a layout, like a public filing, which its user cannot correct
    implied_cash: bool  # whether it has balances and arrears alone


def read_report(path: Path, month: int, deal: Deal, findings: Findings) -> Report:
    """The report of a calendar month, with its amounts in money and its rates as fractions.

    A deal that keeps an earlier edition of reading gets an alert if today's would take the report otherwise.
    """
    report = _read(path, month, deal, deal.edition, findings)
    if deal.edition == EDITION:
        return report
    today = Findings()
    with today.carrying_on():
        loans = _read(path, month, deal, EDITION, today).loans
        if not (differing := [name for name in loans.columns if not loans[name].equals(report.loans[name])]):
            return report
        detail = f"today's rules would read {path.name} differently, in {listed(differing)}"
    if today.problems:
        detail = f"today's rules of reading would refuse {today.problems[0]}".rstrip(".")
    return report._replace(alerts=[*report.alerts, Alert("edition", "warn", detail)])


def _rounding(fields: Fields, layout: layouts.Layout) -> pl.Series:
    """By row, the amount to which the publisher has rounded the balance of a young loan; else null."""
    steps = pl.repeat(None, len(fields.in_use), dtype=pl.Float64, eager=True)
    for oldest, step in layout.rounding.items():
        is_round = (fields.months("age", -MAX_MONTHS, MAX_MONTHS) <= oldest) & (fields.unjudged("balance") % step == 0)
        steps = steps.set(is_round.fill_null(False), step)
    return steps


def _read(path: Path, month: int, deal: Deal, edition: int, findings: Findings) -> Report:
    reading = deal.ongoing.reports.read.model_copy(update={"edition": edition})
    source = TapeSource(tape=path, **dict(deal.ongoing.reports) | {"read": reading})
    names = (*COLUMNS, *IF_GIVEN, *OR_ZERO, *NEW_TERMS, "cutoff_date", "age", "event", "amount", "component")
    fields, layout = open_tape(source, tuple(dict.fromkeys(names)), findings, usual=STATE)
    if not (implied := layout.implied_cash and not fields.has("collected")):
        fields.demand("collected", f"A report needs it. {how_to_add('collected')}")
    leave_out_other_rows(fields, layout)
    if layout.title and not source.read.rates:  # a publisher's unit is the same as on its tape
        fields.reading = fields.reading.model_copy(update={"rates": deal.portfolios[0].read.rates})
    of_the_deal, alerts = fields.raw("event").is_not_null(), list[Alert]()
    if source.where and len(of_the_deal):
        alerts += _select_rows(source, fields, of_the_deal)
    deal_rows, fees = _deal_rows(fields, deal)
    alerts += _bare_shift(fields, deal_rows)
    alerts += _check_date(fields, month, deal)
    fields.in_use &= ~of_the_deal
    # Flattened filings repeat rows exactly; in a servicer's own report that may be cash counted twice.
    rows = report_rows(fields, pl.repeat(0, len(of_the_deal), eager=True), drop_repeats=bool(layout.title))
    rows = rows.with_columns(fields.money(name, signed=True) for name in (*IF_GIVEN, *OR_ZERO) if name not in COLUMNS)
    rows = rows.with_columns(
        pl.col(*OR_ZERO, *filter(fields.has, IF_GIVEN)).fill_null(0.0), **_new_terms(fields, month)
    )
    fields.refuse(
        rows["balance"] < -HALF_A_CENT, "balance", "is negative", "Report 0; cash paid beyond it stays as cash"
    )
    if layout not in layouts.shipped(edition).values():  # whose every field has been weighed
        alerts += _unread_columns(fields, source, deal)
    say_mapping(fields)
    if implied:
        detail = "the report has no payments, so they are inferred from balances and arrears"
        alerts.append(Alert("implied_cash", "warn", detail))
    loans = rows.drop("month").with_columns(days=days_late(fields), masked=masked(fields, layout), in_use=fields.in_use)
    loans = loans.drop("default_balance").with_columns(rounded_to=_rounding(fields, layout))
    alerts += of_loans("undisclosed", loans.filter("in_use", "undisclosed")["exposure_id"], UNDISCLOSED)
    return Report(
        loans=loans,
        deal_rows=deal_rows,
        fees=fees,
        alerts=alerts,
        fields=fields,
        filed=bool(layout.title),
        implied_cash=implied,
    )


def _select_rows(source: TapeSource, fields: Fields, of_the_deal: pl.Series) -> list[Alert]:
    """Leave out the rows that `where` does not select. A row of the whole deal stays if it says nothing there."""
    unmarked = of_the_deal
    for cells in cells_named(fields, source.where, "Correct `where`").values():
        unmarked = unmarked & cells.is_null()
    fields.leave_out(~(rows_where(source.where, fields, "") | unmarked), "row", "`where` does not select them")
    detail = f"{counted(int(unmarked.sum()), 'event row')} with no {listed(source.where)} taken as this deal's"
    return [Alert("unmarked_rows", "warn", detail)] if unmarked.any() else []


def _deal_rows(fields: Fields, deal: Deal) -> tuple[dict[str, float], dict[str, float]]:
    """The amounts of the rows of the whole deal: by event, and the fees by component."""
    event = fields.choice("event", DEAL_ROWS).set(~fields.in_use, None)
    if not (given := event.is_not_null()).any():
        return {}, {}
    fields.demand("amount", "Rows with an `event` need it")
    fields.require("amount", among=given)
    fields.refuse(
        given & fields.raw("exposure_id").is_not_null(), "event", "is of the whole deal", "Leave the id empty"
    )
    fields.refuse(event.is_in(("eu", "bank_balance")) & ~event.is_first_distinct(), "event", "is repeated", "Keep one")
    shifts, is_fee = event == "eu", event == "fee"
    amounts = fields.rate("amount", (-1, 1), among=shifts).fill_null(fields.money("amount", among=~shifts, signed=True))
    component = fields.text("component").fill_null(deal.fees[0] if len(deal.fees) == 1 else "")
    fix = f"Name in the column `component` one that only costs hold: {listed(deal.fees) or 'the deal has none'}"
    fields.refuse(is_fee & ~component.is_in(deal.fees), "event", "names no fee of this deal", fix)
    fields.refuse(is_fee & (amounts < 0), "amount", "is a negative fee", "Correct the earlier report")
    return (
        {name: float(amounts.filter(event == name).sum()) for name in event.drop_nulls().unique()},
        {
            name: float(amounts.filter(is_fee & (component == name)).sum())
            for name in component.filter(is_fee).unique().sort()
        },
    )


def _bare_shift(fields: Fields, deal_rows: dict[str, float]) -> list[Alert]:
    """An alert for a shift of the index that has no unit, since 0.05 may be 5% or 5bp."""
    if not deal_rows.get("eu") or fields.reading.rates:
        return []
    written = fields.text("amount").filter(fields.in_use & (fields.text("event").str.to_lowercase() == "eu"))
    if written.is_empty() or re.search("%|bp", written[0], re.IGNORECASE):
        return []
    detail = f"its `eu` of {written[0]} has no unit, and is read as {percent(deal_rows['eu'])}. Write it with its %"
    return [Alert("fixing_unit", "fail", detail)]


def _check_date(fields: Fields, month: int, deal: Deal) -> list[Alert]:
    """Refuse a report that is dated in another month, or warn if that is accepted. It is most likely an old one."""
    if not fields.has("cutoff_date") or not len(
        dates := months_of(fields, "cutoff_date").filter(fields.in_use).drop_nulls()
    ):
        return []
    if not len(other := dates.filter(dates != month)):
        return []
    cause = (
        f"it is the report of {month_text(month)}, and has {counted(len(other), 'row')} dated {month_text(other[0])}"
    )
    if accepted := deal.ongoing.accept.get(month_text(month)):
        return [Alert("report_date", "warn", f"{cause}; accepted: {accepted.reason}")]
    fix = f"Send the right file, or accept it with `ongoing: {{accept: {{{month_text(month)}: {{reason: WHY}}}}}}`"
    fields.column_problem("cutoff_date", cause, fix)
    return []


def _new_terms(fields: Fields, month: int) -> dict[str, pl.Series]:
    term = fields.months("term", -MAX_MONTHS, MAX_MONTHS)
    if fields.has("maturity_date") and not fields.has("term"):
        term = months_of(fields, "maturity_date") - month
    return {"new_rate": fields.rate("rate", (-0.5, 5)), "new_term": term, "new_instalment": fields.money("instalment")}


def _unread_columns(fields: Fields, source: TapeSource, deal: Deal) -> list[Alert]:
    """A warning that names the unread columns that look like cash.

    One that has amounts under another name for cash that the report lacks is a problem, and stops the run.
    """
    sheet, like_cash = fields.sheet, []
    known = {index for header in (*deal.ongoing.unread, *source.where) for index in sheet.find(header)}
    for index, header in enumerate(sheet.headers):
        meant = next((name for name, words in OTHER_NAMES.items() if re.search(words, header, re.IGNORECASE)), None)
        if (
            index in known
            or index in fields.columns.values()
            or not (meant or re.search(LIKE_CASH, header, re.IGNORECASE))
        ):
            continue
        cells = as_text(sheet.column(index)).filter(fields.in_use)
        dated = re.search(r"date|month|rate|status|flag|%", header, re.IGNORECASE)
        if dated or not (cells.str.contains("[1-9]") & ~cells.str.contains(r"\d[-/]\d|[^\W\d]{4}")).any():
            continue
        if meant and not (fields.has(meant) or (meant == "recovered" and fields.has("cumulative_recovered"))):
            fix = "Rename it, map it in `ongoing.reports.columns`, or list it under `ongoing.unread`"
            fields.findings.problem(
                sheet.path, f"column {header!r}", f"has amounts, looks like `{meant}`, and is not read", fix
            )
        like_cash.append(repr(header))
    detail = (
        f"not read, though like cash: {listed(like_cash)}. List it under `ongoing.unread` if `collected` has it all"
    )
    return [Alert("unread_columns", "warn", detail)] if like_cash else []
