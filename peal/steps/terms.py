"""The terms that a stored result was made from."""

from typing import Any

from peal.compat.editions import edition_in, edition_terms
from peal.compat.keys import without_later_defaults
from peal.compat.stores import as_it_would_be_stored, is_within
from peal.core.digests import digest
from peal.deal.keys.ongoing import Ongoing
from peal.deal.model import STUDY_KEYS, Deal, TapeSource
from peal.features.live.account import Account, Cents
from peal.servicing.received import Received
from peal.steps.inputs import Inputs

# How files were found and read does not matter: what was read is in the digests.
PATHS: Any = {
    "portfolios": {"__all__": {*TapeSource.model_fields, "schedule", "keep"}},
    "scenarios": {"file", "read"},
    "actuals": True,
    "ongoing": {"inputs", "additions"},
    **dict.fromkeys(STUDY_KEYS, True),
}


def terms_of(inputs: Inputs) -> dict[str, Any]:
    """All that a partition depends on, but the code. The closing does not depend on `ongoing`."""
    terms = inputs.deal.model_dump(mode="json", exclude=PATHS) | {"files": inputs.pool.digests}
    terms |= edition_terms(inputs.deal.edition)
    if inputs.deal.needs_pool_flows:  # all that the scenarios take from the structure
        terms["pool_flows"] = inputs.pool.maturity
    if groups := inputs.deal.groups:
        terms["groups"] = groups
    if inputs.month and inputs.deal.default_after:
        terms["default_after"] = inputs.deal.default_after
    if inputs.month is None:
        del terms["ongoing"]
        return terms
    contract, account = inputs.closing.contract, inputs.account
    basis = month_basis(inputs.pool_at_issue.deal, contract, inputs.month.received)
    return terms | {"contract": contract, "basis": basis, "account": account and _account_terms(account)}


def terms_by_use(inputs: Inputs) -> dict[str, Any]:
    """A partition's terms, with a later month's taken apart, so that each step depends only on those that it uses."""
    terms, month, account = terms_of(inputs), inputs.month, inputs.account
    terms["kept"] = inputs.pool.kept_digest
    if month is None:
        return terms
    ongoing, received = terms["ongoing"], month.received
    dates = account and [(record["date"], record["inputs"]) for record in account.records]
    return terms | {
        "reports": [received.reports[-1].so_far, received.reading, month.index_shift],
        "agent": digest(dates, ongoing.pop("amendments", None), bool(inputs.deal.ongoing.additions)),
        "thresholds": ongoing.pop("alerts"),
    }


def _account_terms(account: Account) -> dict[str, Any]:
    """What was taken as sent in each month, each month's record, and the instructions that were found to differ."""
    return {
        "sent": {account.month(t): cents_digest(account.by_payee(cents)) for t, cents in enumerate(account.sent)},
        "records": {record["as_of"]: digest(record) for record in account.records},
        "changed": {month: cents_digest(cents) for month, cents in account.changed.items()},
    }


def cents_digest(cents: Cents) -> str:
    """A hash of a month's payments."""
    return digest(sorted(cents.items()))


def same_terms(stored: dict[str, Any], inputs: Inputs) -> bool:
    """Whether these are the stored terms, scenarios apart. A key that an earlier version lacked is at its default."""
    every = as_it_would_be_stored(terms_of(inputs) | {"scenarios": stored["scenarios"]}, stored)
    given = inputs.deal.model_dump(
        mode="json", exclude=PATHS | {"ongoing": True, "scenarios": True}, exclude_defaults=True
    )
    if not inputs.deal.actuals:  # then the edition is all in what was read
        stored = {key: value for key, value in stored.items() if key != "edition"}
    elif edition_in(stored) != inputs.deal.edition:
        return False
    return is_within(stored, every) and is_within(given, stored)


def month_basis(revised: Deal, contract: str, received: Received) -> str:
    """A digest of what makes a stored month stale. Another seed, count or version of PEAL does not."""
    assumed = revised.model_dump(
        mode="json", include={"ongoing": True, "events": True, "portfolios": {"__all__": {"events"}}}
    )
    ongoing = assumed["ongoing"] = without_later_defaults(assumed["ongoing"], Ongoing().model_dump(mode="json"))
    # Files count by their content, so that their folder may move.
    ongoing |= dict.fromkeys(ongoing.keys() & PATHS["ongoing"])
    if "layout" in received.reading:
        ongoing["reports"]["layout"] = None
    return digest(contract, received.reports[-1].so_far, assumed | received.digests)
