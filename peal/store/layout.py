"""Where results live: STORE/<table>/deal=<name>/as_of=<YYYY-MM>/*.parquet.

A file is named <fingerprint>-<n>-of-<count>.parquet, so a listing shows whether a table is whole and
what it was made from. A partition's manifest is written last, and names the fingerprint of each table.
"""

import json
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from peal.problems import InputError, Problem, listed, short_path, suggest

FORMAT = 1
STORE_VARIABLE = "PEAL_STORE"


def file_name(fingerprint: str, number: int, count: int) -> str:
    return f"{fingerprint}-{number:05}-of-{count:05}.parquet"


def write_whole(path: Path, content: str | bytes) -> None:
    """A reader sees the old content or the new, never part of one."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    draft.write_bytes(content.encode() if isinstance(content, str) else content)
    draft.replace(path)


def read_record(path: Path) -> dict[str, Any] | None:
    """None if it is absent or damaged: either way the next run writes it anew."""
    try:
        record: dict[str, Any] = json.loads(path.read_bytes())
        newer = record["format"] > FORMAT
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        return None
    if newer:
        cause = f"has store format {record['format']}, and this version reads up to {FORMAT}"
        raise InputError(Problem(path, "", cause, "Upgrade PEAL"))
    return record


def write_record(path: Path, **fields: Any) -> None:
    write_whole(path, json.dumps({"format": FORMAT, **fields}, indent=2) + "\n")


@dataclass(frozen=True, order=True)
class Partition:
    root: Path
    deal: str
    as_of: str
    study: str = ""  # its tables have a manifest of their own, beside the run's

    def folder(self, table: str) -> Path:
        return self.root / table / f"deal={self.deal}" / f"as_of={self.as_of}"

    @property
    def home(self) -> Path:
        return self.folder(f"_{self.study or 'runs'}")

    @property
    def manifest(self) -> Path:
        return self.home / "manifest.json"

    @property
    def terms(self) -> dict[str, Any]:
        return dict((read_record(self.manifest) or {}).get("terms", {}))

    def files(self, table: str, fingerprint: str) -> list[Path]:
        """The table's files if it is whole and has this fingerprint; else none."""
        found = sorted(self.folder(table).glob("*.parquet"))
        expected = [file_name(fingerprint, number, len(found)) for number in range(1, len(found) + 1)]
        return found if [path.name for path in found] == expected else []

    def mark_stale(self) -> None:
        if (manifest := read_record(self.manifest)) and not manifest.get("stale"):
            write_record(self.manifest, **manifest | {"stale": True})

    @property
    def stale(self) -> bool:
        return bool((read_record(self.manifest) or {}).get("stale"))

    def complete_files(self) -> dict[str, list[Path]] | None:
        """Every table's files, or None if they are not all from one finished run that still stands."""
        if (manifest := read_record(self.manifest)) is None or manifest.get("stale"):
            return None
        files = {table: self.files(table, fingerprint) for table, fingerprint in manifest["tables"].items()}
        return files if all(files.values()) else None


@dataclass(frozen=True)
class Store:
    root: Path

    @classmethod
    def at(cls, folder: Path | None = None) -> "Store":
        root = Path(folder or os.environ.get(STORE_VARIABLE) or "store").expanduser().resolve()
        if any(path.exists() and not path.is_dir() for path in (root, *root.parents)):
            raise InputError(Problem(root, "", "cannot be a store: a file is in the way", "Name a folder"))
        return cls(root)

    @property
    def dagster_home(self) -> Path:
        return self.root / "_dagster"

    def reports_cache(self, deal: str) -> Path:
        return self.root / "_cache" / f"deal={deal}"

    def partition(self, deal: str, as_of: str, study: str = "") -> Partition:
        return Partition(self.root, deal, as_of, study)

    def partitions(self, study: str = "") -> list[Partition]:
        """All that a run has begun, finished or not."""
        return sorted(
            self.partition(folder.parent.name.removeprefix("deal="), folder.name.removeprefix("as_of="), study)
            for folder in self.root.glob(f"_{study or 'runs'}/deal=*/as_of=*")
        )

    def finished(self, deal: str, as_of: str | None = None) -> Partition:
        """A deal's partition of this month, or its latest. Raises if there is none to read."""
        every = [each for each in self.partitions() if each.complete_files()]
        if not (months := {each.as_of: each for each in every if each.deal == deal}):
            names = dict.fromkeys(each.deal for each in every)
            fix = suggest(deal, names) if names else "Run a deal first, or pass --store"
            raise InputError(Problem(deal, "", f"has no finished run in {short_path(self.root)}", fix))
        if as_of and as_of not in months:
            fix = f"Run it with `peal run --as-of`, or choose one of: {listed(sorted(months, reverse=True))}"
            raise InputError(Problem(deal, "", f"has no finished run as of {as_of}", fix))
        return months[as_of or max(months)]

    def register(
        self, deal: str, closing: str, file: Path, actuals: Path | None = None, due_day: int | None = None
    ) -> None:
        """Remember where a deal's file is, for Dagster and `peal update`, and when its reports are due."""
        write_record(
            self.root / "_deals" / f"{deal}.json",
            deal=deal,
            closing=closing,
            file=str(file.absolute()),
            actuals=actuals and str(actuals),
            due_day=due_day,
        )

    def registered(self) -> dict[str, dict[str, Any]]:
        records = (read_record(path) for path in sorted(self.root.glob("_deals/*.json")))
        return {record["deal"]: record for record in records if record}
