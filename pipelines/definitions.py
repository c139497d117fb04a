"""The code location."""

import dagster as dg

from peal.pipelines.automation import every_month, watch_deals
from peal.pipelines.jobs import jobs_with
from peal.pipelines.resources import registered_request, registered_run

defs = dg.Definitions.merge(
    jobs_with(registered_run, registered_request), dg.Definitions(sensors=[watch_deals], schedules=[every_month])
)
