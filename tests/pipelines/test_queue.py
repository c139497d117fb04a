"""The daemon's queue after a kill, and a tick that runs out of time."""

import os
import socket
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import dagster as dg
import pytest

import peal
from peal.pipelines import automation, execution
from peal.pipelines.queue import PROCESS_TAG, fail_dead_runs
from peal.store.layout import Store
from peal.store.locks import has_died, this_process
from tests.deals import write_deal


def started(instance, job="publish_deal", **tags):
    return instance.add_run(dg.DagsterRun(job, tags=tags, status=dg.DagsterRunStatus.STARTED)).run_id


def dead_process():
    (process := subprocess.Popen([sys.executable, "-c", ""])).wait()
    return f"{socket.gethostname()} {process.pid}"


def test_only_the_runs_that_died_are_failed():
    instance = dg.DagsterInstance.ephemeral()
    tagged = (started(instance, **{PROCESS_TAG: process}) for process in (dead_process(), this_process()))
    runs = [*tagged, started(instance), started(instance, "of_the_host")]
    for longest_start, failed in ((600, [True, False, False, False]), (0, [True, False, True, False])):
        fail_dead_runs(instance, "publish_deal", longest_start)
        assert [instance.get_run_by_id(run).is_failure for run in runs] == failed
    assert has_died(this_process(), alive_at=0)  # as if it only had the number of one from before a restart


@pytest.fixture
def watching(tmp_path, monkeypatch):
    monkeypatch.setattr(automation, "SETTLE_SECONDS", 0)
    for name in "abcd":
        write_deal(tmp_path / name, name=name)
    instance, definitions, cursor = (
        dg.DagsterInstance.local_temp(str(tmp_path), {"telemetry": {"enabled": False}}),
        peal.definitions(tmp_path / "s", None, tmp_path),
        [None],
    )

    def asked():
        context = dg.build_sensor_context(instance, cursor[0], definitions=definitions)
        requests, cursor[0] = list(definitions.resolve_sensor_def("watch_deals")(context)), context.cursor
        return [request.partition_key.keys_by_dimension["deal"] for request in requests]

    return instance, definitions, asked


def test_the_month_of_a_run_that_died_is_asked_for_again(watching):
    instance, _, asked = watching
    assert asked() == list("abcd") and asked() == []
    started(instance, **{PROCESS_TAG: dead_process(), "dagster/partition/deal": "c"})
    assert asked() == ["c"] and asked() == []


def test_a_tick_that_runs_out_of_time_leaves_the_rest_to_the_next(watching, monkeypatch):
    instance, definitions, asked = watching
    clock, waiting = SimpleNamespace(now=0, time=automation.time.time), automation._waiting
    clock.monotonic = lambda: clock.now
    monkeypatch.setattr(automation, "time", clock)
    monkeypatch.setattr(automation, "_waiting", lambda *given: setattr(clock, "now", clock.now + 20) or waiting(*given))
    assert [asked(), asked(), asked()] == [["a", "b"], ["c", "d"], []]
    context = dg.build_schedule_context(instance, repository_def=definitions.get_repository_def())
    assert len(list(definitions.resolve_schedule_def("every_month")(context))) == 2
    assert asked() == ["c", "d"]


def test_the_ui_starts_where_no_env_file_can_change_its_store(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / ".env").write_text("PEAL_STORE=production")
    (tmp_path / "deals").mkdir()
    monkeypatch.setenv("PEAL_DEALS", "deals")
    settings = {}
    monkeypatch.setattr(os, "execve", lambda program, words, given: settings.update(given))
    execution.serve(Store(tmp_path / "trial"), 3000, None)
    assert (settings["PEAL_STORE"], settings["PEAL_DEALS"]) == (str(tmp_path / "trial"), str(tmp_path / "deals"))
    assert not Path(".env").exists()
