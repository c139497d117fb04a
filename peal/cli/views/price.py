"""Printing a note's price."""

from collections.abc import Callable
from functools import partial

from peal.cli.terminal import say, table
from peal.cli.views.stress import show_break_evens
from peal.cli.views.summary import money, percent
from peal.store.partition import Partition
from peal.studies.prices import COMPOUNDING, Priced, Quote

AMOUNT, SHARE, RATE = partial(money, decimals=2), partial(percent, decimals=4), partial(percent, decimals=6)
YEARS = "{:.5f}".format
LINES: dict[str, tuple[str, Callable[[float], str]]] = {
    "price": ("Price", AMOUNT),
    "dirty_price": ("  of its balance", SHARE),
    "clean_price": ("  less accrued interest", SHARE),
    "yield": ("Yield", RATE),
    "spread": ("Spread over the curve", RATE),
    "bond_yield": ("Bond-equivalent yield", RATE),
    "discount_margin": ("Discount margin", RATE),
    "index_spread": ("Spread over the index", RATE),
    "life": ("WAL", YEARS),
    "macaulay_duration": ("Macaulay duration", YEARS),
    "modified_duration": ("Modified duration", YEARS),
    "convexity": ("Convexity", YEARS),
    "rate_duration": ("Rate duration", YEARS),
    "option_adjusted_spread": ("Option-adjusted spread", RATE),
    "effective_duration": ("Effective duration", YEARS),
    "effective_convexity": ("Effective convexity", YEARS),
}
STRESSED: dict[str, tuple[str, Callable[[float], str]]] = {
    "yield": ("Yield", partial(percent, decimals=3)),
    "discount_margin": ("Discount margin", partial(percent, decimals=3)),
    "life": ("WAL", "{:.2f}".format),
    "loss_rate": ("Expected loss", partial(percent, decimals=3)),
    "loss_probability": ("Chance of a loss", percent),
    "cash": ("Cash to come", partial(money, decimals=0)),
}


def show_price(partition: Partition, note: str, quote: Quote, priced: Priced, delay: int) -> None:
    """Print a note's figures, with a column for each kind of cash."""
    columns = list(priced.figures.values())
    say(f"{note} of {partition.deal}, as of {partition.as_of}, {priced.settlement.when}", "bold")
    table(
        ["", *(f"On {cash} cash" for cash in priced.figures)],
        ([LINES[name][0], *(_shown(name, column[name]) for column in columns)] for name in columns[0]),
    )
    delayed = f" Each payment comes {delay} days late." if delay else ""
    compounded = COMPOUNDING[quote.compounding][1]
    say(f"Rates are annual, compounded {compounded}. Durations and WAL are in years.{delayed}", "dim")
    if any(column["yield"] is None for column in columns):
        advice = " For a share of the balance, write it like 99.5%." if quote.price else ""
        say(f"No rate gives that price.{advice}", "yellow")
    if priced.stresses:
        _show_stresses(priced)


def _show_stresses(priced: Priced) -> None:
    columns = {name: look for name, look in STRESSED.items() if any(row[name] is not None for row in priced.stresses)}
    say()
    table(
        [f"At {AMOUNT(priced.price)}", *(title for title, _ in columns.values())],
        (
            [row["stress"], *("n/a" if row[name] is None else shown(row[name]) for name, (_, shown) in columns.items())]
            for row in priced.stresses
        ),
    )
    for row in priced.stresses:
        if row["remark"]:
            say(f"In {row['stress']}: {row['remark']}.", "yellow")
    show_break_evens(list(priced.break_evens))


def _shown(name: str, value: float | None) -> str:
    return "n/a" if value is None else LINES[name][1](value)
