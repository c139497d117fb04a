"""A Dask cluster and an object store, each on loopback."""

import itertools
import os
import pickle
import signal
import socket
import subprocess
import sys
import threading
from contextlib import ExitStack, contextmanager

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import peal
from peal.store import files, locks
from peal.store.layout import Store
from peal.store.records import read_record, write_record
from peal.store.writer import Writer
from peal.tables import TABLES
from tests.deals import loans, store_tables, write_deal
from tests.market.test_waterfalls import market
from tests.support import s3
from tests.support.daemon import wait_for

pytestmark = pytest.mark.slow
CORRELATED = {"events": {"de": {"rate": "10%", "correlation": "25%"}}}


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
                    where for where, tasks in client.processing().items() if any("simulate" in each for each in tasks)
                ]
                killed.extend(workers[names[where]].kill() for where in busy[:1])

        (killer := threading.Thread(target=kill_one_at_work)).start()
        stack.callback(killer.join)
        stack.callback(done.set)
        cli("run", file, "--cluster", address, "--store", bucket)
        assert killed and len(client.nthreads()) == 1
        notes = write_deal(tmp_path / "notes", loans(5), count=20, pool=CORRELATED, name="notes", **market())
        cli("run", notes, "--cluster", address, "--store", f"{bucket} too")
    paid = cli.rows("SELECT principal FROM note_payments ORDER BY scenario, t", "--store", f"{bucket} too")
    assert [row["principal"] for row in paid] == peal.run(peal.load(notes))["note_payments"]["principal"].to_list()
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
        with locks.lock(path):
            order.append("second")

    monkeypatch.setattr(locks, "LEASE_SECONDS", 3)
    with locks.lock(path):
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


def small_result(n):
    tables = {name: pl.DataFrame({"n": [n]}) for name in ("base", "notes")}
    return dict.fromkeys(tables, f"v{n}"), {"closing": "2026-01"}, tables


def held(partition):
    [n] = {pl.read_parquet(paths[0].read_bytes())["n"].item() for paths in partition.complete_files().values()}
    return n


@pytest.mark.parametrize("notices", [True, False])
def test_a_run_that_has_lost_its_lock_can_neither_commit_nor_remove_its_successors(bucket, monkeypatch, notices):
    """It may lose the lock just after it has looked, and then only the manifest's own condition stops it."""
    root = Store.at(bucket).root
    made_from, terms, tables = small_result(1)
    slow = Writer(partition := Store(root).partition("test", "2026-01"), made_from, terms)
    with ExitStack() as successor:
        with slow.locked():
            slow.stage("base", tables["base"])
            slow.publish({"base": []})
            (lock := partition.home / "lock").write_bytes(b"another-machine 1 0")
            monkeypatch.setattr(locks, "LEASE_SECONDS", 1)
            if notices:
                store_tables(root, *small_result(2))
            else:
                slow._confirm_lock = lambda: None
                write_record(partition.manifest, of="the successor")
            successor.enter_context(locks.lock(lock))
            with pytest.raises(files.Changed, match="another run"):
                slow.stage("notes", tables["notes"])
                slow.publish({"notes": []})
        assert lock.exists()
    assert held(partition) == 2 if notices else partition.record["of"] == "the successor"


def test_a_conflict_is_retried(bucket, monkeypatch):
    from botocore.exceptions import ClientError
    from s3fs.errors import translate_boto_error

    path, conflicts = Store.at(bucket).root / "lock", []
    call = type(path.fs).call_s3

    def conflicting(method, **arguments):
        if method != "head_object" and conflicts.count(method) < 2:
            conflicts.append(method)
            raise translate_boto_error(ClientError({"Error": {"Code": "ConditionalRequestConflict"}}, method))
        return call(path.fs, method, **arguments)

    monkeypatch.setattr(path.fs, "call_s3", conflicting)
    with locks.lock(path):
        assert path.exists()
    assert len(conflicts) == 4 and not path.exists()


def test_a_kill_at_any_change_to_an_object_store_leaves_one_whole_result(bucket, killer, tmp_path):
    root, seen = Store.at(bucket).root, []
    (job := tmp_path / "new").write_bytes(pickle.dumps(small_result(2)))
    for n in itertools.count(1):
        partition = store_tables(root, *small_result(1))[1]  # which first takes over the dead run's lock
        assert held(partition) == 1
        code, _ = killer(bucket, str(job), n)
        seen.append(held(partition))
        if code == 0:
            break
        assert code == -signal.SIGKILL
    assert seen == sorted(seen) and min(seen.count(1), seen.count(2)) >= 5


