"""Asset checks. Schemas and conservation of cash block; compliance only reports."""

from collections.abc import Iterator, Mapping

import dagster as dg
import polars as pl

from peal.core.frames import Shards, collect
from peal.deal.keys.regulation import LEGAL_TESTS
from peal.deal.model import Deal
from peal.steps.step import Step
from peal.structure.compliance import CAN_FAIL, OF_EVERY_RUN
from peal.structure.conservation import cash_gap, gross_gap, market_gap

Faults = dict[tuple[str, str], list[str]]  # by table and check
CONSERVATION = {
    "gdm": "A design's gross amounts sum to the inbound cash flows.",
    "ndm": "In every scenario, reserve + available funds = payments + residual.",
}


def check_specs(step: Step) -> Iterator[dg.AssetCheckSpec]:
    """The checks of each of a step's tables."""
    for table in step.writes:
        yield dg.AssetCheckSpec(
            "schema", asset=table, blocking=True, description="Columns, keys and signs are as declared."
        )
        if table in CONSERVATION:
            yield dg.AssetCheckSpec("conservation_of_cash", asset=table, blocking=True, description=CONSERVATION[table])
        if table == "alerts":
            yield dg.AssetCheckSpec(
                "no_alerts", asset=table, description="No check or threshold has tripped this month."
            )
        if table == "checks":
            yield from (dg.AssetCheckSpec(name, asset=table) for name in OF_EVERY_RUN)
            yield dg.AssetCheckSpec("legal_tests", asset=table, description="Those that the deal requires all hold.")


def conservation_faults(table: str, deal: Deal, now: int, tables: Mapping[str, Shards]) -> list[str]:
    """By how much `gdm` or `ndm` fails to conserve cash; empty if it does not."""
    if deal.waterfall:  # whose GDM counts cash again each time that it moves between accounts
        gap = market_gap(deal.waterfall, tables) if table == "ndm" else 0.0
    elif table == "gdm":
        gap = gross_gap(collect(pl.concat(tables["base"])), collect(pl.concat(tables["gdm"])))
    else:
        gap = cash_gap(deal, now, tables["cib"], tables["ndm"], tables["net_positions"])
    return [f"off by {gap:,.6f}"] * (gap > 0)


def blocking_checks(step: Step, faults: Faults) -> Iterator[dg.AssetCheckResult]:
    """The result of each of a step's blocking checks."""
    for spec in check_specs(step):
        if spec.blocking:
            found = "; ".join(faults.get((table := spec.asset_key.path[-1], spec.name), ()))
            metadata = {"faults": f"{table}: {found}"} if found else {}
            yield dg.AssetCheckResult(asset_key=table, check_name=spec.name, passed=not found, metadata=metadata)


def compliance_checks(checks: Shards) -> Iterator[dg.AssetCheckResult]:
    """The result of each check in the table `checks`, with the legal tests as one."""
    found = collect(pl.concat(checks))
    legal = found.filter(pl.col("name").is_in(LEGAL_TESTS))
    yield dg.AssetCheckResult(
        asset_key="checks",
        check_name="legal_tests",
        passed="fail" not in legal["status"],
        metadata={name: f"{status}: {detail}" for name, status, detail in legal.iter_rows()},
    )
    verdicts = {name: (status, detail) for name, status, detail in found.iter_rows()}
    for name in OF_EVERY_RUN:
        status, detail = verdicts.get(name, ("pass", "it does not apply to this kind of structure"))
        severity = dg.AssetCheckSeverity.ERROR if name in CAN_FAIL else dg.AssetCheckSeverity.WARN
        yield dg.AssetCheckResult(
            asset_key="checks", check_name=name, passed=status == "pass", severity=severity, metadata={"detail": detail}
        )


def alert_check(alerts: Shards) -> dg.AssetCheckResult:
    """A result that passes if the month has no alert."""
    found = collect(pl.concat(alerts))
    severity = dg.AssetCheckSeverity.ERROR if "fail" in found["severity"] else dg.AssetCheckSeverity.WARN
    details = {f"alert_{name}": detail for name, _, detail in found.iter_rows()}
    return dg.AssetCheckResult(
        asset_key="alerts", check_name="no_alerts", passed=not details, severity=severity, metadata=details
    )
