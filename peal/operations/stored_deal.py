"""The state of a deal in a store: who owns its name, whether its closing stands, and which months are stale.

The store has one record for each deal, which names its file and its current closing. Only `register` writes it.
"""

from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

from peal.core.dates import month_number, month_text
from peal.core.version import digest
from peal.deal.model import Deal
from peal.deal.revisions import revised
from peal.operations.contract import refuse_a_new_contract
from peal.operations.opening import open_deal
from peal.pool.model import Pool
from peal.problems import Findings, Problem, refusal
from peal.servicing.history import reports_received
from peal.steps.chain import fingerprints
from peal.steps.inputs import Inputs, read_month
from peal.steps.terms import month_basis, same_terms, terms_of
from peal.store.layout import Partition, Store
from peal.store.writer import stored_tables
from peal.studies.optimizer.precision import with_count


@dataclass
class Months:
    """A deal's months after closing, by state."""

    new: list[str] = field(default_factory=list)  # reported, and not yet run
    current: list[str] = field(default_factory=list)
    stale: list[str] = field(default_factory=list)  # run, from inputs that have changed since
    withdrawn: list[str] = field(default_factory=list)  # run, but a report that it needs is gone
    late: tuple[str, date] | None = None  # the report that is overdue, and when it was due
    problems: list[Problem] = field(default_factory=list)

    @property
    def pending(self) -> list[str]:
        return sorted(self.new + self.stale)


