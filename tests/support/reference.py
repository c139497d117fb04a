"""The ledger again, the slow way: one exposure, one month at a time, with a queue of what it still has to pay."""

from collections import deque

import numpy as np

from peal.deal.exposure_types import LOAN, STOPS, TYPES
from peal.deal.values import level_at
from peal.pool.schedules.contracts import schedules
from peal.pool.schedules.rates import Market, floating_terms, index_curve
from peal.pool.schedules.terms import accrue


def available_and_claimed(pool, events):
    """A + E, and CR + ER, by month for one scenario's events."""
    shift = np.zeros(pool.maturity + 1)
    for month, level in events.filter(event="eu").select("month", "amount").rows():
        shift[month:] = level
    index = index_curve(pool.deal.index, range(pool.maturity + 1)) + shift
    rows = (pool.exposures[n] for n in range(pool.exposures.height))
    return sum(_one(pool, loan, events.filter(exposure_id=loan["exposure_id"][0]), index) for loan in rows)


def _interest(pool, loan, plan, index):
    """A function of an instalment and its month: the interest that has accrued by it, and the part that is due."""
    owed, interest, starts = plan.owed[0], plan.interest[0], loan["starts"][0]
    margin, floor, cap, step = (each[0] for each in floating_terms(loan, pool.deal.index))
    floats = loan["rate_type"][0] == "floating"
    if not accrue(loan)[0]:
        return lambda k, t: [owed[k] * np.clip(margin + index[t], floor, cap) / 12 if floats else interest[k]] * 2
    months, rate, extra, found = plan.accruals[0], loan["rate"][0], 0, {}
    for k in range(1, min(len(owed), len(index) - starts)):
        if months["resets"][k]:
            rate = np.clip(np.clip(margin + index[starts + k], rate - step, rate + step), floor, cap)
        extra += floats * owed[k] * (rate - months["rate"][k]) * months["years"][k]
        found[k] = months["accrued"][k] + extra, interest[k] + min(plan.capital[0, k], 0) + extra * months["settles"][k]
        extra *= not months["settles"][k]
    return lambda k, t: found[k]


def _one(pool, loan, events, index):
    plan, terms = schedules(loan, pool.plans, Market.of(pool.deal)), loan.row(0, named=True)
    owed, capital, interest_of = plan.owed[0], plan.capital[0].clip(0), _interest(pool, loan, plan, index)
    rates = plan.accruals["rate"][0] / 12 if accrue(loan)[0] else plan.interest[0] / np.maximum(owed, 1e-300)
    chosen = next(p.events for p in pool.deal.portfolios if p.name == terms["portfolio"])
    arrears, is_loan = chosen.trl.arrears if chosen.trl else "lost", TYPES[terms["type"]].shape == LOAN
    # The month in which each instalment's capital and interest fall due.
    capitals, interests = (deque([terms["starts"] + k, k] for k in range(1, terms["term"] + 1)) for _ in range(2))
    paying, level, scales, vacant_until, claim, workout = np.ones(2), 1, {}, 0, 0, 0
    size, before, missed, deferred = 1, paying, np.zeros(2), np.zeros(2)  # the last two: capital, and interest
    cash, claimed = out = np.zeros((2, pool.maturity + 1))

    for t in range(terms["starts"], pool.maturity + 1):
        claimed[t] += workout
        claim += workout
        later_size = 1
        for event, amount, cost, months, part in events.filter(month=t)[:, 2:].drop("month").rows():
            k = capitals[0][1] if capitals else terms["term"]
            balance = size * owed[k]
            fee = level_at(chosen.pe.fee_by_age, terms["age"] + t - terms["starts"]) if chosen.pe else 0
            accrued = size * interest_of(interests[0][1], t)[0] if interests and event == "pe" else 0
            waits = accrue(loan)[0] and not plan.accruals["settles"][0, k]
            if event in STOPS:
                before, paying = paying, paying * (1 - amount * np.array([part != "interest", part != "capital"]))
                struck, missed = (balance + deferred[0]) * (before - paying)[0], np.zeros(2)
                claim, workout = claim + struck, workout + cost
            elif event == "pe" and amount:
                later_size = 1 - amount / (paying[0] * size * owed[k + 1])
                cash[t] += amount * (1 + fee) + (1 - later_size) * paying[1] * accrued * waits
            elif event == "pe":
                cash[t] += paying[0] * (balance * (1 + fee) + deferred.sum()) + paying[1] * accrued
                paying = before = np.zeros(2)
            elif event == "trl" and months:
                cash[t : t + months] += amount
                paying = np.zeros(2)
            elif event == "trl":
                paying, claim, workout = before, max(0, claim - struck), 0
                if arrears == "deferred" and paying[0]:
                    deferred = deferred + missed / paying[0]
                elif arrears != "lost":
                    cash[t] += missed.sum()
            elif event == "nr":
                vacant_until, level = max(vacant_until, t + months), level * amount
            elif months:  # tm moves everything; ts and tr move the planned flows, and an early sale ends the income
                for due in [*capitals, *(interests if event == "tm" else [])]:
                    due[0] = due[0] + months
                while event != "tm" and interests and interests[-1][0] > max(t, capitals[-1][0]):
                    interests.pop()
                vacant_until += months if event == "tm" and vacant_until > t else 0
                size *= (1 + rates[k]) ** months if event == "tm" and chosen.tm.interest == "capitalized" else 1
            elif event == "tr":
                excess = max(0, amount - claim - cost)
                cash[t] += amount
                claimed[t] += cost + excess
                claim, workout = claim - (amount - cost - excess), 0
            else:
                scales[event] = amount
        instalment, scale = np.zeros(2), np.prod(list(scales.values()))
        while capitals and capitals[0][0] <= t:
            instalment[0] += size * capital[k := capitals.popleft()[1]] * (1 if is_loan else scale)
            residual = size * min(terms["balloon"] or 0, owed[k]) * (scale - 1) * is_loan
            cash[t] += 0 if capitals else paying[0] * (deferred.sum() + residual)
        while interests and interests[0][0] <= t:
            instalment[1] += size * level * (t >= vacant_until) * interest_of(interests.popleft()[1], t)[1]
        cash[t] += paying @ instalment
        missed, size = missed + (before - paying) * instalment, size * later_size
    return out
