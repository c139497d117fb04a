"""Running a deal's partitions. Dagster takes seconds to import and start, so that waits until there is work for it."""

from peal.operations.options import Options
from peal.operations.stored_deal import Months, StoredDeal
from peal.pipelines.session import session
from peal.steps.chain import fingerprints
from peal.steps.inputs import Inputs


def run_closing(stored: StoredDeal, options: Options, restate: bool = False) -> set[str]:
    """The tables that were reused, after running the closing."""
    reused = _materialize(stored, stored.closing_inputs(restate, options.cluster), options)
    stored.closed()
    return reused


def on_its_closing(stored: StoredDeal, options: Options) -> Months:
    """The deal's months by state, after running its closing unless that stands. Call it before `run_month`."""
    if not stored.closing_stands:
        run_closing(stored, options)
    return stored.review()


def run_month(stored: StoredDeal, month: Inputs, options: Options) -> None:
    """Run a month that `stored.read_month` has read."""
    _materialize(stored, stored.on_contract(month), options)


def run_study(name: str, stored: StoredDeal, as_of: str, options: Options) -> None:
    """Run a study's job."""
    from peal.pipelines import execution

    if not stored.store.latest(stored.deal.name):  # a study of a variant must not take the place of a deal that was run
        stored.register()
    with session() as own:
        execution.run_study(name, stored, as_of, options, own)


def _materialize(stored: StoredDeal, inputs: Inputs, options: Options) -> set[str]:
    wanted = fingerprints(inputs)
    if stored.store.dagster_home.exists() and stored.partition(inputs.as_of).is_current(wanted):
        stored.register()
        return set(wanted)
    from peal.pipelines import execution

    with session() as own:
        return execution.materialize(stored, inputs, options, own)
