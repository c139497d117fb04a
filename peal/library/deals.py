"""A deal from Python, in memory."""

from dataclasses import dataclass
from functools import partial

import polars as pl

from peal.core.dates import month_text, one_month
from peal.core.text import plain
from peal.deal.keys.reading import Reading
from peal.deal.model import Deal
from peal.deal.validation import validate
from peal.library.given import Keys, Source, document_of, file_of
from peal.library.results import Comparison, Result, Tables, with_partition
from peal.library.telling import progress, tell
from peal.operations.opening import open_document, open_waterfall, reopen
from peal.operations.options import Progress
from peal.pool.model import Pool
from peal.problems import Findings, refusal
from peal.steps.budget import refuse_if_too_large
from peal.steps.chain import run_in_memory
from peal.steps.inputs import Inputs, read_month
from peal.structure.market.given import Transfer, pay_flows
from peal.studies import comparison
from peal.studies.optimizer.precision import with_count
from peal.studies.stress.plan import refuse_unsound_plan
from peal.studies.stress.results import stress_tables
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


def load(path: Keys, tape: Source = None) -> Deal:
    """Read a deal file, or a mapping of its keys, and check it and its tapes. Raises InputError, naming every problem.

    A `tape`, which is a path or a data frame, takes the place of each portfolio's own.
    """
    return _pool_of(path, tape).deal


def run(deal: Deal | Keys, as_of: str | None = None) -> Result:
    """Run a deal in memory, and return by name the tables that `peal run` stores.

    With `as_of`, a month after closing, the closing is run first and the servicer's reports are replayed on it.
    """
    pool = _pool_of(deal)
    with progress(pool.deal.name) as update:
        return Result(*_ran(pool, as_of, update))


def stress(deal: Deal | Keys, as_of: str | None = None) -> Tables:
    """Run a deal and its `stress` block in memory, and return by name the tables that `peal stress` stores."""
    refuse_unsound_plan(pool := _pool_of(deal), pool.deal.name)
    with progress(pool.deal.name) as update:
        inputs, tables = _ran(pool, as_of, update)
        found = stress_tables(inputs, tables, partial(update, "stress"))
    return Tables(with_partition(inputs, found), ["stresses", "break_evens"])


def optimize(deal: Deal | Keys) -> Optimum:
    """Search for the best structure, as the deal's `optimize` block says.

    The result's `deal` is the winner, or None if nothing is feasible; its `tables` are those of `peal optimize`.
    """
    from peal.studies.optimizer import optimum  # Optuna is slow to import

    pool = _pool_of(deal)
    with progress(pool.deal.name) as update:
        found = optimum.optimize(pool, partial(update, "optimize"))
    return Optimum(found.deal, Tables(with_partition(Inputs(pool), found.tables), ["optimization"]))


def compare(deal: Deal | Keys, *others: Deal | Keys) -> Comparison:
    """Pay these structures on the first one's scenarios, and return by name the tables that `peal compare` stores."""
    if not others:
        raise refusal("peal.compare", "", "has one argument", "Give two deals or more, like compare(a, b)")
    pool, *rivals = map(_pool_of, (deal, *others))
    with progress(pool.deal.name) as update:
        entrants = comparison.entrants(pool, rivals)
        return Comparison(Inputs(pool), comparison.compare(entrants, partial(update, "compare")))


def pay(deal: Deal | Keys, flows: Source, read: dict[str, str] | None = None) -> pl.DataFrame:
    """Pay a `waterfall` on the pool's given flows, in exact cents: a row for each date, step and receiver.

    It needs no tape, so the deal may also be a file or a mapping. `read` settles what the flows leave in doubt.
    """
    findings, file = Findings(), file_of(flows)
    reading = validate(Reading, document_of(read or {}, findings, "read"), {}, findings).model
    checked = open_waterfall(document_of(deal, findings), findings)
    transfers = list(pay_flows(checked, read_flows(file, checked.definitions, reading, findings), file, findings))
    tell(findings.remarks)
    return pl.DataFrame(transfers, TRANSFERS, orient="row")


def _pool_of(deal: Deal | Keys, tape: Source = None) -> Pool:
    if isinstance(deal, Deal) and tape is None:
        return reopen(deal)
    document = document_of(deal, findings := Findings())
    if tape is not None:
        file = str(file_of(tape))
        listed = (value for key, value in document.data.items() if plain(key) == "portfolios")
        for portfolio in (each for own in listed if isinstance(own, list) for each in own if isinstance(each, dict)):
            portfolio.update(dict.fromkeys([key for key in portfolio if plain(key) == "tape"] or ["tape"], file))
    pool = open_document(document, {}, findings)
    tell(pool.remarks)
    return pool


def _ran(pool: Pool, as_of: str | None, update: Progress) -> tuple[Inputs, dict[str, pl.DataFrame]]:
    closing = Inputs(with_count(pool))
    refuse_if_too_large(closing.pool)
    month = closing.as_of if as_of is None else month_text(one_month(as_of, "as_of"))
    later = read_month(closing.pool, month) if month != closing.as_of else None
    tables = run_in_memory(closing, progress=update)
    if later is None:
        return closing, tables
    later = later.on_contract({name: [frame.lazy()] for name, frame in tables.items()}, "in memory")
    return later, run_in_memory(later, progress=update)
