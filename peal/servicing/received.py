"""The files that a live deal has been sent: the servicer's reports, the agent's inputs, and the tapes of new loans."""

from typing import Any, NamedTuple

from peal.core.dates import month_number, month_text
from peal.pool.model import Pool
from peal.problems import Findings
from peal.servicing.additions import Addition, additions_received
from peal.servicing.agent import Inputs
from peal.servicing.agent_inputs import read_inputs
from peal.servicing.report_files import ReportFile, reading_terms, reports_received


class Received(NamedTuple):
    reports: list[ReportFile]
    inputs: dict[str, Inputs]  # by month
    additions: list[Addition]
    reading: dict[str, Any]  # the terms of reading the reports
    kept: str = ""  # the digest of the tapes' kept columns, which each month stores

    def until(self, t: int, as_of: str) -> "Received":
        """What is of the months up to this one."""
        return Received(
            [report for report in self.reports if report.t <= t],
            {month: given for month, given in self.inputs.items() if month <= as_of},
            [addition for addition in self.additions if addition.as_of <= as_of],
            self.reading,
            self.kept,
        )

    @property
    def digests(self) -> dict[str, Any]:
        """What it has beside its reports, by content; empty if nothing."""
        additions = {addition.name: addition.digest for addition in self.additions}
        parts = {"inputs": self.inputs, "additions": additions, "kept": self.kept}
        return self.reading | {name: part for name, part in parts.items() if part}


def received_by(pool: Pool, t: int | None, findings: Findings) -> Received:
    """What there is for the months up to t, or with None for all. A missing report is among the findings."""
    deal, of_others = pool.deal, Findings()
    inputs, additions = read_inputs(deal, pool.maturity, of_others), additions_received(pool, of_others)
    findings.remarks += of_others.remarks
    every = Received(reports_received(deal, t, findings), inputs, additions, reading_terms(pool), pool.kept_digest)
    return every if t is None else every.until(t, month_text(month_number(deal.closing) + t))
