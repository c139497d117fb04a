"""Starting Dagster from the command line, on the store's own instance."""

import os
import sqlite3
import sys
from functools import cache
from pathlib import Path
from typing import NoReturn

import dagster as dg
from filelock import FileLock
from sqlalchemy.exc import DatabaseError

from peal.assets.run import DealRun, Progress, Request
from peal.inputs import Inputs
from peal.ongoing.calendar import on_another_closing
from peal.pipelines.definitions import defs
from peal.pipelines.history import quick_history
from peal.pipelines.preparing import closing_to_run, month_to_run, register
from peal.pipelines.registry import JOB, WATCH_VARIABLE, add_partitions, key_of
from peal.store.files import has_died, this_process, write_whole
from peal.store.layout import STORE_VARIABLE, Store

SETTINGS = Path(__file__).with_name("dagster.yaml")
PROCESS_TAG = "peal/process"
UNFINISHED = [dg.DagsterRunStatus.NOT_STARTED, dg.DagsterRunStatus.STARTING, dg.DagsterRunStatus.STARTED]
QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


def open_instance(store: Store, *more_months: str) -> dg.DagsterInstance:
    home = store.dagster_home
    home.mkdir(parents=True, exist_ok=True)
    with FileLock(home / "lock"):  # two first runs would both create its databases
        if not (home / SETTINGS.name).exists():
            write_whole(home / SETTINGS.name, SETTINGS.read_bytes())
        instance = dg.DagsterInstance.from_config(str(home))
        add_partitions(instance, store, more_months)
        # A killed command's run would count against the daemon's limit for ever.
        for run in instance.get_runs(dg.RunsFilter(statuses=UNFINISHED)):
            if has_died(run.tags.get(PROCESS_TAG, "")):
                instance.report_run_failed(run, "Its process died.")
    return instance


def run_closing(inputs: Inputs, file: Path, store: Store, progress: Progress, restate: bool = False) -> set[str]:
    """Returns the tables that were reused."""
    reused = materialize(DealRun.of(closing_to_run(inputs, store, restate), store, progress), inputs, file, store)
    for month in on_another_closing(store, inputs.deal):  # only a restatement gets this far with any
        month.mark_stale()
    return reused


def run_month(inputs: Inputs, as_of: str, file: Path, store: Store, progress: Progress) -> None:
    """From the closing's inputs."""
    month = month_to_run(inputs, as_of, store, lambda: run_closing(inputs, file, store, progress))
    materialize(DealRun.of(month, store, progress), inputs, file, store)


def run_study(name: str, inputs: Inputs, as_of: str, file: Path, store: Store, progress: Progress) -> None:
    if not store.latest(inputs.deal.name):  # a study of a variant must not take the place of a deal that has been run
        register(store, inputs.deal, file)
    request = Request(store, inputs.deal.name, as_of, lambda: inputs, progress)
    _execute(f"{name}_deal", store, key_of(inputs.deal.name, as_of), request=request, io_manager=dg.mem_io_manager)


def materialize(run: DealRun, closing: Inputs, file: Path, store: Store) -> set[str]:
    with run.writer.locked():
        register(store, closing.deal, file)
        result = _execute(JOB, store, key_of(closing.deal.name, run.inputs.as_of), run=run)
    made = (event.materialization for event in result.get_asset_materialization_events())
    return {each.asset_key.path[-1] for each in made if each.metadata["reused"].value}


def _execute(job: str, store: Store, key: dg.MultiPartitionKey, **resources: object) -> dg.ExecuteInProcessResult:
    try:
        with quick_history(), open_instance(store, key.keys_by_dimension["as_of"]) as instance:
            # Dagster asks whether the run's own partition exists some 500 times.
            instance.has_dynamic_partition = cache(instance.has_dynamic_partition)  # type: ignore[method-assign]
            return defs.resolve_job_def(job).execute_in_process(
                QUIET, instance, partition_key=key, resources=resources, tags={PROCESS_TAG: this_process()}
            )
    except dg.DagsterExecutionInterruptedError:
        raise KeyboardInterrupt from None
    except (DatabaseError, sqlite3.DatabaseError) as error:
        cause = f"the run history in {store.dagster_home} cannot be written ({getattr(error, 'orig', error)})"
        raise OSError(f"{cause}. Make room; or, if it is damaged, delete it, which loses no result") from None


def serve(store: Store, port: int, watch: Path | None) -> NoReturn:
    """Become the Dagster UI and daemon, on loopback."""
    os.environ.update({WATCH_VARIABLE: str(watch.absolute())} if watch else {})
    open_instance(store).dispose()
    settings = {"DAGSTER_HOME": str(store.dagster_home), STORE_VARIABLE: str(store.root)}
    quiet = ["-W", "ignore:Function `dev_command` is superseded"]  # its successor is another package
    command = [*quiet, "-m", "dagster", "dev", "-m", "peal.pipelines.definitions", "-h", "127.0.0.1", "-p", str(port)]
    os.execve(sys.executable, [sys.executable, *command, "--log-level", "warning"], os.environ | settings)
