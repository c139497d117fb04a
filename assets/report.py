"""The investor report, published in the store as a page and a workbook."""

import dagster as dg

from peal.assets.run import PARTITIONS, Request
from peal.tables import TABLES


@dg.asset(
    deps=list(TABLES),
    partitions_def=PARTITIONS,
    group_name="reports",
    kinds={"duckdb"},
    required_resource_keys={"request"},
)
def report(context: dg.AssetExecutionContext) -> dg.MaterializeResult[None]:
    """The month's report for investors, as report.html and report.xlsx."""
    from peal.report.publishing import publish

    request: Request = context.resources.request
    files = publish(request.store, request.store.finished(request.deal, request.as_of))
    return dg.MaterializeResult(metadata={file.name: dg.MetadataValue.path(str(file)) for file in files})
