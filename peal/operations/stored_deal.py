"""The state of a deal in a store: who owns its name, whether its closing stands, and which months are stale.

The store has one record for each deal, which names its file and its current closing. Only `register` writes it.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path

import polars as pl

from peal.core.dates import month_number, month_text
from peal.core.digests import digest
from peal.core.frames import HALF_A_CENT, collect, whole
from peal.deal.model import Deal
from peal.deal.revisions import revised
from peal.operations.contract import refuse_a_new_contract
from peal.operations.opening import name_in, open_deal
from peal.operations.stored_months import agrees_with, instruction_of, records_in
from peal.pool.model import Pool
from peal.problems import Findings, InputError, Problem, refusal, short_path, suggest
from peal.runner.fingerprints import fingerprints
from peal.servicing.agent import AsStored, refuse_a_changed_past
from peal.servicing.received import Received, received_by
from peal.steps.closing import Closing
from peal.steps.inputs import Inputs, read_month
from peal.steps.terms import month_basis, same_terms, terms_of
from peal.store.layout import Store
from peal.store.ledger import Issued, Ledger
from peal.store.partition import Partition
from peal.store.writer import stored_tables
from peal.structure.structures import RUN_TABLES
from peal.studies.optimizer.precision import with_count


@dataclass
class Months:
    """A deal's months after closing, by state."""

    new: list[str] = field(default_factory=list)  # reported, and not yet run
    current: list[str] = field(default_factory=list)
    facts_only: list[str] = field(default_factory=list)  # those of the current ones that have no forecast
    stale: list[str] = field(default_factory=list)  # run, from inputs that have changed since
    withdrawn: list[str] = field(default_factory=list)  # run, but a report that it needs is gone
    late: tuple[str, date] | None = None  # the report that is overdue, and when it was due
    problems: list[Problem] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)  # on the files that are not read

    @property
    def pending(self) -> list[str]:
        return sorted(self.new + self.stale)

    @property
    def unfinished(self) -> list[str]:
        return sorted(self.pending + self.facts_only)


