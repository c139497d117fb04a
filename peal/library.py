"""The method from Python: no store, no Dagster.

Imports wait until a call, so that `peal --help` loads nothing heavy.
"""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import polars as pl

    from peal.deal.model import Deal
    from peal.inputs import Inputs
    from peal.optimizer.optimum import Optimum


def load(path: str | Path) -> Deal:
    """Read a deal file and check it and its tapes. Raises InputError, naming every problem."""
    from peal.inputs import open_deal

    return open_deal(Path(path)).deal


def run(deal: Deal, as_of: str | None = None) -> dict[str, pl.DataFrame]:
    """Run a deal in memory, and return by name the tables that `peal run` stores.

    With `as_of`, a month after closing, the closing is run first and the servicer's reports are replayed on it.
    """
    return _with_partition(*_ran(deal, as_of))


def stress(deal: Deal, as_of: str | None = None) -> dict[str, pl.DataFrame]:
    """Run a deal and its `stress` block in memory, and return by name the tables that `peal stress` stores."""
    from peal.studies.plan import refuse_unsound_plan
    from peal.studies.stress import stress_tables

    inputs, tables = _ran(deal, as_of)
    refuse_unsound_plan(inputs, deal.name)
    return _with_partition(inputs, stress_tables(inputs, tables["slices"], tables["notes"]))


def optimize(deal: Deal) -> Optimum:
    """Search for the best structure, as the deal's `optimize` block says.

    The result's `deal` is the winner, or None if nothing is feasible; its `tables` are those of `peal optimize`.
    """
    from dataclasses import replace

    from peal.inputs import read_inputs
    from peal.optimizer import optimum

    inputs = read_inputs(deal)
    found = optimum.optimize(inputs)
    return replace(found, tables=_with_partition(inputs, found.tables))


def _ran(deal: Deal, as_of: str | None) -> tuple[Inputs, dict[str, pl.DataFrame]]:
    from peal.budget import refuse_if_too_large
    from peal.dates import month_text, one_month
    from peal.inputs import read_inputs
    from peal.ongoing.month import read_month, with_contract
    from peal.optimizer.precision import with_count
    from peal.steps import run_in_memory

    closing = with_count(read_inputs(deal))
    refuse_if_too_large(closing)
    month = closing.as_of if as_of is None else month_text(one_month(as_of, "as_of"))
    later = read_month(closing, month) if month != closing.as_of else None
    tables = run_in_memory(closing)
    if later is None:
        return closing, tables
    later = with_contract(later, {name: [frame.lazy()] for name, frame in tables.items()}, "in memory")
    return later, run_in_memory(later)


def _with_partition(inputs: Inputs, tables: dict[str, pl.DataFrame]) -> dict[str, pl.DataFrame]:
    import polars as pl

    partition = pl.lit(inputs.deal.name).alias("deal"), pl.lit(inputs.as_of).alias("as_of")
    return {name: frame.select(*partition, pl.all()) for name, frame in tables.items()}
