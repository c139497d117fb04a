"""A date that an earlier release settled, rebuilt from its ledger, which has only each payee's total."""

from collections import defaultdict
from collections.abc import Mapping
from fractions import Fraction

from peal.deal.model import REFUNDS
from peal.structure.market.priority import Trustee
from peal.structure.market.real_date import RealDate


def distance(real: RealDate, trustee: Trustee, sent: Mapping[str, int]) -> Fraction:
    """By how much money a date's payments miss the ledger's."""
    return sum(map(abs, _shortfalls(real, trustee, sent).values()), Fraction(0))


def as_the_ledger_has_it(real: RealDate, trustee: Trustee, sent: Mapping[str, int]) -> RealDate:
    """The date with what its notes and its equity were really sent. A note's receipts are interest first.

    What was not sent goes back among the flows that no date has used. A difference in a fee is left to a true-up.
    """
    terms, paid, shortfalls = trustee.terms, real.paid, _shortfalls(real, trustee, sent)
    sold = 1 - sum(map(trustee.arithmetic.number, terms.vertical.values()))
    payments, balances, unpaid, names = list(paid.payments), dict(paid.balances), dict(paid.unpaid), dict(paid.names)
    by_step, kept_back = dict(paid.paid), Fraction(0)

    def total(kinds: tuple[str, ...], to: str) -> Fraction:
        return sum((row.amount for row in payments if row.kind in kinds and row.to == to), Fraction(0))

    def lower(kinds: tuple[str, ...], to: str, amount: Fraction) -> Fraction:
        """Take this off the payments of these kinds, from the last, and return what was taken. It may be negative."""
        left = amount
        for n in (n for n in reversed(range(len(payments))) if payments[n].kind in kinds and payments[n].to == to):
            taken = min(left, payments[n].amount)
            payments[n], left = payments[n]._replace(amount=payments[n].amount - taken), left - taken
            by_step[payments[n].step] -= taken
        return amount - left

    for note in (note for note in terms.notes if shortfalls[note]):
        interest, principal = total(("interest",), note), total(("principal",), note)
        receipts = max(interest + principal - trustee.arithmetic.signed(shortfalls[note] / sold), 0)
        as_interest = min(receipts, interest + unpaid[note])
        as_principal = min(receipts - as_interest, principal + balances[note])
        less_interest = lower(("interest",), note, interest - as_interest)
        less_principal = lower(("principal",), note, principal - as_principal)
        unpaid[note], balances[note] = unpaid[note] + less_interest, balances[note] + less_principal
        names["prepaid" if names["prepaid"] >= less_principal else "capital"] -= less_principal
        names["pool"] += max(less_principal, -names["pool"])
        names["interest"] -= less_interest
        kept_back += less_interest + less_principal
    for holder in (*terms.equity, *terms.vertical):
        # What is left of a holder's difference, after its share of the notes', is in what it took of the rest.
        shortfall = _shortfalls(real._replace(paid=paid._replace(payments=payments)), trustee, sent)[holder]
        less = lower(("rest",), holder, shortfall)
        names["interest"] -= less
        kept_back += less
    if payments == paid.payments:
        return real
    totals = paid.totals | {"collected": paid.totals["collected"] - kept_back}
    changed = paid._replace(
        payments=payments, paid=by_step, balances=balances, unpaid=unpaid, names=names, totals=totals
    )
    # With no memory of its own, the formulas work theirs out from the date as it now is.
    return real._replace(paid=changed, remembered={}, kept_back=kept_back, differs=True)


def _shortfalls(real: RealDate, trustee: Trustee, sent: Mapping[str, int]) -> dict[str, Fraction]:
    """By payee, what the date pays it beyond what it was sent."""
    shortfalls: dict[str, Fraction] = defaultdict(Fraction)
    for payment in real.paid.payments:
        for share in trustee.to_positions(payment):
            shortfalls[share.to] += share.amount
    for payee, cents in sent.items():
        shortfalls[next(iter(trustee.payees.values())) if payee == REFUNDS else payee] -= Fraction(cents, 100)
    return shortfalls
