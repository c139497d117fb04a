"""The one thing that a report says first: the worst that its checks and alerts found."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from peal.problems import counted, listed
from peal.report.words import said
from peal.store.database import Row

MOST_NAMED, MOST_EXPLAINED = 4, 2
OVER_A_LIMIT = re.compile(r"(\S+) is above the threshold of (\S+)")  # the store has an alert's figures only as text
PLURALS = ("cumulative_default", "arrears")


class Verdict(NamedTuple):
    level: str  # pass, warn or fail
    lead: str
    more: str = ""  # lesser findings, and what was tested


def verdict_on(checks: list[Row], alerts: list[Row], legal_tests: list[Row]) -> Verdict:
    """From the rows of the queries of those names. It says that a deal passes only if nothing at all was found."""
    failed = [row["name"] for row in checks if row["status"] == "fail"]
    breaches = [_finding(row) for row in alerts if row["severity"] == "fail" and row["name"] not in failed]
    warned = {row["name"]: row for row in alerts if row["severity"] == "warn" and row["name"] != "triggers"}
    warned |= {row["name"]: row for row in checks if row["status"] == "warn"}
    legally_tested = any(row["name"] == "retention" for row in checks)
    unmet = [row["name"] for row in legal_tests if row["months_failed"] and row["name"] not in failed]

    findings = [("fail", f"The deal does not comply: it fails on {_names(failed)}.")] * bool(failed)
    findings += [("fail", breach) for breach in breaches]
    findings += [("warn", _triggers(row)) for row in alerts if row["name"] == "triggers"]
    if unmet and legally_tested:
        findings.append(("warn", f"The deal fails legal tests that it does not require: {_names(unmet)}."))
    warnings = f"{counted(len(warned), 'warning')}: {_names(warned)}."
    if findings:
        (level, lead), *lesser = findings
        more = [sentence for _, sentence in lesser] + [f"The deal also has {warnings}"] * bool(warned)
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
    if figures := OVER_A_LIMIT.fullmatch(alert["detail"]):
        verb = "are" if alert["name"] in PLURALS else "is"
        return f"{name} {verb} {figures[1]}, above the limit of {figures[2]}."
    return f"{name}: {said('detail', alert['detail'])}."


def _triggers(alert: Row) -> str:
    names = alert["detail"].removeprefix("on: ")
    return f"The triggers {names} are on." if ", " in names else f"The trigger {names} is on."
