"""What became of some loans, in the one form that fitting and backtests use."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import polars as pl

from peal.deal.exposure_types import CONTRACT_TERMS
from peal.deal.model import TapeSource
from peal.pool.schedules.contracts import batches, schedules
from peal.pool.schedules.rates import Market
from peal.pool.schedules.terms import Schedules
from peal.problems import Findings
from peal.tapes.formats.fields import Fields
from peal.tapes.formats.layouts import Layout
from peal.tapes.meanings.tape.plans import NO_PLANS
from peal.tapes.meanings.tape.selecting import cells_named, rows_where

TERMS = ("exposure_id", "balance", "rate", "term", "age", "amortization", "balloon", "interest_only")
PAYMENTS = ("frequency", "deferment", "stated_instalment")  # of CONTRACT_TERMS, those that a history keeps
OUTCOMES = pl.Schema(
    {
        "cluster": pl.List(pl.String),
        "born": pl.Int32(),  # the calendar month of its origination
        "outcome": pl.String(),  # default, prepaid, or neither
        "exit": pl.Int32(),  # the month of that, counted from when it is first seen; with neither, the last one seen
        "watched": pl.Int32(),  # months for which it could be seen; null if it was followed to its end
        "owed": pl.Float64(),  # capital at its default
        "recovered": pl.Float64(),
        "recovery_cost": pl.Float64(),
        "undisclosed": pl.Boolean(),  # whether what it recovered is not known
        "lag": pl.Float64(),  # months from the default to the recovery
        "cash": pl.Float64(),  # all that it paid, recoveries included
    }
)


class History(NamedTuple):
    loans: pl.DataFrame  # TERMS and PAYMENTS when first seen, and OUTCOMES
    default_lag: int  # months that pass before a loan that has stopped paying is reported in default


def history_of(terms: pl.DataFrame, outcomes: pl.DataFrame, default_lag: int) -> History:
    """A history from the loans' terms and, row for row, their outcomes."""
    return History(
        terms.select(*TERMS, *PAYMENTS).hstack(outcomes.select(OUTCOMES.names()).cast(OUTCOMES)), default_lag
    )


def lag_of(layout: Layout, waits: pl.Series) -> int:
    """Months before a loan that stops paying is reported in default: the mean of those seen, or its layout's."""
    seen = waits.drop_nulls().clip(0).to_numpy()
    return max(layout.default_lag, round(float(seen.mean())) if len(seen) else 0)


def joined(histories: Sequence[History]) -> History:
    """One history of all these histories' loans."""
    return History(pl.concat(history.loans for history in histories), max(history.default_lag for history in histories))


def with_schedules(loans: pl.DataFrame) -> Iterator[tuple[pl.DataFrame, Schedules]]:
    """The loans in batches, each with its schedules at a fixed rate."""
    fixed = {
        name: pl.lit(None, pl.Float64) for name in ("margin", "floor", "cap", *CONTRACT_TERMS) if name not in PAYMENTS
    } | {"interest_every": pl.lit(None, pl.Int32)}
    for batch in batches(
        loans.with_columns(
            portfolio=0,
            starts=0,
            rate_type=pl.lit("fixed"),
            **fixed | {"day_count": pl.lit(None, pl.String), "relevels": None},
        )
    ):
        yield batch, schedules(batch, NO_PLANS, Market())


def choose_rows(source: TapeSource, fields: Fields) -> None:
    """Leave out the rows that the source's `where` does not select."""
    fields.leave_out(~rows_where(source.where, fields, ""), "row", "`where` does not select them")


def clusters(fields: Fields, by: Sequence[str], findings: Findings) -> pl.Series:
    """Each row's cluster: its cells in the columns `by`."""
    cells = cells_named(fields, by, "Correct --by")
    for name, texts in cells.items():
        if empty := (texts.is_null() & fields.in_use).sum():
            fix = "Fill them in, or leave those rows out with `where`"
            findings.problem(
                fields.sheet.path, f"column {name!r}", f"is empty in {empty:,} rows, which are in no cluster", fix
            )
    if not cells:
        return pl.repeat([], len(fields.in_use), dtype=pl.List(pl.String), eager=True)
    return pl.select(pl.concat_list(*cells.values())).to_series()
