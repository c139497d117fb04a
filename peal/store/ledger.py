"""A deal's ledger of what was really paid, and the instructions that it has issued. Both are only ever added to.

Neither can be worked out again from the deal's files, so no run touches them, and damage is an error.
"""

from collections import Counter
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from peal.core.digests import digest
from peal.problems import refusal
from peal.store.files import ABSENT, listing
from peal.store.layout import Store, read_record, write_record
from peal.store.locks import lock

Cents = dict[str, int]  # by payee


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

    def record(self, as_of: str, cents: Cents, source: str, amend: bool) -> bool:
        """Make the month's total these amounts. Returns False if it is that already; to change one takes `amend`."""
        with lock((folder := self._folder("_ledger")) / "lock"):
            before = self.sent().get(as_of)
            added = {payee: cents.get(payee, 0) - (before or {}).get(payee, 0) for payee in cents | (before or {})}
            if before is not None and not any(added.values()):
                return False
            if before is not None and not amend:
                fix = "Leave it, and the next instruction nets off any difference. If the entry is wrong, pass --amend"
                raise refusal(self.deal, f"as of {as_of}", "is settled already, with other amounts", fix)
            _append(folder, as_of=as_of, cents=added, source=source)
        return True

    def issued(self) -> dict[str, list[Cents]]:
        """Every instruction that `keep` was given, by month, from the first."""
        instructions: dict[str, list[Cents]] = {}
        for entry in _read(self._folder("_issued")):
            instructions.setdefault(entry["as_of"], []).append(entry["cents"])
        return instructions

    def keep(self, instructions: dict[str, Cents]) -> None:
        """Note each month's instruction, unless it is the last one noted."""
        with lock((folder := self._folder("_issued")) / "lock"):
            issued = self.issued()
            for month, cents in instructions.items():
                if issued.get(month, [])[-1:] != [cents]:
                    _append(folder, as_of=month, cents=cents)

    def _folder(self, kind: str) -> Path:
        return self.store.root / kind / f"deal={self.deal}"


def ledgers(store: Store) -> list[Ledger]:
    """The ledgers of the deals that have one."""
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
