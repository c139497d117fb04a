"""The method from Python: no store, no Dagster."""

from dataclasses import replace
from pathlib import Path

import polars as pl

from peal.core.dates import month_text, one_month
from peal.deal.model import Deal
from peal.operations.opening import open_deal, reopen
from peal.steps.budget import refuse_if_too_large
from peal.steps.chain import run_in_memory
from peal.steps.inputs import Inputs, read_month
from peal.studies.optimizer import optimum
from peal.studies.optimizer.precision import with_count
from peal.studies.stress.plan import refuse_unsound_plan
from peal.studies.stress.results import stress_tables


def load(path: str | Path) -> Deal:
    """Read a deal file and check it and its tapes. Raises InputError, naming every problem."""

    return open_deal(Path(path)).deal


def run(deal: Deal, as_of: str | None = None) -> dict[str, pl.DataFrame]:
    """Run a deal in memory, and return by name the tables that `peal run` stores.

    With `as_of`, a month after closing, the closing is run first and the servicer's reports are replayed on it.
    """
    return _with_partition(*_ran(deal, as_of))


def stress(deal: Deal, as_of: str | None = None) -> dict[str, pl.DataFrame]:
    """Run a deal and its `stress` block in memory, and return by name the tables that `peal stress` stores."""

    inputs, tables = _ran(deal, as_of)
    refuse_unsound_plan(inputs.pool, deal.name)
    return _with_partition(inputs, stress_tables(inputs, tables))


def optimize(deal: Deal) -> optimum.Optimum:
    """Search for the best structure, as the deal's `optimize` block says.

    The result's `deal` is the winner, or None if nothing is feasible; its `tables` are those of `peal optimize`.
    """

    found = optimum.optimize(pool := reopen(deal))
    return replace(found, tables=_with_partition(Inputs(pool), found.tables))


def _ran(deal: Deal, as_of: str | None) -> tuple[Inputs, dict[str, pl.DataFrame]]:

    closing = Inputs(with_count(reopen(deal)))
    refuse_if_too_large(closing.pool)
    month = closing.as_of if as_of is None else month_text(one_month(as_of, "as_of"))
    later = read_month(closing.pool, month) if month != closing.as_of else None
    tables = run_in_memory(closing)
    if later is None:
        return closing, tables
    later = later.on_contract({name: [frame.lazy()] for name, frame in tables.items()}, "in memory")
    return later, run_in_memory(later)


def _with_partition(inputs: Inputs, tables: dict[str, pl.DataFrame]) -> dict[str, pl.DataFrame]:

    partition = pl.lit(inputs.deal.name).alias("deal"), pl.lit(inputs.as_of).alias("as_of")
    return {name: frame.select(*partition, pl.all()) for name, frame in tables.items()}
