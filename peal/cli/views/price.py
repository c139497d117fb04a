"""peal price: a note's price from a yield, a margin or a curve, and the reverse."""

from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import NamedTuple

import numpy as np

from peal.cli.terminal import remarks, say, table
from peal.cli.views.summary import money, percent
from peal.deal.keys.reading import Reading
from peal.deal.values import BadValue, parse_rate
from peal.features.notes.pricing import effective, nominal, price_at, spread_at, zero_rates
from peal.features.notes.quotes import Bond
from peal.problems import Findings, refusal
from peal.store.database import Database
from peal.studies.bonds import settled
from peal.tapes.meanings.curves import CurveFile, read_curve

COMPOUNDING = {
    "annual": (1, "once a year"),
    "semiannual": (2, "twice a year"),
    "quarterly": (4, "each quarter"),
    "monthly": (12, "each month"),
}


def rate_of_flag(flag: str, text: str) -> float:
    """A flag's annual rate, as a fraction."""
    try:
        rate = parse_rate(text)
    except BadValue as fault:
        raise refusal(flag, "", fault.cause, fault.fix) from None
    if rate <= -0.5 or (rate >= 1 and "%" not in text):
        raise refusal(flag, "", f"{text} is not a likely rate", "Write it like 5% or 0.05")
    return rate


class Quote(NamedTuple):
    """The flags of `peal price`, as they were typed."""

    rate: str | None
    price: str | None
    margin: str | None
    curve: Path | None
    spread: str | None
    curve_rates: str | None
    clean: bool
    compounding: str


def show_price(database: Database, note: str, quote: Quote, day: date | None, delay: int) -> None:
    """Print a note's price, yield, margin and spread, from whichever of them is given."""
    starts = [
        each
        for each in (quote.rate, quote.margin, quote.curve if quote.price is None else quote.price)
        if each is not None
    ]
    if len(starts) != 1 or (quote.spread is not None and (quote.curve is None or quote.price is not None)):
        fix = "Give --yield; or --margin; or --curve, with any --spread; or --price, with any --curve"
        raise refusal("peal price", "", "needs one thing to start from", fix)
    if quote.clean and quote.price is None:
        raise refusal("--clean", "", "says how --price is quoted", "Give --price too; both prices are always shown")
    [partition], (when, bonds) = database.complete, settled(database, note, day, delay)
    curve = _curve(quote.curve, partition.as_of, quote.curve_rates) if quote.curve else None
    columns = [_figures(bond, quote, curve) for bond in bonds.values()]
    say(f"{note} of {partition.deal}, as of {partition.as_of}, {when}", "bold")
    table(
        ["", *(f"On {cash} cash" for cash in bonds)],
        ([label, *(each[label] for each in columns)] for label in columns[0]),
    )
    delayed = f" Each payment comes {delay} days late." * bool(delay)
    say(
        f"Rates are annual, compounded {COMPOUNDING[quote.compounding][1]}. Durations and WAL are in years.{delayed}",
        "dim",
    )
    if any(each["Yield"] == "n/a" for each in columns):
        say(
            "No rate gives that price." + " For a share of the balance, write it like 99.5%." * bool(quote.price),
            "yellow",
        )


def _figures(bond: Bond, quote: Quote, curve: dict[int, float] | None) -> dict[str, str]:
    times, zeros = COMPOUNDING[quote.compounding][0], zero_rates(curve, 12 * bond.years) if curve else np.zeros(0)
    if quote.price is not None:
        worth = _amount(quote.price, bond.balance) + bond.accrued * quote.clean
    elif quote.rate is not None:
        worth = bond.price(effective(rate_of_flag("--yield", quote.rate), times))
    elif quote.margin is None:
        worth = price_at(bond.cash, zeros + rate_of_flag("--spread", quote.spread or "0"), bond.years)
    elif bond.index is None:
        raise refusal("--margin", "", "the note's coupon does not follow the index", "Give --yield")
    else:
        worth = bond.price_at_margin(rate_of_flag("--margin", quote.margin))
    annual, (dirty, clean) = (
        bond.annual_yield(worth),
        (each / bond.balance if bond.balance else None for each in (worth, worth - bond.accrued)),
    )
    rates = {"Yield": annual and nominal(annual, times)}
    rates |= {"Spread over the curve": spread_at(bond.cash, worth, zeros, bond.years)} if curve else {}
    rates |= {"Bond-equivalent yield": annual and nominal(annual, 2)}
    rates |= {} if bond.index is None else {"Discount margin": bond.discount_margin(worth)}
    durations = (None,) * 3 if annual is None else bond.durations(annual, times)
    years = {"WAL": bond.life} | dict(
        zip(("Macaulay duration", "Modified duration", "Convexity"), durations, strict=True)
    )
    years |= {} if bond.index is None else {"Rate duration": bond.rate_duration}
    return (
        {"Price": money(worth, 2), "  of its balance": percent(dirty, 4), "  less accrued interest": percent(clean, 4)}
        | {label: percent(rate, 6) for label, rate in rates.items()}
        | {label: "n/a" if value is None else f"{value:.5f}" for label, value in years.items()}
    )


def _amount(price: str, balance: float) -> float:
    with suppress(BadValue):
        if (number := parse_rate(price)) >= 0:
            if "%" in price and not balance:
                raise refusal("--price", "", "the note has no balance to take a share of", "Give an amount")
            return number * balance if "%" in price else number
    fix = "Write an amount with no separators, like 14000000, or a share of the balance, like 99.5%"
    raise refusal("--price", "", f"{price!r} is not a price", fix)


def _curve(file: Path, as_of: str, unit: str | None) -> dict[int, float]:
    findings = Findings()
    points = read_curve(CurveFile(file=file, read=Reading(rates=unit)), as_of, findings, steps=False)
    findings.stop_if_any()
    remarks(findings.remarks)
    return points
