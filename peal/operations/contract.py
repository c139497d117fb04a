"""The contract is fixed at closing. This tells whether a deal file still describes the stored one."""

import math
from collections.abc import Mapping
from typing import Any

import polars as pl

from peal.core.frames import HALF_A_CENT, Shards, whole
from peal.deal.revisions import fees_on_actual
from peal.problems import listed, refusal
from peal.runner.run import Run
from peal.steps.inputs import Inputs
from peal.steps.terms import terms_of

# They leave the GDM alone, but change who is paid what, or what was paid for it.
OUTSIDE_THE_GDM = (
    "reserve",
    "super_senior",
    "prices",
    "inflation",
    "discount",
    "currency",
    "cash_rate",
    "yields",
    "waterfall",
)
FILES = {
    "exposures": "the tapes",
    "plans": "a schedule file",
    "event_log": "the event log",
    "days_late": "the days late",
}


def changed_keys(old: Any, new: Any, key: str = "") -> list[str]:
    """The dotted keys whose values differ, each with both values if they are plain."""
    if old == new:
        return []
    lists = isinstance(old, list) and isinstance(new, list)
    if lists and all(isinstance(item, dict) and "name" in item for item in old + new):
        before, after = [{item["name"]: item for item in items} for items in (old, new)]
        return changed_keys(before, after, key) or [f"{key} (their order)"]
    if isinstance(old, dict) and isinstance(new, dict):
        inner = (changed_keys(old.get(name), new.get(name), f"{key}.{name}".lstrip(".")) for name in old | new)
        return [change for changes in inner for change in changes]
    if key.startswith("files."):
        return [FILES[key.removeprefix("files.")]]
    plain = all(isinstance(value, str | int | float) for value in (old, new))
    return [f"{key} ({old} to {new})" if plain else key]


def refuse_a_new_contract(
    inputs: Inputs, stored_terms: dict[str, Any], stored: Mapping[str, Shards], later: list[str]
) -> None:
    """Dimension the deal afresh, and raise if that gives another contract than the one that `later` months rest on."""
    terms = terms_of(inputs)
    changes = changed_keys({key: stored_terms.get(key) for key in terms}, terms)
    effects = [f"{key} differs" for key in OUTSIDE_THE_GDM if stored_terms.get(key) != terms.get(key)]
    if fees_on_actual(stored_terms) != fees_on_actual(terms):
        effects.append("a fee is on another balance")
    old, new = whole(stored["slices"]), Run(inputs).frames(["slices"])["slices"]
    key = ["t", "component", "position", "priority", "payment_date"]
    both = old.join(new, on=key, how="full", coalesce=True, maintain_order="left_right")
    differs = ((pl.col("gross") - pl.col("gross_right")).abs() > HALF_A_CENT) | (
        (pl.col("share") - pl.col("share_right")).abs() > 1e-9
    )
    for name in both.filter(differs.fill_null(True))["component"].unique(maintain_order=True):
        before, after = (math.fsum(slices.filter(component=name)["gross"]) for slices in (old, new))
        same = abs(before - after) <= HALF_A_CENT
        effects.append(
            f"{name} is paid in other months or shares" if same else f"{name} goes from {before:,.2f} to {after:,.2f}"
        )
    if effects:
        cause = (
            f"the contract is frozen, since results exist as of {listed(later, 3)}, and this run would change it: "
            f"{'; '.join(effects)}. What changed: {listed(changes, 12) or 'the version of PEAL'}"
        )
        fix = "Undo that, "
        fix += "put new assumptions under `ongoing.revisions` and new terms under `ongoing.amendments`, "
        fix += "or pass --restate to rerun every month. No settled date changes"
        raise refusal(inputs.deal.name, "", cause, fix)
