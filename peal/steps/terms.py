"""The terms that a stored result was made from."""

from typing import Any

from peal.core.version import digest
from peal.deal.model import Deal, TapeSource
from peal.steps.inputs import Inputs

# How files were found and read does not matter: what was read is in the digests.
PATHS: Any = {
    "portfolios": {"__all__": {*TapeSource.model_fields, "schedule"}},
    "scenarios": {"file", "read"},
    "actuals": True,
    "stress": True,  # no table of a run depends on these two
    "optimize": True,
}


def terms_of(inputs: Inputs) -> dict[str, Any]:
    """All that a partition depends on, but the code. The closing does not depend on `ongoing`."""
    terms = inputs.deal.model_dump(mode="json", exclude=PATHS) | {"files": inputs.pool.digests}
    if inputs.month is None:
        del terms["ongoing"]
        return terms
    contract = inputs.month.contract
    return terms | {"contract": contract, "basis": month_basis(inputs.deal, contract, inputs.month.reports[-1].so_far)}


def same_terms(stored: dict[str, Any], inputs: Inputs, ignoring: str) -> bool:
    """Whether these are the stored terms. A key that an earlier version lacked counts as being at its default."""
    every = terms_of(inputs) | {ignoring: stored[ignoring]}
    given = inputs.deal.model_dump(
        mode="json", exclude=PATHS | {"ongoing": True, ignoring: True}, exclude_defaults=True
    )
    return _within(stored, every) and _within(given, stored)


def _within(part: Any, whole: Any) -> bool:
    if isinstance(part, dict) and isinstance(whole, dict):
        return all(key in whole and _within(value, whole[key]) for key, value in part.items())
    if isinstance(part, list) and isinstance(whole, list):
        return len(part) == len(whole) and all(map(_within, part, whole))
    return bool(part == whole)


def month_basis(revised: Deal, contract: str, reports: str) -> str:
    """A digest of what makes a stored month stale. Another seed, count or version of PEAL does not."""
    own = revised.model_dump(
        mode="json", include={"ongoing": True, "events": True, "portfolios": {"__all__": {"events"}}}
    )
    return digest(contract, reports, own)
