"""The code location."""

import dagster as dg

from peal.assets.blocks import ASSETS
from peal.pipelines.automation import every_month, watch_deals
from peal.pipelines.registry import JOB
from peal.pipelines.resources import parquet_io_manager, registered_run

defs = dg.Definitions(
    assets=ASSETS,
    jobs=[dg.define_asset_job(JOB, description="Steps 1 to 9 for one deal and month.")],
    sensors=[watch_deals],
    schedules=[every_month],
    resources={"run": registered_run, "io_manager": parquet_io_manager},
    # A process for each asset would cost more than the assets do.
    executor=dg.in_process_executor,
)
