"""Kills, full disks, damage and races."""

import errno
import pickle
import shutil
import signal
import subprocess
import sys
import threading
from collections import Counter
from pathlib import Path

import dagster as dg
import numpy as np
import polars as pl
import pytest

import peal
from peal.operations.opening import open_deal
from peal.pipelines.execution import open_instance
from peal.runner import budget
from peal.runner.fingerprints import fingerprints
from peal.runner.run import Run
from peal.steps.inputs import Inputs
from peal.steps.terms import terms_of
from peal.store.database import Database
from peal.store.layout import Store
from peal.store.writer import Writer
from tests.deals import flip_a_bit, loans, store_tables, stored, write_deal
from tests.support.servicer import live_deal, row

RISKY = {"tape": loans(5), "pool": {"events": {"de": {"rate": "30%"}}}}
COUNTS = """SELECT (SELECT scenarios FROM deals) AS deals, (SELECT max(scenario) FROM bib) AS bib,
    (SELECT max(scenario) FROM hedging) AS hedging"""


def result(folder, count):
    inputs = Inputs(open_deal(write_deal(folder, count=count, **RISKY)))
    return fingerprints(inputs), terms_of(inputs), Run(inputs).frames()


def which(root, **results):
    """The name of the result that the store holds, whole; None if it says that it has none."""
    for path in root.rglob("*.parquet"):
        pl.scan_parquet(path).collect_schema()  # never half a file
    files, fault = Store(root).partition("test", "2026-01").examine()
    if files is None:
        assert fault == "its last run has not finished"
        return None
    tables = {name: pl.read_parquet(paths, hive_partitioning=False) for name, paths in files.items()}
    [found] = [name for name, (_, _, own) in results.items() if all(own[each].equals(tables[each]) for each in own)]
    return found


@pytest.mark.slow
def test_a_kill_at_any_of_70_points_leaves_one_whole_result(killer, tmp_path):
    old, new = result(tmp_path, 3), result(tmp_path, 4)
    (job := tmp_path / "new").write_bytes(pickle.dumps(new))
    store_tables(tmp_path / "before", *old)
    seen = Counter()
    for first, points in ((False, 60), (True, 10)):

        def fresh(root=tmp_path / "store", first=first):
            shutil.rmtree(root, ignore_errors=True)
            return root if first else shutil.copytree(tmp_path / "before", root)

        _, changes = killer(fresh(), str(job))
        for n in np.linspace(1, changes, points).round():
            root = fresh()
            assert killer(root, str(job), n) == [-signal.SIGKILL, n]
            seen[first, which(root, old=old, new=new)] += 1
            name, again = ("old", old) if n % 2 else ("new", new)  # the next run may be of either
            store_tables(root, *again)
            assert which(root, old=old, new=new) == name
            assert {path.name for path in root.glob("_runs/*/*/*")} <= {"manifest.json", "lock"}
            assert len(list(root.rglob("*.parquet"))) == len(new[2])
    assert seen[False, None] == 0 and min(seen[False, "old"], seen[False, "new"], seen[True, None]) >= 5


@pytest.mark.slow
@pytest.mark.parametrize("flags", [[], ["--dagster"]], ids=["runner", "dagster"])
def test_command_that_is_killed_or_interrupted_recovers(killer, cli, tmp_path, flags):
    root, run = tmp_path / "store", ["run", str(write_deal(tmp_path, count=3, **RISKY)), *flags]
    assert killer(root, run, 12)[0] == -signal.SIGKILL  # for Dagster, as it creates the run history
    assert "Left out test as of 2026-01: its last run has not finished" in cli("sql", "FROM notes", expect=2).err
    code, changes = killer(root, run)
    assert code == 0
    for count, how, code in ((4, signal.SIGKILL, -signal.SIGKILL), (5, signal.SIGINT, 1)):
        assert killer(root, [*run, "--scenarios", str(count)], changes // 2, how)[0] == code
        assert cli.rows(COUNTS) == [{"deals": 3, "bib": 3, "hedging": 3}]
    said = (tmp_path / "said").read_text()
    assert "Interrupted. Results that were complete" in said and "Traceback" not in said
    assert "reusing its scenarios" in cli(*run, "--scenarios", 5).out
    assert cli.rows(COUNTS) == [{"deals": 5, "bib": 5, "hedging": 5}]
    with open_instance(Store(root)) as instance:
        ended = {each.status for each in instance.get_runs()}
    assert ended == ({dg.DagsterRunStatus.SUCCESS, dg.DagsterRunStatus.FAILURE} if flags else set())


def test_full_disk_keeps_the_last_result(cli, tmp_path, monkeypatch):
    file = write_deal(tmp_path, count=3, **RISKY)
    stored(tmp_path, open_deal(file))
    write = Path.write_bytes

    def until_full(path, data):
        if "ndm" in path.parts:
            write(path, bytes(data)[:9])
            raise OSError(errno.ENOSPC, "No space left on device")
        return write(path, data)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "write_bytes", until_full)
        assert "No space left on device" in cli("run", file, "--scenarios", 4, expect=1).err
    assert cli.rows(COUNTS) == [{"deals": 3, "bib": 3, "hedging": 3}]