@dataclass(frozen=True)
class StoredDeal:
    """A deal file, beside what a store holds under its name."""

    store: Store
    file: Path
    pool: Pool
    what_if: bool = False  # whether it runs under another name than its file's
    has_file: bool = True  # a deal that is held in Python has only a label, and gets no record

    @classmethod
    def open(cls, store: Store, file: Path) -> "StoredDeal":
        return cls(store, file, open_deal(file, store=store))

    @classmethod
    def to_run(
        cls, store: Store, file: Path, scenarios: Mapping[str, int], name: str | None, restate: bool
    ) -> "StoredDeal":
        """Open it with these keys of `scenarios`, and under any other `name`. A restatement reads by today's rules."""
        pool = open_deal(file, scenarios, name, None if restate else store)
        return cls(store, file, pool, what_if=name is not None and name != name_in(file))

    @classmethod
    def find(cls, store: Store, deal: str) -> "StoredDeal":
        """Open a deal by its name in the store, or by its file."""
        if record := store.record_of(deal):
            file, what_if = Path(record["file"]), record.get("what_if", False)
            return cls(store, file, open_deal(file, name=deal if what_if else None, store=store), what_if)
        if Path(deal).is_file():
            return cls.open(store, Path(deal))
        if damaged := store.damaged_records([deal]):
            raise InputError(*damaged.values())
        known = store.registered()
        fix = suggest(deal, known) if known else "Check the path, run a deal first, or pass --store"
        raise refusal(deal, "", "is neither a deal file nor a deal in the store", fix)

    @property
    def deal(self) -> Deal:
        return self.pool.deal

    @property
    def closing(self) -> Partition:
        return self.partition(self.deal.closing)

    @property
    def ledger(self) -> Ledger:
        return Ledger(self.store, self.deal.name)

    def partition(self, as_of: str, study: str = "") -> Partition:
        return self.store.partition(self.deal.name, as_of, study)

    def register(self) -> None:
        """Record this file as the deal's."""
        if not self.has_file:
            return
        deal, layout = self.deal, self.deal.ongoing.reports.layout
        # The current closing is the one that standing months rest on, whatever a file says.
        closing = next((month.terms["closing"] for month in self._on_another_closing()), deal.closing)
        reports = {"actuals": str(deal.actuals), "due_day": deal.ongoing.due_day, "period": deal.ongoing.period}
        files = {"layout": layout, "inputs": deal.ongoing.inputs, "additions": deal.ongoing.additions}
        reports |= {key: str(path) for key, path in files.items() if isinstance(path, Path)}
        self.store.register(deal.name, closing, self.file, what_if=self.what_if, **(reports if deal.actuals else {}))

    def refuse_another_owner(self, even_a_draft: bool = False) -> None:
        """Raise InputError if the deal is live, and another file that is still there has its name; or if
        this file's deal has a ledger under another name.

        A deal is live once it has a ledger, or a month after closing that is no what-if.
        """
        name = self.deal.name
        record = self.store.record_of(name)
        if not self.what_if and record.get("what_if", True):
            self._refuse_a_new_name()
        other, of_a_what_if = Path(record.get("file", self.file)), record.get("what_if", False)
        is_the_same = self.has_file and other.is_file() and other.samefile(self.file)
        if not other.is_file() or is_the_same or not (of_a_what_if or _is_named(other, name)):
            return
        if self.ledger.entries() or (not of_a_what_if and (even_a_draft or self.later_months())):
            fix = "Try it under another name with `peal run --name`, or make it the deal's file with --take-over"
            raise refusal(self.file, "name", f"{name!r} is the deal of {short_path(other)}", fix)

    def _refuse_a_new_name(self) -> None:
        for old in self.store.deals_of(self.file):
            if Ledger(self.store, old).entries():
                fix = "Put the name back, use `peal run --name` for a what-if, or start a new deal with --take-over"
                raise refusal(self.file, "name", f"was {old!r}, whose ledger {self.deal.name!r} would not have", fix)

    def claim(self) -> None:
        """Register a file that was found in a folder, which takes the place of no other."""
        self.refuse_another_owner(even_a_draft=True)
        self.register()

    @property
    def contract(self) -> str:
        """The stored closing's fingerprint; empty if it has none."""
        tables = self.closing.record.get("tables", {})
        return digest(tables["slices"], tables["notes"]) if tables and self.closing.complete_files() else ""

    @property
    def closing_stands(self) -> bool:
        """Whether the stored closing is this deal's. Its own seed, count and version of PEAL stay with it."""
        same = bool(self.contract) and same_terms(self.closing.terms, Inputs(self.pool))
        return same and not self._on_another_closing()

    def closing_inputs(self, restate: bool = False, cluster: str | None = None) -> Inputs:
        """What to run the closing on. Once later months rest on the stored one, only its contract may replace it."""
        inputs = Inputs(with_count(self.pool, cluster))
        if not restate and (later := self.later_months()):
            self._guard_contract(inputs, later)
        self.keep_instructions()
        return inputs

    def _guard_contract(self, inputs: Inputs, later: list[Partition]) -> None:
        deal, moved = self.deal, self._on_another_closing()
        if self.closing.record.get("tables") == fingerprints(inputs) and not moved:
            return
        # Each month holds a copy of the contract, which outlives damage to the closing.
        copies = (partition for partition in (self.closing, *later) if partition.complete_files())
        copy = next((partition for partition in copies if partition.terms["closing"] == deal.closing), None)
        if copy is None or moved:
            cause = (
                f"results exist as of {later[0].as_of}, and the store has no closing as of {deal.closing} under them"
            )
            fix = "Undo the change, or pass --restate to rerun every month"
            raise refusal(deal.name, "closing", cause, fix)
        months = [partition.as_of for partition in later]
        refuse_a_new_contract(inputs, self.closing.terms or copy.terms, stored_tables(copy), months)

    def closed(self) -> None:
        """Make the closing that was just stored the current one. If a restatement moved it, its old months go stale."""
        for month in self._on_another_closing():
            month.mark_stale(month.record)
        self.register()

    def read_month(self, as_of: str) -> Inputs:
        """A later month's inputs, which `on_contract` completes. A bad report stops here, before anything is run."""
        return read_month(self.pool, as_of, self.store.reports_cache(self.deal.name))

    def on_contract(self, month: Inputs, as_stored: AsStored | None = None) -> Inputs:
        """What to run a month on, once the closing stands."""
        if month.deal.scenarios.precision is not None:  # it takes the count that the closing found
            month = Inputs(month.pool.drawing(count=self.closing.terms["scenarios"]["count"]), month.month)
        self.keep_instructions()
        ledger = self.ledger
        closing = Closing(stored_tables(self.closing), self.contract, digest(self.closing.record.get("tables")))
        month = month.on_contract(closing, ledger.sent(), ledger.issued(), frozen := ledger.frozen(), as_stored)
        assert month.account is not None
        ledger.keep_drafts(record for record in month.account.records if record["as_of"] not in frozen)
        return month

    def keep_instructions(self) -> None:
        """Note the stored instructions in the ledger before any is replaced, since it may have been paid.

        A closing's is only a draft until a month follows.
        """
        if months := self.later_months():
            instructions = {partition: instruction_of(partition) for partition in (self.closing, *months)}
            self.ledger.keep(
                {
                    partition.as_of: Issued(cents, records_in(partition).get(partition.as_of))
                    for partition, cents in instructions.items()
                    if cents is not None
                }
            )

    def as_it_was_run(self, as_of: str) -> Inputs | None:
        """A stored partition's inputs, with its own seed and count. None if it is missing, or the deal has changed."""
        partition = self.partition(as_of)
        if not (self.closing_stands and partition.complete_files()):
            return None
        drawn = replace(self, pool=self.pool.drawing(**partition.terms["scenarios"]))
        if as_of == self.deal.closing:
            return Inputs(drawn.pool)
        month = drawn.on_contract(drawn.read_month(as_of))
        return month if terms_of(month)["basis"] == partition.terms["basis"] else None

    def contract_tables(self) -> dict[str, pl.DataFrame]:
        """The stored closing's structure and notes."""
        tables = stored_tables(self.closing)
        return {name: whole(tables[name]) for name in RUN_TABLES if name in tables}

    def closing_as_drawn(self) -> tuple[Partition, Pool]:
        """The stored closing, and a pool that draws its scenarios again. Raises InputError if none would."""
        partition = self.store.finished(self.deal.name, self.deal.closing)
        pool = self.pool.drawing(**partition.terms["scenarios"])  # the run may have had its own count and seed
        if partition.record["tables"]["ndm"] != fingerprints(Inputs(pool))["ndm"]:
            raise refusal(self.file, "", "the deal, its files or PEAL changed after the run", "Run it again")
        return partition, pool

    def review(self) -> Months:
        """Its months by state. Those whose inputs have changed leave SQL, until they are run again.

        A deal file that departs from its closing marks nothing, since its run may yet be refused.
        """
        judged = {partition.as_of: partition.record for partition in self.store.partitions(deal=self.deal.name)}
        try:
            months = self._months(date.today())
        except InputError:  # then no open month's instruction can be shown to stand
            settled = max(self.ledger.sent(), default="")
            for later in self.later_months() if self.closing_stands else []:
                if later.as_of > settled:
                    later.mark_stale(judged.get(later.as_of, {}))
            raise
        for month in months.stale + months.withdrawn if self.closing_stands else []:
            self.partition(month).mark_stale(judged.get(month, {}), withdrawn=month in months.withdrawn)
        return months

    def _months(self, today: date) -> Months:
        deal = self.deal
        months = Months()
        findings = Findings()
        closing = month_number(deal.closing)
        contract = self.contract
        sent, frozen = self.ledger.sent(), self.ledger.frozen()
        received = received_by(self.pool, None, findings) if deal.actuals else Received([], {}, [], {})
        reports = received.reports
        if deal.actuals and self.closing_stands:
            refuse_a_changed_past(deal, received.inputs, frozen)
        for report in reports:
            month = self.partition(month_text(closing + report.t))
            basis = month_basis(revised(deal, month.as_of), contract, received.until(report.t, month.as_of))
            stands = month.record.get("basis") == basis and agrees_with(sent, frozen, month) and month.complete_files()
            (months.current if stands else months.stale if month.record else months.new).append(month.as_of)
            if stands and month.facts_only:
                months.facts_only.append(month.as_of)
        for month in self.later_months():
            # A file with no `actuals` says nothing of the reports, so only another contract outdates a month.
            rests_on_it = not deal.actuals and month.terms.get("contract") == contract
            if not (rests_on_it or month.as_of in (*months.current, *months.stale, *months.new)):
                months.withdrawn.append(month.as_of)
        gone = [month for month in months.withdrawn if month > deal.closing and (month in sent or not reports)]
        if deal.actuals and gone and not findings.problems:
            cause = f"{'has no report' if deal.actuals.is_dir() else 'does not exist'}, and {gone[0]} was run from one"
            findings.problem(deal.actuals, "", cause, "Put the reports back, or correct `actuals`")
        last = reports[-1].t if reports else 0
        awaited = closing + last + deal.ongoing.period
        due = date((awaited + 1) // 12, (awaited + 1) % 12 + 1, deal.ongoing.due_day)
        if deal.actuals and today > due and (last < self.pool.maturity or self._has_loans(month_text(closing + last))):
            months.late = month_text(awaited), due
        months.problems, months.remarks = findings.problems, findings.remarks
        return months

    def _has_loans(self, as_of: str) -> bool:
        actuals = stored_tables(self.partition(as_of)).get("actuals")
        return bool(actuals and collect(actuals[0])["balance"][-1] > HALF_A_CENT)

    def later_months(self) -> list[Partition]:
        """The stored months that rest on a closing. One whose manifest is damaged still does."""
        stored = (month for month in self.store.partitions(deal=self.deal.name) if month.manifest.exists())
        return [month for month in stored if (month.record or {"basis": month.as_of > self.deal.closing}).get("basis")]

    def _on_another_closing(self) -> list[Partition]:
        """The months that stand, and rest on a closing in another month than this file's."""
        closing = self.deal.closing
        return [
            month for month in self.later_months() if month.terms.get("closing", closing) != closing and not month.stale
        ]


def _is_named(file: Path, name: str) -> bool:
    """Whether a deal file has this name. One that cannot be read counts, since it may be in the middle of an edit."""
    try:
        return name_in(file) == name
    except InputError:
        return True
