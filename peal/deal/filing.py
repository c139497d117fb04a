"""What a filing takes from the deal file: the `esma` block, and the terms of its waterfall, as ESMA's fields."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from datetime import date
from typing import Any, NamedTuple

from peal.deal.amendments import waterfall_on
from peal.deal.keys.esma import PLACEHOLDER, Esma, EsmaAccount, EsmaNote, EsmaTrigger, choices_of, esma_fields
from peal.deal.market.keys import Note, Waterfall
from peal.deal.model import Deal
from peal.deal.values import BadValue, parse_rate
from peal.deal.yaml_file import Breach
from peal.problems import suggest

Fields = dict[str, Any]  # by ESMA's code
OF_THE_DEAL = {"name": "IVSS3", "entity": "IVSS4", "contact": "IVSS5", "phone": "IVSS6", "email": "IVSS7"}
OF_THE_DEAL |= {"retention": "IVSS8", "retained_by": "IVSS9", "loans": "IVSS10"}
OF_THE_DEAL |= {"true_sale": "IVSS11", "traps_spread": "IVSS20"}
FREQUENCIES = {1: "MNTH", 3: "QUTR", 6: "SEMI", 12: "YEAR"}
ROLLS = {"following": "FWNG", "modified_following": "MODF", "preceding": "PREC"}
DAY_COUNTS = {"act/360": "A004", "act/365": "A005", "30/360": "A011", "act/act": "A006"}
NO_DATA = {"": "(?!)", "ND5": "ND5", "ND1-5": r"ND[1235]|ND4-\d{4}-\d\d-\d\d"}
SAMPLE_LEI = f"{PLACEHOLDER}000000027"
SAMPLES: dict[str, Any] = {
    "identifier": f"{SAMPLE_LEI}N202501",
    "lei": SAMPLE_LEI,
    "phone": "+0-0",
    "country": "XX",
    "role": "ISSR",
}
SAMPLES |= {"true_sale": True, "traps_spread": False, "amortizes": False, "loans": "CONL"}


class Stated(NamedTuple):
    """Fields that the deal states, for each section of the filing."""

    identifier: str
    deal: Fields
    notes: dict[str, Fields]
    accounts: dict[str, Fields]
    triggers: dict[str, Fields]
    counterparties: list[Fields]
    is_public: bool
    linear_floaters: list[str]  # the notes whose coupon is the index and a margin


def can_be_filed(deal: Deal) -> bool:
    """Whether its notes have the balances, coupons and dates that ESMA asks for."""
    return bool(deal.coupon_notes)


def missing_keys(deal: Deal, as_of: str) -> dict[str, Any]:
    """The keys of `esma` that a filing still needs, each with what is wanted in angle brackets."""
    given, terms = deal.esma or Esma(), waterfall_on(deal, as_of)

    def wanted(code: str) -> str:
        field = esma_fields()[code]
        return f"<{'|'.join(choices_of(code)) or ('true|false' if field.kind == 'flag' else field.title.lower())}>"

    def lacking(section: Any, **codes: str) -> dict[str, str]:
        return {key: wanted(code) for key, code in codes.items() if getattr(section, key) is None}

    keys: dict[str, Any] = {} if given.identifier else {"identifier": "<LEI+N+year+two digits>"}
    keys |= lacking(given, **OF_THE_DEAL) | ({"dilutions": {}} if given.dilutions is None else {})
    sections = {
        "triggers": {
            name: lacking(given.triggers.get(name, EsmaTrigger()), consequence="IVSR10") for name in terms.triggers
        }
    }
    if given.public:
        keys |= lacking(given, waterfall="SESS8") | lacking(
            given, **{"first_issued": "SEST22"} if deal.is_taken_up else {}
        )
        if any(terms.floats(note.coupon) for note in terms.notes.values()):
            keys |= lacking(given, index="SEST20", tenor="SEST21")
        sections["notes"] = {name: lacking(given.notes.get(name, EsmaNote()), repays="SEST6") for name in terms.notes}
        sections["accounts"] = {
            name: lacking(given.accounts.get(name, EsmaAccount()), kind="SESA4", amortizes="SESA7")
            for name in terms.opening_cash
        }
        if not given.counterparties:
            keys["counterparties"] = [
                {"lei": "<LEI>", "name": "<name>", "role": "<like ISSR or SERV>", "country": "<like IE>"}
            ]
    for section, by_name in sections.items():
        if incomplete := {name: lacks for name, lacks in by_name.items() if lacks}:
            keys[section] = incomplete
    return keys


def with_placeholders(keys: Any, key: str = "") -> Any:
    """Missing keys with values that are valid, and plainly nobody's."""
    if isinstance(keys, dict):
        return {name: with_placeholders(value, name) for name, value in keys.items()}
    if isinstance(keys, list):
        return [with_placeholders(value) for value in keys]
    return SAMPLES.get(key, "OTHR" if "OTHR" in keys else PLACEHOLDER)


