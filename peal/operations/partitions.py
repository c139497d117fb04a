"""Running one month of a deal into its store."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from peal.operations.freezing import freeze_what_was_settled
from peal.operations.options import Options
from peal.operations.stored_deal import Months, StoredDeal
from peal.runner.budget import fits_in_memory, refuse_if_too_large
from peal.runner.fingerprints import fingerprints
from peal.runner.run import Run
from peal.runner.shelves import InStore
from peal.steps.chain import FORECAST, STEPS
from peal.steps.inputs import Inputs
from peal.steps.terms import terms_of
from peal.store.files import bucket_of
from peal.store.layout import Store
from peal.store.writer import Writer


@contextmanager
def stored_run(store: Store, inputs: Inputs, options: Options) -> Iterator[Run]:
    """A run that keeps its tables in the store, with the month's lock held. Raises InputError if it would not fit."""
    partition, wanted = store.partition(inputs.deal.name, inputs.as_of), fingerprints(inputs)
    if inputs.forecast and not (options.force or partition.files("ndm", wanted["ndm"])):
        folder = Path(tempfile.gettempdir()) if bucket_of(store.root) else store.root
        refuse_if_too_large(inputs.pool, folder, scenarios_too=not partition.files("bib", wanted["bib"]))
    writer = Writer(partition, wanted, terms_of(inputs), optional=frozenset() if inputs.forecast else FORECAST)
    with options.listener.working([step.name for step in STEPS]) as progress, writer.locked():
        yield Run(inputs, InStore(writer, fits_in_memory(inputs.pool)), progress, options.cluster)


def run_closing(stored: StoredDeal, options: Options, restate: bool = False) -> set[str]:
    """The tables that were reused, after running the closing."""
    reused = _run(stored, stored.closing_inputs(restate, options.cluster), options)
    stored.closed()
    return reused


def on_its_closing(stored: StoredDeal, options: Options) -> Months:
    """The deal's months by state, after running its closing unless that stands. Call it before `run_month`."""
    if not stored.closing_stands:
        run_closing(stored, options)
    freeze_what_was_settled(stored)
    return stored.review()


def run_month(stored: StoredDeal, month: Inputs, options: Options) -> None:
    """Run a month that `stored.read_month` has read: whole, or only its facts if the options have no forecast."""
    inputs = stored.on_contract(month)
    if options.forecast:
        _run(stored, inputs, options)
    else:
        store_facts(stored, inputs, options)


def store_facts(stored: StoredDeal, inputs: Inputs, options: Options) -> None:
    """Store a month's payments and what they rest on, with any table of its forecast that still stands."""
    if not stored.partition(inputs.as_of).is_current(fingerprints(inputs)):
        _run(stored, replace(inputs, forecast=False), replace(options, through=None))


def _run(stored: StoredDeal, inputs: Inputs, options: Options) -> set[str]:
    if options.through:
        return options.through.run(stored, inputs, options)
    if stored.partition(inputs.as_of).is_current(wanted := fingerprints(inputs)):
        stored.register()
        return set(wanted)
    with stored_run(stored.store, inputs, options) as run:
        stored.register()
        return run.make()
