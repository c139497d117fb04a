"""Studying a deal in a store, as the commands do. Each function returns the partition that holds its tables."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from peal.core.frames import collect
from peal.deal.keys.optimize import Optimize
from peal.deal.keys.stress import Stress
from peal.deal.keys.studies import Rivals
from peal.operations.options import Options
from peal.operations.partitions import on_its_closing, run_month
from peal.operations.stored_deal import StoredDeal
from peal.operations.stored_studies import store_study
from peal.problems import refusal
from peal.steps.inputs import months_after_closing
from peal.store.files import write_whole
from peal.store.partition import Partition
from peal.store.writer import stored_tables
from peal.studies.market_tables import with_speeds
from peal.studies.stress.cases import refuse_unsound_cases
from peal.studies.tail import refuse_undrawn


def stress(stored: StoredDeal, cases: Stress | None, as_of: str | None, options: Options) -> Partition:
    """Stress a month: by these cases, or else by the deal's own."""
    if cases:
        stored = replace(stored, pool=stored.pool.under(stress=cases))
    refuse_unsound_cases(stored.pool, None if cases else stored.file)
    return _of_a_month("stress", stored, as_of, options)


def tail(stored: StoredDeal, as_of: str | None, options: Options) -> Partition:
    """Estimate a month's losses by importance sampling."""
    refuse_undrawn(stored.deal)
    return _of_a_month("tail", stored, as_of, options)


def optimize(stored: StoredDeal, limits: Mapping[str, float], options: Options) -> Partition:
    """Search for the best structure. `limits` take the place of those keys of the `optimize` block."""
    stored.refuse_another_owner()
    goal = (stored.deal.optimize or Optimize()).model_copy(update=limits)
    return _study("optimize", replace(stored, pool=stored.pool.under(optimize=goal)), stored.deal.closing, options)


def write_winner(search: Partition, file: Path) -> None:
    """Write a stored search's winner as a deal file, if a structure met every constraint."""
    [text] = collect(stored_tables(search)["optimum"][0])["deal_file"]
    if text is not None:
        write_whole(file, text)


def prospectus(stored: StoredDeal, keys: Mapping[str, list[str]], options: Options) -> Partition:
    """Work out the market's tables. `keys` take the place of those of the `tables` block."""
    stored.refuse_another_owner()
    pool = with_speeds(stored.pool, keys, Path("the command line"))
    _refuse_another_run(stored)
    return _study("tables", replace(stored, pool=pool), stored.deal.closing, options)


def compare(
    first: StoredDeal, others: Sequence[Path], trials: bool, drawn: Mapping[str, int], options: Options
) -> Partition:
    """Compare structures, and store the result under the first. `drawn` overrides keys of its `scenarios`."""
    block = Rivals(deals=[file.absolute() for file in others], trials=trials)
    if not (others or trials):
        block = first.deal.compare or block
    if not (block.deals or block.trials):
        raise refusal("peal compare", "", "has one structure", "Name another deal, or pass --trials")
    first.refuse_another_owner()
    _refuse_another_run(first)
    if drawn and (first.deal.scenarios.file or first.deal.scenarios.expected):
        raise refusal(first.file, "scenarios", "nothing is drawn for it", "Leave out --scenarios and --seed")
    pool = first.pool.drawing(**drawn, precision=None) if drawn else first.pool
    return _study("compare", replace(first, pool=pool.under(compare=block)), first.deal.closing, options)


def _of_a_month(name: str, stored: StoredDeal, as_of: str | None, options: Options) -> Partition:
    """Store a study of a month, by default the latest stored. One that is missing or stale is run first."""
    stored.refuse_another_owner()
    _refuse_another_run(stored)
    as_of = as_of or (stored.store.latest(stored.deal.name) if stored.closing_stands else stored.deal.closing)
    month = stored.read_month(as_of) if months_after_closing(stored.deal, as_of) else None
    if stored.partition(as_of).facts_only or stored.as_it_was_run(as_of) is None:
        on_its_closing(stored, options)
        if month:
            run_month(stored, month, options)
    return _study(name, stored, as_of, options)


def _study(name: str, stored: StoredDeal, as_of: str, options: Options) -> Partition:
    if not stored.store.latest(stored.deal.name):  # a study of a variant must not take the place of a deal that was run
        stored.register()
    if options.through:
        options.through.study(name, stored, as_of, options)
    else:
        store_study(name, stored, as_of, options)
    return stored.partition(as_of, name)


def _refuse_another_run(stored: StoredDeal) -> None:
    if not stored.closing_stands and stored.closing.complete_files():
        fix = "Replace that run with `peal run`, or give this deal another name"
        raise refusal(stored.file, "", f"is not the deal {stored.deal.name!r} that the store has", fix)
