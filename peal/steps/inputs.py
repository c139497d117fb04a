"""What the tables of one deal and month are made from."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import polars as pl

from peal.core.dates import month_number, month_text
from peal.core.frames import Shards, collect
from peal.deal.model import Deal
from peal.deal.revisions import revised
from peal.features.regulation.loans import LoanRisks
from peal.pool.events.speeds import unreachable_defaults
from peal.pool.model import Pool
from peal.problems import Findings, refusal
from peal.servicing.history import PoolHistory, ReportFile, opening_history, replay, reports_received


@dataclass(frozen=True)
class Month:
    """What a month after closing adds."""

    reports: list[ReportFile]
    history: PoolHistory
    closing: Mapping[str, Shards]  # the closing's tables, which hold the contract
    contract: str  # their fingerprint


@dataclass(frozen=True, eq=False)
class Inputs:
    pool: Pool
    month: Month | None = None  # None at closing

    @property
    def deal(self) -> Deal:
        return self.pool.deal

    @property
    def now(self) -> int:
        """t: the months since closing."""
        return len(self.month.reports) if self.month else 0

    @property
    def as_of(self) -> str:
        return month_text(month_number(self.deal.closing) + self.now)

    @cached_property
    def history(self) -> PoolHistory:
        return self.month.history if self.month else opening_history(self.pool)

    def at_closing(self, table: str, own: pl.DataFrame) -> pl.DataFrame:
        """The closing's table of that name, which at closing is this run's `own`."""
        return collect(pl.concat(self.month.closing[table])) if self.month else own

    def on_contract(self, closing: Mapping[str, Shards], fingerprint: str) -> "Inputs":
        """A month's inputs, completed with the closing's tables."""
        assert self.month is not None
        return replace(self, month=replace(self.month, closing=closing, contract=fingerprint))


def months_after_closing(pool: Pool, as_of: str) -> int:
    """t of a calendar month. Raises InputError for one outside the deal's life."""
    closing = month_number(pool.deal.closing)
    if not 0 <= (t := month_number(as_of) - closing) <= pool.maturity:
        span = f"{pool.deal.closing} to {month_text(closing + pool.maturity)}"
        raise refusal("as-of", "", f"{as_of} is outside the deal's life", f"Choose a month from {span}")
    return t


def read_month(pool: Pool, as_of: str, cache: Path | None = None) -> Inputs:
    """The inputs of a month after closing, with its assumptions and history. `on_contract` completes them."""
    findings, t = Findings(), months_after_closing(pool, as_of)
    reports, deal = reports_received(pool, t, findings), revised(pool.deal, as_of)
    for key, cause, fix in unreachable_defaults(deal, pool.exposures, pool.plans):
        findings.problem(deal.name, f"ongoing.revisions, {'.'.join(key)}", cause, fix)
    findings.stop_if_any()
    month = Month(reports, replay(pool, reports, LoanRisks(pool).sums, cache, findings), {}, "")
    # A log has whole lives from closing, so from here on the future is sampled.
    return Inputs(replace(pool, deal=deal, event_log=None, remarks=findings.remarks).drawing(file=None), month)


def check_reports(pool: Pool) -> str:
    """A sentence on how far the reports go, once every one is read and reconciled."""
    findings = Findings()
    reports = reports_received(pool, None, findings)
    with findings.carrying_on():
        replay(pool, reports, LoanRisks(pool).sums, None, findings)
    findings.stop_if_any()
    return f"Its reports reconcile, up to {reports[-1].path.name}." if reports else "It has no servicer report yet."
