"""The steps in their order, and which of them a table needs."""

from collections.abc import Iterable

from peal.steps import method, ongoing
from peal.steps.step import Step
from peal.structure.structures import CONTRACT
from peal.tables import TABLES

STEPS = [member for module in (method, ongoing) for member in vars(module).values() if isinstance(member, Step)]
STEP_OF = {table: step for step in STEPS for table in step.writes}


def reads(step: Step) -> list[str]:
    """The tables that a step depends on. The structure is restored from those of the contract."""
    tables = [name for name in step.arguments if name in TABLES]
    return [*tables, *CONTRACT] if "structure" in step.arguments else tables


def steps_for(tables: Iterable[str]) -> list[Step]:
    """The steps that these tables need, in order."""
    wanted, needed = set(tables), []
    for step in reversed(STEPS):
        if not wanted.isdisjoint(step.writes):
            needed.append(step)
            wanted.update(reads(step))
    return needed[::-1]
