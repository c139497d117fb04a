"""A stored note's price from a yield, a margin or a curve, and the reverse."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import NamedTuple

import numpy as np

from peal.core.frames import Floats, Row
from peal.deal.keys.reading import Reading
from peal.deal.values import BadValue, parse_rate
from peal.finance.bond import Bond, Settlement
from peal.finance.pricing import effective, nominal, price_at, spread_at, zero_rates
from peal.finance.timing import durations
from peal.problems import Findings, percent, refusal
from peal.store.database import Database
from peal.structure.settlement import settlement
from peal.tapes.meanings.curves import CurveFile, read_curve

COMPOUNDING = {
    "annual": (1, "once a year"),
    "semiannual": (2, "twice a year"),
    "quarterly": (4, "each quarter"),
    "monthly": (12, "each month"),
}
HIGHEST_QUOTE, LEAST_PAID = 200, 0.1  # a number up to the first is a quote, unless the note is tiny


class Quote(NamedTuple):
    """What a price is asked from. Rates and prices are text, as they were typed."""

    rate: str | None
    price: str | None
    margin: str | None
    curve: Path | None
    spread: str | None
    curve_rates: str | None
    clean: bool
    compounding: str


class Priced(NamedTuple):
    settlement: Settlement
    figures: dict[str, dict[str, float | None]]  # by the cash that they are on; only those that the note has
    stresses: Sequence[Row] = ()  # the base case and each stress, at the price
    break_evens: Sequence[Row] = ()
    cash_flows: Sequence[Row] = ()  # by stress and payment

    @property
    def rows(self) -> list[Row]:
        """A row for each stress if it has them, and else for each kind of cash."""
        return list(self.stresses) or [{"cash": cash, **figures} for cash, figures in self.figures.items()]

    @property
    def price(self) -> float:
        """What the buyer pays, in money. From a yield, it is the price of the cash that is planned."""
        return next(iter(self.figures.values()))["price"] or 0.0


def price_note(database: Database, note: str, quote: Quote, day: date | None, delay: int, findings: Findings) -> Priced:
    """A note's price, yield, margin and spread, from whichever of them is given."""
    starts = (quote.rate, quote.margin, quote.curve if quote.price is None else quote.price)
    has_a_stray_spread = quote.spread is not None and (quote.curve is None or quote.price is not None)
    if sum(start is not None for start in starts) != 1 or has_a_stray_spread:
        fix = "Give --yield; or --margin; or --curve, with any --spread; or --price, with any --curve"
        raise refusal("peal price", "", "needs one thing to start from", fix)
    if quote.clean and quote.price is None:
        raise refusal("--clean", "", "says how --price is quoted", "Give --price too; both prices are always shown")
    [partition] = database.complete
    settled = settlement(database, note, day, delay)
    curve = None
    if quote.curve:
        file = CurveFile(file=quote.curve, read=Reading(rates=quote.curve_rates))
        curve = read_curve(file, partition.as_of, None, findings, steps=False)
        findings.stop_if_any()
    return Priced(settled, {cash: _figures(bond, quote, curve, settled.curve) for cash, bond in settled.bonds.items()})


def _figures(bond: Bond, quote: Quote, curve: dict[int, float] | None, index: Floats | None) -> dict[str, float | None]:
    times = COMPOUNDING[quote.compounding][0]
    zeros = zero_rates(curve, 12 * bond.years) if curve else np.zeros(0)
    worth = _worth(bond, quote, zeros)
    annual = bond.annual_yield(worth)
    figures = {
        "price": worth,
        "dirty_price": worth / bond.balance if bond.balance else None,
        "clean_price": (worth - bond.accrued) / bond.balance if bond.balance else None,
        "yield": annual and nominal(annual, times),
    }
    if curve:
        figures["spread"] = spread_at(bond.cash, worth, zeros, bond.years)
    figures["bond_yield"] = annual and nominal(annual, 2)
    if bond.index is not None:
        figures["discount_margin"] = bond.discount_margin(worth)
    if index is not None:
        figures["index_spread"] = bond.spread_over(index, worth)
    figures["life"] = bond.life
    sensitivities = (None, None, None) if annual is None else durations(bond.years, bond.cash, annual, times)
    figures |= zip(("macaulay_duration", "modified_duration", "convexity"), sensitivities, strict=True)
    if bond.index is not None:
        figures["rate_duration"] = bond.rate_duration
    return figures


def _worth(bond: Bond, quote: Quote, zeros: Floats) -> float:
    """The dirty price, in money."""
    if quote.price is not None:
        return _amount(quote.price, bond) + (bond.accrued if quote.clean else 0.0)
    if quote.rate is not None:
        return bond.price(effective(_annual_rate("--yield", quote.rate), COMPOUNDING[quote.compounding][0]))
    if quote.margin is None:
        return price_at(bond.cash, zeros + _annual_rate("--spread", quote.spread or "0"), bond.years)
    if bond.index is None:
        raise refusal("--margin", "", "the note's coupon does not follow the index", "Give --yield")
    return bond.price_at_margin(_annual_rate("--margin", quote.margin))


def _annual_rate(flag: str, text: str) -> float:
    try:
        rate = parse_rate(text)
    except BadValue as fault:
        raise refusal(flag, "", fault.cause, fault.fix) from None
    if rate <= -0.5 or (rate >= 1 and "%" not in text):
        raise refusal(flag, "", f"{text} is not a likely rate", "Write it like 5% or 0.05")
    return rate


def _amount(price: str, bond: Bond) -> float:
    balance = bond.balance
    with suppress(BadValue):
        if (number := parse_rate(price)) >= 0:
            if "%" in price and not balance:
                raise refusal("--price", "", "the note has no balance to take a share of", "Give an amount")
            if "%" not in price and 0 < number <= HIGHEST_QUOTE < LEAST_PAID * bond.cash.sum():
                quoted = f"{number:g}%" if number > HIGHEST_QUOTE / 100 else percent(number)
                cause = f"{price} would be the price of the whole note, which pays {bond.cash.sum():,.0f}"
                raise refusal("--price", "", cause, f"For a share of its balance, write {quoted}")
            return number * balance if "%" in price else number
    fix = "Write an amount with no separators, like 14000000, or a share of the balance, like 99.5%"
    raise refusal("--price", "", f"{price!r} is not a price", fix)
