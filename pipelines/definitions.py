"""The code location."""

import dagster as dg

from peal.assets.blocks import ASSETS
from peal.assets.report import report
from peal.assets.studies import STUDY_ASSETS
from peal.pipelines.automation import every_month, watch_deals
from peal.pipelines.registry import JOB, PUBLISHING_JOB
from peal.pipelines.resources import parquet_io_manager, registered_request, registered_run
from peal.tables import STUDIES

defs = dg.Definitions(
    assets=[*ASSETS, *STUDY_ASSETS, report],
    jobs=[
        dg.define_asset_job(JOB, ASSETS, description="Steps 1 to 9 for one deal and month."),
        dg.define_asset_job(PUBLISHING_JOB, [*ASSETS, report], description="The same, and then its report."),
        *(dg.define_asset_job(f"{name}_deal", list(tables)) for name, tables in STUDIES.items()),
    ],
    sensors=[watch_deals],
    schedules=[every_month],
    resources={"run": registered_run, "request": registered_request, "io_manager": parquet_io_manager},
    # A process for each asset would cost more than the assets do.
    executor=dg.in_process_executor,
)
