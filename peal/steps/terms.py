"""The terms that a stored result was made from."""

from typing import Any

from peal.compat.editions import edition_in, edition_terms
from peal.compat.keys import without_later_defaults
from peal.compat.stores import as_it_would_be_stored, is_within
from peal.core.digests import digest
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


def terms_of(inputs: Inputs) -> dict[str, Any]:
    """All that a partition depends on, but the code. The closing does not depend on `ongoing`."""
    terms = inputs.deal.model_dump(mode="json", exclude=PATHS) | {"files": inputs.pool.digests}
    terms |= edition_terms(inputs.deal.edition)
    if inputs.deal.needs_pool_flows:  # all that the scenarios take from the structure
        terms["pool_flows"] = inputs.pool.maturity
    if inputs.month and inputs.deal.default_after:
        terms["default_after"] = inputs.deal.default_after
    if inputs.month is None:
        del terms["ongoing"]
        return terms
    contract, account = inputs.closing.contract, inputs.account
    basis = month_basis(inputs.deal, contract, inputs.month.reports[-1].so_far, reading_terms(inputs.pool))
    return terms | {"contract": contract, "basis": basis, "account": account and _account_terms(account)}


def _account_terms(account: Account) -> dict[str, Any]:
    """What was taken as sent in each month, and the instructions that were found to have changed."""
    sent = {account.month(t): cents_digest(account.by_payee(cents)) for t, cents in enumerate(account.sent)}
    return {"sent": sent, "changed": {month: cents_digest(cents) for month, cents in account.changed.items()}}


def cents_digest(cents: Cents) -> str:
    """A hash of a month's payments."""
    return digest(sorted(cents.items()))


def same_terms(stored: dict[str, Any], inputs: Inputs) -> bool:
    """Whether these are the stored terms, scenarios apart. A key that an earlier version lacked is at its default."""
    every = as_it_would_be_stored(terms_of(inputs) | {"scenarios": stored["scenarios"]}, stored)
    given = inputs.deal.model_dump(
        mode="json", exclude=PATHS | {"ongoing": True, "scenarios": True}, exclude_defaults=True
    )
    return edition_in(stored) == inputs.deal.edition and is_within(stored, every) and is_within(given, stored)


def month_basis(revised: Deal, contract: str, reports: str, reading: dict[str, Any]) -> str:
    """A digest of what makes a stored month stale. Another seed, count or version of PEAL does not."""
    assumed = revised.model_dump(
        mode="json", include={"ongoing": True, "events": True, "portfolios": {"__all__": {"events"}}}
    )
    assumed["ongoing"] = without_later_defaults(assumed["ongoing"], Ongoing().model_dump(mode="json"))
    if "layout" in reading:  # by its content, so that its folder may move
        assumed["ongoing"]["reports"]["layout"] = None
    return digest(contract, reports, assumed | reading)
