"""The assets, jobs, sensors and schedule of one store."""

import re
from collections.abc import Mapping
from pathlib import Path

import dagster as dg

from peal.assets.loader import TableLoader
from peal.assets.location import LOADER, REQUEST, RUN, Location
from peal.assets.report import report_assets
from peal.assets.tables import step_assets, study_assets
from peal.pipelines.automation import PUBLISHING_JOB, monthly_schedule, watching_sensor
from peal.pipelines.manifests import manifest_sensor
from peal.pipelines.resources import request_resource, run_resource
from peal.problems import refusal
from peal.steps.chain import STEPS
from peal.tables import STUDIES

JOB = "run_deal"


def definitions(
    store: str | Path | None = None, prefix: str | None = "peal", watch: str | Path | None = None
) -> dg.Definitions:
    """PEAL's Dagster definitions on a store, to merge into a project. Every name in them takes the `prefix`.

    The store is by default $PEAL_STORE, else ./store. The sensor runs the deals in the folder `watch`, or $PEAL_DEALS.
    """
    if prefix is not None and not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", prefix):
        raise refusal("prefix", "", f"{prefix!r} cannot begin a Dagster name", "Use letters, digits and _")
    location = Location(prefix, store, watch)
    return dg.Definitions.merge(
        assets_and_jobs(location, {RUN: run_resource(location), REQUEST: request_resource(location)}),
        dg.Definitions(
            sensors=[watching_sensor(location), manifest_sensor(location)], schedules=[monthly_schedule(location)]
        ),
    )


def assets_and_jobs(location: Location, resources: Mapping[str, object]) -> dg.Definitions:
    """Every asset and job, on these resources. They set no `io_manager` or executor for anything but themselves."""
    steps, reports = [step_assets(location, step) for step in STEPS], report_assets(location)
    studies = {study: study_assets(location, study) for study in STUDIES}
    jobs = {
        JOB: (steps, "Steps 1 to 9 for one deal and month."),
        PUBLISHING_JOB: ([*steps, *reports], "The same, and then its reports."),
        **{f"{study}_deal": ([assets], assets.op.description) for study, assets in studies.items()},
    }
    return dg.Definitions(
        assets=[*steps, *studies.values(), *reports],
        jobs=[
            # A process for each asset would cost more than the assets do.
            dg.define_asset_job(location.name(name), assets, description=words, executor_def=dg.in_process_executor)
            for name, (assets, words) in jobs.items()
        ],
        resources={
            location.name(name): resource for name, resource in {**resources, LOADER: TableLoader(location)}.items()
        },
    )
