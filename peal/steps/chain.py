"""The steps in their order, and which of them a table needs."""

from collections.abc import Iterable

from peal.steps import method, ongoing
from peal.steps.inputs import Inputs
from peal.steps.step import Step
from peal.structure.structures import CONTRACT
from peal.tables import TABLES

STEPS = [member for module in (method, ongoing) for member in vars(module).values() if isinstance(member, Step)]
STEP_OF = {table: step for step in STEPS for table in step.writes}
FORECAST = frozenset(table for table, step in STEP_OF.items() if not step.fact)
OF_THE_LOANS = ("exposures", "base")  # the tables of the contract that grow with a deal's additions


def copied(step: Step, inputs: Inputs) -> list[str]:
    """Those of a step's tables that a run takes from the closing."""
    if not (step.contract and inputs.month):
        return []
    return [table for table in step.writes if not (inputs.month.received.additions and table in OF_THE_LOANS)]


def reads(step: Step) -> list[str]:
    """The tables that a step depends on. The structure is restored from those of the contract."""
    tables = [name for name in step.arguments if name in TABLES]
    return [*tables, *CONTRACT] if "structure" in step.arguments else tables


def steps_for(tables: Iterable[str], forecast: bool = True) -> list[Step]:
    """The steps that these tables need, in order: all of them, or only those of the facts."""
    wanted, needed = set(tables), []
    for step in reversed(STEPS):
        if not wanted.isdisjoint(step.writes) and (forecast or step.fact):
            needed.append(step)
            wanted.update(reads(step))
    return needed[::-1]
