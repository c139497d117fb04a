"""How each deal's update ended, as data for a scheduler."""

from typing import Any

from peal.core.frames import whole
from peal.operations.updating import Stopped, Update
from peal.problems import InputError
from peal.store.layout import Store
from peal.store.writer import stored_tables


def outcome_of(store: Store, ended: Update | Stopped) -> dict[str, Any]:
    """A deal's outcome and months, with the alerts of those that were run and of the latest."""
    latest: str | None
    if isinstance(ended, Update):
        outcome, latest, late, problems = "up to date", ended.latest, ended.late, []
        file = store.record_of(ended.deal).get("file")
    else:
        outcome, latest, late, file = "stopped", max(ended.months_run, default=None), None, str(ended.file)
        problems = list(map(str, ended.error.problems)) if isinstance(ended.error, InputError) else [ended.cause]
    alerts = [
        {"as_of": month} | alert
        for month in sorted({*ended.months_run, *filter(None, [latest])})
        if (stored := stored_tables(store.partition(ended.deal or "", month)).get("alerts"))
        for alert in whole(stored).select("name", "severity", "detail").rows(named=True)
    ]
    return {
        "deal": ended.deal,
        "file": file,
        "outcome": outcome,
        "latest": latest,
        "months_run": list(ended.months_run),
        "late_report": late and late[0],
        "alerts": alerts,
        "problems": problems,
    }


def failed_alerts(outcome: dict[str, Any]) -> list[str]:
    """Each alert that fails in an outcome, with its deal and month."""
    failed = (alert for alert in outcome["alerts"] if alert["severity"] == "fail")
    return [f"{alert['name']} of {outcome['deal']} as of {alert['as_of']}" for alert in failed]
