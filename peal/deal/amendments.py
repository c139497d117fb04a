"""A waterfall's terms as they stand on a date, after the `ongoing.amendments` up to it."""

import json
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

from pydantic import ValidationError

from peal.core.dates import month_number, month_text
from peal.deal.market.keys import Waterfall
from peal.deal.market.so_far import history_lacking
from peal.deal.model import Deal
from peal.deal.waterfall_rules import term_breaches
from peal.deal.yaml_file import Breach
from peal.problems import listed

FIXED_AT_ISSUE = (
    *("issued", "first_payment", "payment_day", "pays", "first_period", "calendar", "roll", "month_end"),
    *("default_after", "vertical", "pool_price", "so_far"),
)


def amended(deal: Deal, as_of: str) -> Deal:
    """The deal with the waterfall that is in force in this month, and with any new payee of a fee."""
    changes = [change for month, change in sorted(deal.ongoing.amendments.items()) if month <= as_of]
    if deal.waterfall is None or not changes:
        return deal
    terms = _amended(deal.waterfall.model_dump_json(), json.dumps(changes))
    costs = list(dict.fromkeys([*deal.positions.costs, *terms.cost_positions]))
    return deal.model_copy(update={"waterfall": terms, "positions": deal.positions.model_copy(update={"costs": costs})})


def waterfall_on(deal: Deal, as_of: str) -> Waterfall:
    """A market deal's waterfall, with the amendments up to this month."""
    terms = amended(deal, as_of).waterfall
    assert terms is not None
    return terms


def parts_ever_read(deal: Deal) -> list[str]:
    """The names like `late(60)` that the waterfall reads, as it is or under any amendment."""
    versions = (deal, *(amended(deal, month) for month in deal.ongoing.amendments))
    return sorted({name for version in versions for name in version.parts_read})


@lru_cache(64)
def _amended(original: str, changes: str) -> Waterfall:
    terms = Waterfall.model_validate_json(original)
    for change in json.loads(changes):
        before, terms = terms, Waterfall.model_validate(_merged(terms.model_dump(mode="json"), change))
        # A step that is dropped pays no more, but keeps its place in the tables, and its arrears.
        names = {step.name for step in terms.pay}
        dropped = [step.model_copy(update={"condition": "0"}) for step in before.pay if step.name not in names]
        first, last = ([step for step in dropped if bool(step.rest) == is_rest] for is_rest in (True, False))
        terms = terms.model_copy(update={"pay": [*first, *terms.pay, *last]})
    return terms


def _merged(old: Any, new: Any) -> Any:
    """Mappings merge, and anything else replaces."""
    if not (isinstance(old, dict) and isinstance(new, dict)):
        return new
    return old | {key: _merged(old.get(key), value) for key, value in new.items()}


def amendment_breaches(deal: Deal) -> Iterator[Breach]:
    """Each rule that the first faulty amendment breaks."""
    for month, change in sorted(deal.ongoing.amendments.items()):
        if broken := list(_breaches(deal, month, change)):
            yield from ((("ongoing", "amendments", month, *key), cause, fix) for key, cause, fix in broken)
            return


def _breaches(deal: Deal, month: str, change: dict[str, Any]) -> Iterator[Breach]:
    if (original := deal.waterfall) is None:
        yield (), "a `design` cannot be amended", "Remove it, or restate the deal"
        return
    if month <= deal.closing:
        yield (), "is not after the closing", "Change the waterfall itself"
    for key in (key for key in FIXED_AT_ISSUE if key in change):
        yield (key,), "is fixed at issue", "Take the deal up again with `so_far`, on its new terms"
    definitions = change.get("define")
    for name, value in definitions.items() if isinstance(definitions, dict) else ():
        if isinstance(value, dict) and "file" in value:
            yield ("define", name), "cannot be read from a file here", "Write its values by month"
    try:
        terms = amended(deal, month).waterfall
    except ValidationError as failure:
        for error in failure.errors():
            cause = "unknown key" if error["type"] == "extra_forbidden" else error["msg"].removeprefix("Value error, ")
            yield tuple(map(str, error["loc"])), cause.rstrip("."), "Write it as under `waterfall`"
        return
    assert terms is not None
    if broken := term_breaches(terms.model_copy(update={"so_far": None})):
        yield from broken
    elif lacking := history_lacking(terms):
        cause = f"reads {listed(lacking)}, whose value before the deal was taken up is not known"
        yield (), cause, "Add each to `waterfall.so_far`, and restate the deal"
    before = amended(deal, month_text(month_number(month) - 1)).waterfall
    yield from _changes_of_the_past(deal, before or original, terms)


def _changes_of_the_past(deal: Deal, original: Waterfall, terms: Waterfall) -> Iterator[Breach]:
    for name, note in terms.notes.items():
        if name not in original.notes:
            yield ("notes", name), "is not a note of the deal", f"Amend one of: {listed(original.notes)}"
        elif (note.balance, note.price) != (original.notes[name].balance, original.notes[name].price):
            yield ("notes", name), "its balance and price carry on", f"For a buyback, give the input `cancel({name})`"
        elif (note.accrues, bool(note.notional)) != (original.notes[name].accrues, bool(original.notes[name].notional)):
            yield ("notes", name), "its interest periods, and whether it has principal, are fixed", "Keep them"
    for group in (group for group in terms.groups if group not in deal.groups):
        yield (
            (),
            f"reads the portfolio {group!r}, which the deal has not followed apart",
            "Restate it with a definition that reads it",
        )
    for name, cash in terms.opening_cash.items():
        if cash != original.opening_cash.get(name, 0):
            yield ("accounts", name), "its cash carries on", "Open a new account at 0, and fill it with a step"
    earlier = {step.name: step for step in original.pay}
    for step in terms.pay:
        was = earlier.get(step.name, step)
        if was.kinds != step.kinds or (step.fee and was.to != step.to) or was.lender != step.lender:
            yield ("pay", step.name), "was a step of another kind or payee", "Give the new step a new name"
        elif step.fee and was.claim_name != step.claim_name:
            fix = f"Keep it, and give any step that shares it `claim: {was.claim_name}`"
            yield ("pay", step.name), "had another claim, whose arrears would be lost", fix
        if (step.rest and step.rest not in original.equity) or (
            step.fee and step.to in set(deal.positions.notes) - set(terms.notes)
        ):
            yield ("pay", step.name), "changes who holds the deal", "Pay the rest to its equity, and fees to costs"
