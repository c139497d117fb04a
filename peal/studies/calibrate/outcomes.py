"""A history from one row for each loan, with its outcome."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from peal.core.dates import month_text
from peal.deal.exposure_types import LOAN
from peal.deal.model import TapeSource
from peal.deal.values import MAX_MONTHS
from peal.problems import counted, refusal
from peal.studies.calibrate.history import History, choose_rows, clusters, history_of, lag_of, with_schedules
from peal.tapes.formats.date_columns import months_of
from peal.tapes.formats.fields import Fields
from peal.tapes.formats.layouts import Layout
from peal.tapes.formats.mapping import how_to_add, say_mapping
from peal.tapes.meanings.tape.exposures import refuse_repeated_ids
from peal.tapes.meanings.tape.loans import as_originated
from peal.tapes.meanings.tape.status import read_status
from peal.tapes.meanings.tape.terms import read_terms
from peal.tapes.meanings.tape.timing import month_described

DATES = ("default_date", "closed_date", "last_payment_date", "recovery_date", "cutoff_date")
SUMS = ("cash_paid", "capital_paid", "interest_paid", "default_balance", "recovered", "recovery_cost")
DEFAULTS, LIVE = ("defaulted", "written_off"), ("current", "late")


def read_outcomes(source: TapeSource, fields: Fields, layout: Layout, by: Sequence[str]) -> History:
    """The history of a file that has each loan's original terms and its outcome."""
    findings = fields.findings
    for name in ("original_balance", "original_term", "rate", "status"):
        fields.demand(name, f"A history needs it. {how_to_add(name)}")
    findings.stop_if_any()
    choose_rows(source, fields)
    fields.require("status")
    seen = _as_reported(fields).with_columns(cluster=clusters(fields, by, findings))
    reported = dict(fields.columns)
    as_originated(fields)
    never = ~fields.in_use & fields.in_use
    terms = read_terms(fields, LOAN, never, never.cast(pl.Int32), lenient=False)
    fields.columns |= {name: index for name, index in reported.items() if name not in ("balance", "term")}
    refuse_repeated_ids(terms.filter(fields.in_use).with_columns(portfolio=pl.lit("")), {"": source.tape}, findings)
    findings.stop_if_any()
    loans = seen.hstack(terms.drop("status")).with_row_index("record").filter(fields.in_use)
    loans = _with_outcomes(_watched_as_paid(pl.concat(_dated_by_cash(loans)), fields))
    undated = pl.repeat(False, len(fields.in_use), eager=True).scatter(
        loans.filter(pl.col("exit").is_null())["record"], True
    )
    fix = (
        "Add `origination_date` and a date of the default, payoff or cut-off; or the `capital_paid` and `interest_paid`"
    )
    fields.refuse(undated, "status", "has nothing that says in which month", fix)
    say_mapping(fields)
    if late := loans["status"].eq("late").sum():
        fields.remark(f"{counted(int(late), 'late loan')} counted as live, though some will default")
    findings.stop_if_any()
    waits = loans.filter(outcome="default").select(pl.coalesce("default_date", "closed_date") - pl.col("exit"))
    return history_of(loans, loans, lag_of(layout, waits.to_series()))


def _as_reported(fields: Fields) -> pl.DataFrame:
    """Each loan's status, amounts and dates as the file has them, with the dates as months since origination."""
    status, born = read_status(fields), months_of(fields, "origination_date")
    since = {name: months_of(fields, name) - born for name in DATES}
    has_defaulted = (status == "late") & fields.peek("default_date").is_not_null()
    if count := (has_defaulted & fields.in_use).sum():
        fields.remark(f"{counted(int(count), 'late loan')} taken as defaulted, by {fields.header('default_date')!r}")
        status = status.set(has_defaulted, "defaulted")
    for name, months in since.items():
        fields.refuse(months < 0, name, "is before the origination", "Correct one of them")
    watched = fields.months("age", 0, MAX_MONTHS).fill_null(since["cutoff_date"])
    if not (status.is_in(LIVE) & fields.in_use).any():
        watched = watched.clear(len(watched))
    elif (watched.is_null() & status.is_in(LIVE) & fields.in_use).any():
        if not (described := month_described(fields)):
            fix = "Add their `age`, or their `origination_date` with `fill: {cutoff_date: YYYY-MM}`"
            raise refusal(fields.sheet.path, "", "does not say how long its live loans were followed", fix)
        fields.remark(f"live loans are followed to {month_text(described[0])}, from {described[1]}")
        watched = watched.fill_null(described[0] - born)
    return pl.DataFrame(
        {"status": status, "born": born, "watched": watched, **since, **{name: fields.money(name) for name in SUMS}}
    )


