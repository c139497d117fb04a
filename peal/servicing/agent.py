"""What a calculation agent knows beyond the servicer's reports: its own inputs, and the dates that are settled."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import polars as pl

from peal.core.dates import month_number
from peal.deal import notices
from peal.deal.model import Deal
from peal.deal.values import level_at
from peal.problems import Findings, percent

AT_THE_CONTRACTS_PRICE = "yes"
Inputs = dict[str, float | str]  # of one date, by `Meaning.key`. A trigger is 1 or 0
Record = dict[str, Any]  # a month as the ledger freezes it; features/live/instructions.py says what it holds


class AsStored(NamedTuple):
    """How an earlier release left the months that it settled, which froze nothing."""

    totals: pl.DataFrame  # columns of the history's `totals`, as the reports then were
    instructed: Mapping[str, Mapping[str, int]]  # by month, cents by payee


class Agent(NamedTuple):
    """Each is by t."""

    inputs: Mapping[int, Inputs] = {}
    frozen: Mapping[int, Record] = {}
    sent: Mapping[int, Mapping[str, int]] = {}  # cents by payee, in the months that the ledger has
    settled_to: int = -1  # the ledger's last month, which may be after these
    stored_totals: pl.DataFrame | None = None  # only while an earlier release's months are being frozen

    def given(self, t: int, kind: str) -> dict[str, Any]:
        """A date's inputs of one kind, by the step, note or account that each names."""
        named = ((key.partition("("), value) for key, value in self.inputs.get(t, {}).items())
        return {word[:-1]: value for (of_kind, _, word), value in named if of_kind == kind}


def by_t(deal: Deal, by_month: Mapping[str, Any], now: int) -> dict[int, Any]:
    """The values of the months from closing up to t = `now`, by t."""
    months = ((month_number(month) - month_number(deal.closing), value) for month, value in by_month.items())
    return {t: value for t, value in months if 0 <= t <= now}


def refuse_a_changed_past(deal: Deal, inputs: Mapping[str, Inputs], frozen: Mapping[str, Record]) -> None:
    """Raise InputError if a frozen month's inputs or amendment are not those that it was paid on."""
    findings, later = Findings(), "A settled date is final: give any difference on the next open date"
    for month, record in frozen.items():
        given, was = inputs.get(month, {}), record["inputs"]
        for name in (name for name in given | was if given.get(name) != was.get(name)):
            cause = f"was settled with {_shown(name, was)}, and now has {_shown(name, given)}"
            findings.problem(deal.ongoing.inputs or deal.name, month, cause, f"Put that back. {later}")
        if deal.ongoing.amendment_of(month) != record["amendment"]:
            cause = f"was settled with {'another' if record['amendment'] else 'no'} amendment"
            findings.problem(deal.name, f"ongoing.amendments, {month}", cause, f"Put that back. {later}")
    findings.stop_if_any()


def _shown(name: str, inputs: Inputs) -> str:
    if (value := inputs.get(name)) is None:
        return f"no {name}"
    return f"{name} at {percent(float(value))}" if name == notices.INDEX else f"{name} at {value}"


def shift_of_last_fixing(deal: Deal, inputs: Mapping[int, Inputs], totals: pl.DataFrame) -> float | None:
    """How far the agent's last fixing is from the base curve; None if it has none, or a report has a later one."""
    fixings = {t: float(given[notices.INDEX]) for t, given in inputs.items() if notices.INDEX in given}
    if not fixings:
        return None
    start = notices.period_start(deal, max(fixings))
    if totals["has_shift"][start:].any():
        return None
    return fixings[max(fixings)] - level_at(deal.index or {0: 0.0}, start)
