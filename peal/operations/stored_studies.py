"""Each study of a deal in a store: what it reads there, and how its tables are kept beside the run's.

Each imports its study when it runs, so that a plain run does not wait for their libraries.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from peal.core.digests import digest, text_digest
from peal.core.frames import whole
from peal.operations.opening import open_deal
from peal.operations.options import Options
from peal.operations.stored_deal import StoredDeal
from peal.pool.model import Pool
from peal.problems import RunError
from peal.runner.checks import Results
from peal.runner.run import keep_study
from peal.runner.shelves import InStore
from peal.steps.inputs import Inputs
from peal.steps.terms import terms_of
from peal.store.writer import Writer, stored_tables
from peal.structure.structures import RUN_TABLES

Terms = dict[str, Any]
Tables = dict[str, pl.DataFrame]


class Asked(NamedTuple):
    stored: StoredDeal
    as_of: str
    progress: Callable[[float], None]
    cluster: str | None


class Answer(NamedTuple):
    tables: Tables
    rests_on: list[Terms]  # SQL shows the tables until the deal is run on other terms than these
    others: tuple[tuple[Path, Pool], ...] = ()  # the deals that it is of besides, each with its file


def store_study(name: str, stored: StoredDeal, as_of: str, options: Options) -> Results:
    """The checks of a study's tables, once they are stored."""
    with options.listener.working([name]) as progress:
        tables, rests_on, others = STUDY_OF[name](Asked(stored, as_of, partial(progress, name), options.cluster))
    partition = stored.partition(as_of, name)
    fingerprint = digest([frame.write_csv() for frame in tables.values()])
    terms: Terms = {"rests_on": list(map(partition.terms_digest, rests_on))}
    if others:
        terms["deals"] = [_as_compared(stored, file, pool) for file, pool in ((stored.file, stored.pool), *others)]
    writer = Writer(partition, dict.fromkeys(tables, fingerprint), terms)
    with writer.locked():
        return keep_study(tables, stored.pool, InStore(writer))


def _as_compared(first: StoredDeal, file: Path, pool: Pool) -> Terms:
    """What shows later that a deal has changed: its file's digest, and the terms that a run of it may have."""
    run = first.store.partition(pool.deal.name, pool.deal.closing)
    study = first.partition(first.deal.closing, "compare")
    runs = [study.terms_digest(terms) for terms in (terms_of(Inputs(pool)), run.terms) if terms]
    return {
        "name": run.deal,
        "closing": run.as_of,
        "file": str(file.absolute()),
        "text": text_digest(file),
        "runs": runs,
    }


def stress(asked: Asked) -> Answer:
    """Stresses and break-evens of a stored run."""
    from peal.store.database import Database
    from peal.structure.settlement import expected_bond
    from peal.studies.stress.results import stress_tables

    inputs, run, terms = _as_it_was_run(asked)
    bond_of = cache(partial(expected_bond, Database(asked.stored.store, asked.stored.partition(asked.as_of))))
    return Answer(stress_tables(inputs, run, asked.progress, asked.cluster, bond_of), [terms])


def tail(asked: Asked) -> Answer:
    """Each note's expected loss in a stored run, by importance sampling."""
    from peal.studies.tail import tail_tables

    inputs, run, terms = _as_it_was_run(asked)
    return Answer(tail_tables(inputs, run, asked.cluster), [terms])


def optimize(asked: Asked) -> Answer:
    """The search for the best structure, at closing."""
    from peal.studies.optimizer import optimum

    pool = _at_closing(asked)
    best = optimum.optimize(pool, asked.progress, asked.cluster)
    return Answer(best.tables, [terms_of(Inputs(replace(pool, deal=deal))) for deal in (pool.deal, best.deal) if deal])


def tables(asked: Asked) -> Answer:
    """A waterfall's balances, lives and yields by speed, and the defaults at which each note first loses."""
    from peal.studies.market_tables import market_tables

    pool = _at_closing(asked)
    return Answer(market_tables(pool, asked.progress), [terms_of(Inputs(pool))])


def compare(asked: Asked) -> Answer:
    """The deal beside those that its `compare` block names."""
    from peal.studies import comparison

    pool = _at_closing(asked)
    if not (block := pool.deal.compare):
        raise RunError("The deal has no `compare` block. Add one, or use `peal compare`")
    trials = comparison.feasible_trials(asked.stored.store, pool) if block.trials else None
    others = tuple((file, open_deal(file)) for file in block.deals)
    entrants = comparison.entrants(pool, [other for _, other in others], trials)
    return Answer(comparison.compare(entrants, asked.progress, asked.cluster), [terms_of(Inputs(pool))], others)


STUDY_OF = {study.__name__: study for study in (stress, tail, optimize, tables, compare)}
OF_A_RUN = ("stress", "tail")  # the others draw their own scenarios and contract


def _as_it_was_run(asked: Asked) -> tuple[Inputs, Tables, Terms]:
    inputs = asked.stored.as_it_was_run(asked.as_of)
    if inputs is None:
        raise RunError("The deal has no finished run for this month, or has changed since. Materialize it first")
    partition = asked.stored.partition(asked.as_of)
    run = {name: whole(shards) for name, shards in stored_tables(partition).items() if name in RUN_TABLES}
    return inputs, run, partition.terms


def _at_closing(asked: Asked) -> Pool:
    pool = asked.stored.pool
    if asked.as_of != pool.deal.closing:
        raise RunError(f"This study is of a structure at its closing, {pool.deal.closing}")
    return pool
