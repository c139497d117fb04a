"""Servicer reports: one row for each loan in a month."""

import re
from pathlib import Path

import polars as pl

from peal.core.dates import month_number, month_text
from peal.deal.model import TapeSource
from peal.problems import Findings, listed, refusal
from peal.tapes.formats.fields import Fields
from peal.tapes.formats.mapping import how_to_add, open_tape, say_mapping
from peal.tapes.meanings.tape.status import STATE, read_status

CASH = ("collected", "prepaid", "recovered", "recovery_cost")
OF_A_SALE = ("charged_off", "sale_proceeds", "default_balance")
COLUMNS = ("exposure_id", *STATE, "balance", "cumulative_recovered", *CASH, *OF_A_SALE)
UNFINISHED = (".part", ".tmp", ".filepart", ".bak", "~")
NAMED_BY_MONTH = re.compile(r"\d{4}-(0[1-9]|1[0-2])(?=\.)")


def report_rows(fields: Fields, months: pl.Series, drop_repeats: bool = True) -> pl.DataFrame:
    """Each row's loan, month, status, balance and cash. Cash may be negative: servicers reverse payments."""
    for name in ("exposure_id", "status", "balance"):
        fields.demand(name, f"A report needs it. {how_to_add(name)}")
    fields.require("exposure_id")
    rows = pl.DataFrame(
        {
            "exposure_id": fields.text("exposure_id"),
            "month": months,
            "status": read_status(fields),
            "balance": fields.money("balance", signed=True),
            **{name: fields.money(name, signed=True) for name in (*CASH, "cumulative_recovered", *OF_A_SALE)},
        }
    )
    rows = rows.with_columns(undisclosed=fields.undisclosed & (rows["status"] == "written_off"))
    if rows["exposure_id"].n_unique() == rows.height:
        return rows
    if drop_repeats:
        fields.leave_out(
            ~rows.select(pl.struct(pl.all()).is_first_distinct()).to_series(), fields.sheet.record, "exact repeats"
        )
    again = (
        ~rows.with_columns(fields.in_use.alias("use"))
        .select(pl.struct("exposure_id", "month", "use").is_first_distinct())
        .to_series()
    )
    fields.refuse(again, "exposure_id", "is repeated in one month's report", "Keep one")
    return rows


def report_files(folder: Path, findings: Findings) -> dict[int, list[Path]]:
    """A folder's reports, by month number. A folder that does not exist yet has none."""
    files: dict[int, list[Path]] = {}
    for path in sorted(folder.iterdir() if folder.is_dir() else []):
        if (named := NAMED_BY_MONTH.match(path.name)) and not path.name.endswith(UNFINISHED):
            files.setdefault(month_number(named[0]), []).append(path)
        elif not path.name.startswith((".", "~")):
            findings.remark(path, "not named by its month, so not read as a report")
    return files


def only_report(folder: Path, files: dict[int, list[Path]], month: int, findings: Findings) -> Path | None:
    """A calendar month's file; None, with a problem, if it has none or several."""
    if len(paths := files.get(month, [])) == 1:
        return paths[0]
    cause = f"has {len(paths)} reports ({listed(path.name for path in paths)})" if paths else "has no report"
    findings.problem(folder, month_text(month), cause, "Keep one for each month, named like 2026-01.csv")
    return None


def say_once(of_report: Findings, findings: Findings) -> None:
    """Add one report's findings to the rest. Reports are alike, so each remark on them is made once."""
    findings.problems += of_report.problems
    said = {remark.partition(": ")[2] for remark in findings.remarks}
    findings.remarks += [remark for remark in of_report.remarks if remark.partition(": ")[2] not in said]


def read_reports(folder: Path, like: TapeSource, findings: Findings) -> pl.DataFrame:
    """A folder of files named YYYY-MM, with no month missing, each read as `like` is."""
    files = report_files(folder, findings)
    if not files:
        raise refusal(folder, "", "is not a folder of reports", "Name each by its month, like 2026-01.csv")
    frames = []
    for month in range(min(files), max(files) + 1):
        if (path := only_report(folder, files, month, findings)) is None:
            continue
        of_report = Findings()
        with of_report.carrying_on():
            fields, _ = open_tape(
                like.model_copy(update={"tape": path}), COLUMNS, of_report, where_found=True, usual=STATE
            )
            frames.append(report_rows(fields, pl.repeat(month, len(fields.in_use), eager=True)).filter(fields.in_use))
            say_mapping(fields)
            if frames[-1].is_empty():
                of_report.problem(path, "", "has no loans", "Fill it in, or remove it")
        say_once(of_report, findings)
    findings.stop_if_any()
    return pl.concat(frames)
