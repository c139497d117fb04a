"""What must be true before a partition runs: its closing is stored, and the contract is still the one agreed."""

from collections.abc import Callable
from datetime import date
from pathlib import Path

from peal.deal.model import Deal
from peal.fingerprints import same_terms, terms_of
from peal.frames import Shards
from peal.inputs import Inputs
from peal.ongoing.calendar import Calendar, calendar, contract_of, later_months, on_another_closing
from peal.ongoing.contract import refuse_a_new_contract
from peal.ongoing.month import read_month, with_contract
from peal.optimizer.precision import with_count
from peal.problems import InputError, Problem
from peal.steps import fingerprints
from peal.store.layout import Partition, Store, read_record
from peal.store.writer import scan


def register(store: Store, deal: Deal, file: Path) -> None:
    """A copy of a live deal's file that lacks its `actuals` does not take its place."""
    known = store.registered().get(deal.name, {})
    is_live = known.get("actuals") and known["closing"] == deal.closing and later_months(store, deal)
    if is_live and not deal.actuals and (other := Path(known["file"])).is_file() and not other.samefile(file):
        return
    store.register(deal.name, deal.closing, file, deal.actuals, deal.ongoing.due_day if deal.actuals else None)


def stored_tables(partition: Partition) -> dict[str, Shards]:
    return {table: scan(files) for table, files in (partition.complete_files() or {}).items()}


def closing_to_run(inputs: Inputs, store: Store, restate: bool = False) -> Inputs:
    """With its count of scenarios settled."""
    inputs = with_count(inputs)
    if not restate:
        guard_contract(inputs, store)
    return inputs


def guard_contract(inputs: Inputs, store: Store) -> None:
    """Before a closing is run: once later months rest on the stored one, only the same contract may replace it."""
    deal, closing = inputs.deal, store.partition(inputs.deal.name, inputs.deal.closing)
    if not (later := later_months(store, deal)):
        return
    manifest, wanted = read_record(closing.manifest), fingerprints(inputs)
    moved = on_another_closing(store, deal)
    if manifest and manifest["tables"] == wanted and not moved:
        return
    # Each month holds a copy of the contract, which outlives damage to the closing.
    copies = (store.partition(deal.name, month) for month in (deal.closing, *later))
    copy = next((each for each in copies if each.complete_files() and each.terms["closing"] == deal.closing), None)
    if copy is None or moved:
        cause = f"results exist as of {later[0]}, and the store has no closing as of {deal.closing} under them"
        raise InputError(
            Problem(deal.name, "closing", cause, "Undo the change, or pass --restate to rerun every month")
        )
    refuse_a_new_contract(inputs, closing.terms or copy.terms, stored_tables(copy), later)


def closing_stands(inputs: Inputs, store: Store) -> bool:
    """Whether the stored closing is this deal's. Its own seed, count and version of PEAL stay with it."""
    closing = store.partition(inputs.deal.name, inputs.deal.closing)
    same = bool(contract_of(closing)) and same_terms(closing.terms, inputs, ignoring="scenarios")
    return same and not on_another_closing(store, inputs.deal)


def as_it_was_run(inputs: Inputs, as_of: str, store: Store) -> Inputs | None:
    """A stored partition's inputs, with its own seed and count. None if it is missing, or the deal has changed."""
    partition = store.partition(inputs.deal.name, as_of)
    if not (closing_stands(inputs, store) and partition.complete_files()):
        return None
    inputs = inputs.drawing(**partition.terms["scenarios"])
    if as_of == inputs.as_of:
        return inputs
    month = prepare_month(inputs, as_of, store, lambda: None)
    return month if terms_of(month)["basis"] == partition.terms["basis"] else None


def prepare_month(inputs: Inputs, as_of: str, store: Store, run_closing: Callable[[], object]) -> Inputs:
    """Read the reports first, so that a bad one stops everything; then have the closing run if it must be."""
    month = read_month(inputs, as_of, store.reports_cache(inputs.deal.name))
    if not closing_stands(inputs, store):
        run_closing()
    closing = store.partition(inputs.deal.name, inputs.deal.closing)
    if month.deal.scenarios.precision is not None:  # it takes the count that the closing found
        month = month.drawing(count=closing.terms["scenarios"]["count"])
    return with_contract(month, stored_tables(closing), contract_of(closing))


def month_to_run(inputs: Inputs, as_of: str, store: Store, run_closing: Callable[[], object]) -> Inputs:
    month = prepare_month(inputs, as_of, store, run_closing)
    mark_stale(inputs, store)  # now, in case this run does not end
    return month


def mark_stale(inputs: Inputs, store: Store) -> Calendar:
    """Take out of SQL the months whose inputs have changed, until they are run again.

    A deal file that departs from its closing marks nothing, since its run may yet be refused.
    """
    found = calendar(inputs, store, date.today())
    for month in found.stale + found.withdrawn if closing_stands(inputs, store) else []:
        store.partition(inputs.deal.name, month).mark_stale(withdrawn=month in found.withdrawn)
    return found
