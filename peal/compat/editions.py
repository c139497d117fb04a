"""The editions of the rules by which deals and their files are read. A live deal keeps the one that it closed on."""

from collections.abc import Mapping
from enum import Enum, auto
from typing import Any

EDITION = 3  # today's


class Rule(Enum):
    """A rule that some edition lacks."""

    LOAN_TERMS = auto()  # frequencies, day counts, resets, deferment and stated instalments are read
    USUAL_WORDS = auto()  # the trade's usual headers and codes are known
    UNITS_IN_HEADERS = auto()  # a header like `Term (years)` gives its column's unit
    TIDY_SPACES = auto()  # a run of blanks is one space, in the cells that `where` compares
    SUBTOTALS = auto()  # a summary may stand in any row, and not only in the last
    STATUS_BY_DATES = auto()  # dates of default or closing, and months late, tell a loan's state
    CROSS_CHECKS = auto()  # terms against dates, rival columns, doubtful units and currencies are checked
    UNITS_IN_FORMULAS = auto()  # a deal's empty values, doubtful numbers and mixed units are refused
    PLAIN_HEADERS = auto()  # the id, balance, rate and term go by their usual headers too
    MORE_LOAN_TERMS = auto()  # weekly, flat and compounded loans, amortization terms, counts and units are read
    ONE_STATUS = auto()  # `where` goes by the status that PEAL takes, and a late loan may be in default by its date
    PROOFS = auto()  # totals, ages, instalments and margins must agree, and an unread term stops the read


THIRD = (Rule.UNITS_IN_FORMULAS, Rule.PLAIN_HEADERS, Rule.MORE_LOAN_TERMS, Rule.ONE_STATUS, Rule.PROOFS)
FIRST_EDITION_OF = dict.fromkeys(Rule, 2) | dict.fromkeys(THIRD, 3)
KEPT_EDITION = (
    "it closed on an earlier release's reading of its files, and keeps it; `peal run --restate` takes today's"
)


def has_rule(edition: int, rule: Rule) -> bool:
    """Whether that edition reads by this rule."""
    return edition >= FIRST_EDITION_OF[rule]


def edition_terms(edition: int) -> dict[str, int]:
    """The edition as stored terms have it. The first is told by its absence."""
    return {"edition": edition} if edition > 1 else {}


def edition_in(terms: Mapping[str, Any]) -> int:
    """The edition of stored terms."""
    return int(terms.get("edition", 1))
