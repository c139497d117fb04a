"""A history from monthly reports: a folder of them after a tape, or one file with a row for each loan and month."""

from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

import polars as pl

from peal.core.dates import month_text
from peal.core.frames import HALF_A_CENT
from peal.deal.exposure_types import LOAN
from peal.deal.model import TapeSource
from peal.problems import counted, listed
from peal.studies.calibrate.history import History, choose_rows, clusters, history_of, lag_of
from peal.tapes.formats.date_columns import months_of
from peal.tapes.formats.derived import unmask
from peal.tapes.formats.fields import Fields
from peal.tapes.formats.layouts import Layout
from peal.tapes.formats.mapping import how_to_add, say_mapping
from peal.tapes.meanings.servicer_files import read_reports, report_rows
from peal.tapes.meanings.tape.exposures import refuse_repeated_ids
from peal.tapes.meanings.tape.loans import as_originated, leave_out_other_rows
from peal.tapes.meanings.tape.terms import read_terms
from peal.tapes.meanings.tape.timing import ADD_TERM, gives_term

status, k = pl.col("status"), pl.col("k")


def read_monthly(source: TapeSource, fields: Fields, layout: Layout, by: Sequence[str], folder: Path | None) -> History:
    """The history of a tape and its folder of reports; with no folder, of a file with a row a month."""
    findings = fields.findings
    if folder and layout.title and not fields.has("balance"):
        as_originated(fields)
    for name in ("exposure_id", "balance", "rate"):
        fields.demand(name, how_to_add(name))
    if not gives_term(fields):
        fields.demand("term", ADD_TERM)
    findings.stop_if_any()
    choose_rows(source, fields)
    leave_out_other_rows(fields, layout)
    unmask(fields, layout)
    if folder:
        reports = read_reports(folder, source.model_copy(update={"read": source.read.for_another_file()}), findings)
        start = pl.repeat(reports["month"].to_numpy().min() - 1, len(fields.in_use), dtype=pl.Int32, eager=True)
        reported = reports["exposure_id"].unique()
        if len(strangers := reported.filter(~reported.is_in(fields.text("exposure_id").implode()))):
            some = listed(strangers.sort(), 3)
            if len(strangers) == len(reported):
                findings.problem(folder, "", f"none of its ids is on the tape ({some})", "Write them alike")
            fields.remark(f"left out {counted(len(strangers), 'reported loan')} not on the tape ({some})")
    else:
        fields.require("cutoff_date")
        start = months_of(fields, "cutoff_date")
        rows = report_rows(fields, start)
        reports = rows.filter(fields.in_use)
        earliest = pl.col("month").filter(pl.col("used")).min().over("exposure_id")  # its first row is its tape
        fields.in_use &= (
            rows.with_columns(used=fields.in_use).select(pl.col("month") == earliest).to_series().fill_null(False)
        )
    cluster = clusters(fields, by, findings)
    terms = read_terms(fields, LOAN, ~fields.in_use & fields.in_use, start, lenient=True)
    fields.leave_out(terms["status"] == "defaulted", "loan", "in default when first seen")
    loans = terms.with_columns(cluster=cluster, start=start).filter(fields.in_use)
    refuse_repeated_ids(loans.with_columns(portfolio=pl.lit("")), {"": source.tape}, findings)
    say_mapping(fields)
    findings.stop_if_any()
    _say_gaps(fields, reports)
    followed = loans.join(
        _outcomes(loans, reports, fields.has("closed_as")), on="exposure_id", how="left", maintain_order="left"
    ).with_columns(
        pl.col("exit").fill_null(0).clip(0, pl.col("term")),
        born=pl.col("start") - pl.col("age"),
        watched=int(reports["month"].to_numpy().max()) - pl.col("start"),
    )
    if late := (followed["last_status"] == "late").sum():
        fields.remark(f"{counted(int(late), 'late loan')} counted as live, though some will default")
    if gone := followed.filter(
        pl.col("last_status").is_in(("current", "late"))
        & (pl.col("exit") < pl.min_horizontal("watched", "term"))
        & pl.col("outcome").is_null()
    ).height:
        fields.remark(f"{counted(gone, 'open loan')} missing from later reports, followed only as far as reported")
    if unknown := followed["undisclosed"].sum():
        fields.remark(
            f"left {counted(int(unknown), 'default')} out of the recoveries, since the proceeds are not disclosed"
        )
    # A default is dated from its first missed month, and is known only once it is declared.
    lag, last = lag_of(layout, followed["declared_after"]), int(reports["month"].to_numpy().max())
    if lag:
        fields.remark(
            f"did not use {_span(last - lag + 1, last)} for defaults, which take {counted(lag, 'month')} to show"
        )
    return history_of(followed, followed, lag)


