"""One deal in one month: STORE/<table>/deal=<name>/as_of=<YYYY-MM>/*.parquet.

A file is named <fingerprint>-<n>-of-<count>.parquet, so a listing shows whether a table is whole and
what it was made from. A partition's manifest is written last, and names the fingerprint of each table
and the size and checksum of each file. It also holds the results of each table's checks.
"""

from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from peal.core.digests import digest
from peal.problems import short_path
from peal.store.files import Entry, checksum, listing, read_whole, version_of, write_whole
from peal.store.locks import lock
from peal.store.records import read_record, write_record
from peal.tables import TABLES


def file_name(fingerprint: str, number: int, count: int) -> str:
    """The name of one of a table's files."""
    return f"{fingerprint}-{number:05}-of-{count:05}.parquet"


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
