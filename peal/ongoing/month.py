"""The inputs of a month after closing."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from peal.dates import month_number, month_text
from peal.frames import Shards
from peal.inputs import Inputs
from peal.ongoing.record import Received, Record, received, record_of
from peal.ongoing.revisions import revised
from peal.pool.speeds import unreachable_defaults
from peal.problems import Findings, InputError, Problem


@dataclass(frozen=True)
class Month:
    reports: list[Received]
    record: Record
    closing: Mapping[str, Shards]  # the closing's tables, which hold the contract
    contract: str  # their fingerprint


def months_after_closing(inputs: Inputs, as_of: str) -> int:
    closing = month_number(inputs.deal.closing)
    if not 0 <= (t := month_number(as_of) - closing) <= inputs.maturity:
        span = f"{inputs.deal.closing} to {month_text(closing + inputs.maturity)}"
        raise InputError(Problem("as-of", "", f"{as_of} is outside the deal's life", f"Choose a month from {span}"))
    return t


def read_month(inputs: Inputs, as_of: str, cache: Path | None = None) -> Inputs:
    """The closing's inputs with this month's assumptions and record. `with_contract` completes them."""
    findings, t = Findings(), months_after_closing(inputs, as_of)
    reports = received(inputs, t, findings)
    deal = revised(inputs.deal, as_of)
    for key, cause, fix in unreachable_defaults(deal, inputs.exposures, inputs.plans):
        findings.problem(deal.name, f"ongoing.revisions, {'.'.join(key)}", cause, fix)
    findings.stop_if_any()
    month = Month(reports, record_of(inputs, reports, cache, findings), {}, "")
    # A log has whole lives from closing, so from here on the future is sampled.
    deal = deal.model_copy(update={"scenarios": deal.scenarios.model_copy(update={"file": None})})
    return replace(inputs, deal=deal, event_log=None, remarks=findings.remarks, month=month)


def with_contract(inputs: Inputs, closing: Mapping[str, Shards], fingerprint: str) -> Inputs:
    assert inputs.month is not None
    return replace(inputs, month=replace(inputs.month, closing=closing, contract=fingerprint))


def check_reports(inputs: Inputs) -> str:
    """Read and reconcile every report that has come, and say how far they go."""
    findings = Findings()
    reports = received(inputs, None, findings)
    with findings.carrying_on():
        record_of(inputs, reports, None, findings)
    findings.stop_if_any()
    return f"Its reports reconcile, up to {reports[-1].path.name}." if reports else "It has no servicer report yet."
