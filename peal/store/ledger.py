"""A deal's ledger of what was really paid, and the instructions that it has issued. Both are only ever added to.

Neither can be worked out again from the deal's files, so no run changes or removes an entry, and damage is an error.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

from peal.core.digests import digest
from peal.problems import refusal
from peal.store.files import ABSENT, listing
from peal.store.layout import Store
from peal.store.locks import lock, remove_dead_drafts
from peal.store.records import read_record, write_record

Cents = dict[str, int]  # by payee
Record = dict[str, Any]  # all that settling freezes of a month. It has its `as_of`, and `after`: the last one's digest


class Issued(NamedTuple):
    cents: Cents
    record: str | None  # the digest of its month's record; an earlier release kept none


@dataclass(frozen=True)
class Ledger:
    store: Store
    deal: str

    def entries(self) -> list[dict[str, Any]]:
        """The entries, oldest first. Each has its `as_of`, the `cents` that it adds, its `source` and `recorded_at`."""
        return _read(self._folder("_ledger"))

    def sent(self) -> dict[str, Cents]:
        """What was paid on each month that has an entry, without the payees that got nothing."""
        totals: dict[str, Counter[str]] = {}
        for entry in self.entries():
            totals.setdefault(entry["as_of"], Counter()).update(entry["cents"])
        return {month: {payee: cents for payee, cents in totals[month].items() if cents} for month in sorted(totals)}

    def frozen(self) -> dict[str, Record]:
        """The record of each month that is frozen."""
        return {record["as_of"]: record for entry in self.entries() for record in entry.get("frozen", ())}

    def record(self, as_of: str, cents: Cents, source: str, amend: bool, freeze: Sequence[Record] = ()) -> bool:
        """Make the month's total these amounts, and freeze these months, in one entry.

        Returns False if the total is that already; to change one takes `amend`.
        """
        with lock((folder := self._folder("_ledger")) / "lock"):
            before = self.sent().get(as_of)
            added = {payee: cents.get(payee, 0) - (before or {}).get(payee, 0) for payee in cents | (before or {})}
            if before is not None and not any(added.values()):
                return False
            if before is not None and not amend:
                fix = "Leave it, and the next instruction nets off any difference. If the entry is wrong, pass --amend"
                raise refusal(self.deal, f"as of {as_of}", "is settled already, with other amounts", fix)
            _append(folder, as_of=as_of, cents=added, source=source, frozen=self._still_open(freeze))
        return True

    def freeze(self, records: Sequence[Record]) -> None:
        """Freeze months that were settled with no record, in an entry that adds no amount."""
        with lock((folder := self._folder("_ledger")) / "lock"):
            if new := self._still_open(records):
                _append(folder, as_of=max(self.sent()), cents={}, source="frozen", frozen=new)

    def _still_open(self, records: Sequence[Record]) -> list[Record]:
        frozen = self.frozen()
        if any(digest(frozen.get(record["as_of"], record)) != digest(record) for record in records):
            raise refusal(self.deal, "", "was settled by another command meanwhile", "Run this one again")
        return [record for record in records if record["as_of"] not in frozen]

    def versions(self) -> dict[str, list[Issued]]:
        """Every instruction that `keep` was given, by month, from the first."""
        instructions: dict[str, list[Issued]] = {}
        for entry in _read(self._folder("_issued")):
            instructions.setdefault(entry["as_of"], []).append(Issued(entry["cents"], entry.get("record")))
        return instructions

    def issued(self) -> dict[str, list[Cents]]:
        """The amounts of those."""
        return {month: [version.cents for version in versions] for month, versions in self.versions().items()}

    def keep(self, instructions: dict[str, Issued]) -> None:
        """Note each month's instruction, unless it is the last one noted."""
        with lock((folder := self._folder("_issued")) / "lock"):
            versions = self.versions()
            for month, issued in instructions.items():
                if versions.get(month, [])[-1:] != [issued]:
                    _append(folder, as_of=month, **issued._asdict())

    def keep_drafts(self, records: Iterable[Record]) -> None:
        """Keep the records of open months, so that an instruction which was paid can be frozen after it is replaced."""
        for record in records:
            if self._draft(name := digest(record)) is None:
                write_record(self._folder("_issued") / "months" / f"{name}.json", record=record)

    def drafts_up_to(self, last: str | None) -> list[Record] | None:
        """The open months' records, which end in the one with this digest; None unless they follow the frozen ones."""
        frozen, records = self.frozen(), list[Record]()
        known = {digest(record) for record in frozen.values()}
        while last not in known:
            if last is None:
                return records or None
            if (record := self._draft(last)) is None or record["as_of"] in frozen:
                return None
            records.insert(0, record)
            last = record["after"]
        return records

    def tidy(self) -> None:
        """Remove what a killed command was writing."""
        remove_dead_drafts(self._folder("_ledger"), self._folder("_issued"), self._folder("_issued") / "months")

    def _draft(self, name: str) -> Record | None:
        record: Record | None = (read_record(self._folder("_issued") / "months" / f"{name}.json") or {}).get("record")
        return record if digest(record) == name else None

    def _folder(self, kind: str) -> Path:
        return self.store.root / kind / f"deal={self.deal}"


def ledgers(store: Store, deals: Iterable[str] | None) -> list[Ledger]:
    """The ledgers of these deals, or else of all that have one."""
    if deals is not None:
        return [Ledger(store, deal) for deal in sorted(deals)]
    return [Ledger(store, folder.name.removeprefix("deal=")) for folder in sorted(store.root.glob("_ledger/deal=*"))]


def _count(folder: Path) -> int:
    return max(
        (int(name[:-5]) for name in listing(folder) if name.endswith(".json") and name[:-5].isdecimal()), default=0
    )


def _read(folder: Path) -> list[dict[str, Any]]:
    entries = []
    for number in range(1, _count(folder) + 1):
        record = read_record(path := folder / f"{number:06}.json") or {}
        if "entry" not in record or record.get("digest") != digest(record["entry"]):
            raise refusal(path, "", "is missing or damaged, and no run can make it again", "Restore it from a backup")
        entries.append(record["entry"])
    return entries


def _append(folder: Path, **entry: Any) -> None:
    entry["recorded_at"] = datetime.now(UTC).strftime("%Y-%m-%d %H:%M:%S")
    write_record(folder / f"{_count(folder) + 1:06}.json", ABSENT, entry=entry, digest=digest(entry))
