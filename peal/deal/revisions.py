"""The assumptions in force in a month after closing."""

from collections.abc import Iterator
from typing import Any, TypeVar

from pydantic import BaseModel

from peal.core.dates import month_number
from peal.deal.amendments import amended, amendment_breaches
from peal.deal.event_rules import event_breaches
from peal.deal.keys.ongoing import Revision
from peal.deal.keys.regulation import Capital
from peal.deal.model import Deal
from peal.deal.values import SHARE_TOLERANCE
from peal.deal.yaml_file import Breach
from peal.problems import listed, suggest

Terms = TypeVar("Terms", bound=BaseModel)


def revised(deal: Deal, as_of: str) -> Deal:
    """The deal with every revision up to this month applied, and nothing of later months left in it."""
    portfolios, events = {portfolio.name: portfolio for portfolio in deal.portfolios}, deal.events
    for month, revision in sorted(deal.ongoing.revisions.items()):
        if month <= as_of:
            events = _overridden(events, revision.events)
            for name in portfolios.keys() & revision.portfolios.keys():
                portfolio_events = _overridden(portfolios[name].events, revision.portfolios[name])
                portfolios[name] = portfolios[name].model_copy(update={"events": portfolio_events})
    accepted = {month: acceptance for month, acceptance in deal.ongoing.accept.items() if month <= as_of}
    # Those of capital stay, since each month before this one keeps the terms that it had.
    of_capital = {
        month: Revision(capital=revision.capital)
        for month, revision in deal.ongoing.revisions.items()
        if revision.capital and month <= as_of
    }
    # So do the amendments, since each date is paid on the terms that were in force on it.
    amendments = {month: change for month, change in deal.ongoing.amendments.items() if month <= as_of}
    ongoing = deal.ongoing.model_copy(update={"revisions": of_capital, "accept": accepted, "amendments": amendments})
    changes = {"portfolios": list(portfolios.values()), "events": events, "ongoing": ongoing}
    return deal.model_copy(update=changes | {"positions": amended(deal, as_of).positions})


def revisions_left_out(deal: Deal, as_of: str) -> list[str]:
    """A remark, if the deal has revisions that a run as of this month does not apply."""
    if not (later := sorted(month for month in deal.ongoing.revisions if month > as_of)):
        return []
    return [
        f"{deal.name}: this run leaves out the revision of {listed(later)}, which holds only for runs as of that "
        "month or later. A change that is foreseen now is a stress with a `from`"
    ]


def capital_terms(deal: Deal, now: int) -> dict[int, Capital]:
    """The `capital` block from closing, and from each later month up to t = `now` in which it is revised."""
    terms = deal.capital or Capital()
    by_month = {0: terms}
    for month, revision in sorted(deal.ongoing.revisions.items()):
        if (changes := revision.capital) and 0 < (t := month_number(month) - month_number(deal.closing)) <= now:
            ratings = {"ratings": terms.ratings | changes.ratings}
            by_month[t] = terms = _overridden(terms, changes.model_copy(update=ratings))
    return by_month


def capital_in_force(deal: Deal, t: int) -> Capital:
    """The `capital` block as it stands in month t."""
    terms = capital_terms(deal, t)
    return terms[max(terms)]


def _overridden(terms: Terms, changes: BaseModel) -> Terms:
    return terms.model_copy(update={name: value for name, value in changes if value is not None})


def ongoing_breaches(deal: Deal) -> Iterator[Breach]:
    """Each rule that the `ongoing` block breaks, or that one of its revisions would."""
    if broken := list(amendment_breaches(deal)):
        yield from broken
        return
    if deal.ongoing.additions and not (deal.waterfall and any(step.buy for step in deal.waterfall.pay)):
        yield ("ongoing", "additions"), "no step pays for them", "Add a `buy` step to the waterfall, or remove it"
    if (roll := deal.ongoing.late) and not 0 < roll.default + roll.cure <= 1 + SHARE_TOLERANCE:
        fix = "They are monthly chances"
        yield ("ongoing", "late"), "`default` and `cure` must sum to above 0% and at most 100%", fix
    before, originals = set(event_breaches(deal)), {portfolio.name: portfolio for portfolio in deal.portfolios}
    for month, revision in deal.ongoing.revisions.items():
        key = ("ongoing", "revisions", month)
        if month <= deal.closing:
            yield key, "is not after the closing", "Change the portfolio's own events to restate the closing"
        for name, events in revision.portfolios.items():
            if name not in originals:
                yield (*key, "portfolios", name), "is not a portfolio", suggest(name, originals)
            elif extra := events.columns_needed().keys() - originals[name].events.columns_needed().keys():
                fix = "Use a rate"
                yield (*key, "portfolios", name), f"needs the tape's {min(extra)}, which the closing did not read", fix
        for original_key, cause, fix in event_breaches(revised(deal, month)):
            if (original_key, cause, fix) not in before:
                # A revision has a portfolio's events right under its name, with no `events` key between.
                revised_key = original_key if original_key[0] == "events" else original_key[:2] + original_key[3:]
                yield (*key, *revised_key), cause, fix


def fees_on_actual(terms: dict[str, Any]) -> list[str]:
    """The components whose fee is on the actual balance, in a deal's terms as they are stored."""
    return [component["name"] for component in terms.get("design", []) if component.get("balance") == "actual"]
