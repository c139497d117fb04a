"""The terms that a stored result was made from."""

from typing import Any

from peal.core.version import digest
from peal.deal.keys.ongoing import Ongoing
from peal.deal.model import STUDY_KEYS, Deal, TapeSource
from peal.features.live.account import Account, Cents
from peal.servicing.report_files import reading_terms
from peal.steps.inputs import Inputs

# How files were found and read does not matter: what was read is in the digests.
PATHS: Any = {
    "portfolios": {"__all__": {*TapeSource.model_fields, "schedule"}},
    "scenarios": {"file", "read"},
    "actuals": True,
    **dict.fromkeys(STUDY_KEYS, True),
}
# Keys of `ongoing` that the first release lacked. At their defaults they outdate none of the months that it stored.
LATER_KEYS = ("frequency", "materiality", "accept", "unread", "learn")


def terms_of(inputs: Inputs) -> dict[str, Any]:
    """All that a partition depends on, but the code. The closing does not depend on `ongoing`."""
    terms = inputs.deal.model_dump(mode="json", exclude=PATHS) | {"files": inputs.pool.digests}
    terms |= {"edition": inputs.deal.edition} if inputs.deal.edition > 1 else {}
    if inputs.deal.needs_pool_flows:  # all that the scenarios take from the structure
        terms["pool_flows"] = inputs.pool.maturity
    if inputs.month and inputs.deal.default_after:
        terms["default_after"] = inputs.deal.default_after
    if inputs.month is None:
        del terms["ongoing"]
        return terms
    contract, account = inputs.month.contract, inputs.month.account
    basis = month_basis(inputs.deal, contract, inputs.month.reports[-1].so_far, reading_terms(inputs.pool))
    return terms | {"contract": contract, "basis": basis, "account": account and _account_terms(account)}


def _account_terms(account: Account) -> dict[str, Any]:
    """What was taken as sent in each month, and the instructions that were found to have changed."""
    sent = {account.month(t): cents_digest(account.by_payee(own)) for t, own in enumerate(account.sent)}
    return {"sent": sent, "changed": {month: cents_digest(cents) for month, cents in account.changed.items()}}


def cents_digest(cents: Cents) -> str:
    """A hash of a month's payments."""
    return digest(sorted(cents.items()))


def same_terms(stored: dict[str, Any], inputs: Inputs) -> bool:
    """Whether these are the stored terms, scenarios apart. A key that an earlier version lacked is at its default."""
    every = terms_of(inputs) | {"scenarios": stored["scenarios"]}
    if "nominal" not in stored and every["capital"] and every["capital"]["points"] is None:
        every["capital"]["points"] = "gross"  # the first release stored this for a deal that gave none
    given = inputs.deal.model_dump(
        mode="json", exclude=PATHS | {"ongoing": True, "scenarios": True}, exclude_defaults=True
    )
    return stored.get("edition", 1) == inputs.deal.edition and _within(stored, every) and _within(given, stored)


def _within(part: Any, whole: Any) -> bool:
    if isinstance(part, dict) and isinstance(whole, dict):
        return all(key in whole and _within(value, whole[key]) for key, value in part.items())
    if isinstance(part, list) and isinstance(whole, list):
        return len(part) == len(whole) and all(map(_within, part, whole))
    return bool(part == whole)


def month_basis(revised: Deal, contract: str, reports: str, reading: dict[str, Any]) -> str:
    """A digest of what makes a stored month stale. Another seed, count or version of PEAL does not."""
    own = revised.model_dump(
        mode="json", include={"ongoing": True, "events": True, "portfolios": {"__all__": {"events"}}}
    )
    for key in LATER_KEYS:
        if getattr(revised.ongoing, key) == getattr(Ongoing(), key):
            del own["ongoing"][key]
    if "layout" in reading:  # by its content, so that its folder may move
        own["ongoing"]["reports"]["layout"] = None
    return digest(contract, reports, own | reading)
