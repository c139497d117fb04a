"""Deleting old months' tables by scenario and month, which are nearly all of a store. Their summaries are kept."""

import tempfile
import zlib
from pathlib import Path

from peal.problems import listed
from peal.store import files
from peal.store.database import KEPT_VIEWS, PRUNABLE, Database
from peal.store.layout import Store
from peal.store.locks import lock
from peal.store.partition import Partition
from peal.store.queries import queries
from peal.store.records import write_record
from peal.store.sources import shipped_sources, tables_under


def prune(store: Store, deal: str, keep: int, but: str = "") -> dict[str, int]:
    """The bytes freed, by month. The closing, the last `keep` months and the month `but` keep their scenarios."""
    months = [
        partition for partition in store.partitions(deal=deal) if partition.record.get("basis") and not partition.stale
    ]
    freed = {
        partition.as_of: _prune(store, partition)
        for partition in months[: max(len(months) - keep, 0)]
        if partition.as_of != but
    }
    return {month: size for month, size in freed.items() if size}


def pruned_in_words(deal: str, freed: dict[str, int]) -> str:
    """A sentence on what `prune` did."""
    if not freed:
        return f"{deal} has nothing to prune."
    return f"Pruned the scenarios of {deal} as of {listed(freed, 4)}, which freed {sum(freed.values()) / 1e6:,.1f} MB."


def _prune(store: Store, partition: Partition) -> int:
    """The bytes freed in one month.

    The manifest lets go of the tables before they are deleted, so a kill leaves at worst files for the next time.
    """
    with lock(partition.home / "lock") as confirm_lock:
        version, record = files.version_of(partition.manifest), partition.record
        if not partition.complete_files() or partition.pending.exists():
            return 0
        if to_prune := sorted(PRUNABLE & record["tables"].keys()):
            kept = _keep_summaries(Database(store, partition), partition)
            for key in ("tables", "files", "checks"):
                record[key] = {table: entry for table, entry in record.get(key, {}).items() if table not in to_prune}
            confirm_lock()
            write_record(partition.manifest, version, **record | {"pruned": to_prune, "kept": kept})
        size = sum(entry.size for table in PRUNABLE for entry in files.listing(partition.folder(table)).values())
        for table in PRUNABLE if size else ():
            confirm_lock()
            files.remove(partition.folder(table))
        return size


def _keep_summaries(database: Database, partition: Partition) -> dict[str, list[int]]:
    """Store the rows of the summaries that need the scenarios. Returns each file's size, checksum and time."""
    summaries = {name: (f"FROM {name}", dict[str, object]()) for name in KEPT_VIEWS}
    for name, query in queries().items():
        if tables_under(shipped_sources(query.text)) & PRUNABLE and not query.optional:
            summaries[name] = database.named(name, partition, {})
    kept = {}
    with tempfile.TemporaryDirectory() as folder:
        draft = Path(folder) / "rows.parquet"
        for name, (text, values) in summaries.items():
            database.ask(
                text, values, lambda sql, text, values: sql.sql(text, params=values or None).write_parquet(str(draft))
            )
            files.write_whole(partition.kept(name), content := draft.read_bytes())
            kept[name] = [len(content), zlib.crc32(content), 0]
    return kept