def test_table_deleted_under_a_run_is_named_and_made_again(cli, tmp_path, monkeypatch):
    file, publish = write_deal(tmp_path, count=3, **RISKY), Writer.publish

    def then_delete(writer, *published):
        publish(writer, *published)
        shutil.rmtree(writer.partition.folder("base"), ignore_errors=True)

    with monkeypatch.context() as patch:
        patch.setattr(Writer, "publish", then_delete)
        assert "Stopped: base is missing" in cli("run", file, expect=1).err
    cli("run", file)
    assert cli.rows(COUNTS) == [{"deals": 3, "bib": 3, "hedging": 3}]


@pytest.mark.all_cores
def test_runs_wait_for_each_other_and_queries_never_see_a_mix(tmp_path):
    results, root = [result(tmp_path, count) for count in (3, 4)], tmp_path / "store"
    store_tables(root, *results[0])
    errors, seen = [], set()

    def keep_storing(own):
        try:
            for _ in range(6):
                store_tables(root, *own)
        except Exception as error:
            errors.append(error)

    writers = [threading.Thread(target=keep_storing, args=[own]) for own in results]
    for writer in writers:
        writer.start()
    while any(writer.is_alive() for writer in writers):
        seen.add(
            Database(Store(root)).ask(COUNTS, {}, lambda connection, query, _: connection.execute(query).fetchone())
        )
    assert not errors and seen and seen <= {(3, 3, 3), (4, 4, 4)}


@pytest.mark.all_cores
@pytest.mark.slow
def test_commands_at_once(cli, tmp_path):
    files = [write_deal(tmp_path / name, name=name, **RISKY) for name in ("a", "b")]
    commands = [
        [sys.executable, "-m", "peal", "run", file, "--scenarios", str(n)]
        for n, file in enumerate([*files, files[1]], 2)
    ]
    runs = [subprocess.Popen(command, stdout=subprocess.DEVNULL) for command in commands]
    assert [each.wait() for each in runs] == [0, 0, 0]
    counts = cli.rows(
        "SELECT deal, scenarios, max(scenario) AS last FROM deals JOIN ndm USING (deal) GROUP BY ALL ORDER BY deal"
    )
    assert [tuple(each.values()) for each in counts] in ([("a", 2, 2), ("b", n, n)] for n in (3, 4))


@pytest.mark.parametrize(
    ("pattern", "harm", "message"),
    [
        ("cib/*/*/*", flip_a_bit, "-00001-of-00001.parquet is damaged"),
        ("notes/*/*/*", lambda path: path.write_bytes(path.read_bytes()[:99]), "-00001-of-00001.parquet is damaged"),
        ("gdm/*/*/*", Path.unlink, "a file is missing from store/gdm/deal=test"),
        ("_runs/*/*/manifest.json", lambda path: path.write_text("{"), "manifest.json is damaged"),
        ("_runs/*/*/manifest.json", lambda path: path.write_text('{"format": 2}'), "has store format 2"),
    ],
)
def test_damage_is_named_in_a_copied_store(cli, tmp_path, pattern, harm, message):
    stored(tmp_path / "first", open_deal(write_deal(tmp_path, count=3, **RISKY)))
    shutil.copytree(tmp_path / "first" / "store", tmp_path / "store", copy_function=shutil.copyfile)
    assert cli.rows(COUNTS) == [{"deals": 3, "bib": 3, "hedging": 3}]
    harm(next((tmp_path / "store").glob(pattern)))
    assert message in cli("sql", "FROM notes", expect=2).err
    assert message in cli("report", "test", "--out", "report.html", expect=2).err


def test_run_that_would_not_fit_is_refused_with_its_estimate(cli, tmp_path, monkeypatch):
    file = write_deal(tmp_path, loans(1, term=1200), count=10_000_000)
    assert "10,000,000 scenarios of 1,200 months need about" in (said := cli("run", file, expect=2).err)
    assert "GB of disk" in said and not (tmp_path / "store").exists()
    with pytest.raises(peal.InputError, match="GB of memory"):
        peal.run(peal.load(file))
    monkeypatch.setattr(budget, "memory_free", lambda: 1e8)
    assert "0.1 GB is free" in cli("run", file, "--scenarios", 1, expect=2).err
    cli("run", file, "--scenarios", 1, "--force")


@pytest.mark.slow
def test_damaged_manifests_neither_unfreeze_nor_lose_the_contract(cli, tmp_path):
    def deal(**keys):
        return live_deal(tmp_path, [[row(balance=1100, collected=100)]], **keys)

    cli("run", deal(), "--as-of", "2026-02")
    closing, month = (each.manifest for each in Store(tmp_path / "store").partitions())
    for manifest in (month, closing):
        whole = manifest.read_bytes()
        manifest.write_bytes(b"")
        assert "the contract is frozen" in cli("run", deal(reserve=5), expect=2).err
        if manifest == month:
            manifest.write_bytes(whole)
    cli("run", deal())
    assert cli.rows("SELECT count(*) AS months FROM deals") == [{"months": 2}]
