"""Folding every report so far into the pool's history.

A cache holds the latest months' history under a digest of all that made it, so that a run reads only new reports.
"""

import os
import shutil
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import polars as pl

from peal.core.dates import month_number, month_text
from peal.core.digests import digest, module_digest
from peal.core.frames import HALF_A_CENT
from peal.deal.model import STUDY_KEYS
from peal.deal.revisions import revised
from peal.pool.model import Pool
from peal.problems import Findings
from peal.servicing.history import OF_THE_DEAL, PoolHistory, month_totals, opening_history
from peal.servicing.loan_months import changes_of
from peal.servicing.monthly_report import read_report
from peal.servicing.parts import parts_of
from peal.servicing.plans import schedules_with_terms
from peal.servicing.reconciliation import reconcile
from peal.servicing.report_files import ReportFile, file_digest, reading_terms
from peal.tapes.meanings.servicer_files import say_once

FRAMES = ("states", "totals", "flags", "alerts", "fees", "measures", "portfolios", "lateness", "changes")
Measure = Callable[[Pool, pl.DataFrame, int], pl.DataFrame]  # from the states at the end of month t, one row


def replay(
    pool: Pool, reports: list[ReportFile], measure: Measure, cache: Path | None, findings: Findings
) -> PoolHistory:
    """The history after these reports. `measure` sums what a later step needs of each month's states."""
    code = module_digest(__name__, measure.__module__)
    folders = {report.t: cache / f"{report.t}-{_made_from(pool, report, code)}" for report in reports if cache}
    history = opening_history(pool)
    history = history._replace(measures=measure(pool, history.states, 0), **parts_of(pool, 0, history.states))
    for t in sorted(folders, reverse=True):
        with suppress(OSError, pl.exceptions.PolarsError):
            history = PoolHistory(*(pl.read_parquet(folders[t] / name, glob=False) for name in FRAMES))  # type: ignore[arg-type]
            break
    unread = [report for report in reports if report.t > history.now]
    schedules = schedules_with_terms(pool, history.now, [report.t for report in unread])
    for report, schedule in zip(unread, schedules, strict=True):
        report_findings = Findings()
        history = until(pool, history, report.t - 1, measure)
        history = _with_report(pool, history, report, schedule, measure, report_findings)
        say_once(report_findings, findings)
        if report.t in folders and (report in reports[-2:] or report.t == pool.maturity):
            _keep(history, folders[report.t])
    return history


def until(pool: Pool, history: PoolHistory, last: int, measure: Measure) -> PoolHistory:
    """The history through month t = `last`, with nothing moving in the months that have no report of their own."""
    for t in range(history.now + 1, last + 1):
        totals = month_totals(t, history.states, {"index_shift": history.totals["index_shift"][-1]})
        history = _with_rows(
            history, totals=totals, measures=measure(pool, history.states, t), **parts_of(pool, t, history.states)
        )
    return history


def _made_from(pool: Pool, report: ReportFile, code: str) -> str:
    deal = revised(pool.deal, month_text(month_number(pool.deal.closing) + report.t))
    terms = pool.deal.model_dump(mode="json", exclude={"scenarios", "ongoing", *STUDY_KEYS})
    ongoing = deal.ongoing.model_dump(mode="json", exclude={"alerts", "inputs", "amendments", "additions"})
    return digest(code, pool.digests, terms, ongoing, reading_terms(pool), report.so_far)


def _with_report(
    pool: Pool, history: PoolHistory, file: ReportFile, schedule: pl.DataFrame, measure: Measure, findings: Findings
) -> PoolHistory:
    t, deal = file.t, pool.deal
    covered = range(history.totals.filter(pl.col("months") > 0)["t"][-1] + 1, t + 1)
    report = read_report(file.path, month_number(deal.closing) + t, deal, findings)
    if file_digest(file.path) != file.digest:
        findings.problem(file.path, "", "was replaced while it was being read", "Run again")
    for name in ("fines", "endowment"):
        if (amount := report.deal_rows.get(OF_THE_DEAL[name], 0)) < -float(history.totals[name].sum()) - HALF_A_CENT:
            cause = f"{amount:,.2f} reverses more than was ever reported"
            findings.problem(file.path, f"event {OF_THE_DEAL[name]!r}", cause, "Give it without its sign")
    if any(problem.where == "header" for problem in findings.problems):
        findings.stop_if_any()
    reconciled = reconcile(history.states, history.totals, report, schedule, deal)
    findings.stop_if_any()
    of_the_deal = {name: report.deal_rows.get(event, 0.0) for name, event in OF_THE_DEAL.items()} | {
        "index_shift": report.deal_rows.get("eu", history.totals["index_shift"][-1]),
        "has_shift": "eu" in report.deal_rows,
        "bank_balance": report.deal_rows.get("bank_balance"),
        "months": len(covered),
    }
    changes = changes_of(history.states, reconciled.movements, t)
    fees = [(month, component, amount * (month == t)) for month in covered for component, amount in report.fees.items()]
    return _with_rows(
        history._replace(states=reconciled.states, changes=changes),
        totals=month_totals(t, reconciled.states, reconciled.totals | of_the_deal),
        flags=reconciled.flags,
        alerts=pl.DataFrame(
            [(t, *alert) for alert in (*report.alerts, *reconciled.alerts)], history.alerts.schema, orient="row"
        ),
        fees=pl.DataFrame(fees, history.fees.schema, orient="row"),
        measures=measure(pool, reconciled.states, t),
        **parts_of(pool, t, reconciled.states, reconciled.movements),
    )


def _with_rows(history: PoolHistory, **rows: pl.DataFrame) -> PoolHistory:
    longer: dict[str, Any] = {
        name: pl.concat([getattr(history, name), added], how="vertical_relaxed") for name, added in rows.items()
    }
    return history._replace(**longer)


def _keep(history: PoolHistory, folder: Path) -> None:
    """Cache the history in place of others of its month. It is written aside and renamed, so that it is whole."""
    draft = folder.with_name(f".{folder.name}.{os.getpid()}")
    draft.mkdir(parents=True, exist_ok=True)
    for name in FRAMES:
        getattr(history, name).write_parquet(draft / name)
    for old in folder.parent.glob(f"{folder.name.partition('-')[0]}-*"):
        shutil.rmtree(old, ignore_errors=True)
    with suppress(OSError):  # another run has just kept the same
        draft.rename(folder)
    shutil.rmtree(draft, ignore_errors=True)