def test_cluster_that_is_not_there(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("peal.pool.cluster.PATIENCE", 0.5)
    with socket.socket() as ours:  # bound, so that nothing else can answer there
        ours.bind(("127.0.0.1", 0))
        said = cli("run", write_deal(tmp_path), "--cluster", f"127.0.0.1:{ours.getsockname()[1]}", expect=2).err
    assert "no scheduler answers" in said and not (tmp_path / "store").exists()


@pytest.fixture
def lake(monkeypatch, tmp_path):
    import s3fs

    for name in [name for name in os.environ if name.startswith("AWS_") or name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    with s3.serving() as server:
        for name, value in (server.settings | {"XDG_CACHE_HOME": str(tmp_path), "AWS_MAX_ATTEMPTS": "1"}).items():
            monkeypatch.setenv(name, value)
        monkeypatch.setattr(s3fs.S3FileSystem, "retries", 2)
        s3fs.S3FileSystem.clear_instance_cache()
        yield server


def test_a_policy_that_allows_only_the_stores_prefix_is_enough(lake):
    def outside(request):
        return "list-type" in request["QUERY_STRING"] and "prefix=team" not in request["QUERY_STRING"]

    lake.mishap = lambda request: outside(request) and ("403 Forbidden", "AccessDenied")
    assert held(store_tables(Store.at("s3://lake/team/peal").root, *small_result(1))[1]) == 1


def test_a_write_that_is_sent_again_does_not_lose_to_itself(lake):
    answered = set()

    def stored_and_denied(request):
        condition = request.get("HTTP_IF_MATCH") or request.get("HTTP_IF_NONE_MATCH")
        if (
            request["REQUEST_METHOD"] == "PUT"
            and condition
            and (key := (request["PATH_INFO"], condition)) not in answered
        ):
            answered.add(key)
            list(lake.moto(request, lambda *_: None))
            return "503 Slow Down", "SlowDown"
        return None

    lake.mishap = stored_and_denied
    assert held(store_tables(Store.at("s3://lake/again").root, *small_result(1))[1]) == 1 and len(answered) > 3


def test_an_outage_is_said_in_a_line_and_loses_nothing(cli, tmp_path, lake):
    file, store = write_deal(tmp_path), ("--store", "s3://lake/outage")
    cli("run", file, *store)
    before, puts = cli.rows("FROM notes", *store), itertools.count()

    def cut_off(request):
        if next(puts) > 400:
            request["werkzeug.socket"].shutdown(socket.SHUT_RDWR)
            raise ConnectionResetError

    lake.mishap = cut_off
    for words in (["run", write_deal(tmp_path, loans(2))], ["sql", "FROM notes"]):
        [said] = cli(*words, *store, expect=1).err.splitlines()
        assert said.startswith("Stopped:") and "cannot be reached" in said
    lake.mishap = lambda request: None
    assert cli.rows("FROM notes", *store) == before


def test_a_lease_goes_on_after_an_outage_in_which_an_answer_was_lost(lake):
    def stored_and_cut_off(request):
        list(lake.moto(request, lambda *_: None))
        request["werkzeug.socket"].shutdown(socket.SHUT_RDWR)
        raise ConnectionResetError

    with locks.lock(path := Store.at("s3://lake/lease").root / "lock") as renew:
        lake.mishap = stored_and_cut_off
        with pytest.raises(OSError, match="cannot be reached"):
            renew()
        lake.mishap = lambda request: None
        renew()
    assert not path.exists()


def test_a_cluster_that_loses_its_last_worker_stops_the_run(cli, tmp_path, monkeypatch):
    from distributed import Client

    from peal.pool import cluster

    address, private = f"tcp://127.0.0.1:{(port := free_port())}", ["--host", "127.0.0.1", "--no-dashboard"]
    private += ["--dashboard-address", "127.0.0.1:0"]
    with (
        serving("distributed.cli.dask_scheduler", "--port", str(port), *private, port=port),
        serving(
            "distributed.cli.dask_worker", address, "--no-nanny", "--local-directory", str(tmp_path), *private
        ) as one,
    ):
        submit = Client.submit

        def after_a_kill(*given, **keys):
            one.kill()
            monkeypatch.setattr(cluster, "PATIENCE", 0.5)
            return submit(*given, **keys)

        monkeypatch.setattr(Client, "submit", after_a_kill)
        [said] = cli("run", write_deal(tmp_path), "--cluster", address, expect=1).err.splitlines()
    assert "was lost: it has no worker left" in said
