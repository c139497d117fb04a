"""Where results live: STORE/<table>/deal=<name>/as_of=<YYYY-MM>/*.parquet.

A file is named <fingerprint>-<n>-of-<count>.parquet, so a listing shows whether a table is whole and
what it was made from. A partition's manifest is written last, and names the fingerprint of each table
and the size and checksum of each file. It also holds the results of each table's checks.
"""

import json
import os
import re
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from peal.core.digests import digest
from peal.problems import Problem, listed, refusal, short_path, suggest
from peal.store.files import Entry, bucket_of, bucket_path, checksum, listing, read_whole, version_of, write_whole
from peal.store.locks import lock
from peal.tables import TABLES

FORMAT = 1
STORE_VARIABLE, CLUSTER_VARIABLE = "PEAL_STORE", "PEAL_CLUSTER"


def file_name(fingerprint: str, number: int, count: int) -> str:
    """The name of one of a table's files."""
    return f"{fingerprint}-{number:05}-of-{count:05}.parquet"


def read_record(path: Path) -> dict[str, Any] | None:
    """A JSON record's content; None if it is absent or damaged, since the next run then writes it anew."""
    try:
        content = read_whole(path)
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
        return None
    try:
        record: dict[str, Any] = json.loads(content)
        newer = record["format"] > FORMAT
    except (ValueError, KeyError, TypeError):
        return None
    if newer:
        cause = f"has store format {record['format']}, and this version reads up to {FORMAT}"
        raise refusal(path, "", cause, "Upgrade PEAL")
    return record


def write_record(path: Path, over: str | None = None, /, **fields: Any) -> None:
    """Write a JSON record whole, with the store's format. `over` is as for `write_whole`."""
    write_whole(path, json.dumps({"format": FORMAT, **fields}, indent=2) + "\n", over)


def _whole_table(folders: list[Path], fingerprint: str) -> dict[Path, Entry]:
    """A table's files in order, from the first folder that has them all under this fingerprint; else none."""
    for folder in folders:
        entries = listing(folder)
        names = sorted(name for name in entries if name.startswith(fingerprint) and name.endswith(".parquet"))
        if names and names == [file_name(fingerprint, number, len(names)) for number in range(1, len(names) + 1)]:
            return {folder / name: entries[name] for name in names}
    return {}


def _first_damaged(entries: Mapping[Path, Entry | None], checksums: list[list[int]], thorough: bool) -> Path | None:
    for (path, entry), (size, crc, changed) in zip(entries.items(), checksums, strict=False):
        if entry is None:
            continue  # a run has just moved it, and whoever reads it will look again
        unsure = entry.changed and (thorough or entry.changed != changed)
        with suppress(FileNotFoundError):
            if entry.size != size or (unsure and checksum(path, entry) != crc):
                return path
    return None


