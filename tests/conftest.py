import gc
import json
import os
import signal
import subprocess
import sys
from dataclasses import dataclass

import pytest
from hypothesis import HealthCheck, Phase, settings

from peal.cli.main import main

WORKER = os.environ.get("PYTEST_XDIST_WORKER")
CORES = sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else []

if WORKER:  # the workers fill the cores, and more threads would only fight them
    os.environ.update(NUMBA_NUM_THREADS="1", POLARS_MAX_THREADS="1", OPENBLAS_NUM_THREADS="1")

# It imports Polars, which reads those at once.
from tests.deals import ROOT, needs_real_data  # noqa: E402

# Shrinking a failed deal would rerun the pipeline for minutes.
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    phases=[Phase.generate],
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if needs_real_data.mark in item.iter_markers():
            item.add_marker(pytest.mark.slow)
    gc.freeze()  # or each full collection would walk all of Dagster and Numba
    gc.set_threshold(100_000)


@pytest.fixture(autouse=True)
def own_core(request):
    """Polars hands each small query to a thread, which is slow to wake on another core of a virtual machine."""
    if WORKER and CORES:
        own = CORES[int(WORKER.removeprefix("gw")) % len(CORES)]
        os.sched_setaffinity(0, CORES if request.node.get_closest_marker("all_cores") else [own])


@pytest.fixture(autouse=True)
def no_wait_for_the_disk(monkeypatch):
    """The tests of power cuts put a simulated disk in place of this."""
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)


@pytest.fixture
def unpublished(monkeypatch):
    """`peal update` draws no report, which takes longer than a month does. Other tests read the reports."""
    monkeypatch.setattr("peal.report.publishing.publish", lambda store, partition: [store.root])
    monkeypatch.setattr("peal.operations.updating.publish_filings", lambda stored, month, options: None)


@dataclass
class Finished:
    code: int
    out: str
    err: str


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Runs the peal command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("PEAL_STORE", raising=False)

    def run(*words, expect=0):
        monkeypatch.setattr(sys, "argv", ["peal", *map(str, words)])
        with pytest.raises(SystemExit) as stop:
            main()
        finished = Finished(stop.value.code, *capsys.readouterr())
        assert finished.code == expect, finished
        return finished

    run.rows = lambda query, *words: json.loads(run("sql", query, "--format", "json", *words).out)
    return run


@pytest.fixture
def killer(tmp_path):
    with (
        (tmp_path / "said").open("w") as said,
        subprocess.Popen(
            [sys.executable, "-m", "tests.support.killer"],
            cwd=ROOT,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=said,
            text=True,
        ) as process,
    ):

        def run(store, job, n=0, how=signal.SIGKILL):
            print(json.dumps([str(store), int(n), how, job]), file=process.stdin, flush=True)
            return json.loads(process.stdout.readline())

        yield run
