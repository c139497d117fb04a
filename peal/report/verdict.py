"""The one thing that a report says first: the worst that its checks and alerts found."""

from collections.abc import Iterable
from typing import NamedTuple

from peal.problems import counted, listed
from peal.report.words import KINDS, LABELS, said
from peal.store.database import Row
from peal.tables.market import CALL

MOST_NAMED, MOST_EXPLAINED = 4, 2
PLURALS = ("cumulative_default", "arrears")


class Verdict(NamedTuple):
    level: str  # pass, warn or fail
    lead: str
    more: str = ""  # lesser findings, and what was tested


def verdict_on(checks: list[Row], alerts: list[Row], legal_tests: list[Row], headroom: list[Row]) -> Verdict:
    """The verdict, from the rows of the queries of these names. A deal passes only if nothing at all was found."""
    failed = [row["name"] for row in checks if row["status"] == "fail"]
    breaches = [_finding(row) for row in alerts if row["severity"] == "fail" and row["name"] not in failed]
    warned = {row["name"]: row for row in alerts if row["severity"] == "warn" and row["name"] != "triggers"}
    warned |= {row["name"]: row for row in checks if row["status"] == "warn"}
    legally_tested = any(row["name"] == "retention" for row in checks)
    unmet = [row["name"] for row in legal_tests if row["months_failed"] and row["name"] not in failed]

    findings = [("fail", f"The deal does not comply: it fails on {_names(failed)}.")] if failed else []
    findings += [("fail", breach) for breach in breaches]
    if any(row["name"] == "triggers" for row in alerts):
        findings.append(("warn", _triggers(headroom)))
    if unmet and legally_tested:
        findings.append(("warn", f"The deal fails legal tests that it does not require: {_names(unmet)}."))
    warnings = f"{counted(len(warned), 'warning')}: {_names(warned)}."
    if findings:
        (level, lead), *lesser = findings
        more = [sentence for _, sentence in lesser]
        if warned:
            more.append(f"The deal also has {warnings}")
        return Verdict(level, lead, " ".join(more))
    if warned:
        explained = map(_finding, list(warned.values())[:MOST_EXPLAINED])
        return Verdict("warn", f"No check fails, but the deal has {warnings}", " ".join(explained))
    scope = "The legal tests are among them." if legally_tested else "It asks for no legal test."
    passed = sum(row["status"] == "pass" for row in checks)
    return Verdict("pass", f"The deal passes all {passed} of the checks that apply to it.", scope)


def _names(names: Iterable[str]) -> str:
    return listed((said("name", name) for name in names), MOST_NAMED)


def _finding(alert: Row) -> str:
    name = said("name", alert["name"])
    name = name[0].upper() + name[1:]
    if alert.get("threshold") is None:
        return f"{name}: {said('detail', alert['detail'])}."
    verb, look = "are" if alert["name"] in PLURALS else "is", KINDS[LABELS[alert["name"]].kind][0]
    return f"{name} {verb} {alert['value']:{look}}, above the limit of {alert['threshold']:{look}}."


def _triggers(headroom: list[Row]) -> str:
    names = sorted({row["trigger"] for row in headroom if row["is_on"]} - {CALL})
    if not names:  # one with no comparison of its own has no headroom
        return "A trigger is on: the alerts name it."
    return f"The trigger {names[0]} is on." if len(names) == 1 else f"The triggers {', '.join(names)} are on."
