"""The reports that are published in the store: for investors, for ESMA and for the paying agent."""

from collections.abc import Callable, Iterator
from typing import Any

import dagster as dg

from peal.assets.location import LOADER, REQUEST, Location, Request
from peal.problems import InputError
from peal.tables import TABLES


def _asset(location: Location, name: str, **more: Any) -> Callable[[Callable[..., Any]], dg.AssetsDefinition]:
    decorator: Callable[[Callable[..., Any]], dg.AssetsDefinition] = dg.asset(
        key=location.key(name),
        deps=[location.key(table) for table in TABLES],
        partitions_def=location.partitions,
        group_name=location.name("reports"),
        required_resource_keys={location.name(REQUEST)},
        io_manager_key=location.name(LOADER),
        **more,
    )
    return decorator


def report_assets(location: Location) -> list[dg.AssetsDefinition]:
    """The assets `report`, `esma_filing` and `paying_agent_sheet`."""
    filings = {"esma_filing": "esma", "paying_agent_sheet": "paying-agent"}
    return [_for_investors(location), *(_filing(location, name, reader) for name, reader in filings.items())]


def _filing(location: Location, name: str, reader: str) -> dg.AssetsDefinition:
    words = f"The report for {reader}, in a month whose payment date is settled or payable."

    @_asset(location, name, description=words, output_required=False)
    def filing(context: dg.AssetExecutionContext) -> Iterator[dg.MaterializeResult[None]]:
        from peal.operations.filings import NothingToSend, publish_filing

        request: Request = getattr(context.resources, location.name(REQUEST))
        try:
            written = publish_filing(request.read(), reader, request.as_of)
        except NothingToSend as reason:
            context.log.info(str(reason))
            return
        except InputError as error:
            raise dg.Failure(str(error)) from None
        files = {file.name: dg.MetadataValue.path(str(file)) for file in written.files}
        yield dg.MaterializeResult(metadata={**files, "remarks": " ".join(written.remarks)})

    return filing


def _for_investors(location: Location) -> dg.AssetsDefinition:
    @_asset(location, "report", kinds={"duckdb"})
    def report(context: dg.AssetExecutionContext) -> dg.MaterializeResult[None]:
        """The month's report for investors, as report.html and report.xlsx."""
        from peal.report.publishing import publish

        request: Request = getattr(context.resources, location.name(REQUEST))
        files = publish(request.store, request.store.finished(request.deal, request.as_of))
        return dg.MaterializeResult(metadata={file.name: dg.MetadataValue.path(str(file)) for file in files})

    return report
