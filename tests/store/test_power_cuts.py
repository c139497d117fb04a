"""What a power cut leaves, and records that are found empty."""

import errno
import sys
from collections import Counter

import polars as pl
import pytest

from peal.store import files, writer
from peal.store.layout import Store
from peal.store.ledger import Ledger
from tests.deals import store_tables
from tests.operations.test_months import ON_TIME
from tests.support.disk import Disk, restored
from tests.support.servicer import live_deal


def store(root, n):
    tables = {name: pl.DataFrame({"n": [n]}) for name in ("base", "bib", "notes")}
    store_tables(root, dict.fromkeys(tables, f"v{n}"), {"closing": "2026-01"}, tables)


def held(root):
    found = Store(root).partition("test", "2026-01").complete_files()
    [n] = {pl.read_parquet(paths)["n"].item() for paths in found.values()} if found else [0]
    return n, len(Ledger(Store(root), "test").entries())


@pytest.mark.skipif(sys.platform != "linux", reason="the simulated disk reads /proc")
def test_a_power_cut_at_any_write_loses_no_finished_result_and_no_ledger_entry(tmp_path, monkeypatch):
    (root := tmp_path / "store").mkdir()
    monkeypatch.setenv("NUMBA_NUM_THREADS", "1")
    before, seen = (0, 0), Counter()
    for work, after in (
        (lambda: store(root, 1), (1, 0)),
        (lambda: Ledger(Store(root), "test").record("2026-02", {"A": 1}, "test", False), (1, 1)),
        (lambda: store(root, 2), (2, 1)),
    ):
        with monkeypatch.context() as patch:
            disk = Disk(root, patch)
            work()
        during, disk.images = disk.images, {}
        disk.cut()
        disk.close()
        for images, allowed in ((during, {before, after}), (disk.images, {after})):
            for image in images:
                copy = restored(image, tmp_path / str(seen.total()))
                assert held(copy) in allowed
                seen[held(copy)] += 1
                store(copy, 3)  # and the next run mends whatever it finds
                assert held(copy)[0] == 3
        before = after
    assert len(seen) == 4 and seen.total() > 40


@pytest.mark.slow
def test_an_empty_record_or_report_is_named(cli, tmp_path):
    cli("update", live_deal(tmp_path / "live", ON_TIME[:1]))
    [page] = tmp_path.glob("store/report/*/*/report.html")
    page.write_bytes(page.read_bytes()[:4000])
    assert "report.html is empty or damaged" in cli("update").err
    assert page.read_text().endswith("</html>")
    (tmp_path / "store" / "_deals" / "other.json").touch()
    for command in (["update"], ["stress", "other"]):
        assert "other.json: is empty or damaged" in cli(*command, expect=2).err
    assert "other.json" in cli("sql", "FROM notes").err


def test_a_write_that_the_disk_fails_once_is_never_committed(tmp_path, monkeypatch):
    store(tmp_path, 1)
    sync, failures = files.sync, [OSError(errno.EIO, "Input/output error")]

    def failing_once(*paths):
        if failures and any("unfinished" in path.parts for path in paths):
            raise failures.pop()
        sync(*paths)

    monkeypatch.setattr(files, "sync", failing_once)
    monkeypatch.setattr(writer, "LARGE", 0)
    with pytest.raises(OSError, match="Input/output"):
        store(tmp_path, 2)
    assert held(tmp_path) == (1, 0)
