"""Waves and groups, fewer scenarios for the same error, a Dask cluster and an object store."""

import os
import socket
import subprocess
import sys
import threading
from contextlib import ExitStack, contextmanager

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from polars.testing import assert_frame_equal
from pytest import approx
from scipy.special import ndtr

import peal
from peal.examples import example
from peal.features.outcomes import risk_of
from peal.inputs import open_deal
from peal.pool import scenarios, schedules
from peal.pool.economy import economy_of
from peal.sampling import strata
from peal.steps import run_in_memory
from peal.store import files
from peal.store.layout import Store, read_record, write_record
from peal.studies.paying import pay_out, simulated_funds
from peal.tables import TABLES
from tests.daemon import wait_for
from tests.deals import column, design, loans, problems, run, status, write_deal

CORRELATED = {"events": {"de": {"rate": "10%", "correlation": "25%"}}}


@pytest.mark.parametrize("kind", ["consumer", "ML"])
def test_waves_and_groups_change_no_bit(monkeypatch, kind):
    monkeypatch.setattr(schedules, "BATCH_CELLS", 2**14)
    monkeypatch.setattr(scenarios, "SHARD_CELLS", 1)
    inputs = open_deal(example(kind), {"count": 1100})
    whole = run_in_memory(inputs, until="risk_sources")
    monkeypatch.setattr(scenarios, "WAVE_CELLS", 1)
    monkeypatch.setattr(scenarios, "GROUP", 1)
    assert len(scenarios.Pool(inputs).waves()) == 3
    for name, table in run_in_memory(inputs, until="risk_sources").items():
        assert_frame_equal(table, whole[name], check_exact=True)


@given(st.integers(1, 5000))
def test_each_stratum_has_one_scenario(count):
    assert sorted(strata(np.arange(1, count + 1), count)) == list(range(count))


def test_stratified_factors_keep_their_distribution(tmp_path):
    portfolios = [{"name": str(n), "tape": "tape.csv", "where": {"exposure_id": f"L{n}"}} for n in range(2)]
    keys = {"portfolios": portfolios, "scenarios": {"count": 4000, "sampling": "stratified"}}
    one, two = (
        economy_of(open_deal(write_deal(tmp_path, loans(2), **keys, **more)), np.arange(1, 4001)).factors
        for more in ({}, {"dependence": {"factors": 0.5}})
    )
    for z in (one[0], two.sum(axis=0) / 3**0.5):
        assert (np.sort(np.floor(4000 * ndtr(z))) == np.arange(4000)).all()
    assert np.cov(two) == approx(np.array([[1, 0.5], [0.5, 1]]), abs=0.05)


def test_stratifying_needs_five_times_fewer_scenarios_and_says_its_error_honestly(tmp_path):
    parts = design(mezzanine={"pays": 3}, junior={"pays": "bullet"})
    inputs = open_deal(write_deal(tmp_path, loans(400), count=2000, pool=CORRELATED, design=parts))
    slices, found = run_in_memory(inputs, until="slices")["slices"], {}
    for sampling, count in (("random", 1000), ("stratified", 200)):
        runs = [inputs.drawing(sampling=sampling, count=count, seed=seed) for seed in range(2, 52)]
        risks = [risk_of(own.deal, pay_out(own.deal, slices, simulated_funds(own)).lives, "B") for own in runs]
        losses, errors = np.array([(each["expected_loss"], each["expected_loss_se"]) for each in risks]).T
        found[sampling] = losses.mean(), losses.std(ddof=1), np.sqrt(np.mean(errors**2))
    (mean, spread, _), (ours, our_spread, said) = found.values()
    assert our_spread < spread and abs(ours - mean) < 3 * np.hypot(spread, our_spread) / 50**0.5
    assert 0.8 < said / our_spread < 2


def test_precision_in_place_of_a_count(tmp_path):
    def drawn(**keys):
        return run(tmp_path, loans(50), pool=CORRELATED, scenarios=keys)

    tables = drawn(precision={"B": "0.3%"})
    [count], note = tables["deals"]["scenarios"], tables["notes"].filter(position="B").row(0, named=True)
    assert (
        count > 1000
        and 0.0015 < note["expected_loss_se"] / note["gross"] <= 0.003
        and status(tables, "precision") == "pass"
    )
    assert_frame_equal(drawn(count=count)["notes"], tables["notes"], check_exact=True)
    assert drawn(precision={"B": "0.3%"}, sampling="stratified")["deals"]["scenarios"][0] < count
    capped = drawn(precision="0.01%", count=1500)
    assert (column(capped["deals"], "scenarios"), status(capped, "precision")) == ([1500], "warn")
    assert "'D' is not a note" in problems(tmp_path, scenarios={"precision": {"D": "1%"}})


