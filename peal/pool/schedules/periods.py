"""Step 1 for a loan that is not plain: its due dates and rates, and the instalments that follow from them.

Interest is simple within a period, and counts from pooling. Due dates are counted back from maturity.
"""

import numpy as np

from peal.core.compiling import compiled, inlined
from peal.core.frames import HALF_A_CENT, Array, Floats
from peal.deal.exposure_types import DAYS_IN_A_YEAR
from peal.pool.schedules.rates import Market, floating_terms, index_curve, reset_rate
from peal.pool.schedules.terms import ACCRUAL, Schedules, Terms

SAME_RATE = 1e-12


def by_period(terms: Terms, monthly: Schedules, market: Market) -> Schedules:
    """These loans' schedules. They overwrite their `monthly` ones, but for what a schedule file gave."""
    k, term = terms.k, terms.term
    from_file = terms.has("amortization", "scheduled")
    every = np.maximum(terms["frequency"], 1)
    deferred = k <= terms["deferment"]
    floats = terms.has("rate_type", "floating")
    paid = np.abs(monthly.capital + monthly.interest) > HALF_A_CENT
    due = terms.last | (k > 0) & (k < term) & np.where(from_file, paid, ~deferred & ((term - k) % every == 0))
    coupons = np.where(monthly.interest.any(axis=1, keepdims=True), monthly.interest != 0, due)
    apart = terms["interest_every"]
    earns = np.where(apart > 0, (k > 0) & (k < term) & ~deferred & ((term - k) % np.maximum(apart, 1) == 0), due)
    due |= earns
    schedule = monthly._replace(accruals=np.zeros(due.shape, ACCRUAL))
    months = schedule.accruals
    months["settles"] = terms.last | (k == 0) | np.where(from_file, coupons, earns | deferred)
    months["wait"] = np.minimum.accumulate(np.where(due | (k > term), k, len(k))[:, ::-1], axis=1)[:, ::-1] - k
    months["since"] = k - np.maximum.accumulate((due | (k > term)) * k, axis=1)
    months["years"] = _years(terms, market, 1) * (k > 0) * (k <= term)
    months["resets"] = floats & _resets(terms, months["settles"])
    index = index_curve(market.curve, k + terms.loans["starts"][0])
    _set_rates(np.column_stack([terms["rate"], *floating_terms(terms.loans, market.curve)]), index, months)
    columns = [terms[name] for name in ("balance", "rate", "balloon", "stated_instalment", "relevels", "term")]
    grace = np.maximum(terms["interest_only"], term * terms.has("amortization", "bullet"))
    columns += [every, terms["deferment"], grace, terms.has("amortization", "annuity"), from_file, floats]
    _repay(np.hstack(columns, dtype=float), _years(terms, market, every), np.zeros((2, len(k))), schedule)
    return schedule


def _years(terms: Terms, market: Market, months: Array | int) -> Floats:
    """The length in years of so many months up to each k. The instalment of February pays for the days of January."""

    def first_day(k: Array) -> Array:
        month = market.closing + terms.loans["starts"][0] + k - 12 * 1970
        return np.asarray(month, "datetime64[M]").astype("datetime64[D]").astype(int)

    years = np.broadcast_to(months / 12, terms.last.shape)
    for day_count, days in DAYS_IN_A_YEAR.items():
        if (counted := terms.has("day_count", day_count)).any():
            years = np.where(counted, (first_day(terms.k) - first_day(terms.k - months)) / days, years)
    return np.ascontiguousarray(years)


def _resets(terms: Terms, settles: Array) -> Array:
    """Exposure x k: whether the rate is set in that month.

    It is set when its fixed months are over, and then every `reset_months`, or else as each period begins.
    """
    since, every = terms.k - terms["fixed_months"] - 1, terms["reset_months"]
    again = np.where(every > 0, since % np.maximum(every, 1) == 0, np.roll(settles, 1, axis=1))
    return np.asarray((since == 0) | (since > 0) & again)


@compiled
def _set_rates(loans: Floats, index: Floats, months: Array) -> None:
    for i, (rate, margin, floor, cap, periodic_cap) in enumerate(loans):
        for k, month in enumerate(months[i]):
            if month.resets:
                rate = reset_rate(margin + index[k], rate, floor, cap, periodic_cap)
            month.rate = rate


@compiled
def _repay(loans: Floats, periods: Floats, factors: Floats, out: Schedules) -> None:
    """Fill `out` with each loan's capital owed, instalments and accrued interest, month by month."""
    for i in range(len(loans)):
        balance, rate, balloon, stated, relevels, term, every, deferment, grace, annuity, from_file, floats = loans[i]
        owed, capital, interest, months = out.owed[i], out.capital[i], out.interest[i], out.accruals[i]
        if from_file and not floats:
            _spread(owed, interest, months, int(term))
            continue
        accrued, levelled_at = 0.0, np.nan
        for k in range(1, int(term) + 1):
            month = months[k]
            owed[k] = balance
            month.accrued = accrued = accrued + balance * month.rate * month.years
            interest[k] = accrued if month.settles else 0.0
            if k <= deferment:
                capital[k], month.years = -accrued, 0.0
            elif k == term:
                capital[k] = balance
            elif not from_file and ((term - k) % every or k <= grace):
                capital[k] = 0.0
            elif not from_file:
                if stated and np.isnan(levelled_at):  # it leaves a balloon, or less than a whole last instalment
                    _discount(rate, periods[i], k, int(term), int(every), factors)
                    balloon = (balance - stated * factors[0, k]) / factors[1, k]
                level_rate = annuity * (month.rate if relevels else rate)
                if not abs(level_rate - levelled_at) <= SAME_RATE:
                    _discount(level_rate, periods[i], k, int(term), int(every), factors)
                    levelled_at = level_rate
                level, later = (balance - balloon * factors[1, k]) / factors[0, k], k + int(every)
                left = level * factors[0, later] + balloon * factors[1, later]
                capital[k] = max(balance - max(left, 0.0), -accrued)
            balance, accrued = max(balance - capital[k], 0.0), 0.0 if month.settles else accrued


@inlined
def _discount(rate: float, periods: Floats, first: int, term: int, every: int, factors: Floats) -> None:
    """Fill `factors` with the value, as each period from `first` begins, of 1 on every date left and 1 on the last.

    They are summed from the end, because the forward recursion blows up.
    """
    annuity, final = 0.0, 1.0
    for k in range(term, first - 1, -every):
        v = 1 / (1 + rate * periods[k])
        factors[0, k] = annuity = v * (annuity + 1)
        factors[1, k] = final = v * final


@inlined
def _spread(owed: Floats, interest: Floats, months: Array, term: int) -> None:
    """Accrue each payment of a file's interest over the months since the last, at the one rate that gives it."""
    first = 1
    for last in range(1, term + 1):
        if months[last].settles:
            bearing = accrued = 0.0
            for k in range(first, last + 1):
                bearing += owed[k] * months[k].years
            for k in range(first, last + 1):
                months[k].rate = interest[last] / bearing if bearing else 0.0
                months[k].accrued = accrued = accrued + owed[k] * months[k].rate * months[k].years
            months[last].accrued, first = interest[last], last + 1