def esma_breaches(deal: Deal) -> Iterator[Breach]:
    """Each name under `esma` that the deal does not have, and each further field that cannot be filed."""
    if deal.esma is None:
        return
    if not can_be_filed(deal):
        yield ("esma",), "needs notes with balances and coupons", "Write the deal with a `waterfall`"
        return
    given, terms = deal.esma, waterfall_on(deal, "9999-12")
    stated: list[tuple[tuple[str, ...], Mapping[str, str], tuple[str, ...]]] = [((), given.fields, ("IVSS", "SESS"))]
    for section, known, prefix in (
        ("notes", terms.notes, "SEST"),
        ("accounts", terms.opening_cash, "SESA"),
        ("triggers", terms.triggers, "IVSR"),
    ):
        for name, part in getattr(given, section).items():
            stated.append(((section, name), part.fields, (prefix,)))
            if name not in known:
                yield ("esma", section, name), f"is not among the deal's {section}", suggest(name, known)
    stated += [(("counterparties", party.name), party.fields, ("SESP",)) for party in given.counterparties]
    for key, fields, prefixes in stated:
        optional = [code for code, field in esma_fields().items() if code.startswith(prefixes) and field.no_data]
        for code, text in fields.items():
            try:
                if code not in optional:
                    raise BadValue("is not an optional field of this section", suggest(code, optional))
                _value_of(code, text)
            except BadValue as bad:
                yield ("esma", *key, "fields", code), bad.cause, bad.fix


def _value_of(code: str, text: str) -> Any:
    """A field's value from its text. A no-data code stays as it is."""
    field = esma_fields()[code]
    if re.fullmatch(NO_DATA[field.no_data], text):
        return NoData(text)
    match field.kind:
        case "amount" | "number" | "count" | "percent":
            if (field.kind == "percent") != text.endswith("%"):
                raise BadValue(f"{text!r} is not a {field.kind}", "Write a percentage with its %, and nothing else")
            return parse_rate(text)
        case "flag" if text.lower() in ("true", "false"):
            return text.lower() == "true"
        case "date" if re.fullmatch(r"\d{4}-\d\d-\d\d", text):
            with suppress(ValueError):
                return date.fromisoformat(text)
        case "names":
            return text.split()
        case "text" if re.fullmatch(field.allowed, text):
            return text
    forms = {"flag": "true or false", "date": "a day as YYYY-MM-DD"}
    raise BadValue(f"{text!r} does not fit {code}", f"Give {forms.get(field.kind, field.allowed)}, or {field.no_data}")


class NoData(str):
    """One of ESMA's codes for a field that has no value."""


def _further(fields: Mapping[str, str]) -> Fields:
    return {code: _value_of(code, text) for code, text in fields.items()}


def stated_fields(deal: Deal, as_of: str) -> Stated:
    """What a deal with no missing key states in this month."""
    given, terms = deal.esma, waterfall_on(deal, as_of)
    assert given is not None and given.identifier is not None and given.dilutions is not None
    of_the_deal = {code: getattr(given, key) for key, code in OF_THE_DEAL.items()}
    of_the_deal |= {"IVSS23": given.dilutions.get(as_of, 0.0), "SESS8": given.waterfall}
    triggers = {}
    for name, trigger in terms.triggers.items():
        read = dict.fromkeys(node.word for node in terms.reached(trigger.when) if node.word in terms.define)
        test = f"On when {trigger.when}" + (f"; off when {trigger.until}" if trigger.until else "")
        test += "".join(f"; {word} is {terms.define[word]}" for word in read)
        of_it = {"IVSR4": test[:10_000], "IVSR9": 365 if terms.period == 12 else 30 * terms.period}
        triggers[name] = of_it | {"IVSR10": given.triggers[name].consequence} | _further(given.triggers[name].fields)
    notes, accounts = (given.notes, given.accounts) if given.public else ({}, {})
    return Stated(
        identifier=given.identifier,
        deal=of_the_deal | _further(given.fields),
        notes={name: _of_a_note(terms, note, given, notes[name]) for name, note in terms.notes.items() if notes},
        accounts={
            name: {"SESA4": account.kind, "SESA7": account.amortizes} | _further(account.fields)
            for name in terms.opening_cash
            if (account := accounts.get(name))
        },
        triggers=triggers,
        counterparties=[
            {"SESP2": party.lei, "SESP3": party.name, "SESP4": party.role, "SESP5": party.country}
            | _further(party.fields)
            for party in given.counterparties
        ],
        is_public=given.public,
        linear_floaters=[name for name, note in terms.notes.items() if _is_linear(terms, note)],
    )


def _is_linear(terms: Waterfall, note: Note) -> bool:
    kinds = {node.kind for node in terms.reached(note.coupon)}
    return terms.floats(note.coupon) and kinds <= {"name", "number", "+"}


def _of_a_note(terms: Waterfall, note: Note, given: Esma, of_it: EsmaNote) -> Fields:
    floats = terms.floats(note.coupon)
    return (
        {
            "SEST4": of_it.isin,
            "SEST6": of_it.repays,
            "SEST10": FREQUENCIES.get(terms.period, "OTHR"),
            "SEST19": ROLLS[terms.roll] if terms.calendar else None,
            "SEST20": given.index if floats else None,
            "SEST21": given.tenor if floats else None,
            "SEST22": given.first_issued or terms.issued,
            "SEST23": given.first_issued or note.accrues or terms.issued,
            **({"SEST32": None, "SEST34": None} if terms.so_far is not None else {}),  # its closing is not its issue
            "SEST27": terms.call and terms.call.when[:1000],
            "SEST29": DAY_COUNTS.get(note.day_count, "OTHR"),
        }
        | _further(of_it.fields)
    )
