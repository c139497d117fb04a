"""Writing one partition: each table is built aside, then swapped in whole."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl
from filelock import FileLock

from peal.store.layout import FORMAT, Partition, file_name, read_record, write_record
from peal.version import VERSION


def scan(files: list[Path]) -> list[pl.LazyFrame]:
    return [pl.scan_parquet(path, glob=False, hive_partitioning=False) for path in files]


@dataclass(frozen=True)
class Writer:
    partition: Partition
    fingerprints: dict[str, str]
    terms: dict[str, Any]

    @property
    def _workshop(self) -> Path:
        return self.partition.home / "unfinished"

    @contextmanager
    def locked(self) -> Iterator[None]:
        """A second run of the partition waits here. What a dead run left is cleared away."""
        self._workshop.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(self._workshop.with_name("lock")):
            read_record(self.partition.manifest)  # refuses a newer format
            shutil.rmtree(self._workshop, ignore_errors=True)
            try:
                yield
            finally:
                shutil.rmtree(self._workshop, ignore_errors=True)

    def current(self, table: str) -> list[Path]:
        """The stored files, if they were made from the present inputs."""
        return self.partition.files(table, self.fingerprints[table])

    def stage(self, table: str, shard: pl.DataFrame) -> Path:
        folder = self._workshop / table
        folder.mkdir(parents=True, exist_ok=True)
        path = folder / str(sum(1 for _ in folder.iterdir()))
        stamp = {"peal_format": str(FORMAT), "peal_version": VERSION, "peal_fingerprint": self.fingerprints[table]}
        shard.write_parquet(path, compression="zstd", compression_level=1, metadata=stamp)
        return path

    def publish(self, table: str, files: list[Path]) -> None:
        """Swap staged files in. The last table to arrive completes the partition."""
        if files != self.current(table):
            for number, path in enumerate(files, start=1):
                path.rename(path.with_name(file_name(self.fingerprints[table], number, len(files))))
            target = self.partition.folder(table)
            target.parent.mkdir(parents=True, exist_ok=True)
            if target.exists():
                target.rename(self._workshop / f"{table}.old")
            files[0].parent.rename(target)
        if all(map(self.current, self.fingerprints)):
            write_record(
                self.partition.manifest,
                version=VERSION,
                tables=self.fingerprints,
                basis=self.terms.get("basis"),
                terms=self.terms,
            )
