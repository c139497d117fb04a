"""What the tables of one deal and month are made from."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial
from pathlib import Path

import polars as pl

from peal.core.dates import month_number, month_text
from peal.core.frames import whole
from peal.deal.model import Deal
from peal.deal.revisions import revised
from peal.deal.values import MAX_MONTHS
from peal.features.live.account import Account, Cents
from peal.features.live.bank import refuse_another_balance
from peal.features.live.instructions import account_of
from peal.features.regulation.loans import reported_sums
from peal.pool.events.posterior import Evidence
from peal.pool.events.speeds import unreachable_defaults
from peal.pool.model import Pool
from peal.problems import Findings, counted, refusal
from peal.servicing.additions import with_additions
from peal.servicing.agent import Agent, AsStored, Record, by_t, refuse_a_changed_past, shift_of_last_fixing
from peal.servicing.history import PoolHistory, opening_history
from peal.servicing.learning import evidence_of
from peal.servicing.received import Received, received_by
from peal.servicing.replay import replay, until
from peal.steps.closing import Closing
from peal.structure.interface import Structure
from peal.structure.structures import CONTRACT, restore


@dataclass(frozen=True)
class Month:
    """What a month after closing adds."""

    received: Received
    pool_at_issue: Pool  # without the additions, and with the revisions in force
    history: PoolHistory
    to_maturity: PoolHistory  # the history cut at maturity, where scenarios and features end
    evidence: Callable[[], Evidence | None]  # on the common factor, which only a forecast waits for
    index_shift: float | None = None  # that a forecast takes from the agent's last fixing


@dataclass(frozen=True, eq=False)
class Inputs:
    pool: Pool
    month: Month | None = None  # None at closing
    closing: Closing = field(default_factory=Closing)
    account: Account | None = None  # of a later month
    forecast: bool = True  # without it, a later month has only its facts

    @property
    def deal(self) -> Deal:
        return self.pool.deal

    @property
    def pool_at_issue(self) -> Pool:
        """The pool that the notes were issued on: it has none of the loans that a revolving deal has bought since."""
        return self.month.pool_at_issue if self.month and self.month.received.additions else self.pool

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
        if self.month is None:
            return opening_history(self.pool)
        history, shift = self.month.to_maturity, self.month.index_shift
        if not self.forecast:
            return history
        if shift is not None:
            shifts = history.totals["index_shift"].clone().scatter(history.now, shift)
            history = history._replace(totals=history.totals.with_columns(shifts))
        return history._replace(evidence=self.month.evidence())

    @property
    def reported(self) -> PoolHistory:
        """The history with the months after maturity too."""
        return self.month.history if self.month else self.history

    def on_contract(
        self,
        closing: Closing,
        ledger: Mapping[str, Cents] | None = None,
        issued: Mapping[str, list[Cents]] | None = None,
        frozen: Mapping[str, Record] | None = None,
        as_stored: AsStored | None = None,
    ) -> "Inputs":
        """A month's inputs, completed with the closing and the account. Raises InputError if it cannot be paid."""
        deal, month, ledger = self.deal, self.month, ledger or {}
        assert month is not None
        if as_stored:  # an earlier month that is not in the ledger counts as paid as instructed
            ledger = {as_of: dict(cents) for as_of, cents in {**as_stored.instructed, **ledger}.items()}
        so_far = {as_of: record for as_of, record in (frozen or {}).items() if as_of <= self.as_of}
        refuse_a_changed_past(deal, month.received.inputs, so_far)
        settled_to = max((month_number(as_of) - month_number(deal.closing) for as_of in ledger), default=-1)
        given, records, sent = (by_t(deal, by_month, self.now) for by_month in (month.received.inputs, so_far, ledger))
        agent = Agent(given, records, sent, settled_to, as_stored.totals if as_stored else None)
        month = replace(
            month,
            history=month.history._replace(agent=agent),
            to_maturity=month.to_maturity._replace(agent=agent),
            index_shift=shift_of_last_fixing(deal, given, month.history.totals),
        )
        contract = {name: whole(closing.tables[name]) for name in CONTRACT if name in closing.tables}
        account = account_of(restore(deal, contract), month.history, ledger, issued or {})
        refuse_another_balance(account)
        return replace(self, month=month, closing=closing, account=account)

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
    received = received_by(pool, t, findings)
    findings.stop_if_any()
    at_issue = replace(pool, deal=revised(pool.deal, as_of), event_log=None).drawing(file=None)
    pool = with_additions(pool, received.additions, findings)
    deal = revised(pool.deal, as_of)
    for key, cause, fix in unreachable_defaults(deal, pool.exposures, pool.plans):
        findings.problem(deal.name, f"ongoing.revisions, {'.'.join(key)}", cause, fix)
    findings.stop_if_any()
    month = month_of(pool, received, at_issue, t, cache, findings)
    # A log has whole lives from closing, so from here on the future is sampled.
    return Inputs(replace(pool, deal=deal, event_log=None, remarks=findings.remarks).drawing(file=None), month)


def month_of(pool: Pool, received: Received, at_issue: Pool, t: int, folder: Path | None, findings: Findings) -> Month:
    """What the reports, which end in month t, say of the pool. The `folder` is their cache."""
    reports = received.reports
    history = to_maturity = replay(pool, reports, reported_sums, folder, findings)
    if t > pool.maturity:
        earlier = replay(
            pool, [report for report in reports if report.t <= pool.maturity], reported_sums, folder, Findings()
        )
        to_maturity = until(pool, earlier, pool.maturity, reported_sums)
    return Month(received, at_issue, history, to_maturity, cache(partial(evidence_of, pool, to_maturity)))


def check_reports(pool: Pool) -> tuple[list[str], str]:
    """What there is to say of the reports, and a sentence on how far they go, once every one is read and reconciled."""
    findings = Findings()
    received = received_by(pool, None, findings)
    reports = received.reports
    with findings.carrying_on():
        history = replay(with_additions(pool, received.additions, Findings()), reports, reported_sums, None, findings)
    findings.stop_if_any()
    if not reports:
        return findings.remarks, "It has no servicer report yet."
    names = {report.t: report.path.name for report in reports}
    notes = [f"{names[t]}: {detail}" for t, detail in history.alerts.select("t", "detail").rows()]
    flagged = history.flags.height
    small = f", with {counted(flagged, 'row')} for `reconciliation`" if flagged else ""
    bank = " A run checks the bank's balance." if history.totals["bank_balance"].count() > 0 else ""
    return [*findings.remarks, *notes], f"Its reports reconcile, up to {reports[-1].path.name}{small}.{bank}"
