"""What someone should look at in a month: the rows of `alerts`."""

from typing import NamedTuple

import polars as pl

from peal.core.frames import HALF_A_CENT
from peal.problems import counted, listed

SCHEMA = {"name": pl.String, "severity": pl.String, "detail": pl.String, "value": pl.Float64, "threshold": pl.Float64}


class Alert(NamedTuple):
    name: str
    severity: str  # warn or fail
    detail: str
    value: float | None = None  # the figure, where one is above the deal's limit for it
    threshold: float | None = None  # that limit


def of_loans(name: str, ids: pl.Series, finding: str) -> list[Alert]:
    """A warning that counts these loans and names the first few; none if there are none."""
    if ids.is_empty():
        return []
    return [Alert(name, "warn", f"{finding} for {counted(len(ids), 'loan')}: {listed(ids, 5)}")]


def senior_arrears(name: str, behind: float) -> list[Alert]:
    """The alert that the first of the notes is behind, if it is."""
    if behind <= HALF_A_CENT:
        return []
    return [Alert("senior_arrears", "fail", f"{name} is {behind:,.2f} in arrears")]
