"""The pool's history up to a month: every report so far, folded into the pool's state.

A cache holds the history of each month under a digest of the reports up to it, so that a run reads only new ones.
"""

import hashlib
import json
import os
import shutil
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

from peal.core.dates import month_number
from peal.core.text import open_file
from peal.core.version import source_digest
from peal.deal.model import Deal
from peal.pool.model import Pool
from peal.pool.schedules.contracts import batches, schedules
from peal.problems import Findings, refusal
from peal.servicing.monthly_report import read_report
from peal.servicing.reconciliation import NO_FLAGS, opening_states, reconcile, stocks
from peal.tapes.formats.files import chunks
from peal.tapes.meanings.servicer_files import CASH, only_report, report_files, say_once

FLOWS = (*CASH, "excess_recovery", "written_off", "repaid", "defaulted")
AT_RISK = ("at_risk", "prepaid_capital", "could_prepay")
Measure = Callable[[pl.DataFrame, int], pl.DataFrame]  # from the states at the end of month t, one row


class PoolHistory(NamedTuple):
    states: pl.DataFrame  # a row for each exposure, in their order
    totals: pl.DataFrame  # a row for each month from 0
    flags: pl.DataFrame
    measures: pl.DataFrame  # a row for each month from 0, of what the caller measured; empty at closing

    @property
    def now(self) -> int:
        """t of the last report; 0 at closing."""
        return self.totals.height - 1


class ReportFile(NamedTuple):
    t: int
    path: Path
    digest: str  # of the file
    so_far: str  # of all reports up to it


def reports_received(pool: Pool, until: int | None, findings: Findings) -> list[ReportFile]:
    """The reports from month 1 to `until`; with None, to the last one or to maturity."""
    deal, closing = pool.deal, month_number(pool.deal.closing)
    if deal.actuals is None:
        raise refusal(deal.name, "actuals", "is missing", "Name the folder of servicer reports in the deal file")
    files, reports, so_far = report_files(deal.actuals, findings), [], ""
    for month in sorted(files):
        if not 0 < month - closing <= pool.maturity:
            findings.remark(files[month][0], "not read: reports run from the month after closing to maturity")
    last = min(max(files, default=closing) - closing, pool.maturity) if until is None else until
    for t in range(1, last + 1):
        if (path := only_report(deal.actuals, files, closing + t, findings)) is None:
            break
        with open_file(path) as file:
            hashed = hashlib.sha256()
            for chunk in chunks(path, file):
                hashed.update(chunk)
        digest = hashed.hexdigest()
        so_far = hashlib.sha256((so_far + digest).encode()).hexdigest()
        reports.append(ReportFile(t, path, digest, so_far))
    return reports


def replay(
    pool: Pool, reports: list[ReportFile], measure: Measure, cache: Path | None, findings: Findings
) -> PoolHistory:
    """The history after these reports. `measure` sums what a later step needs of each month's states."""
    deal = pool.deal
    read = dict.fromkeys(("index", "inflation", "endowment", "capital"), True)
    terms = deal.model_dump(mode="json", include=read | {"ongoing": {"reports", "tolerance"}})
    setting = json.dumps([source_digest(), pool.digests, terms])
    folders = {
        each.t: cache / f"{each.t}-{hashlib.sha256((setting + each.so_far).encode()).hexdigest()[:16]}"
        for each in reports
        if cache
    }
    history, done = opening_history(pool), 0
    history = history._replace(measures=measure(history.states, 0))
    for t in sorted(folders, reverse=True):
        with suppress(OSError, pl.exceptions.PolarsError):
            history = PoolHistory(*(pl.read_parquet(folders[t] / name, glob=False) for name in PoolHistory._fields))
            done = t
            break
    plans = scheduled(pool, [each.t for each in reports[done:]])
    for each in reports[done:]:
        own = Findings()
        history = _with_report(history, each, plans[each.t], measure, pool.deal, own)
        say_once(own, findings)
        if each.t in folders and each.t >= len(reports) - 1:
            _keep(history, folders[each.t])
    return history


def opening_history(pool: Pool) -> PoolHistory:
    """The pool's history at closing: month 0 alone."""
    states = opening_states(pool.exposures)
    quiet = dict.fromkeys((*FLOWS, *AT_RISK, "fines", "index_shift"), 0.0)
    return PoolHistory(
        states,
        pl.DataFrame([{"t": 0, "endowment": pool.deal.endowment.get(0, 0.0)} | quiet | stocks(states, 0)]),
        NO_FLAGS,
        pl.DataFrame(),
    )


def _with_report(
    history: PoolHistory, each: ReportFile, plan: pl.DataFrame, measure: Measure, deal: Deal, findings: Findings
) -> PoolHistory:
    report = read_report(each.path, deal, findings)
    if any(problem.where == "header" for problem in findings.problems):
        findings.stop_if_any()
    month = reconcile(history.states, report, plan, each.t, deal.monthly_discount**-each.t, deal.ongoing.tolerance)
    findings.stop_if_any()
    of_the_deal = {
        "fines": report.deal_rows.get("ec", 0.0),
        "endowment": report.deal_rows.get("z", 0.0),
        "index_shift": report.deal_rows.get("eu", history.totals["index_shift"][-1]),
    }
    row = pl.DataFrame([month.totals | of_the_deal | stocks(month.states, each.t)]).select(history.totals.columns)
    return PoolHistory(
        month.states,
        pl.concat([history.totals, row], how="vertical_relaxed"),
        pl.concat([history.flags, month.flags]),
        pl.concat([history.measures, measure(month.states, each.t)]),
    )


def scheduled(pool: Pool, months: list[int]) -> dict[int, pl.DataFrame]:
    """Each exposure's base schedule in each of these months, and the `value` at closing of what it has after them."""
    columns: dict[int, list[pl.DataFrame]] = {t: [] for t in months}
    for loans in batches(pool.exposures) if months else []:
        plan, start = schedules(loans, pool.plans, pool.deal.index), loans["starts"][0]
        due, t_of = plan.capital + plan.interest, start + np.arange(plan.owed.shape[1])
        discounted = due * np.where(t_of <= pool.maturity, pool.deal.monthly_discount ** -t_of.astype(float), 0)
        for t in months:
            own = {
                "due": due[:, t_of == t],
                "due_capital": plan.capital[:, t_of == t],
                "outstanding": plan.owed[:, t_of == max(t + 1, start)],
                "value": discounted[:, t_of > t] if t == months[-1] else due[:, :0],
            }
            columns[t].append(pl.DataFrame({name: values.sum(axis=1) for name, values in own.items()}))
    return {t: pl.concat(frames) for t, frames in columns.items()}


def _keep(history: PoolHistory, folder: Path) -> None:
    """Written aside and renamed, so that a history in the cache is whole. It replaces others of its month."""
    draft = folder.with_name(f".{folder.name}.{os.getpid()}")
    draft.mkdir(parents=True, exist_ok=True)
    for name, frame in history._asdict().items():
        frame.write_parquet(draft / name)
    for old in folder.parent.glob(f"{folder.name.partition('-')[0]}-*"):
        shutil.rmtree(old, ignore_errors=True)
    with suppress(OSError):  # another run has just kept the same
        draft.rename(folder)
    shutil.rmtree(draft, ignore_errors=True)
