"""What a header says beyond its name: the unit and the currency of its column."""

import re
from collections.abc import Mapping
from functools import lru_cache
from typing import TypeVar

from peal.core.numbers import CODES, SIGNS

Meaning = TypeVar("Meaning")

MULTIPLES = dict.fromkeys(
    (
        "thousand",
        "thousands",
        "000",
        "000s",
        "1000",
        "1000s",
        "k",
        "teur",
        "keur",
        "eurk",
        "usdk",
        "t",
        "tsd",
        "migliaia",
    ),
    1e3,
) | dict.fromkeys(("million", "millions", "mn", "mln", "mio", "mm", "m", "meur", "eurm", "usdm", "gbpm"), 1e6)
MULTIPLES |= {"billions": 1e9, "billion": 1e9, "bn": 1e9, "cents": 0.01}
MONTHS_IN = (
    dict.fromkeys(("months", "month", "mths", "mos", "mo", "m", "mesi"), 1.0)
    | dict.fromkeys(("years", "year", "yrs", "yr", "y", "anni", "jahre", "ans"), 12.0)
    | {"days": 12 / 365.25, "weeks": 84 / 365.25, "wks": 84 / 365.25, "quarters": 3.0}
)
RATE_UNITS = dict.fromkeys(("%", "pct", "percent", "pc"), "percent") | {"bp": "points", "bps": "points"}
TIMES_A_YEAR = {"monthly": 12.0, "pm": 12.0, "annual": 1.0, "yearly": 1.0, "annum": 1.0, "month": 12.0, "year": 1.0}
TENOR = re.compile(
    r"(?i)(?<![\d€$£¥])(?<!eur )(?<!usd )(?<!gbp )(?<!per )(1|3|6|12|one|three|six|twelve)[ _-]?(m|months?)(?![a-z])"
)
CURRENCIES = {code.lower(): code for code in CODES} | SIGNS
UNIT_WORDS = {*MULTIPLES, *MONTHS_IN, *RATE_UNITS, *TIMES_A_YEAR, *CURRENCIES, "in", "of", "per", "p", "a", "pa", "s"}


def words_of(header: str) -> list[str]:
    """A header's words and signs, in lower case. `LoanStatus` is two words."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header).lower().replace("000,000", "millions").replace("p.m.", "pm")
    return re.findall(r"[^\W\d_]+|\d+|[%€$£¥]", spaced)


@lru_cache(10_000)
def without_units(header: str) -> str:
    """A header's words, run together, less the units at its end: `Term (years)` is `term`."""
    words = words_of(header)
    while len(words) > 1 and words[-1] in UNIT_WORDS:
        words.pop()
    return "".join(words)


def without_tenor(header: str) -> str:
    """A header in which an index's tenor, as in `Euribor 3M`, cannot pass for months or millions."""
    return TENOR.sub(" tenor ", header)


def unit_in(header: str, units: Mapping[str, Meaning]) -> Meaning | None:
    """The first of these units that a header has. An abbreviation counts only among the units at its end."""
    words, name = words_of(header), without_units(header)
    last = {word for n, word in enumerate(words) if len("".join(words[:n])) >= len(name)}
    return next((units[word] for word in units if word in last or (word in words and _is_plain(word))), None)


def are_units(text: str) -> bool:
    """Whether a text is units and nothing else, like `EUR 000`."""
    words = words_of(text)
    return set(words) <= UNIT_WORDS and any((len(word) > 1 and word != "1000") or word in "%€$£" for word in words)


def unknown_unit(header: str) -> str | None:
    """What a header has in brackets, unless that is known units."""
    bracketed = re.findall(r"[(\[]([^()\[\]]+)[)\]]", header)
    return next((text for text in bracketed if not set(words_of(text)) <= UNIT_WORDS), None)


def _is_plain(word: str) -> bool:
    return len(word) > 4 or word in ("%", "bps", "days", "yrs", *CURRENCIES)
