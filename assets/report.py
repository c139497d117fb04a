"""The investor report, published in the store as a page and a workbook."""

import dagster as dg

from peal.assets.location import LOADER, REQUEST, Location, Request
from peal.tables import TABLES


def report_asset(location: Location) -> dg.AssetsDefinition:
    """The asset `report`."""

    @dg.asset(
        key=location.key("report"),
        deps=[location.key(table) for table in TABLES],
        partitions_def=location.partitions,
        group_name=location.name("reports"),
        kinds={"duckdb"},
        required_resource_keys={location.name(REQUEST)},
        io_manager_key=location.name(LOADER),
    )
    def report(context: dg.AssetExecutionContext) -> dg.MaterializeResult[None]:
        """The month's report for investors, as report.html and report.xlsx."""
        from peal.report.publishing import publish

        request: Request = getattr(context.resources, location.name(REQUEST))
        files = publish(request.store, request.store.finished(request.deal, request.as_of))
        return dg.MaterializeResult(metadata={file.name: dg.MetadataValue.path(str(file)) for file in files})

    return report
