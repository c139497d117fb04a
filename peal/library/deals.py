"""A deal from Python, in memory."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any, overload

import polars as pl

from peal.core.dates import month_text, one_month
from peal.core.text import plain
from peal.deal.keys.reading import Reading, as_list
from peal.deal.model import Deal
from peal.deal.revisions import revisions_left_out
from peal.deal.validation import validate
from peal.finance.bond import Bond
from peal.library.given import Keys, Source, as_written, document_of, file_of
from peal.library.log import progress, tell
from peal.library.results import Comparison, Result, Tables, with_partition
from peal.operations.opening import open_document, open_waterfall, reopen
from peal.operations.sizing import size_deal
from peal.pool.model import Pool
from peal.problems import Findings, refusal, refuse_to_overwrite, suggest
from peal.runner.budget import refuse_if_too_large
from peal.runner.run import Progress, Run, checked_study, no_progress
from peal.steps.inputs import Inputs, read_month
from peal.store.database import Database
from peal.structure.settlement import expected_bond
from peal.structure.structures import RUN_TABLES
from peal.structure.trustee_check import StateRow, Transfer, closing_states, pay_flows
from peal.studies import comparison
from peal.studies.market_tables import market_tables, with_speeds
from peal.studies.optimizer.precision import with_count
from peal.studies.stress.cases import refuse_unsound_cases
from peal.studies.stress.results import stress_tables
from peal.tables import TABLES
from peal.tapes.meanings.given_flows import read_flows

TRANSFERS = dict(
    zip(Transfer._fields, (pl.Date(), pl.Int32(), pl.String(), pl.String(), pl.Decimal(38, 2)), strict=True)
)


@dataclass(frozen=True)
class Optimum:
    deal: Deal | None  # None if no structure meets every constraint
    tables: Tables

    def _repr_html_(self) -> str:
        return self.tables._repr_html_()


@dataclass(frozen=True)
class Sizes:
    deal: Deal  # with its new balances
    classes: pl.DataFrame

    def _repr_html_(self) -> str:
        return self.classes._repr_html_()


def load(path: Keys, tape: Source = None) -> Deal:
    """Read a deal file, or a mapping of its keys, and check it and its tapes. Raises InputError, naming every problem.

    A `tape`, which is a path or a data frame, takes the place of each portfolio's own.
    """
    return _pool_of(path, tape).deal


@overload
def run(deal: Deal | Keys, as_of: str | None = None) -> Result: ...
@overload
def run(deal: Deal | Keys, as_of: str | None = None, *, tables: str | Sequence[str]) -> Tables: ...
def run(deal: Deal | Keys, as_of: str | None = None, *, tables: str | Sequence[str] | None = None) -> Tables:
    """Run a deal in memory, and return by name the tables that `peal run` stores; or only those that `tables` names.

    With `as_of`, a month after closing, the closing is run first and the servicer's reports are replayed on it.
    """
    names = list(TABLES) if tables is None else as_list(tables)
    for name in names:
        if name not in TABLES:
            raise refusal("tables", "", f"{name!r} is not a table of a run", suggest(str(name), TABLES))
    pool = _pool_of(deal)
    with progress(pool.deal.name) as update:
        month = in_memory(pool, as_of, update)
        frames = month.frames(names)
    return Result(month.inputs, frames) if tables is None else Tables(with_partition(month.inputs, frames), names)


def stress(deal: Deal | Keys, as_of: str | None = None) -> Tables:
    """Run a deal and its `stress` block in memory, and return by name the tables that `peal stress` stores."""
    refuse_unsound_cases(pool := _pool_of(deal), pool.deal.name)
    with progress(pool.deal.name) as update:
        month = in_memory(pool, as_of, update)

        @cache
        def bond_of(note: str) -> Bond:
            with Result(month.inputs, month.frames(TABLES))._stored() as stored:
                return expected_bond(Database(*stored), note)

        tables = stress_tables(month.inputs, month.frames(RUN_TABLES), partial(update, "stress"), None, bond_of)
    return _study(month.inputs, tables, ["stresses", "break_evens"])


def optimize(deal: Deal | Keys) -> Optimum:
    """Search for the best structure, as the deal's `optimize` block says.

    The result's `deal` is the winner, or None if nothing is feasible; its `tables` are those of `peal optimize`.
    """
    from peal.studies.optimizer import optimum  # Optuna is slow to import

    pool = _pool_of(deal)
    with progress(pool.deal.name) as update:
        best = optimum.optimize(pool, partial(update, "optimize"))
    return Optimum(best.deal, _study(Inputs(pool), best.tables, ["optimization"]))


def size(deal: Deal | Keys, out: str | Path | None = None) -> Sizes:
    """Size the classes as the deal's `sizing` block says. `out` gets the text of its file, with the new balances."""
    file = file_of(deal) if isinstance(deal, str | Path) else None
    if out and not file:
        raise refusal(
            "out", "", "needs a deal file to rewrite", "Give the deal by its file, or use the result's `deal`"
        )
    refuse_to_overwrite(written := file_of(out) if out else None)
    pool = _pool_of(deal)
    with progress(pool.deal.name) as update:
        sized = size_deal(pool, file, written, partial(update, "size"))
    tell(f"Mind that {remark}." for remark in sized.remarks)
    return Sizes(sized.pool.deal, sized.classes)


