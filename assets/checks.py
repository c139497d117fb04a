"""The runner's checks as asset checks. One that does not apply has no result; the asset's metadata names it."""

import warnings
from collections.abc import Iterable, Iterator
from typing import Any

import dagster as dg

from peal.assets.location import Location
from peal.core.checks import NOT_APPLICABLE, Check
from peal.runner.checks import BLOCKING, declared_checks


def check_specs(location: Location, tables: Iterable[str]) -> list[dg.AssetCheckSpec]:
    """The checks of each of these tables, which have a result for each deal and month."""
    with warnings.catch_warnings(action="ignore", category=dg.PreviewWarning):  # as checks by partition still are
        return [
            dg.AssetCheckSpec(
                name,
                asset=location.key(table),
                blocking=name in BLOCKING,
                description=description,
                partitions_def=location.partitions,
            )
            for table in tables
            for name, description in declared_checks(table).items()
        ]


def verdicts(key: dg.AssetKey, checks: Iterable[Check]) -> Iterator[dict[str, Any]]:
    """For each check that applies, the arguments of its result in a run, or of its evaluation outside one."""
    for name, status, detail in checks:
        if status != NOT_APPLICABLE:
            yield {
                "asset_key": key,
                "check_name": name,
                "passed": status == "pass",
                "severity": dg.AssetCheckSeverity.ERROR if status == "fail" else dg.AssetCheckSeverity.WARN,
                "metadata": {"status": status, "detail": detail},
            }
