"""A note's price, and the joint loss of several, from Python."""

from contextlib import nullcontext
from datetime import date
from pathlib import Path

import polars as pl

from peal.core.dates import month_text, one_month
from peal.deal.keys.reading import Reading
from peal.deal.model import Scenarios
from peal.deal.validation import validate
from peal.library.given import Source, document_of, file_of, flags_as_arguments
from peal.library.log import tell
from peal.library.results import Comparison, Queried, Result
from peal.library.stored import Log
from peal.operations.discovery import name_of
from peal.operations.pricing import Request, price_run
from peal.problems import Findings, refusal, suggest
from peal.store.layout import Store
from peal.store.partition import Partition
from peal.store.query_warnings import newer_than
from peal.studies.prices import COMPOUNDING, Quote

Number = str | float | None  # like "5%" or 0.05
MOST_DAYS = 360


@flags_as_arguments(**{"yield": "rate"})
def price(
    deal: str | Path | Queried,
    note: str,
    *,
    rate: Number = None,
    margin: Number = None,
    curve: Source = None,
    spread: Number = None,
    price: Number = None,
    clean: bool = False,
    settle: date | str | None = None,
    delay: int = 0,
    compounding: str = "annual",
    curve_rates: str | None = None,
    as_of: str | None = None,
    store: str | Path | None = None,
    stress: bool = False,
    out: str | Path | None = None,
) -> pl.DataFrame:
    """A note's price and yields, from a yield `rate`, a `margin`, a `curve` or a `price`: a row for each kind of cash.

    The deal is a run's result, or a deal in the store. The keywords are the flags of `peal price`. With `stress`, or
    a memo to write `out`, there is a row for the base case and each stress instead.
    """
    _refuse_another("compounding", compounding, list(COMPOUNDING))
    _refuse_another("curve_rates", curve_rates or "percent", ["percent", "fraction"])
    if delay not in range(MOST_DAYS + 1):
        raise refusal("delay", "", f"{delay!r} is not a delay", f"Give whole days, from 0 to {MOST_DAYS}")
    file = None if curve is None else file_of(curve)
    quote = Quote(
        rate=_text(rate),
        price=_text(price),
        margin=_text(margin),
        curve=file,
        spread=_text(spread),
        curve_rates=curve_rates,
        clean=clean,
        compounding=compounding,
    )
    if isinstance(deal, Comparison) or (isinstance(deal, Queried) and (as_of or store)):
        raise refusal("deal", "", "is not one run to price", "Give what `peal.run` returns, with no as_of or store")
    request = Request(note, quote, _day(settle), delay, stress, None if out is None else file_of(out))
    as_run = deal._as_run if isinstance(deal, Result) else None
    with deal._stored() if isinstance(deal, Queried) else nullcontext(_in_store(deal, as_of, store)) as stored:
        priced = price_run(*stored, request, Log(note), as_run)
    texts = ("stress", "changes", "remark") if priced.stresses else ("cash",)
    rows = pl.DataFrame(priced.rows, infer_schema_length=None)
    return rows.with_columns(pl.col(texts).cast(pl.String), pl.exclude(texts).cast(pl.Float64))


@flags_as_arguments()
def holdings(
    notes: Source,
    correlation: str | float,
    alpha: str | float = 0.99,
    *,
    scenarios: int | None = None,
    seed: int | None = None,
    read: dict[str, str] | None = None,
    store: str | Path | None = None,
) -> pl.DataFrame:
    """Each holding's expected and tail loss, and then the total's. `notes` has deal, note, face and any price."""
    from peal.operations.holdings import joint_loss, share_of

    findings, asked = Findings(), {"count": scenarios, "seed": seed}
    drawn = {name: value for name, value in asked.items() if value is not None}
    validate(Scenarios, document_of(drawn, findings, "scenarios"), {}, findings)
    reading = validate(Reading, document_of(read or {}, findings, "read"), {}, findings).model
    findings.stop_if_any()
    shared, tail = share_of("correlation", correlation), share_of("alpha", alpha, below_one=True)
    return joint_loss(file_of(notes), reading, Store.at(store), shared, tail, drawn, Log("holdings")).rows


def _in_store(deal: object, as_of: str | None, folder: str | Path | None) -> tuple[Store, Partition]:
    if not isinstance(deal, str | Path):
        raise refusal("deal", "", "is not a run", "Give what `peal.run` returns, or the name of a deal in the store")
    store = Store.at(folder)
    partition = store.finished(name_of(str(deal)), as_of and month_text(one_month(as_of, "as_of")))
    tell(newer_than(partition, is_the_default=not as_of))
    return store, partition


def _refuse_another(argument: str, value: str, choices: list[str]) -> None:
    if value not in choices:
        raise refusal(argument, "", f"{value!r} is not known", suggest(str(value), choices))


def _text(number: Number) -> str | None:
    return None if number is None else str(number)


def _day(day: date | str | None) -> date | None:
    try:
        return None if day is None else date.fromisoformat(str(day).partition(" ")[0])
    except ValueError:
        raise refusal("settle", "", f"{day!r} is not a day", "Write it as YYYY-MM-DD") from None
