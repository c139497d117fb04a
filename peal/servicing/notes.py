"""What someone should look at in a month: the rows of `alerts`."""

from typing import NamedTuple

import polars as pl

from peal.problems import counted, listed

SCHEMA = {"name": pl.String, "severity": pl.String, "detail": pl.String}


class Note(NamedTuple):
    name: str
    severity: str  # warn or fail
    detail: str


def of_loans(name: str, ids: pl.Series, finding: str) -> list[Note]:
    """A warning that counts these loans and names the first few; none if there are none."""
    return [Note(name, "warn", f"{finding} for {counted(len(ids), 'loan')}: {listed(ids, 5)}")] * bool(len(ids))
