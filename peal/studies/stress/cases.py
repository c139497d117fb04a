"""Which stresses a deal asks for, and whether each can be applied. Nothing is simulated here."""

import math
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from peal.deal.keys.stress import MOST_STRESSES, USUAL_RANGE, BreakEven, Changes, Stress
from peal.deal.values import BadValue
from peal.deal.yaml_file import Breach
from peal.pool.model import Pool
from peal.problems import InputError, Problem
from peal.studies.stress.assumptions import stressed

USUAL_CASES = {
    **{f"defaults x{times}": {"defaults": f"x{times}"} for times in (1.5, 2, 3)},
    **{f"prepayments x{times}": {"prepayments": f"x{times}"} for times in (0.5, 2)},
    "recoveries x0.5": {"recoveries": "x0.5"},
}
USUAL_BREAK_EVENS = {"any loss": BreakEven(vary="defaults"), "likely loss": BreakEven(vary="defaults", above=0.5)}


def fault_of(pool: Pool, changes: Changes) -> BadValue | None:
    """Why these changes cannot be made; None if they can."""
    try:
        stressed(pool, changes)
    except BadValue as fault:
        return fault
    return None


def stress_cases(pool: Pool) -> Stress:
    """The deal's `stress` block; with none, those of the usual stresses that it has something for."""
    if cases := pool.deal.stress:
        searches = {
            name: search if search.vary else search.model_copy(update={"vary": _named_by(name, pool)})
            for name, search in cases.break_even.items()
        }
        return cases.model_copy(update={"break_even": searches})
    return Stress(
        cases={name: changes for name, changes in USUAL_CASES.items() if not fault_of(pool, changes)},
        break_even={} if fault_of(pool, {"defaults": "x1"}) else USUAL_BREAK_EVENS,
    )


def _named_by(name: str, pool: Pool) -> str:
    return "defaults" if fault_of(pool, {name: "x1"}) else name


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
