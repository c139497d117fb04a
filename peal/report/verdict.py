"""The one thing that a report says first: the worst that its checks and alerts found."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from peal.problems import counted, listed
from peal.report.words import said
from peal.store.database import Row

MOST_NAMED = 4
OVER_A_LIMIT = re.compile(r"(\S+) is above the threshold of (\S+)")  # the store has an alert's figures only as text
PLURALS = ("cumulative_default", "arrears")


class Verdict(NamedTuple):
    level: str  # pass, warn or fail
    lead: str
    more: str = ""  # lesser findings, and what was tested


def verdict_on(checks: list[Row], alerts: list[Row], legal_tests: list[Row]) -> Verdict:
    """From the rows of the queries of those names. It says that a deal passes only if nothing at all was found."""
    failed = [row["name"] for row in checks if row["status"] == "fail"]
    breaches = [_breach(row) for row in alerts if row["severity"] == "fail" and row["name"] not in failed]
    warned = [row["name"] for row in alerts if row["severity"] == "warn"]
    warned = list(dict.fromkeys(warned + [row["name"] for row in checks if row["status"] == "warn"]))
    legally_tested = any(row["name"] == "retention" for row in checks)
    unmet = [row["name"] for row in legal_tests if row["months_failed"] and row["name"] not in failed]

    findings = [("fail", f"The deal does not comply: it fails on {_names(failed)}.")] * bool(failed)
    findings += [("fail", breach) for breach in breaches]
    findings += [("warn", _triggers(row)) for row in alerts if row["name"] == "triggers"]
    if unmet and legally_tested:
        findings.append(("warn", f"The deal fails legal tests that it does not require: {_names(unmet)}."))
    if warned := [name for name in warned if name != "triggers"]:
        findings.append(("warn", f"The deal has {counted(len(warned), 'warning')}: {_names(warned)}."))
    (level, lead), *lesser = findings or [("pass", f"The deal passes all {len(checks)} of its checks.")]

    more = [sentence for _, sentence in lesser]
    if not legally_tested:
        more.append("It asks for no legal test." if level == "pass" else "The deal asks for no legal test.")
    elif level == "pass":
        more.append("The legal tests are among them.")
    return Verdict(level, lead, " ".join(more))


def _names(names: Iterable[str]) -> str:
    return listed((said("name", name) for name in names), MOST_NAMED)


def _breach(alert: Row) -> str:
    name = said("name", alert["name"])
    name = name[0].upper() + name[1:]
    if figures := OVER_A_LIMIT.fullmatch(alert["detail"]):
        verb = "are" if alert["name"] in PLURALS else "is"
        return f"{name} {verb} {figures[1]}, above the limit of {figures[2]}."
    return f"{name}: {said('detail', alert['detail'])}."


def _triggers(alert: Row) -> str:
    names = alert["detail"].removeprefix("on: ")
    return f"The triggers {names} are on." if ", " in names else f"The trigger {names} is on."
