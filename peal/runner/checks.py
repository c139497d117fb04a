"""The checks of each table. Its schema and the conservation of cash block it; the others only report."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np
import polars as pl

from peal.core.checks import Check, not_applicable
from peal.core.frames import Floats, Shards, collect
from peal.core.threads import each_shard
from peal.deal.keys.regulation import LEGAL_TESTS
from peal.problems import RunError
from peal.structure.compliance import OF_EVERY_RUN
from peal.structure.conservation import ENDING, Cash
from peal.structure.interface import Structure

SCHEMA, CONSERVATION = BLOCKING = "schema", "conservation_of_cash"
CONSERVED = {
    "gdm": "A design's gross amounts sum to the inbound cash flows.",
    "ndm": "In every scenario, reserve + available funds = payments + residual.",
}
REPORTED: dict[str, dict[str, str | None]] = {
    "checks": dict.fromkeys(OF_EVERY_RUN) | {"legal_tests": "Those that the deal requires all hold."},
    "alerts": {"no_alerts": "No check or threshold has tripped this month."},
}
Results = dict[str, list[Check]]  # by table


class BlockedError(RunError):
    """A blocking check failed. `results` has all the checks of the tables that were being made."""

    def __init__(self, results: Results) -> None:
        super().__init__(results)
        self.results = results

    def __str__(self) -> str:
        failed = ", ".join(f"{check.name} ({table}: {check.detail})" for table, check in _failures(self.results))
        return f"blocking checks failed, so there is no result: {failed}"


def stop_if_blocked(results: Results) -> None:
    """Raise BlockedError if a blocking check has failed."""
    if _failures(results):
        raise BlockedError(results)


def _failures(results: Results) -> list[tuple[str, Check]]:
    every = ((table, check) for table, checks in results.items() for check in checks)
    return [(table, check) for table, check in every if check.name in BLOCKING and check.status == "fail"]


def declared_checks(table: str) -> dict[str, str | None]:
    """The checks that a table has, each with any description."""
    conserved = {CONSERVATION: CONSERVED[table]} if table in CONSERVED else {}
    return {SCHEMA: "Columns, keys and signs are as declared.", **conserved, **REPORTED.get(table, {})}


def schema_check(faults: Iterable[str]) -> Check:
    """The check that a table is as it is declared, given the faults of its shards."""
    if detail := "; ".join(dict.fromkeys(faults)):
        return Check(SCHEMA, "fail", detail)
    return Check(SCHEMA, "pass", "its columns, keys and signs are as declared")


def conservation_check(gap: float | None) -> Check:
    """The check that no cash is made or lost, given a structure's gap."""
    if gap is None:
        return not_applicable(CONSERVATION, "a waterfall's steps move the same cash more than once")
    if gap > 0:
        return Check(CONSERVATION, "fail", f"off by {gap:,.6f}")
    return Check(CONSERVATION, "pass", "what goes out is what came in")


def stored_cash_gap(structure: Structure, tables: Mapping[str, Shards]) -> float:
    """The structure's gap in the tables of its payments, as they are kept."""
    ends = collect(pl.concat(tables["deal_outcomes"]).select(ENDING)).to_numpy()

    def paid_out(shards: tuple[pl.LazyFrame, ...]) -> list[Floats]:
        [net] = collect(shards[0].select("net"))
        position_net, residual = collect(shards[1].select("net", "residual"))
        widths = structure.component_rows.height, structure.position_rows.height
        count = len(net) // widths[0]
        if (len(net), len(residual)) != (count * widths[0], count * widths[1]):
            return []
        return [column.to_numpy().reshape(count, -1) for column in (net, position_net, residual)]

    worst = 0.0
    done = 0
    funds = np.zeros((0, structure.months))
    inbound = _available_funds(tables["cib"], structure.months)
    for paid in each_shard(paid_out, zip(tables["ndm"], tables["net_positions"], strict=True)):
        funds = funds if len(funds) else next(inbound, funds)  # one shard of these may be paid in several
        if not paid or (count := len(paid[0])) > len(funds):
            return np.inf
        net, position_net, residual = paid
        worst = max(worst, structure.cash_gap(Cash(funds[:count], net, position_net, residual, ends[done:][:count])))
        done, funds = done + count, funds[count:]
    return worst if done == structure.deal.scenarios.count else np.inf


def _available_funds(cib: Shards, months: int) -> Iterator[Floats]:
    return (collect(shard.select("available_funds")).to_series().to_numpy().reshape(-1, months) for shard in cib)


def compliance_checks(checks: pl.DataFrame) -> list[Check]:
    """The checks of every run, from the table `checks`, and the legal tests as one more."""
    rows = [Check(*row) for row in checks.rows()]
    of_every_run = [check for check in rows if check.name in OF_EVERY_RUN]
    legal = [check for check in rows if check.name in LEGAL_TESTS]
    if not legal:
        return [*of_every_run, not_applicable("legal_tests", "the deal has no `compliance` block")]
    status = "fail" if any(check.status == "fail" for check in legal) else "pass"
    details = "\n".join(f"{check.name}, {check.status}: {check.detail}" for check in legal)
    return [*of_every_run, Check("legal_tests", status, details)]


def alerts_check(alerts: pl.DataFrame, now: int) -> Check:
    """The check that the month t = `now` has no alert."""
    if not now:
        return not_applicable("no_alerts", "a closing has no report to raise one")
    if alerts.is_empty():
        return Check("no_alerts", "pass", "nothing has tripped")
    details = "\n".join(f"{name}: {detail}" for name, detail in alerts.select("name", "detail").rows())
    return Check("no_alerts", "fail" if "fail" in alerts["severity"] else "warn", details)