@dataclass(frozen=True)
class StoredDeal:
    """A deal file, beside what a store holds under its name."""

    store: Store
    file: Path
    pool: Pool

    @classmethod
    def open(cls, store: Store, file: Path) -> "StoredDeal":
        return cls(store, file, open_deal(file))

    @property
    def deal(self) -> Deal:
        return self.pool.deal

    @property
    def closing(self) -> Partition:
        return self.partition(self.deal.closing)

    def partition(self, as_of: str, study: str = "") -> Partition:
        return self.store.partition(self.deal.name, as_of, study)

    def register(self) -> None:
        """Record this file as the deal's. A copy of a live deal's file that lacks its `actuals` is not recorded."""
        deal, known = self.deal, self.store.registered().get(self.deal.name, {})
        is_live = known.get("actuals") and known["closing"] == deal.closing and self._later_months()
        if not (is_live and not deal.actuals and self._other_owner()):
            # The current closing is the one that standing months rest on, whatever a file says.
            closing = next((each.terms["closing"] for each in self._on_another_closing()), deal.closing)
            due_day = deal.ongoing.due_day if deal.actuals else None
            self.store.register(deal.name, closing, self.file, deal.actuals, due_day)

    def claim(self) -> None:
        """Register it, unless its name is that of another file which is still there. Raises InputError if so."""
        if other := self._other_owner():
            cause = f"{self.deal.name!r} is the name of {other} too"
            raise refusal(self.file, "name", cause, "Rename one, or use `peal run`")
        self.register()

    def _other_owner(self) -> Path | None:
        other = Path(self.store.registered().get(self.deal.name, {}).get("file", self.file))
        return other if other.is_file() and not other.samefile(self.file) else None

    @property
    def contract(self) -> str:
        """The stored closing's fingerprint; empty if it has none."""
        tables = self.closing.record.get("tables", {})
        return digest(tables["slices"], tables["notes"]) if tables and self.closing.complete_files() else ""

    @property
    def closing_stands(self) -> bool:
        """Whether the stored closing is this deal's. Its own seed, count and version of PEAL stay with it."""
        same = bool(self.contract) and same_terms(self.closing.terms, Inputs(self.pool), ignoring="scenarios")
        return same and not self._on_another_closing()

    def closing_inputs(self, restate: bool = False, cluster: str | None = None) -> Inputs:
        """What to run the closing on. Once later months rest on the stored one, only its contract may replace it."""
        inputs = Inputs(with_count(self.pool, cluster))
        if not restate and (later := self._later_months()):
            self._guard_contract(inputs, later)
        return inputs

    def _guard_contract(self, inputs: Inputs, later: list[Partition]) -> None:
        deal, moved = self.deal, self._on_another_closing()
        if self.closing.record.get("tables") == fingerprints(inputs) and not moved:
            return
        # Each month holds a copy of the contract, which outlives damage to the closing.
        copies = (each for each in (self.closing, *later) if each.complete_files())
        copy = next((each for each in copies if each.terms["closing"] == deal.closing), None)
        if copy is None or moved:
            cause = (
                f"results exist as of {later[0].as_of}, and the store has no closing as of {deal.closing} under them"
            )
            fix = "Undo the change, or pass --restate to rerun every month"
            raise refusal(deal.name, "closing", cause, fix)
        months = [each.as_of for each in later]
        refuse_a_new_contract(inputs, self.closing.terms or copy.terms, stored_tables(copy), months)

    def closed(self) -> None:
        """After its closing is stored. A restatement may have moved it, and it is then the current one."""
        for month in self._on_another_closing():
            month.mark_stale(month.record)
        self.register()

    def read_month(self, as_of: str) -> Inputs:
        """A later month's inputs, which `on_contract` completes. A bad report stops here, before anything is run."""
        return read_month(self.pool, as_of, self.store.reports_cache(self.deal.name))

    def on_contract(self, month: Inputs) -> Inputs:
        """What to run a month on, once the closing stands."""
        if month.deal.scenarios.precision is not None:  # it takes the count that the closing found
            month = Inputs(month.pool.drawing(count=self.closing.terms["scenarios"]["count"]), month.month)
        return month.on_contract(stored_tables(self.closing), self.contract)

    def as_it_was_run(self, as_of: str) -> Inputs | None:
        """A stored partition's inputs, with its own seed and count. None if it is missing, or the deal has changed."""
        partition = self.partition(as_of)
        if not (self.closing_stands and partition.complete_files()):
            return None
        drawn = StoredDeal(self.store, self.file, self.pool.drawing(**partition.terms["scenarios"]))
        if as_of == self.deal.closing:
            return Inputs(drawn.pool)
        month = drawn.on_contract(drawn.read_month(as_of))
        return month if terms_of(month)["basis"] == partition.terms["basis"] else None

    def review(self) -> Months:
        """Its months by state. Those whose inputs have changed leave SQL, until they are run again.

        A deal file that departs from its closing marks nothing, since its run may yet be refused.
        """
        judged = {each.as_of: each.record for each in self.store.partitions(deal=self.deal.name)}
        found = self._months(date.today())
        for month in found.stale + found.withdrawn if self.closing_stands else []:
            self.partition(month).mark_stale(judged.get(month, {}), withdrawn=month in found.withdrawn)
        return found

    def _months(self, today: date) -> Months:
        deal, found, findings = self.deal, Months(), Findings()
        closing, contract = month_number(deal.closing), self.contract
        reports = reports_received(self.pool, None, findings) if deal.actuals else []
        for report in reports:
            month = self.partition(month_text(closing + report.t))
            basis = month_basis(revised(deal, month.as_of), contract, report.so_far)
            stands = month.record.get("basis") == basis and month.complete_files()
            (found.current if stands else found.stale if month.record else found.new).append(month.as_of)
        for month in self._later_months():
            # A file with no `actuals` says nothing of the reports, so only another contract outdates a month.
            rests_on_it = not deal.actuals and month.terms.get("contract") == contract
            if not (rests_on_it or 0 < month_number(month.as_of) - closing <= len(reports)):
                found.withdrawn.append(month.as_of)
        awaited = closing + len(reports) + 1
        due = date((awaited + 1) // 12, (awaited + 1) % 12 + 1, deal.ongoing.due_day)
        if deal.actuals and len(reports) < self.pool.maturity and today > due:
            found.late = month_text(awaited), due
        found.problems = findings.problems
        return found

    def _later_months(self) -> list[Partition]:
        """Those that rest on a closing. One whose manifest is damaged still does."""
        stored = (each for each in self.store.partitions(deal=self.deal.name) if each.manifest.exists())
        return [each for each in stored if (each.record or {"basis": each.as_of > self.deal.closing}).get("basis")]

    def _on_another_closing(self) -> list[Partition]:
        """The months that stand, and rest on a closing in another month than this file's."""
        own = self.deal.closing
        return [each for each in self._later_months() if each.terms.get("closing", own) != own and not each.stale]
