"""The deal's record up to a month: every report so far, folded into the pool's state.

A cache holds the record of each month under a digest of the reports up to it, so that a run reads only new ones.
"""

import hashlib
import json
import os
import shutil
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

from peal.dates import month_number, month_text
from peal.inputs import Inputs
from peal.ongoing.reports import read_report
from peal.ongoing.rolling import NO_FLAGS, opening_states, roll, stocks
from peal.pool.schedules import batches, schedules
from peal.problems import Findings, InputError, Problem
from peal.regulation.loans import LoanRisks
from peal.tapes.files import chunks
from peal.tapes.reports import CASH, report_files, say_once
from peal.text import open_file
from peal.version import source_digest

FLOWS = (*CASH, "excess_recovery", "written_off", "repaid", "defaulted")
AT_RISK = ("at_risk", "prepaid_capital", "could_prepay")


class Record(NamedTuple):
    states: pl.DataFrame  # a row for each exposure, in their order
    totals: pl.DataFrame  # a row for each month from 0
    flags: pl.DataFrame
    risks: pl.DataFrame  # a row for each month from 0, of the sums that capital needs


class Received(NamedTuple):
    t: int
    path: Path
    digest: str  # of the file
    so_far: str  # of all reports up to it


def received(inputs: Inputs, until: int | None, findings: Findings) -> list[Received]:
    """The reports from month 1 to `until`; with None, to the last one or to maturity."""
    deal, closing = inputs.deal, month_number(inputs.deal.closing)
    if deal.actuals is None:
        raise InputError(
            Problem(deal.name, "actuals", "is missing", "Name the folder of servicer reports in the deal file")
        )
    files, reports, so_far = report_files(deal.actuals, findings), [], ""
    for month in sorted(files):
        if not 0 < month - closing <= inputs.maturity:
            findings.remark(files[month][0], "not read: reports run from the month after closing to maturity")
    last = min(max(files, default=closing) - closing, inputs.maturity) if until is None else until
    for t in range(1, last + 1):
        if len(paths := files.get(closing + t, [])) != 1:
            cause = f"has {len(paths)} reports" if paths else "has no report"
            findings.problem(
                deal.actuals, month_text(closing + t), cause, "Keep one for each month, named like 2026-01.csv"
            )
            break
        with open_file(paths[0]) as file:
            hashed = hashlib.sha256()
            for chunk in chunks(paths[0], file):
                hashed.update(chunk)
        digest = hashed.hexdigest()
        so_far = hashlib.sha256((so_far + digest).encode()).hexdigest()
        reports.append(Received(t, paths[0], digest, so_far))
    return reports


def record_of(inputs: Inputs, reports: list[Received], cache: Path | None, findings: Findings) -> Record:
    deal = inputs.deal
    read = dict.fromkeys(("index", "inflation", "endowment", "capital"), True)
    terms = deal.model_dump(mode="json", include=read | {"ongoing": {"reports", "tolerance"}})
    setting = json.dumps([source_digest(), inputs.digests, terms])
    folders = {
        each.t: cache / f"{each.t}-{hashlib.sha256((setting + each.so_far).encode()).hexdigest()[:16]}"
        for each in reports
        if cache
    }
    record, done = opening_record(inputs), 0
    for t in sorted(folders, reverse=True):
        with suppress(OSError, pl.exceptions.PolarsError):
            record, done = Record(*(pl.read_parquet(folders[t] / name, glob=False) for name in Record._fields)), t
            break
    plans, risks = scheduled(inputs, [each.t for each in reports[done:]]), LoanRisks(inputs)
    for each in reports[done:]:
        own = Findings()
        record = _with_report(record, each, plans[each.t], risks, inputs, own)
        say_once(own, findings)
        if each.t in folders and each.t >= len(reports) - 1:
            _keep(record, folders[each.t])
    return record


def record_so_far(inputs: Inputs) -> Record:
    return inputs.month.record if inputs.month else opening_record(inputs)


def opening_record(inputs: Inputs) -> Record:
    states = opening_states(inputs.exposures)
    quiet = dict.fromkeys((*FLOWS, *AT_RISK, "fines", "index_shift"), 0.0)
    return Record(
        states,
        pl.DataFrame([{"t": 0, "endowment": inputs.deal.endowment.get(0, 0.0)} | quiet | stocks(states, 0)]),
        NO_FLAGS,
        LoanRisks(inputs).sums(states, 0),
    )


def _with_report(
    record: Record, each: Received, plan: pl.DataFrame, risks: LoanRisks, inputs: Inputs, findings: Findings
) -> Record:
    deal = inputs.deal
    report = read_report(each.path, deal, findings)
    if any(problem.where == "header" for problem in findings.problems):
        findings.stop_if_any()
    rolled = roll(record.states, report, plan, each.t, deal.monthly_discount**-each.t, deal.ongoing.tolerance)
    findings.stop_if_any()
    of_the_deal = {
        "fines": report.deal_rows.get("ec", 0.0),
        "endowment": report.deal_rows.get("z", 0.0),
        "index_shift": report.deal_rows.get("eu", record.totals["index_shift"][-1]),
    }
    row = pl.DataFrame([rolled.totals | of_the_deal | stocks(rolled.states, each.t)]).select(record.totals.columns)
    return Record(
        rolled.states,
        pl.concat([record.totals, row], how="vertical_relaxed"),
        pl.concat([record.flags, rolled.flags]),
        pl.concat([record.risks, risks.sums(rolled.states, each.t)]),
    )


def scheduled(inputs: Inputs, months: list[int]) -> dict[int, pl.DataFrame]:
    """Each exposure's base schedule in each of these months, and the `worth` at closing of what it has after them."""
    columns: dict[int, list[pl.DataFrame]] = {t: [] for t in months}
    for loans in batches(inputs.exposures) if months else []:
        plan, start = schedules(loans, inputs.plans, inputs.deal.index), loans["starts"][0]
        due, t_of = plan.capital + plan.interest, start + np.arange(plan.owed.shape[1])
        discounted = due * np.where(t_of <= inputs.maturity, inputs.deal.monthly_discount ** -t_of.astype(float), 0)
        for t in months:
            own = {
                "due": due[:, t_of == t],
                "due_capital": plan.capital[:, t_of == t],
                "outstanding": plan.owed[:, t_of == max(t + 1, start)],
                "worth": discounted[:, t_of > t] if t == months[-1] else due[:, :0],
            }
            columns[t].append(pl.DataFrame({name: values.sum(axis=1) for name, values in own.items()}))
    return {t: pl.concat(frames) for t, frames in columns.items()}


def _keep(record: Record, folder: Path) -> None:
    """Written aside and renamed, so that a record in the cache is whole. It replaces others of its month."""
    draft = folder.with_name(f".{folder.name}.{os.getpid()}")
    draft.mkdir(parents=True, exist_ok=True)
    for name, frame in record._asdict().items():
        frame.write_parquet(draft / name)
    for old in folder.parent.glob(f"{folder.name.partition('-')[0]}-*"):
        shutil.rmtree(old, ignore_errors=True)
    with suppress(OSError):  # another run has just kept the same
        draft.rename(folder)
    shutil.rmtree(draft, ignore_errors=True)
