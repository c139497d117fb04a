"""Pricing a note of a finished run, as `peal price` does."""

from collections.abc import Callable
from datetime import date
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import polars as pl

from peal.operations.options import Listener
from peal.problems import Findings, InputError, refusal
from peal.store.database import Database
from peal.store.layout import Store
from peal.store.partition import Partition
from peal.studies.prices import COMPOUNDING, Priced, Quote, price_note

if TYPE_CHECKING:
    from peal.steps.inputs import Inputs

AsRun = Callable[[], tuple["Inputs", dict[str, pl.DataFrame]]]


class Request(NamedTuple):
    note: str
    quote: Quote
    day: date | None
    delay: int
    stress: bool
    memo: Path | None


def price_run(
    store: Store, partition: Partition, request: Request, listener: Listener, as_run: AsRun | None = None
) -> Priced:
    """A note's figures, and any memo. What takes new scenarios draws them from `as_run`, or else the store's deal."""
    note, findings = request.note, Findings()
    if request.memo:
        from peal.report.publishing import check_report

        check_report(request.memo)
    at_quote = partial(price_note, Database(store, partition), note, day=request.day, delay=request.delay)
    priced = at_quote(request.quote, findings=findings)
    listener.remarks(findings.remarks)
    is_stressed, has_paths = request.stress or request.memo, partition.terms["events"]["eu"]
    if is_stressed and not any(bond.cash.any() or bond.balance for bond in priced.settlement.bonds.values()):
        raise refusal(note, f"as of {partition.as_of}", "is repaid, and has no cash to come", "Give an earlier --as-of")
    if is_stressed and request.quote.price is None:  # a buyer pays one price, whatever the cash turns out to be
        one_price = request.quote._replace(rate=None, margin=None, spread=None, price=f"{priced.price:.6f}")
        priced = at_quote(one_price, findings=Findings())
    if not (is_stressed or has_paths):
        return priced
    try:
        inputs, run = as_run() if as_run else _as_stored(store, partition)
    except InputError as error:
        if is_stressed:
            raise
        listener.warning(f"Left out the option-adjusted spread. {error.problems[0]}")
        return priced
    with listener.working(["price"]) as progress:
        priced = _on_new_scenarios(priced, request, inputs, run, partial(progress, "price"))
    if request.memo:
        from peal.report.memo import Memo, write_memo

        memo = Memo(
            note=note,
            settlement=priced.settlement,
            compounding=COMPOUNDING[request.quote.compounding][1],
            prices=priced.figures,
            stresses=priced.stresses,
            break_evens=priced.break_evens,
            cash_flows=priced.cash_flows,
        )
        write_memo(store, partition, memo, request.memo)
    return priced


def _on_new_scenarios(
    priced: Priced, request: Request, inputs: "Inputs", run: dict[str, pl.DataFrame], progress: Callable[[float], None]
) -> Priced:
    from peal.studies.purchase import option_adjusted, under_stress
    from peal.studies.stress.results import StressTest

    bond, index = priced.settlement.bonds["expected"], priced.settlement.curve
    test = StressTest(inputs, run, None, lambda note: bond)
    if bond.accrued and bond.fixings is not None:  # the running period's coupon is fixed already
        test.fixed_through = max(test.fixed_through, int(bond.fixings[0]))
    if inputs.deal.events.eu and index is not None and inputs.pool.event_log is None:
        adjusted = option_adjusted(test, request.note, bond, index, priced.figures["expected"]["price"] or 0.0)
        for cash, figures in priced.figures.items():
            figures |= adjusted if cash == "expected" else dict.fromkeys(adjusted)
    if not (request.stress or request.memo):
        return priced
    if inputs.pool.event_log is not None:
        raise refusal(
            inputs.deal.name, "scenarios.file", "an event log has no assumptions to stress", "Leave out --stress"
        )
    return under_stress(priced, test, request.note, COMPOUNDING[request.quote.compounding][0], progress)


def _as_stored(store: Store, partition: Partition) -> tuple["Inputs", dict[str, pl.DataFrame]]:
    from peal.operations.stored_deal import StoredDeal

    stored = StoredDeal.find(store, partition.deal)
    if (inputs := stored.as_it_was_run(partition.as_of)) is None:
        raise refusal(stored.file, "", "has changed since that run", "Run it again")
    return inputs, stored.contract_tables()