@dataclass(frozen=True, order=True)
class Partition:
    root: Path
    deal: str
    as_of: str
    study: str = ""  # its tables have a manifest of their own, beside the run's

    def folder(self, table: str) -> Path:
        return self.root.joinpath(table, f"deal={self.deal}", f"as_of={self.as_of}")

    @property
    def home(self) -> Path:
        return self.folder(f"_{self.study or 'runs'}")

    @property
    def manifest(self) -> Path:
        return self.home / "manifest.json"

    @property
    def record(self) -> dict[str, Any]:
        """The manifest's content; empty if it is absent or damaged."""
        return read_record(self.manifest) or {}

    @property
    def terms(self) -> dict[str, Any]:
        return dict(self.record.get("terms", {}))

    def terms_digest(self, terms: dict[str, Any]) -> str:
        """A digest of the run's terms that this study rests on. Most studies draw their own scenarios and contract."""
        return digest(terms if self.study in ("", "stress", "tail") else terms | {"scenarios": None})

    @property
    def pending(self) -> Path:
        """The record of a run that has not finished, which is laid out like a manifest."""
        return self.home / "pending.json"

    def ready(self, table: str) -> Path:
        """Where a new table waits while the old one is still part of the result."""
        return self.home / "ready" / table

    def files(self, table: str, fingerprint: str) -> list[Path]:
        """The table's files if it is whole and has this fingerprint; else none."""
        return list(_whole_table([self.ready(table), self.folder(table)], fingerprint))

    @staticmethod
    def damaged(paths: list[Path], checksums: list[list[int]], thorough: bool = False) -> Path | None:
        """The first file that is not as it was written. Unless `thorough`, one with its size and time is not read."""
        entries = listing(paths[0].parent)
        return _first_damaged({path: entries.get(path.name) for path in paths}, checksums, thorough)

    def mark_stale(self, judged: dict[str, Any], withdrawn: bool = False) -> None:
        """Mark the result whose manifest was `judged`, unless a run has replaced it since.

        A month is `withdrawn` if a servicer report that it needs is gone, so that no run can mend it.
        """
        marked = judged | {"stale": True, "withdrawn": withdrawn}
        if judged and judged != marked:
            with lock(self.home / "lock"):
                version = version_of(self.manifest)
                if self.record == judged:
                    self.supersede_report()
                    write_record(self.manifest, version, **marked)

    def supersede_report(self) -> None:
        """Rename the published report as superseded. Call it before the result changes."""
        folder = self.folder("report")
        names = listing(folder)
        earlier = len({name.partition(".")[0] for name in names if name.startswith("superseded")})
        for name in names:
            if name.startswith("report."):
                kept = name.replace("report", f"superseded-{earlier + 1}" if earlier else "superseded")
                with suppress(FileNotFoundError):
                    write_whole(folder / kept, read_whole(folder / name))
                    (folder / name).unlink()

    @property
    def stale(self) -> bool:
        return bool(self.record.get("stale"))

    @property
    def facts_only(self) -> bool:
        """Whether it has its month's payments, and still lacks the forecast."""
        return bool(self.record.get("facts_only"))

    @property
    def lacks(self) -> set[str]:
        """The tables of the forecast that it does not have yet."""
        record = self.record
        return TABLES.keys() - record["tables"].keys() if record.get("facts_only") else set()

    def is_current(self, fingerprints: dict[str, str]) -> bool:
        """Whether it is the finished result of these inputs, with every byte as it was written."""
        record, files = self.record, self.complete_files()
        if not files or record.get("tables") != fingerprints or self.pending.exists():
            return False
        return not any(
            self.damaged(paths, record["files"].get(table, []), thorough=True) for table, paths in files.items()
        )

    def kept(self, name: str) -> Path:
        """The file of the rows that a query or view gave before the scenarios were pruned."""
        return self.home / "kept" / f"{name}.parquet"

    def complete_files(self) -> dict[str, list[Path]] | None:
        """Every table's files, or None if they are not all from one finished run that still stands."""
        return self.examine()[0]

    def examine(self, thorough: Collection[str] = ()) -> tuple[dict[str, list[Path]] | None, str]:
        """Every table's files, or None and why they cannot be read. A run that ends meanwhile is looked at afresh.

        Every byte of the `thorough` tables is checked.
        """
        while True:
            manifest = read_record(self.manifest)
            files, fault = self._examine(manifest, thorough)
            if files or read_record(self.manifest) == manifest:
                return files, fault

    def _examine(
        self, manifest: dict[str, Any] | None, thorough: Collection[str]
    ) -> tuple[dict[str, list[Path]] | None, str]:
        if manifest is None or not isinstance(manifest.get("tables"), dict):
            broken = f"{short_path(self.manifest)} is damaged"
            return None, broken if self.manifest.exists() else "its last run has not finished"
        if manifest.get("stale"):
            return None, "it is stale, since a report or the deal has changed"
        files = {}
        some_wait = self.ready("").exists()  # asked first, since tables only ever move from there to their places
        for table, fingerprint in manifest["tables"].items():
            folders = [self.ready(table), self.folder(table)] if some_wait else [self.folder(table)]
            if not (entries := _whole_table(folders, fingerprint)):
                missing = f"it is damaged: a file is missing from {short_path(self.folder(table))}"
                return None, "its last run has not finished" if self.pending.exists() else missing
            if path := _first_damaged(entries, manifest.get("files", {}).get(table, []), table in thorough):
                return None, f"{short_path(path)} is damaged"
            files[table] = list(entries)
        for name, checksum_of in manifest.get("kept", {}).items():
            if not self.kept(name).exists() or self.damaged([self.kept(name)], [checksum_of]):
                return None, f"{short_path(self.kept(name))} is missing or damaged"
        return files, ""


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
