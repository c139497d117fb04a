"""The ledger again, the slow way: one exposure, one month at a time, with a queue of what it still has to pay."""

from collections import deque

import numpy as np

from peal.deal.exposure_types import STOPS
from peal.pool.schedules.contracts import floating_terms, index_curve, schedules


def available_and_claimed(pool, events):
    """A + E, and CR + ER, by month for one scenario's events."""
    shift = np.zeros(pool.maturity + 1)
    for month, level in events.filter(event="eu").select("month", "amount").rows():
        shift[month:] = level
    index = index_curve(pool.deal.index, range(pool.maturity + 1)) + shift
    rows = (pool.exposures[n] for n in range(pool.exposures.height))
    return sum(_one(pool, loan, events.filter(exposure_id=loan["exposure_id"][0]), index) for loan in rows)


def _one(pool, loan, events, index):
    owed, capital, interest = (table[0] for table in schedules(loan, pool.plans, pool.deal.index))
    margin, floor, cap = (each[0] for each in floating_terms(loan, pool.deal.index))
    terms = loan.row(0, named=True)
    prepayment = next(p.events.pe for p in pool.deal.portfolios if p.name == terms["portfolio"])
    # The month in which each instalment's capital and interest fall due.
    capitals, interests = (deque([terms["starts"] + k, k] for k in range(1, terms["term"] + 1)) for _ in range(2))
    paying, level, scales, vacant_until, claim, workout = np.ones(2), 1, {}, 0, 0, 0
    cash, claimed = out = np.zeros((2, pool.maturity + 1))

    def interest_of(k, t):
        return (
            owed[k] * np.clip(margin + index[t], floor, cap) / 12 if terms["rate_type"] == "floating" else interest[k]
        )

    for t in range(terms["starts"], pool.maturity + 1):
        claimed[t] += workout
        claim += workout
        for event, amount, cost, months, part in events.filter(month=t)[:, 2:].drop("month").rows():
            balance = owed[capitals[0][1] if capitals else terms["term"]]
            if event in STOPS:
                before, paying = paying, paying * (1 - amount * np.array([part != "interest", part != "capital"]))
                struck = balance * (before - paying)[0]
                claim, workout = claim + struck, workout + cost
            elif event == "pe":
                cash[t] += paying[0] * balance * (1 + (prepayment.fee if prepayment else 0))
                cash[t] += paying[1] * interest_of(interests[0][1], t) if interests else 0
                paying = np.zeros(2)
            elif event == "trl" and months:
                cash[t : t + months] += amount
                paying = np.zeros(2)
            elif event == "trl":
                paying, claim, workout = before, max(0, claim - struck), 0
            elif event == "nr":
                vacant_until, level = max(vacant_until, t + months), level * amount
            elif months:  # tm moves everything; ts and tr move the planned flows, and an early sale ends the income
                for due in [*capitals, *(interests if event == "tm" else [])]:
                    due[0] = due[0] + months
                while event != "tm" and interests and interests[-1][0] > max(t, capitals[-1][0]):
                    interests.pop()
                vacant_until += months if event == "tm" and vacant_until > t else 0
            elif event == "tr":
                excess = max(0, amount - claim - cost)
                cash[t] += amount
                claimed[t] += cost + excess
                claim, workout = claim - (amount - cost - excess), 0
            else:
                scales[event] = amount
        while capitals and capitals[0][0] <= t:
            cash[t] += paying[0] * np.prod(list(scales.values())) * capital[capitals.popleft()[1]]
        while interests and interests[0][0] <= t:
            cash[t] += paying[1] * level * (t >= vacant_until) * interest_of(interests.popleft()[1], t)
    return out
