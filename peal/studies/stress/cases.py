"""Which stresses a deal asks for, and whether each can be applied. Nothing is simulated here."""

import math
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from peal.deal.keys.stress import MOST_STRESSES, USUAL_RANGE, BreakEven, Stress
from peal.deal.model import Deal
from peal.deal.yaml_file import Breach
from peal.pool.model import Pool
from peal.problems import InputError, Problem
from peal.studies.stress.plans import is_worked_out
from peal.studies.stress.stressing import fault_of

USUAL_CASES = {
    **{f"defaults x{times}": {"defaults": f"x{times}"} for times in (1.5, 2, 3)},
    **{f"prepayments x{times}": {"prepayments": f"x{times}"} for times in (0.5, 2)},
    "recoveries x0.5": {"recoveries": "x0.5"},
}
OF_A_PLAN = {
    **{f"collections x{times}": {"collections": f"x{times}"} for times in (0.9, 0.8, 0.6)},
    **{f"{months} months late": {"delay": f"up {months}"} for months in (12, 24)},
    "costs up 5%": {"costs": "up 5%"},
    "lower, later and dearer": {"collections": "x0.8", "delay": "up 12", "costs": "up 5%"},
}
PLAN_TO_NOTHING = [1.5, 0.0]  # multiples of collections


def main_risk(deal: Deal) -> str:
    """The assumption that a break-even varies, unless it is told another."""
    return "collections" if is_worked_out(deal) else "defaults"


def stress_cases(pool: Pool) -> Stress:
    """The deal's `stress` block; with none, those of the usual stresses that it has something for."""
    if cases := pool.deal.stress:
        searches = {
            name: search if search.vary else search.model_copy(update={"vary": _named_by(name, pool)})
            for name, search in cases.break_even.items()
        }
        return cases.model_copy(update={"break_even": searches})
    usual, risk = OF_A_PLAN if is_worked_out(pool.deal) else USUAL_CASES, main_risk(pool.deal)
    between = PLAN_TO_NOTHING if is_worked_out(pool.deal) else None
    searches = {
        name: BreakEven(vary=risk, above=chance, between=between)
        for name, chance in (("any loss", 0.0), ("likely loss", 0.5))
    }
    return Stress(
        cases={name: changes for name, changes in usual.items() if not fault_of(pool, changes)},
        break_even={} if fault_of(pool, {risk: "x1"}) else searches,
    )


def _named_by(name: str, pool: Pool) -> str:
    return main_risk(pool.deal) if fault_of(pool, {name: "x1"}) else name


def stress_breaches(pool: Pool) -> Iterator[Breach]:
    """Each stress or break-even that cannot be run."""
    cases = stress_cases(pool)
    cells = sum(math.prod(map(len, axes.values())) for axes in cases.grids.values())
    if pool.event_log is not None:
        yield ("stress",), "an event log has no assumptions to stress", "Remove `scenarios.file`, or edit the log"
    elif not (cases.cases or cells or cases.break_even):
        yield ("stress",), "has nothing to run", "Give `cases`, `grids` or `break_even`, like cases: {bad: {de: x2}}"
    elif cells > MOST_STRESSES:
        yield ("stress", "grids"), f"have {cells:,} cells", f"Keep them to {MOST_STRESSES:,}"
    else:
        for name, count in Counter(name for name, _, _ in cases.each()).items():
            if count > 1:
                yield ("stress",), f"{name!r} is there {count} times", "Keep one"
        for name, grid, changes in cases.each():
            if fault := fault_of(pool, changes):
                yield ("stress", "grids" if grid else "cases", grid or name), fault.cause, fault.fix
        for name, search in cases.break_even.items():
            if fault := fault_of(pool, {search.vary: f"x{(search.between or USUAL_RANGE)[0]:f}"}):
                yield ("stress", "break_even", name), fault.cause, fault.fix


def refuse_unsound_cases(pool: Pool, file: Path | str | None) -> None:
    """Raise InputError for bad cases that no file has checked: the usual ones, or with no `file`, the flags'."""
    problems = [
        Problem(file or "the command line", ".".join(key) if file else "", cause, fix)
        for key, cause, fix in stress_breaches(pool)
    ]
    if problems:
        raise InputError(*problems)