def _dated_by_cash(loans: pl.DataFrame) -> list[pl.DataFrame]:
    """The months in which a default would leave this much owed, and a prepayment would have cost this much interest."""
    loans = loans.with_columns(
        owed=pl.coalesce("default_balance", (pl.col("balance") - pl.col("capital_paid")).clip(0))
    )
    frames = []
    for batch, schedule in with_schedules(loans):
        owed, interest = (batch[name].fill_null(0).to_numpy()[:, None] for name in ("owed", "interest_paid"))
        default = pl.Series(np.abs(schedule.owed[:, 1:] - owed).argmin(axis=1) + 1)
        payoff = pl.Series(np.abs(schedule.interest[:, 1:].cumsum(axis=1) - interest).argmin(axis=1) + 1)
        paid = batch.select(pl.col("capital_paid") + pl.col("interest_paid")).to_series().fill_null(batch["cash_paid"])
        due = (schedule.capital + schedule.interest).cumsum(axis=1)
        covered = pl.Series(((due - 0.5 * np.diff(due, prepend=0)) <= paid.to_numpy()[:, None]).sum(axis=1) - 1)
        # One that had paid ahead owed less than its schedule, so its balance would date it too late.
        latest = pl.min_horizontal("term", "default_date", "closed_date", "watched").clip(1)
        amortizes = (pl.col("amortization") != "bullet") & (pl.col("interest_only").fill_null(0) == 0)
        batch = batch.with_columns(
            default_month=pl.coalesce(
                pl.when(amortizes & pl.col("owed").is_not_null()).then(default),
                pl.col("last_payment_date") + 1,
                "default_date",
                pl.when(pl.col("capital_paid") == 0).then(1),
            ).clip(1, latest),
            paid_until=pl.when(paid.is_not_null()).then(covered),
            payoff_month=pl.coalesce(
                pl.when((pl.col("rate") > 0) & pl.col("interest_paid").is_not_null()).then(payoff),
                "closed_date",
                "last_payment_date",
            ).clip(1, pl.col("term")),
        )
        scheduled = schedule.owed[np.arange(batch.height), batch["default_month"].fill_null(1).to_numpy()]
        frames.append(batch.with_columns(pl.col("owed").fill_null(pl.Series(scheduled))))
    return frames


def _watched_as_paid(loans: pl.DataFrame, fields: Fields) -> pl.DataFrame:
    """The loans, with the last month `watched` only by those whose instalment had come in when the file was cut.

    A current loan's cash says whether it had. The others go by the same share, and are spread evenly.
    """
    short = pl.when(pl.col("status") == "current").then(
        (pl.col("paid_until") < pl.min_horizontal("watched", "term")).cast(pl.Int32)
    )
    if not (share := loans.select(short.mean()).item()):
        return loans
    fields.remark(f"{share:.0%} of the current loans have not paid the last month's instalment, so it does not count")
    evenly = ((pl.int_range(pl.len()) + 1) * share).floor() - (pl.int_range(pl.len()) * share).floor()
    return loans.with_columns(watched=(pl.col("watched") - short.fill_null(evenly.cast(pl.Int32))).clip(0))


def _with_outcomes(loans: pl.DataFrame) -> pl.DataFrame:
    status = pl.col("status")
    defaults = status.is_in(DEFAULTS)
    return loans.with_columns(
        outcome=pl.when(defaults)
        .then(pl.lit("default"))
        .when((status == "repaid") & (pl.col("payoff_month") < pl.col("term")))
        .then(pl.lit("prepaid")),
        exit=pl.when(defaults)
        .then("default_month")
        .when(status == "repaid")
        .then("payoff_month")
        .when(status.is_in(("repurchased", "closed")))  # sold or bought back: followed no further
        .then(pl.coalesce("closed_date", "last_payment_date"))
        .otherwise("watched")
        .clip(0, pl.col("term")),
        owed=pl.when(defaults).then("owed"),
        undisclosed=False,
        lag=(pl.col("recovery_date") - pl.col("default_month")).clip(0),
        cash=pl.coalesce(
            "cash_paid", pl.col("capital_paid") + pl.col("interest_paid") + pl.col("recovered").fill_null(0)
        ),
    )
