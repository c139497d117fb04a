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

from peal.assets.location import REQUEST, RUN, WATCH_VARIABLE, Location, Request, partition_key
from peal.operations.options import Options
from peal.operations.partitions import stored_run
from peal.operations.stored_deal import StoredDeal
from peal.pipelines.automation import PUBLISHING_JOB
from peal.pipelines.location import JOB, assets_and_jobs
from peal.pipelines.queue import PROCESS_TAG, fail_dead_runs
from peal.pipelines.registry import add_partitions
from peal.problems import RunError
from peal.steps.inputs import Inputs
from peal.store.files import write_whole
from peal.store.layout import STORE_VARIABLE, Store
from peal.store.locks import this_process

SETTINGS, WORKSPACE = Path(__file__).with_name("dagster.yaml"), Path(__file__).with_name("workspace.yaml")
QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


class Dagster:
    """An `Orchestrator` that runs the assets' jobs in this process."""

    def run(self, stored: StoredDeal, inputs: Inputs, options: Options) -> set[str]:
        with stored_run(stored.store, inputs, options) as run:
            stored.register()
            result = _execute(JOB, stored, inputs.as_of, {RUN: run})
        made = (event.materialization for event in result.get_asset_materialization_events())
        return {asset.asset_key.path[-1] for asset in made if asset.metadata["reused"].value}

    def study(self, name: str, stored: StoredDeal, as_of: str, options: Options) -> None:
        request = Request(stored.store, stored.deal.name, as_of, lambda: stored, options)
        _execute(f"{name}_deal", stored, as_of, {REQUEST: request})


def open_instance(store: Store, *more_months: str) -> dg.DagsterInstance:
    """The store's Dagster instance, with a partition for each deal and month."""
    home = store.dagster_home
    home.mkdir(parents=True, exist_ok=True)
    with FileLock(home / "lock"):  # two first runs would both create its databases
        if not (home / SETTINGS.name).exists():
            write_whole(home / SETTINGS.name, SETTINGS.read_bytes())
        instance = dg.DagsterInstance.from_config(str(home))
        add_partitions(instance, Location(store_folder=store.root), more_months)
        fail_dead_runs(instance, PUBLISHING_JOB)
    return instance


@cache
def _job(name: str) -> dg.JobDefinition:
    """The job of this name, with stand-ins for its resources, since each run brings its own."""
    stand_ins = dict.fromkeys((RUN, REQUEST), dg.ResourceDefinition.none_resource())
    return assets_and_jobs(Location(), stand_ins).resolve_job_def(name)


def _execute(job: str, stored: StoredDeal, as_of: str, resources: dict[str, object]) -> dg.ExecuteInProcessResult:
    key, tags = partition_key(stored.deal.name, as_of), {PROCESS_TAG: this_process()}
    try:
        with open_instance(stored.store, as_of) as instance:
            return _job(job).execute_in_process(QUIET, instance, partition_key=key, resources=resources, tags=tags)
    except dg.Failure as failure:
        raise RunError(str(failure)) from None
    except dg.DagsterExecutionInterruptedError:
        raise KeyboardInterrupt from None
    except (DatabaseError, sqlite3.DatabaseError) as error:
        cause = f"the run history in {stored.store.dagster_home} cannot be written ({getattr(error, 'orig', error)})"
        raise OSError(f"{cause}. Make room; or, if it is damaged, delete it, which loses no result") from None


def serve(store: Store, port: int, watch: Path | None) -> NoReturn:
    """Become the Dagster UI and daemon, on loopback."""
    if watch := Location(watch_folder=watch).watched:
        os.environ[WATCH_VARIABLE] = str(watch.absolute())
    with open_instance(store) as instance:
        fail_dead_runs(instance, PUBLISHING_JOB, longest_start=0)  # the daemon that was starting them is gone
    os.chdir(store.dagster_home)  # Dagster would put the working folder's .env in place of these settings
    settings = {"DAGSTER_HOME": str(store.dagster_home), STORE_VARIABLE: str(store.root)}
    quiet = ["-W", "ignore:Function `dev_command` is superseded"]  # its successor is another package
    command = [*quiet, "-m", "dagster", "dev", "-w", str(WORKSPACE), "-h", "127.0.0.1", "-p", str(port)]
    os.execve(sys.executable, [sys.executable, *command, "--log-level", "warning"], os.environ | settings)
