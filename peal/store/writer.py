"""Writing one partition. The last complete result stands until the manifest names a new one, whole.

A table is staged, checked, and moved to `ready`. When all are there the manifest is written, and then they take the
old tables' places. A reader looks in both places, so a run may die at any moment.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import polars as pl

from peal.core.frames import Shards
from peal.core.version import VERSION, digest
from peal.store import files
from peal.store.layout import FORMAT, Partition, file_name, read_record, write_record
from peal.store.parquet import Encoded, encoded


def scan(paths: list[Path]) -> list[pl.LazyFrame]:
    """A lazy frame for each Parquet file."""
    return [pl.scan_parquet(files.local(path), glob=False, hive_partitioning=False) for path in paths]


def stored_tables(partition: Partition) -> dict[str, Shards]:
    """Its tables by name, as lazy shards; none unless it is complete."""
    return {table: scan(paths) for table, paths in (partition.complete_files() or {}).items()}


@dataclass
class Writer:
    partition: Partition
    fingerprints: dict[str, str]
    terms: dict[str, Any]
    _staged: dict[str, list[list[int]]] = field(default_factory=dict)  # each file's size, checksum and time
    _done: dict[str, list[list[int]]] = field(default_factory=dict)  # likewise, of the tables that are current
    _replacing: bool = False  # whether a complete result stands

    @property
    def _staging(self) -> Path:
        home = self.partition.home
        return Path(files.scratch_folder().name) / digest(str(home)) if files.bucket_of(home) else home / "unfinished"

    @contextmanager
    def locked(self) -> Iterator[None]:
        """A second run of the partition waits here. What a dead run left is finished, reused or cleared away."""
        partition = self.partition
        with files.lock(partition.home / "lock"):
            manifest, pending = partition.record, read_record(partition.pending) or {}
            files.remove(self._staging)
            for draft in files.drafts(partition.home):
                draft.unlink()
            try:
                self._settle(manifest.get("tables", {}))
                self._replacing = bool(partition.complete_files())
                self._done = {
                    table: checksums
                    for record in (manifest, pending)
                    for table, checksums in record.get("files", {}).items()
                    if record["tables"].get(table) == self.fingerprints.get(table)
                    and (found := self._found(table))
                    and not partition.damaged(found, checksums, thorough=True)
                }
                yield
            finally:
                files.remove(self._staging)

    def current(self, table: str) -> list[Path]:
        """The stored files, if they were made from the present inputs and are as they were written."""
        return self._found(table) if table in self._done else []

    def _found(self, table: str) -> list[Path]:
        return self.partition.files(table, self.fingerprints[table])

    def encoded(self, table: str, shard: pl.DataFrame) -> Encoded:
        """A shard as Parquet, with its checksum. Several threads may do this at once."""
        stamp = {"peal_format": str(FORMAT), "peal_version": VERSION, "peal_fingerprint": self.fingerprints[table]}
        return encoded(shard, stamp)

    def stage(self, table: str, shard: pl.DataFrame | Encoded) -> Path:
        if not self._staged:
            self._note_progress()
        content, crc = self.encoded(table, shard) if isinstance(shard, pl.DataFrame) else shard
        checksums = self._staged.setdefault(table, [])
        path = self._staging / table / str(len(checksums))
        path.parent.mkdir(parents=True, exist_ok=True)
        checksums.append([path.write_bytes(content), crc, path.stat().st_mtime_ns])
        return path

    def publish(self, table: str, paths: list[Path]) -> None:
        """Of staged files, or of current ones. The last table to arrive completes the partition."""
        partition = self.partition
        if paths[0].parent == self._staging / table:
            for number, path in enumerate(paths, start=1):
                path.rename(path.with_name(file_name(self.fingerprints[table], number, len(paths))))
            target = partition.ready(table) if self._replacing else partition.folder(table)
            files.replace_folder(paths[0].parent, target, self._staging)
            self._done[table] = self._staged[table]
            self._note_progress()
        if self._done.keys() == self.fingerprints.keys():
            record = {"version": VERSION, "tables": self.fingerprints, "files": self._done}
            record |= {"basis": self.terms.get("basis"), "terms": self.terms}  # type: ignore[dict-item]
            if read_record(partition.manifest) != {"format": FORMAT, **record}:
                if not partition.study:
                    partition.supersede_report()
                write_record(partition.manifest, **record)
            self._settle(self.fingerprints)
            files.remove(partition.ready(""))
            partition.pending.unlink(missing_ok=True)

    def _note_progress(self) -> None:
        """So that readers know that a run has begun, and the next one what it may reuse."""
        write_record(self.partition.pending, tables=self.fingerprints, files=self._done)

    def _settle(self, fingerprints: dict[str, str]) -> None:
        """Move the tables of a manifest to their places."""
        for table in fingerprints.keys() & files.listing(self.partition.ready("")).keys():
            found = self.partition.files(table, fingerprints[table])
            if found and found[0].parent == self.partition.ready(table):
                files.replace_folder(found[0].parent, self.partition.folder(table), self._staging)
