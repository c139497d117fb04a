"""What each table is made from. A stored table is reused while its fingerprint stands."""

from dataclasses import replace
from functools import cache

from peal.core.digests import digest, function_digest, module_digest
from peal.steps.chain import FORECAST, STEPS, reads
from peal.steps.inputs import Inputs, month_of
from peal.steps.step import Step
from peal.steps.terms import terms_by_use
from peal.tables import TABLES, schemas


def fingerprints(inputs: Inputs) -> dict[str, str]:
    """For each table, a hash of the code that computes it, of the tables that it reads, and of its terms.

    A deal key that no step claims counts for every table, so a new key can never leave a stale result.
    """
    terms = terms_by_use(inputs) | {"months": inputs.pool.maturity, "recovered": digest(inputs.pool.recovered)}
    if inputs.month:
        terms["reading_code"] = function_digest(month_of)
    later = {key: terms.pop(key, None) for step in STEPS for key in step.first_to_use}
    others = {"closing": inputs.closing.made_from, "code": code_digest()}
    by_table: dict[str, str] = {}
    for step in STEPS:
        terms |= {key: later[key] for key in step.first_to_use}
        used = [by_table[table] for table in reads(step)] + [others[name] for name in step.arguments if name in others]
        if not inputs.forecast and step.fact and not step.contract and FORECAST.intersection(reads(step)):
            used.append("without the forecast")
        by_table |= dict.fromkeys(step.writes, digest(_code_of(step), used, terms))
    return by_table


@cache
def code_digest() -> str:
    """A hash of all the code that computes a run's tables."""
    return digest([_code_of(step) for step in STEPS], function_digest(month_of))


@cache
def _code_of(step: Step) -> str:
    declared = [
        (table, column in TABLES[table].key, repr(replace(column, meaning="")))
        for table in step.writes
        for column in TABLES[table].columns
    ]
    return digest(function_digest(step.function), module_digest(schemas.__name__), declared)
