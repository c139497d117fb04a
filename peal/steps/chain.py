"""Walking the chain of steps: to fingerprint each table, or to make them all in memory."""

from collections.abc import Callable

import polars as pl

from peal.core.frames import collect
from peal.core.version import digest, source_digest
from peal.steps import method, ongoing
from peal.steps.inputs import Inputs
from peal.steps.step import Step
from peal.steps.terms import terms_of
from peal.tables import TABLES

STEPS = [each for module in (method, ongoing) for each in vars(module).values() if isinstance(each, Step)]


def fingerprints(inputs: Inputs) -> dict[str, str]:
    """For each table, a hash of the code and of all the input that it may depend on.

    A deal key that no step claims counts for every table, so a new key can never leave a stale result.
    """
    terms = terms_of(inputs)
    later = {key: terms.pop(key, None) for each in STEPS for key in each.first_to_use}
    found: dict[str, str] = {}
    for each in STEPS:
        terms |= {key: later[key] for key in each.first_to_use}
        found |= dict.fromkeys(each.writes, digest(source_digest(), terms))
    return found


def run_in_memory(
    inputs: Inputs, until: str | None = None, progress: Callable[[str, float], None] = lambda step, done: None
) -> dict[str, pl.DataFrame]:
    """Every table, or those of the steps up to the one that writes `until`."""
    tables: dict[str, list[pl.LazyFrame]] = {name: [] for name in TABLES}
    for number, each in enumerate(STEPS):
        progress(each.name, number / len(STEPS))
        for name, frame in each.run(inputs, tables):
            tables[name].append(frame.lazy().cast({pl.selectors.enum(): pl.String}))
            if TABLES[name].by_scenario and frame.height:
                progress(each.name, (number + frame["scenario"][-1] / inputs.deal.scenarios.count) / len(STEPS))
        if until in each.writes:
            break
    return {name: collect(pl.concat(shards)) for name, shards in tables.items() if shards}