def compare(deal: Deal | Keys, *others: Deal | Keys) -> Comparison:
    """Pay these structures on the first one's scenarios, and return by name the tables that `peal compare` stores."""
    if not others:
        raise refusal("peal.compare", "", "has one argument", "Give two deals or more, like compare(a, b)")
    pool, *rivals = map(_pool_of, (deal, *others))
    with progress(pool.deal.name) as update:
        entrants = comparison.entrants(pool, rivals)
        tables = comparison.compare(entrants, partial(update, "compare"))
    return Comparison(Inputs(pool), checked_study(tables, pool))


def prospectus(deal: Deal | Keys, **keys: Any) -> Tables:
    """A market deal's balances, lives and yields by speed, and its first losses: the tables of `peal tables`.

    Keywords take the place of those keys of its `tables` block: cpr, psa or abs, and prices.
    """
    pool = with_speeds(_pool_of(deal), as_written(keys), Path("the arguments"))
    with progress(pool.deal.name) as update:
        tables = market_tables(pool, partial(update, "tables"))
    return _study(Inputs(pool), tables, ["lives", "first_losses"])


def pay(deal: Deal | Keys, flows: Source, read: dict[str, str] | None = None, *, state: bool = False) -> pl.DataFrame:
    """Pay a `waterfall` on the pool's given flows, in exact cents: a row for each date, step and receiver.

    It needs no tape, so the deal may also be a file or a mapping. `read` settles what the flows leave in doubt.
    With `state`, the rows say how each date leaves the deal, as `peal pay --state` does.
    """
    findings, file = Findings(), file_of(flows)
    reading = validate(Reading, document_of(read or {}, findings, "read"), {}, findings).model
    checked = open_waterfall(document_of(deal, findings), findings)
    given = read_flows(file, checked, reading, findings)
    rows = list((closing_states if state else pay_flows)(checked, given, file, findings))
    tell(findings.remarks)
    if state:
        return pl.DataFrame([(*row[:-1], str(row[-1])) for row in rows], StateRow._fields, orient="row")
    return pl.DataFrame(rows, TRANSFERS, orient="row")


def _pool_of(deal: Deal | Keys, tape: Source = None) -> Pool:
    if isinstance(deal, Deal) and tape is None:
        return reopen(deal)
    document = document_of(deal, findings := Findings())
    if tape is not None:
        file = str(file_of(tape))
        lists = (value for key, value in document.data.items() if plain(key) == "portfolios")
        portfolios = (item for items in lists if isinstance(items, list) for item in items if isinstance(item, dict))
        for portfolio in portfolios:
            portfolio.update(dict.fromkeys([key for key in portfolio if plain(key) == "tape"] or ["tape"], file))
    pool = open_document(document, {}, findings)
    tell(pool.remarks)
    return pool


def in_memory(pool: Pool, as_of: str | None = None, update: Progress = no_progress) -> Run:
    """The run of a month, by default the closing. It has made no table yet, unless a month needs its contract."""
    closing = Run(Inputs(with_count(pool)), progress=update)
    refuse_if_too_large(closing.inputs.pool)
    month = pool.deal.closing if as_of is None else month_text(one_month(as_of, "as_of"))
    tell(revisions_left_out(pool.deal, month))
    if month == pool.deal.closing:
        return closing
    return Run(read_month(closing.inputs.pool, month).on_contract(closing.as_closing()), progress=update)


def _study(inputs: Inputs, tables: dict[str, pl.DataFrame], shown: list[str]) -> Tables:
    return Tables(with_partition(inputs, checked_study(tables, inputs.pool)), shown)
