"""A store as a whole: where it is, the partitions that it has, and the record of each deal."""

import os
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from peal.core.digests import digest
from peal.problems import Problem, listed, refusal, short_path, suggest
from peal.store.files import bucket_of, bucket_path, listing, write_whole
from peal.store.partition import Partition
from peal.store.records import read_record, write_record

STORE_VARIABLE, CLUSTER_VARIABLE = "PEAL_STORE", "PEAL_CLUSTER"


@dataclass(frozen=True)
class Store:
    root: Path

    @classmethod
    def at(cls, place: Path | str | None = None) -> "Store":
        place = str(place or os.environ.get(STORE_VARIABLE) or "store")
        if "://" in place:
            return cls(bucket_path(place))
        root = Path(place).expanduser().resolve()
        if any(path.exists() and not path.is_dir() for path in (root, *root.parents)):
            raise refusal(root, "", "cannot be a store: a file is in the way", "Name a folder")
        return cls(root)

    @property
    def nearby(self) -> Path:
        """A folder of this machine, for what an object store cannot hold."""
        if bucket_of(self.root) is None:
            return self.root
        return self._in_the_cache

    @property
    def _in_the_cache(self) -> Path:
        return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "peal" / digest(str(self.root))

    @property
    def dagster_home(self) -> Path:
        is_lost_in_an_address = bool(set("%?") & set(str(self.root)))  # Dagster pastes it into one, for SQLite
        return (self._in_the_cache if is_lost_in_an_address else self.nearby) / "_dagster"

    def reports_cache(self, deal: str) -> Path:
        return self.nearby / "_cache" / f"deal={deal}"

    def partition(self, deal: str, as_of: str, study: str = "") -> Partition:
        return Partition(self.root, deal, as_of, study)

    def partitions(self, study: str = "", deal: str | None = None) -> list[Partition]:
        """The partitions that a run has begun, finished or not. Those of one deal are found without seeing another."""
        if deal is not None:
            names = listing(self.root / f"_{study or 'runs'}" / f"deal={deal}") if may_be_a_name(deal) else {}
            months = (name.removeprefix("as_of=") for name in sorted(names) if name.startswith("as_of="))
            return [self.partition(deal, as_of, study) for as_of in months]
        return sorted(
            self.partition(folder.parent.name.removeprefix("deal="), folder.name.removeprefix("as_of="), study)
            for folder in self.root.glob(f"_{study or 'runs'}/deal=*/as_of=*")
        )

    def latest(self, deal: str, among: Iterable[Partition] | None = None) -> str:
        """A deal's last month, of all partitions or `among` these; empty if it has none.

        A withdrawn month, or one of another closing than the current, counts only if there is no other.
        """
        manifests = {
            partition.as_of: partition.record
            for partition in (self.partitions(deal=deal) if among is None else among)
            if partition.deal == deal
        }
        closing = self.record_of(deal).get("closing")
        standing = [
            month
            for month, manifest in manifests.items()
            if not manifest.get("withdrawn") and closing in (None, manifest.get("terms", {}).get("closing", closing))
        ]
        return max(standing or manifests, default="")

    def finished(self, deal: str, as_of: str | None = None) -> Partition:
        """A deal's partition of this month, or its latest. Raises if there is none to read."""
        if not (months := {run.as_of: run for run in self.partitions(deal=deal)}):
            names = dict.fromkeys(run.deal for run in self.partitions())
            fix = suggest(deal, names) if names else "Run a deal first, or pass --store"
            raise refusal(deal, "", f"has no finished run in {short_path(self.root)}", fix)
        if as_of and as_of not in months:
            fix = f"Run it with `peal run --as-of`, or choose one of: {listed(sorted(months, reverse=True))}"
            raise refusal(deal, "", f"has no finished run as of {as_of}", fix)
        partition = months[as_of or self.latest(deal)]
        if fault := partition.examine()[1]:
            raise refusal(deal, f"as of {partition.as_of}", fault, "Run it again, or choose another --as-of")
        return partition

    def register(self, deal: str, closing: str, file: Path, **more: Any) -> None:
        """Write a deal's record: its current closing, where its file is, and `more` on its reports."""
        self._index(deal, file)
        write_record(self._record_file(deal), deal=deal, closing=closing, file=str(file.absolute()), **more)

    def record_of(self, deal: str) -> dict[str, Any]:
        """A deal's record; empty if it has none that can be read."""
        record = _deal_record(self._record_file(deal)) if may_be_a_name(deal) else {}
        return record if record.get("deal") == deal else {}

    def registered(self) -> dict[str, dict[str, Any]]:
        return {record["deal"]: record for record in map(_deal_record, self._record_files()) if record}

    def damaged_records(self, deals: Iterable[str] | None = None) -> dict[str, Problem]:
        """By name, a problem for each deal's record that cannot be read: of these deals, or of all."""
        named = (self._record_file(deal) for deal in deals or () if may_be_a_name(deal))
        fix = "Run that deal by its file, which writes the record again"
        return {
            path.stem: Problem(path, "", "is empty or damaged", fix)
            for path in (self._record_files() if deals is None else named)
            if not _deal_record(path) and path.exists()
        }

    def deals_of(self, file: Path) -> list[str]:
        """The deals that this file is registered for."""
        if not (is_whole := self.root / "_files" / "whole").exists():  # an earlier release kept no such index
            if not (records := self.registered()):
                return []
            for name, record in records.items():
                self._index(name, Path(record["file"]))
            write_whole(is_whole, "")
        names = (name for name in listing(self._index_of(file)) if not name.startswith("."))
        return [name for name in names if Path(self.record_of(name).get("file", "")).resolve() == file.resolve()]

    def _index(self, deal: str, file: Path) -> None:
        if not (entry := self._index_of(file) / deal).exists():
            write_whole(entry, "")

    def _index_of(self, file: Path) -> Path:
        return self.root / "_files" / digest(str(file.resolve()))

    def _record_file(self, deal: str) -> Path:
        return self.root / "_deals" / f"{deal}.json"

    def _record_files(self) -> list[Path]:
        return sorted(self.root.glob("_deals/*.json"))


def may_be_a_name(deal: str) -> bool:
    """Whether this text could be a deal's name, and so stays one part of a path."""
    return bool(re.fullmatch(r"\w[\w .-]{0,99}", deal))


def _deal_record(path: Path) -> dict[str, Any]:
    record = read_record(path) or {}
    is_whole = all(isinstance(record.get(key), str) for key in ("deal", "closing", "file"))
    return record if is_whole and all(isinstance(record.get(key, 1), int) for key in ("due_day", "period")) else {}
