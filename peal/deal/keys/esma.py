"""The deal file's `esma` block: what a filing needs, and only its sender knows. docs/filings.md describes each key."""

import csv
import re
from functools import cache
from typing import Annotated, Any, NamedTuple

from pydantic import AfterValidator, BeforeValidator, Field

from peal.data import FOLDER
from peal.deal.values import BadValue, Day, Money, Month, Name, Section, one_of

PLACEHOLDER = "PLACEHOLDER"


class EsmaField(NamedTuple):
    """A field of Annex 12 or 14, and its place in the message auth.098."""

    code: str
    title: str
    kind: str  # text, names, amount, percent, number, count, date or flag
    no_data: str  # the codes that may stand for it: ND5, ND1-5, or none
    element: str
    value: str  # the elements between that one and its value
    allowed: str  # of a text: its pattern


@cache
def esma_fields() -> dict[str, EsmaField]:
    """Every field that PEAL files, by code, in the order of the message."""
    with (FOLDER / "esma-fields.csv").open(encoding="utf-8", newline="") as file:
        return {row["code"]: EsmaField(**row) for row in csv.DictReader(file)}


def choices_of(code: str) -> list[str]:
    """The codes that a field may hold; none if it is free text."""
    allowed = esma_fields()[code].allowed
    return allowed.split("|") if "|" in allowed else []


def _filled(value: Any) -> Any:
    if isinstance(value, str) and re.fullmatch("<.*>", value):
        raise BadValue(f"{value} is still to be filled in", "Put your own value in its place")
    return value


def _lei(text: str) -> str:
    """A legal entity identifier, whose last two digits check the rest (ISO 17442)."""
    if not re.fullmatch(r"[A-Z0-9]{18}\d\d", text) or int("".join(str(int(sign, 36)) for sign in text)) % 97 != 1:
        raise BadValue(f"{text!r} is not an LEI, or has a mistake in it", "Give its 20 capitals and digits")
    return text


def _identifier(text: str) -> str:
    if not re.fullmatch(r"\w{20}N\d{6}", text):
        raise BadValue(f"{text!r} is not a securitization's identifier", "Give the LEI, N, the year and two digits")
    return _lei(text[:20]) + text[20:]


def _phone(text: str) -> str:
    if not re.fullmatch(esma_fields()["IVSS6"].allowed, text):
        raise BadValue(f"{text!r} is not as ESMA wants it", "Write it like +353-12345678")
    return text


def _code_of(field: str) -> BeforeValidator:
    return one_of(*choices_of(field))


FILLED = BeforeValidator(_filled)
Text = Annotated[str, Field(min_length=1, max_length=100), FILLED]
Lei = Annotated[str, AfterValidator(_lei), FILLED]
Stated = dict[str, Annotated[str, FILLED]]  # further fields, by their codes


class EsmaNote(Section):
    repays: Annotated[str, _code_of("SEST6")] | None = None
    isin: Annotated[str, Field(pattern=r"^[A-Z]{2}[A-Z0-9]{9}\d$")] | None = None
    fields: Stated = {}


class EsmaAccount(Section):
    kind: Annotated[str, _code_of("SESA4")] | None = None
    amortizes: bool | None = None
    fields: Stated = {}


class EsmaTrigger(Section):
    consequence: Annotated[str, _code_of("IVSR10")] | None = None
    fields: Stated = {}


class Counterparty(Section):
    lei: Lei
    name: Text
    role: Annotated[str, _code_of("SESP4")]
    country: Annotated[str, Field(pattern=r"^[A-Z]{2}$")]
    fields: Stated = {}


class Esma(Section):
    public: bool = True  # a private deal files no Annex 14
    identifier: Annotated[str, AfterValidator(_identifier), FILLED] | None = None
    name: Text | None = None
    entity: Text | None = None
    contact: Text | None = None
    phone: Annotated[str, AfterValidator(_phone), FILLED] | None = None
    email: Text | None = None
    retention: Annotated[str, _code_of("IVSS8")] | None = None
    retained_by: Annotated[str, _code_of("IVSS9")] | None = None
    loans: Annotated[str, _code_of("IVSS10")] | None = None
    true_sale: bool | None = None
    traps_spread: bool | None = None
    dilutions: dict[Month, Money] | None = None  # by the month of the cut-off; 0 in any other
    waterfall: Annotated[str, _code_of("SESS8")] | None = None
    first_issued: Day | None = None
    index: Annotated[str, _code_of("SEST20")] | None = None
    tenor: Annotated[str, _code_of("SEST21")] | None = None
    notes: dict[Name, EsmaNote] = {}
    accounts: dict[Name, EsmaAccount] = {}
    triggers: dict[Name, EsmaTrigger] = {}
    counterparties: list[Counterparty] = []
    fields: Stated = {}
