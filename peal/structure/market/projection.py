"""A waterfall's notes along one given path, as a prospectus shows them."""

from peal.deal.model import Deal
from peal.structure.interface import Funds, Projection
from peal.structure.market.dates import payment_dates
from peal.structure.market.paths import planned
from peal.structure.market.settlement import coupon_bond


def project(deal: Deal, funds: Funds, to_call: bool) -> dict[str, Projection]:
    """Each note, whole, on one scenario's funds."""
    assert deal.waterfall is not None and funds.split is not None
    terms = deal.waterfall if to_call else deal.waterfall.model_copy(update={"call": None})
    dates = payment_dates(terms, funds.available_funds.shape[1] - 1)
    path = planned(deal.model_copy(update={"waterfall": terms}), dates, funds)
    days = {day.t: day.moved for day in dates}
    projections = {}
    for n, note in enumerate(terms.notes):
        principal, balance, falls = path.principal[n], path.balance[n], path.falls[n]
        interest = path.interest_to(note) / (1 - sum(terms.vertical.values()))
        flows = {"cash": path.paid_to_whole(note), "interest": interest, "principal": falls, "repaid": principal}
        flows |= {"balance": balance, "unpaid": path.unpaid[n], "index": funds.split["index"][0]}
        bond = coupon_bond(terms, note, dates, flows, terms.issued, first=1)
        repaid = falls if note in terms.notionals else principal
        projections[note] = Projection(days, balance, repaid, float(path.left_owed[n]), bond)
    return projections
