"""The pool's history up to a month: every report so far, folded into the exposures' states.

A cache holds each month's history under a digest of all that made it, so that a run reads only new reports.
"""

import os
import shutil
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from peal.core.dates import month_number, month_text
from peal.core.frames import HALF_A_CENT
from peal.core.version import digest, source_digest
from peal.deal.model import STUDY_KEYS, Deal
from peal.deal.revisions import revised
from peal.pool.events.posterior import Evidence
from peal.pool.model import Pool
from peal.problems import Findings
from peal.servicing.explaining import NO_FLAGS
from peal.servicing.monthly_report import read_report
from peal.servicing.notes import SCHEMA
from peal.servicing.plans import plans_for
from peal.servicing.reconciliation import FLOWS, reconcile
from peal.servicing.report_files import ReportFile, file_digest, reading_terms
from peal.servicing.states import opening_states, stocks
from peal.tapes.meanings.servicer_files import say_once

MOVEMENTS: tuple[str, ...] = (
    *FLOWS,
    "written_off",
    "repaid",
    "defaulted",
    "at_risk",
    "prepaid_capital",
    "could_prepay",
)
MOVEMENTS += ("principal", "worked_out")
OF_THE_DEAL = {"fines": "ec", "endowment": "z", "account_interest": "interest"}
FRAMES = ("states", "totals", "flags", "notes", "fees", "measures")
Measure = Callable[[pl.DataFrame, int], pl.DataFrame]  # from the states at the end of month t, one row


class PoolHistory(NamedTuple):
    states: pl.DataFrame  # a row for each exposure, in their order
    totals: pl.DataFrame  # a row for each month from 0; `months` is how many its report covers, or 0 with none
    flags: pl.DataFrame  # the rows of `reconciliation`
    notes: pl.DataFrame  # alerts, by t
    fees: pl.DataFrame  # those that the reports state, by t and component
    measures: pl.DataFrame  # a row for each month from 0, of what the caller measured; empty at closing
    evidence: Evidence | None = None  # on the common factor

    @property
    def now(self) -> int:
        """t of its last month; 0 at closing."""
        return self.totals.height - 1


def opening_history(pool: Pool) -> PoolHistory:
    """The pool's history at closing: month 0 alone."""
    states, t = opening_states(pool), {"t": pl.Int32}
    totals = _totals(0, states, {"endowment": pool.deal.endowment.get(0, 0.0), "months": 1})
    fees = pl.DataFrame(schema=t | {"component": pl.String, "amount": pl.Float64})
    return PoolHistory(states, totals, NO_FLAGS, pl.DataFrame(schema=t | SCHEMA), fees, pl.DataFrame())


def replay(
    pool: Pool, reports: list[ReportFile], measure: Measure, cache: Path | None, findings: Findings
) -> PoolHistory:
    """The history after these reports. `measure` sums what a later step needs of each month's states."""
    folders = {each.t: cache / f"{each.t}-{_made_from(pool, each)}" for each in reports if cache}
    history = opening_history(pool)
    history = history._replace(measures=measure(history.states, 0))
    for t in sorted(folders, reverse=True):
        with suppress(OSError, pl.exceptions.PolarsError):
            history = PoolHistory(*(pl.read_parquet(folders[t] / name, glob=False) for name in FRAMES))  # type: ignore[arg-type]
            break
    unread = [each for each in reports if each.t > history.now]
    for each, plan in zip(unread, plans_for(pool, history.now, [each.t for each in unread]), strict=True):
        own = Findings()
        history = _with_report(until(history, each.t - 1, measure), each, plan, measure, pool.deal, own)
        say_once(own, findings)
        if each.t in folders and (each in reports[-2:] or each.t == pool.maturity):
            _keep(history, folders[each.t])
    return history


def until(history: PoolHistory, last: int, measure: Measure) -> PoolHistory:
    """The history through month t = `last`, with nothing moving in the months that have no report of their own."""
    for t in range(history.now + 1, last + 1):
        totals = _totals(t, history.states, {"index_shift": history.totals["index_shift"][-1]})
        history = _with_rows(history, totals=totals, measures=measure(history.states, t))
    return history


def _made_from(pool: Pool, report: ReportFile) -> str:
    deal = revised(pool.deal, month_text(month_number(pool.deal.closing) + report.t))
    terms = pool.deal.model_dump(mode="json", exclude={"scenarios", "ongoing", *STUDY_KEYS})
    ongoing = deal.ongoing.model_dump(mode="json")
    return digest(source_digest(), pool.digests, terms, ongoing, reading_terms(pool), report.so_far)


def _with_report(
    history: PoolHistory, file: ReportFile, plan: pl.DataFrame, measure: Measure, deal: Deal, findings: Findings
) -> PoolHistory:
    t = file.t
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
    month = reconcile(history.states, history.totals, report, plan, deal)
    findings.stop_if_any()
    of_the_deal = {name: report.deal_rows.get(event, 0.0) for name, event in OF_THE_DEAL.items()} | {
        "index_shift": report.deal_rows.get("eu", history.totals["index_shift"][-1]),
        "bank_balance": report.deal_rows.get("bank_balance"),
        "months": len(covered),
    }
    fees = [(each, component, amount * (each == t)) for each in covered for component, amount in report.fees.items()]
    return _with_rows(
        history._replace(states=month.states),
        totals=_totals(t, month.states, month.totals | of_the_deal),
        flags=month.flags,
        notes=pl.DataFrame([(t, *note) for note in (*report.notes, *month.notes)], history.notes.schema, orient="row"),
        fees=pl.DataFrame(fees, history.fees.schema, orient="row"),
        measures=measure(month.states, t),
    )


def _totals(t: int, states: pl.DataFrame, given: dict[str, Any]) -> pl.DataFrame:
    quiet = dict.fromkeys((*MOVEMENTS, *OF_THE_DEAL, "index_shift"), 0.0) | {"bank_balance": None, "months": 0}
    return pl.DataFrame([{"t": t} | quiet | given | stocks(states, t)], schema_overrides={"bank_balance": pl.Float64})


def _with_rows(history: PoolHistory, **rows: pl.DataFrame) -> PoolHistory:
    longer: dict[str, Any] = {
        name: pl.concat([getattr(history, name), own], how="vertical_relaxed") for name, own in rows.items()
    }
    return history._replace(**longer)


def _keep(history: PoolHistory, folder: Path) -> None:
    """Written aside and renamed, so that a history in the cache is whole. It replaces others of its month."""
    draft = folder.with_name(f".{folder.name}.{os.getpid()}")
    draft.mkdir(parents=True, exist_ok=True)
    for name in FRAMES:
        getattr(history, name).write_parquet(draft / name)
    for old in folder.parent.glob(f"{folder.name.partition('-')[0]}-*"):
        shutil.rmtree(old, ignore_errors=True)
    with suppress(OSError):  # another run has just kept the same
        draft.rename(folder)
    shutil.rmtree(draft, ignore_errors=True)
