"""A note's price from Python."""

from contextlib import nullcontext
from datetime import date
from pathlib import Path

import polars as pl

from peal.core.dates import month_text, one_month
from peal.library.given import Source, file_of, flags_as_arguments
from peal.library.log import tell
from peal.library.results import Comparison, Queried
from peal.operations.discovery import name_of
from peal.problems import Findings, refusal, suggest
from peal.store.database import Database
from peal.store.layout import Partition, Store
from peal.store.query_warnings import newer_than
from peal.studies.prices import COMPOUNDING, Quote, price_note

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
) -> pl.DataFrame:
    """A note's price and yields, from a yield `rate`, a `margin`, a `curve` or a `price`: a row for each kind of cash.

    The deal is a run's result, or a deal in the store. The keywords are the flags of `peal price`.
    """
    _refuse_another("compounding", compounding, list(COMPOUNDING))
    _refuse_another("curve_rates", curve_rates or "percent", ["percent", "fraction"])
    if delay not in range(MOST_DAYS + 1):
        raise refusal("delay", "", f"{delay!r} is not a delay", f"Give whole days, from 0 to {MOST_DAYS}")
    file, findings = None if curve is None else file_of(curve), Findings()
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
    with deal._stored() if isinstance(deal, Queried) else nullcontext(_in_store(deal, as_of, store)) as stored:
        figures = price_note(Database(*stored), note, quote, _day(settle), delay, findings).figures
    tell(findings.remarks)
    rows = pl.DataFrame([{"cash": cash, **row} for cash, row in figures.items()])
    return rows.with_columns(pl.exclude("cash").cast(pl.Float64))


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