def test_help_and_check_import_nothing_heavy():
    script = """import sys
from peal.cli.main import main
try:
    main()
finally:
    print(*{name.partition(".")[0] for name in sys.modules})"""
    for words, needed in ((["--help"], set()), (["check", example()], {"polars", "numpy", "pydantic"})):
        loaded = subprocess.run([sys.executable, "-c", script, *words], capture_output=True, text=True, check=True)
        heavy = {"dagster", "numba", "scipy", "duckdb", "optuna", "vl_convert", "polars", "numpy", "pydantic"}
        assert heavy & set(loaded.stdout.splitlines()[-1].split()) == needed


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@contextmanager
def serving(*words, port=None):
    process = subprocess.Popen([sys.executable, "-m", *words], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)

    def listens():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    try:
        wait_for(lambda: port is None or listens())
        yield process
    finally:
        process.kill()
        process.wait()


@pytest.fixture
def bucket(monkeypatch, tmp_path):
    """The address of a store on a local S3 server."""
    import s3fs

    port = free_port()
    for name in [name for name in os.environ if name.startswith("AWS_") or name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    for name, value in {
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{port}",
        "AWS_ACCESS_KEY_ID": "test",
        "AWS_SECRET_ACCESS_KEY": "test",
        "AWS_EC2_METADATA_DISABLED": "true",
        "XDG_CACHE_HOME": str(tmp_path / "cache"),
    }.items():
        monkeypatch.setenv(name, value)
    s3fs.S3FileSystem.clear_instance_cache()
    with serving("moto.server", "-H", "127.0.0.1", "-p", str(port), port=port):
        s3fs.S3FileSystem().mkdir("deals")
        yield "s3://deals/my store"


@pytest.mark.all_cores
def test_cluster_and_object_store_give_the_same_bits_though_a_worker_is_killed(cli, tmp_path, bucket):
    from distributed import Client

    port = free_port()
    address, private = (
        f"tcp://127.0.0.1:{port}",
        ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"],
    )
    file = write_deal(
        tmp_path, loans(300, term=200), count=3000, pool={"events": CORRELATED["events"] | {"pe": {"psa": 200}}}
    )
    cli("run", file, "--scenarios", 2, "--store", bucket)  # to be replaced
    with ExitStack() as stack:
        stack.enter_context(serving("distributed.cli.dask_scheduler", "--port", str(port), *private, port=port))
        alone = ["--no-nanny", "--nthreads", "1", "--local-directory", str(tmp_path), *private]
        workers = {
            name: stack.enter_context(serving("distributed.cli.dask_worker", address, "--name", name, *alone))
            for name in "ab"
        }
        client, killed, done = stack.enter_context(Client(address)), [], threading.Event()
        client.wait_for_workers(2)
        names = {where: info["name"] for where, info in client.scheduler_info()["workers"].items()}

        def kill_one_at_work():
            while not (killed or done.wait(0.005)):
                busy = [
                    where for where, tasks in client.processing().items() if any("outcome" in each for each in tasks)
                ]
                killed.extend(workers[names[where]].kill() for where in busy[:1])

        (killer := threading.Thread(target=kill_one_at_work)).start()
        stack.callback(killer.join)
        stack.callback(done.set)
        cli("run", file, "--cluster", address, "--store", bucket)
        assert killed and len(client.nthreads()) == 1
    expected, remote = peal.run(peal.load(file)), Store.at(bucket).partition("test", "2026-01")
    for name, paths in remote.complete_files().items():
        assert len(files.listing(remote.folder(name))) == len(paths)
        found = pl.concat(pl.read_parquet(path.read_bytes()) for path in paths)
        assert_frame_equal(found, expected[name].drop("deal", "as_of"), check_exact=True)
    assert set(expected) == set(TABLES)
    assert cli.rows("SELECT deal, max(scenario) AS last FROM ndm GROUP BY deal", "--store", bucket) == [
        {"deal": "test", "last": 3000}
    ]
    assert "cannot be opened" in cli("sql", "FROM notes", "--store", "s3://nowhere", expect=2).err


@pytest.mark.all_cores
def test_lease_on_an_object_store_waits_and_outlives_its_holder(bucket, monkeypatch):
    path, order = Store.at(bucket).root / "lock", []

    def second():
        with files.lock(path):
            order.append("second")

    monkeypatch.setattr(files, "LEASE_SECONDS", 3)
    with files.lock(path):
        (waiter := threading.Thread(target=second)).start()
        waiter.join(4)  # longer than a lease, which its holder renews
        order.append("first")
    waiter.join()
    path.write_bytes(b"another-machine 1 0")
    second()
    assert order == ["first", "second", "second"] and not path.exists()


@pytest.mark.all_cores
def test_record_in_an_object_store_is_read_while_it_is_replaced(bucket):
    write_record(path := Store.at(bucket).root / "manifest.json", n=0)
    (writer := threading.Thread(target=lambda: [write_record(path, n=n) for n in range(1, 40)])).start()
    seen = [read_record(path)["n"] for _ in range(40)]
    writer.join()
    assert seen == sorted(seen) and read_record(path)["n"] == 39


def test_cluster_that_is_not_there(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("peal.cluster.PATIENCE", 0.5)
    with socket.socket() as ours:  # bound, so that nothing else can answer there
        ours.bind(("127.0.0.1", 0))
        said = cli("run", write_deal(tmp_path), "--cluster", f"127.0.0.1:{ours.getsockname()[1]}", expect=2).err
    assert "no scheduler answers" in said and not (tmp_path / "store").exists()
