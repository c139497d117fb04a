"""Starting Dagster from the command line, on the store's own instance."""

import os
import sqlite3
import sys
from functools import cache, partial
from pathlib import Path
from typing import NoReturn

import dagster as dg
from filelock import FileLock
from sqlalchemy.exc import DatabaseError

from peal.assets.run import DealRun, Request
from peal.operations.options import Options
from peal.operations.stored_deal import StoredDeal
from peal.pipelines.history import quick_history
from peal.pipelines.jobs import JOB, jobs_with
from peal.pipelines.registry import WATCH_VARIABLE, add_partitions, key_of
from peal.pipelines.session import Session
from peal.steps.inputs import Inputs
from peal.store.files import write_whole
from peal.store.layout import STORE_VARIABLE, Store
from peal.store.locks import has_died, this_process

SETTINGS = Path(__file__).with_name("dagster.yaml")
PROCESS_TAG = "peal/process"
UNFINISHED = [dg.DagsterRunStatus.NOT_STARTED, dg.DagsterRunStatus.STARTING, dg.DagsterRunStatus.STARTED]
JOBS = jobs_with(
    dg.ResourceDefinition.none_resource(), dg.ResourceDefinition.none_resource()
)  # each call brings its own
QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


def open_instance(store: Store) -> dg.DagsterInstance:
    """The store's Dagster instance, with a partition for each deal and month."""
    home = store.dagster_home
    home.mkdir(parents=True, exist_ok=True)
    with FileLock(home / "lock"):  # two first runs would both create its databases
        if not (home / SETTINGS.name).exists():
            write_whole(home / SETTINGS.name, SETTINGS.read_bytes())
        instance = dg.DagsterInstance.from_config(str(home))
        add_partitions(instance, store)
        # A killed command's run would count against the daemon's limit for ever.
        for run in instance.get_runs(dg.RunsFilter(statuses=UNFINISHED)):
            if has_died(run.tags.get(PROCESS_TAG, "")):
                instance.report_run_failed(run, "Its process died.")
    return instance


def run_study(name: str, stored: StoredDeal, as_of: str, options: Options, session: Session) -> None:
    """Run a study's job."""
    request = Request(stored.store, stored.deal.name, as_of, lambda: stored, options)
    _execute(f"{name}_deal", stored.store, key_of(request.deal, as_of), session, request=request)


def materialize(stored: StoredDeal, inputs: Inputs, options: Options, session: Session) -> set[str]:
    """The tables that were reused, after running the assets of one partition."""
    run = DealRun.of(inputs, stored.store, options)
    with run.writer.locked():
        stored.register()
        result = _execute(JOB, stored.store, key_of(inputs.deal.name, inputs.as_of), session, run=run)
    made = (event.materialization for event in result.get_asset_materialization_events())
    return {each.asset_key.path[-1] for each in made if each.metadata["reused"].value}


def _execute(
    job: str, store: Store, key: dg.MultiPartitionKey, session: Session, **resources: object
) -> dg.ExecuteInProcessResult:
    try:
        if store not in session.instances:
            session.enter_context(quick_history())
            session.instances[store] = session.enter_context(open_instance(store))
        with FileLock(store.dagster_home / "lock"):
            add_partitions(instance := session.instances[store], store, [key.keys_by_dimension["as_of"]])
        # Dagster asks whether the run's own partition exists some 500 times.
        instance.has_dynamic_partition = cache(partial(type(instance).has_dynamic_partition, instance))
        return JOBS.resolve_job_def(job).execute_in_process(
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
