"""Writing one partition. The last complete result stands until the manifest names a new one, whole.

A table is staged, checked, and moved to `ready`. When all are there the manifest is written, and then they take the
old tables' places. A reader looks in both places, so a run may die at any moment. For a power cut, the tables
are synced before the manifest that names them, and that before anything old is removed.
"""

import json
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import polars as pl

from peal.core.digests import digest
from peal.core.frames import Row, Shards
from peal.core.threads import on_threads
from peal.core.version import VERSION
from peal.problems import RunError, listed
from peal.store import files
from peal.store.locks import lock, remove_dead_drafts
from peal.store.parquet import Encoded, encoded
from peal.store.partition import Partition, file_name
from peal.store.records import FORMAT, read_record, write_record

LARGE = 1_000_000  # bytes


def scan(paths: list[Path]) -> list[pl.LazyFrame]:
    """A lazy frame for each Parquet file."""
    return [pl.scan_parquet(files.local(path), glob=False, hive_partitioning=False) for path in paths]


def stored_tables(partition: Partition) -> dict[str, Shards]:
    """A partition's tables by name, as lazy shards; none unless it is complete."""
    return {table: scan(paths) for table, paths in (partition.complete_files() or {}).items()}


def tidy(partition: Partition) -> None:
    """Clear up after any run that was killed, in a partition whose result stands."""
    remove_dead_drafts(partition.folder("report"))
    if {partition.pending.name, "ready"} & files.listing(partition.home).keys():
        with Writer(partition, {}, {}).locked():  # which moves the result's tables to their places
            if partition.complete_files():
                files.remove(partition.ready(""))
                partition.pending.unlink(missing_ok=True)


