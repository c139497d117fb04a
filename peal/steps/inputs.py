"""What the tables of one deal and month are made from."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import polars as pl

from peal.core.dates import month_number, month_text
from peal.core.frames import whole
from peal.deal.model import Deal
from peal.deal.revisions import revised
from peal.deal.values import MAX_MONTHS
from peal.features.live.account import Account, Cents, account_of
from peal.features.regulation.loans import reported_sums
from peal.pool.events.speeds import unreachable_defaults
from peal.pool.model import Pool
from peal.problems import Findings, counted, refusal
from peal.servicing.history import PoolHistory, opening_history
from peal.servicing.learning import evidence_of
from peal.servicing.replay import replay, until
from peal.servicing.report_files import ReportFile, reports_received
from peal.steps.closing import Closing
from peal.structure.interface import Structure
from peal.structure.structures import CONTRACT, restore


@dataclass(frozen=True)
class Month:
    """What a month after closing adds."""

    reports: list[ReportFile]
    history: PoolHistory
    to_maturity: PoolHistory  # the history cut at maturity, where scenarios and features end


@dataclass(frozen=True, eq=False)
class Inputs:
    pool: Pool
    month: Month | None = None  # None at closing
    closing: Closing = field(default_factory=Closing)
    account: Account | None = None  # of a later month

    @property
    def deal(self) -> Deal:
        return self.pool.deal

    @property
    def now(self) -> int:
        """t: the months since closing."""
        return self.month.history.now if self.month else 0

    @property
    def as_of(self) -> str:
        return month_text(month_number(self.deal.closing) + self.now)

    @cached_property
    def history(self) -> PoolHistory:
        """What the scenarios start from."""
        return self.month.to_maturity if self.month else opening_history(self.pool)

    @property
    def reported(self) -> PoolHistory:
        """The history with the months after maturity too."""
        return self.month.history if self.month else self.history

    def on_contract(
        self,
        closing: Closing,
        ledger: Mapping[str, Cents] | None = None,
        issued: Mapping[str, list[Cents]] | None = None,
    ) -> "Inputs":
        """A month's inputs, completed with the closing and the account. Raises InputError if the bank disagrees."""
        contract = {name: whole(closing.tables[name]) for name in CONTRACT if name in closing.tables}
        account = account_of(restore(self.deal, contract), self.reported, ledger or {}, issued or {})
        account.refuse_another_balance()
        return replace(self, closing=closing, account=account)

    def structure(self, contract: dict[str, pl.DataFrame]) -> Structure:
        """The structure of these tables, with what the reports state."""
        return restore(self.deal, contract).as_reported(self.pool, self.history)


def months_after_closing(deal: Deal, as_of: str) -> int:
    """t of a calendar month. Raises InputError for one before the closing."""
    if not 0 <= (t := month_number(as_of) - month_number(deal.closing)) <= 2 * MAX_MONTHS:
        raise refusal("as-of", "", f"{as_of} is outside the deal's life", f"Choose a month from {deal.closing} on")
    return t


def read_month(pool: Pool, as_of: str, cache: Path | None = None) -> Inputs:
    """The inputs of a month after closing, with its assumptions and history. `on_contract` completes them."""
    findings, t = Findings(), months_after_closing(pool.deal, as_of)
    reports, deal = reports_received(pool.deal, t, findings), revised(pool.deal, as_of)
    for key, cause, fix in unreachable_defaults(deal, pool.exposures, pool.plans):
        findings.problem(deal.name, f"ongoing.revisions, {'.'.join(key)}", cause, fix)
    findings.stop_if_any()
    month = month_of(pool, reports, t, cache, findings)
    # A log has whole lives from closing, so from here on the future is sampled.
    return Inputs(replace(pool, deal=deal, event_log=None, remarks=findings.remarks).drawing(file=None), month)


def month_of(pool: Pool, reports: list[ReportFile], t: int, cache: Path | None, findings: Findings) -> Month:
    """What these reports, which end in month t, say of the pool."""
    history = to_maturity = replay(pool, reports, reported_sums, cache, findings)
    if t > pool.maturity:
        earlier = replay(
            pool, [report for report in reports if report.t <= pool.maturity], reported_sums, cache, Findings()
        )
        to_maturity = until(pool, earlier, pool.maturity, reported_sums)
    evidence = evidence_of(pool, to_maturity)
    return Month(reports, history._replace(evidence=evidence), to_maturity._replace(evidence=evidence))


def check_reports(pool: Pool) -> tuple[list[str], str]:
    """What there is to say of the reports, and a sentence on how far they go, once every one is read and reconciled."""
    findings = Findings()
    reports = reports_received(pool.deal, None, findings)
    with findings.carrying_on():
        history = replay(pool, reports, reported_sums, None, findings)
    findings.stop_if_any()
    if not reports:
        return findings.remarks, "It has no servicer report yet."
    names = {report.t: report.path.name for report in reports}
    notes = [f"{names[t]}: {detail}" for t, detail in history.alerts.select("t", "detail").rows()]
    flagged = history.flags.height
    small = f", with {counted(flagged, 'row')} for `reconciliation`" if flagged else ""
    bank = " A run checks the bank's balance." if history.totals["bank_balance"].count() > 0 else ""
    return [*findings.remarks, *notes], f"Its reports reconcile, up to {reports[-1].path.name}{small}.{bank}"
