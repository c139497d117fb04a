"""Which of a deal's months are stored, stale, waiting to be run, or late."""

from dataclasses import dataclass, field
from datetime import date

from peal.dates import month_number, month_text
from peal.deal.model import Deal
from peal.fingerprints import month_basis
from peal.inputs import Inputs
from peal.ongoing.record import received
from peal.ongoing.revisions import revised
from peal.problems import Findings, Problem
from peal.store.layout import Partition, Store, read_record
from peal.version import digest


@dataclass
class Calendar:
    new: list[str] = field(default_factory=list)  # reported, and not yet run
    current: list[str] = field(default_factory=list)
    stale: list[str] = field(default_factory=list)  # run, from inputs that have changed since
    withdrawn: list[str] = field(default_factory=list)  # run, but a report that it needs is gone
    late: tuple[str, date] | None = None  # the report that is overdue, and when it was due
    problems: list[Problem] = field(default_factory=list)

    @property
    def pending(self) -> list[str]:
        return sorted(self.new + self.stale)


def contract_of(closing: Partition) -> str:
    """The stored closing's fingerprint; empty if it has none."""
    manifest = read_record(closing.manifest)
    return (
        digest(manifest["tables"]["slices"], manifest["tables"]["notes"])
        if manifest and closing.complete_files()
        else ""
    )


def later_months(store: Store, deal: Deal) -> list[str]:
    """Those that rest on a closing. One whose manifest is damaged still does."""
    manifests = {each.as_of: each.manifest for each in store.partitions() if each.deal == deal.name}
    return [
        month
        for month, manifest in manifests.items()
        if manifest.exists() and (read_record(manifest) or {"basis": month > deal.closing}).get("basis")
    ]


def on_another_closing(store: Store, deal: Deal) -> list[Partition]:
    """The months that stand, and rest on a closing in another month than this file's."""
    months = (store.partition(deal.name, month) for month in later_months(store, deal))
    return [each for each in months if each.terms.get("closing", deal.closing) != deal.closing and not each.stale]


def calendar(inputs: Inputs, store: Store, today: date) -> Calendar:
    deal, found, findings = inputs.deal, Calendar(), Findings()
    closing, contract = month_number(deal.closing), contract_of(store.partition(deal.name, deal.closing))
    reports = received(inputs, None, findings) if deal.actuals else []
    for report in reports:
        partition = store.partition(deal.name, month_text(closing + report.t))
        manifest = read_record(partition.manifest)
        if manifest is None:
            found.new.append(partition.as_of)
        elif (
            manifest.get("basis") != month_basis(revised(deal, partition.as_of), contract, report.so_far)
            or not partition.complete_files()
        ):
            found.stale.append(partition.as_of)
        else:
            found.current.append(partition.as_of)
    for month in later_months(store, deal):
        # A file with no `actuals` says nothing of the reports, so only another contract outdates a month.
        rests_on_it = not deal.actuals and store.partition(deal.name, month).terms.get("contract") == contract
        if not (rests_on_it or 0 < month_number(month) - closing <= len(reports)):
            found.withdrawn.append(month)
    awaited = closing + len(reports) + 1
    due = date((awaited + 1) // 12, (awaited + 1) % 12 + 1, deal.ongoing.due_day)
    if deal.actuals and len(reports) < inputs.maturity and today > due:
        found.late = month_text(awaited), due
    found.problems = findings.problems
    return found
