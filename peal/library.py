"""The method from Python: no store, no Dagster.

Imports wait until a call, so that `peal --help` loads nothing heavy.
"""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import polars as pl

    from peal.deal.model import Deal


def load(path: str | Path) -> Deal:
    """Read a deal file and check it and its tapes. Raises InputError, naming every problem."""
    from peal.inputs import open_deal

    return open_deal(Path(path)).deal


def run(deal: Deal) -> dict[str, pl.DataFrame]:
    """Run steps 1 to 9 in memory, and return by name the tables that `peal run` stores."""
    import polars as pl

    from peal.inputs import read_inputs
    from peal.steps import run_in_memory

    partition = pl.lit(deal.name).alias("deal"), pl.lit(deal.closing).alias("as_of")
    tables = run_in_memory(read_inputs(deal))
    return {name: frame.select(*partition, pl.all()) for name, frame in tables.items()}
