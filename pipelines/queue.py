"""Keeping Dagster's queue moving. A run whose process was killed would count against its limit for ever."""

import time

import dagster as dg

from peal.store.locks import has_died, this_process

PROCESS_TAG, DIED_TAG = "peal/process", "peal/died"
UNFINISHED = [dg.DagsterRunStatus.NOT_STARTED, dg.DagsterRunStatus.STARTING, dg.DagsterRunStatus.STARTED]
LONGEST_START = 600  # seconds
CLOCK_ERROR = 5  # seconds, by which the start of a process may be misplaced


def claim_run(context: dg.InitResourceContext) -> None:
    """Tag the run with the process that carries it out."""
    if context.instance and context.run:
        context.instance.add_run_tags(context.run.run_id, {PROCESS_TAG: this_process()})


def fail_dead_runs(instance: dg.DagsterInstance, job: str, longest_start: float = LONGEST_START) -> None:
    """Fail the runs whose process has died, and those of this job that no process has claimed in time.

    Each is tagged, so that the sensor asks for its month again.
    """
    for record in instance.get_run_records(dg.RunsFilter(statuses=UNFINISHED)):
        run, updated = record.dagster_run, record.update_timestamp.timestamp()
        if process := run.tags.get(PROCESS_TAG):
            is_dead = has_died(process, alive_at=updated + CLOCK_ERROR)
        else:
            is_dead = run.job_name == job and time.time() - updated >= longest_start
        if is_dead:
            instance.add_run_tags(run.run_id, {DIED_TAG: "true"})
            instance.report_run_failed(run, "Its process died.")


def last_deaths(instance: dg.DagsterInstance) -> dict[str, str]:
    """By deal, the id of its latest run that died."""
    runs = instance.get_runs(dg.RunsFilter(tags={DIED_TAG: "true"}), ascending=True)
    return {run.tags.get("dagster/partition/deal", ""): run.run_id for run in runs}
