"""The assets and their jobs, for the code location and the commands alike."""

import dagster as dg

from peal.assets.blocks import ASSETS
from peal.assets.report import report
from peal.assets.studies import STUDY_ASSETS
from peal.tables import STUDIES

JOB, PUBLISHING_JOB = "run_deal", "publish_deal"


def jobs_with(run: object, request: object) -> dg.Definitions:
    """Every asset and job, on these two resources."""
    return dg.Definitions(
        assets=[*ASSETS, *STUDY_ASSETS, report],
        jobs=[
            dg.define_asset_job(JOB, ASSETS, description="Steps 1 to 9 for one deal and month."),
            dg.define_asset_job(PUBLISHING_JOB, [*ASSETS, report], description="The same, and then its report."),
            *(
                dg.define_asset_job(f"{name}_deal", dg.AssetSelection.assets(*tables))
                for name, tables in STUDIES.items()
            ),
        ],
        resources={"run": run, "request": request, "io_manager": dg.mem_io_manager},
        # A process for each asset would cost more than the assets do.
        executor=dg.in_process_executor,
    )