def _span(first: int, last: int) -> str:
    return month_text(first) if first == last else f"{month_text(first)} to {month_text(last)}"


def _say_gaps(fields: Fields, reports: pl.DataFrame) -> None:
    """Remark on the months that the history lacks, in which no event can be dated."""
    months = reports["month"].drop_nulls().unique().sort()
    if gaps := [_span(before + 1, after - 1) for before, after in pairwise(months) if after > before + 1]:
        fields.remark(
            f"it has no rows for {listed(gaps)}, so what happened then is dated in the next month that it has"
        )


def _outcomes(loans: pl.DataFrame, reports: pl.DataFrame, states_its_loss: bool) -> pl.DataFrame:
    """Each reported loan's outcome and its month, with what the loan owed, recovered and paid.

    A default is a run of months without payment that is declared one and never cured. It dates from the first.
    """
    so_far = pl.col("cumulative_recovered").forward_fill().over("exposure_id")
    at_first = pl.col("at_first").fill_null(0)
    months = (
        reports.join(
            loans.select("exposure_id", "start", "term", opening="balance", at_first="cumulative_recovered"),
            on="exposure_id",
        )
        .with_columns(k=pl.col("month") - pl.col("start"))
        .filter(k > 0)
        .sort("exposure_id", "k")
        .with_columns(
            recovered=pl.coalesce(so_far - so_far.shift(1).over("exposure_id").fill_null(at_first), "recovered")
        )
        .with_columns(before=pl.col("balance").forward_fill().shift(1).over("exposure_id").fill_null(pl.col("opening")))
    )
    # What a liquidation did not charge off came back, whichever column has it, or none.
    fall, charged_off = pl.col("before") - pl.col("balance").fill_null(0), pl.col("charged_off")
    is_sold = (status == "written_off") & ((charged_off > 0) | (charged_off == 0) & states_its_loss)
    proceeds = pl.when(is_sold).then(fall - charged_off).when(status != "repaid").then("sale_proceeds")
    months = months.with_columns(recovered=pl.max_horizontal("recovered", proceeds))
    declared = status.is_in(("defaulted", "written_off"))
    ended = status.is_in(("repaid", "repurchased", "closed")) | (pl.col("balance") < HALF_A_CENT).fill_null(False)
    last_paying = k.filter((status == "current") & ~ended).max().fill_null(0)
    declaration = k.filter(declared & (k > last_paying)).min()
    defaults = declaration.is_not_null()
    missed = k.filter(k > last_paying).min()
    end = k.filter(ended).min()
    paid_early = ((status == "repaid") | (pl.col("prepaid") > 0) | ~status.is_in(("repurchased", "closed"))).filter(
        k == end
    ).any() & (end < pl.col("term").first())
    recovered = pl.col("recovered").filter(k >= missed)
    known = pl.col("recovered").is_not_null().any()
    return months.group_by("exposure_id").agg(
        outcome=pl.when(defaults).then(pl.lit("default")).when(paid_early).then(pl.lit("prepaid")),
        exit=pl.when(defaults).then(missed).otherwise(pl.coalesce(end, k.max())),
        owed=pl.when(defaults).then(pl.col("before").filter(k == declaration).first()),
        recovered=pl.when(known).then(recovered.sum()),
        recovery_cost=pl.when(pl.col("recovery_cost").is_not_null().any()).then(pl.col("recovery_cost").sum()),
        lag=pl.when(recovered.sum() > 0).then((recovered * (k.filter(k >= missed) - missed)).sum() / recovered.sum()),
        cash=pl.when(pl.col("collected").is_not_null().any()).then(
            pl.sum_horizontal("collected", "prepaid", "recovered").sum()
        ),
        undisclosed=pl.col("undisclosed").any() & (recovered.sum() == 0),
        last_status=status.last(),
        declared_after=declaration - missed,
    )