@dataclass
class Writer:
    partition: Partition
    fingerprints: dict[str, str]
    terms: dict[str, Any]
    optional: frozenset[str] = frozenset()  # tables that the result goes without, unless they are stored already
    _staged: dict[str, list[list[int]]] = field(default_factory=dict)  # each file's size, checksum and time
    _done: dict[str, list[list[int]]] = field(default_factory=dict)  # sizes, checksums and times of current tables
    _checks: dict[str, list[Row]] = field(default_factory=dict)  # each current table's check results
    _replacing: bool = False  # whether a complete result stands
    _has_begun: bool = False
    _committed: bool = False
    _version: str = files.ABSENT  # of the manifest that it is to replace
    _confirm_lock: Callable[[], None] = lambda: None
    _syncer: ThreadPoolExecutor = field(default_factory=lambda: ThreadPoolExecutor(1))
    _syncing: list[Future[None]] = field(default_factory=list)  # large files go to disk while the run computes

    @cached_property
    def _staging(self) -> Path:
        home = self.partition.home
        return Path(files.scratch_folder().name) / digest(str(home)) if files.bucket_of(home) else home / "unfinished"

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Hold the partition's lock, so a second run waits. What a dead run left is finished, reused or removed."""
        partition = self.partition
        with lock(partition.home / "lock") as self._confirm_lock:
            self._version = files.version_of(partition.manifest)
            manifest, pending = partition.record, read_record(partition.pending) or {}
            files.remove(self._staging)
            for draft in files.drafts(partition.home):
                draft.unlink()
            try:
                self._settle(manifest.get("tables", {}))
                self._replacing = bool(partition.complete_files())
                for record in (manifest, pending):
                    self._reuse(record)
                yield
            finally:
                files.remove(self._staging)

    def _reuse(self, record: dict[str, Any]) -> None:
        """Take a record's tables as done, if they were checked, and are current and undamaged."""
        for table, checks in record.get("checks", {}).items():
            is_current = table in self.fingerprints and record["tables"].get(table) == self.fingerprints[table]
            paths = self._stored_files(table) if is_current else []
            if paths and not self.partition.damaged(paths, record["files"][table], thorough=True):
                self._done[table], self._checks[table] = record["files"][table], checks

    def checks_of(self, table: str) -> list[Row] | None:
        """The results that a current table was stored with; None if there is no such table."""
        return self._checks.get(table)

    def current(self, table: str) -> list[Path]:
        """The stored files, if they were made from the present inputs and are as they were written."""
        return self._stored_files(table) if table in self._done else []

    def _stored_files(self, table: str) -> list[Path]:
        return self.partition.files(table, self.fingerprints[table])

    def encoded(self, table: str, shard: pl.DataFrame) -> Encoded:
        """A shard as Parquet, with its checksum. Several threads may do this at once."""
        stamp = {"peal_format": str(FORMAT), "peal_version": VERSION, "peal_fingerprint": self.fingerprints[table]}
        return encoded(shard, stamp)

    def stage(self, table: str, shard: pl.DataFrame | Encoded) -> None:
        if not self._has_begun:
            self._note_progress()
        content, crc = self.encoded(table, shard) if isinstance(shard, pl.DataFrame) else shard
        checksums = self._staged.setdefault(table, [])
        path = self._staging / table / str(len(checksums))
        path.parent.mkdir(parents=True, exist_ok=True)
        checksums.append([path.write_bytes(content), crc, path.stat().st_mtime_ns])
        if len(content) > LARGE and not files.bucket_of(self.partition.root):
            self._syncing.append(self._syncer.submit(files.sync, path))

    def staged(self, table: str) -> list[Path]:
        return [self._staging / table / str(number) for number in range(len(self._staged.get(table, ())))]

    def unstage(self, table: str) -> None:
        self._staged.pop(table, None)
        files.remove(self._staging / table)

    def publish(self, checks: Mapping[str, list[Row]]) -> None:
        """Publish the tables in `checks`, as staged or else as stored. The last to arrive completes the partition."""
        while self._syncing:  # Linux reports a failed write once, so a later sync would not
            self._syncing.pop().result()
        staged = [table for table in checks if table in self._staged]
        for table in staged:
            self._confirm_lock()
            paths = self.staged(table)
            for number, path in enumerate(paths, start=1):
                path.rename(path.with_name(file_name(self.fingerprints[table], number, len(paths))))
            target = self.partition.ready(table) if self._replacing else self.partition.folder(table)
            files.replace_folder(self._staging / table, target, self._staging)
            self._done[table], self._checks[table] = self._staged.pop(table), checks[table]
        if staged:
            self._note_progress()
        if self._done.keys() >= self.fingerprints.keys() - self.optional and (staged or not self._committed):
            self._commit()

    def _commit(self) -> None:
        partition = self.partition
        record = {"version": VERSION, **self._contents(), "basis": self.terms.get("basis"), "terms": self.terms}
        record["tables"] = {table: self.fingerprints[table] for table in self.fingerprints if table in self._done}
        record |= {"facts_only": True} if self.optional else {}
        if read_record(partition.manifest) != {"format": FORMAT, **record}:
            stored = {table: self._stored_files(table) for table in self._done}
            if lost := [table for table, paths in stored.items() if not paths]:
                raise RunError(f"{listed(lost)} is missing, though this run stored it. Run it again")
            self._sync([path for paths in stored.values() for path in paths])
            self._confirm_lock()
            if not partition.study:
                partition.supersede_report()
            write_record(partition.manifest, self._version, **record)
            self._version = files.version_of(partition.manifest)
        self._settle(record["tables"])
        for table in self.optional - self._done.keys():
            files.remove(partition.folder(table))
        files.remove(partition.ready(""))
        files.remove(partition.kept("").parent)
        partition.pending.unlink(missing_ok=True)
        self._committed = True

    def _contents(self) -> dict[str, Any]:
        return {"tables": self.fingerprints, "files": self._done, "checks": self._checks}

    def _sync(self, paths: list[Path]) -> None:
        """Sync these paths to disk, and every folder from the store's down to them."""
        root = self.partition.root
        folders = {folder for path in paths for folder in path.parents[: len(path.parts) - len(root.parts)]}
        if not files.bucket_of(root):
            list(on_threads(files.sync, [*paths, *folders]))

    def _note_progress(self) -> None:
        """Write the pending record, which tells readers that a run has begun, and the next run what it may reuse."""
        content = json.dumps({"format": FORMAT, **self._contents()})
        files.write_whole(self.partition.pending, content, durable=False)
        self._has_begun = True

    def _settle(self, fingerprints: dict[str, str]) -> None:
        """Move the tables of a manifest to their places."""
        moved = []
        for table in fingerprints.keys() & files.listing(self.partition.ready("")).keys():
            paths = self.partition.files(table, fingerprints[table])
            if paths and paths[0].parent == self.partition.ready(table):
                self._confirm_lock()
                files.replace_folder(paths[0].parent, self.partition.folder(table), self._staging)
                moved.append(self.partition.folder(table))
        self._sync(moved)  # before their old place is removed
