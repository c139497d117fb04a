"""Step 1: each exposure's base schedule, R(t) = C(t) + I(t)."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from peal.core.compiling import compiled
from peal.core.frames import Array, Floats
from peal.pool.schedules.periods import SAME_RATE, by_period
from peal.pool.schedules.rates import Market, floating_terms, index_curve
from peal.pool.schedules.reported_state import as_pooled, past
from peal.pool.schedules.terms import ACCRUAL, Schedules, Terms, accrue

BATCH_CELLS = 2**20


def batches(exposures: pl.DataFrame) -> Iterator[pl.DataFrame]:
    """Runs of one portfolio's exposures, few enough for their schedules to be built at once."""
    for portfolio in exposures.partition_by("portfolio", maintain_order=True):
        yield from portfolio.iter_slices(BATCH_CELLS // int(as_pooled(portfolio)["term"].to_numpy().max() + 1))


def schedules(loans: pl.DataFrame, plans: pl.DataFrame, market: Market) -> Schedules:
    """What these exposures owe and pay in each month, in money. They are of one portfolio."""
    if past(loans, "elapsed")[0]:
        return _what_is_left(loans, plans, market)
    k = np.arange(loans["term"].to_numpy().max() + 1)
    kinds = loans.with_row_index().partition_by("amortization")
    parts = [_amounts(KINDS[kind["amortization"][0]](Terms(kind, plans, k))) for kind in kinds]
    order = pl.concat(kinds)["index"].arg_sort().to_numpy()
    schedule = Schedules(
        *(np.vstack(arrays)[order] if len(arrays) > 1 else arrays[0] for arrays in zip(*parts, strict=True))
    )
    accruing = accrue(loans)
    not_plain = accruing | loans["stated_instalment"].is_not_null().to_numpy()
    if len(floating := np.flatnonzero((loans["rate_type"] == "floating").to_numpy() & ~accruing)):
        terms = Terms(loans[floating], plans, k)
        margin, floor, cap, _ = (column[:, None] for column in floating_terms(terms.loans, market.curve))
        rate = np.clip(margin + index_curve(market.curve, k + loans["starts"][0]), floor, cap)
        schedule.interest[floating] = schedule.owed[floating] * rate / 12 * (k > 0)
        relevelled = terms["relevels"] & (np.abs(rate - terms["rate"]) > SAME_RATE) & (k <= terms.term)
        not_plain[floating] |= relevelled.any(axis=1)
    if accruing.any():
        schedule = schedule._replace(accruals=np.zeros(schedule.owed.shape, ACCRUAL))
    if not_plain.any():
        monthly = Schedules(*(values[not_plain] for values in _amounts(schedule)))
        _put(schedule, not_plain, by_period(Terms(loans.filter(not_plain), plans, k), monthly, market))
    return schedule


def _amounts(schedule: Schedules) -> tuple[Floats, Floats, Floats]:
    return schedule.owed, schedule.capital, schedule.interest


def _put(schedule: Schedules, rows: Array, new: Schedules) -> None:
    for values, new_values in zip(schedule, new, strict=True):
        if values.size and new_values.size:
            values[rows] = _window(new_values, 0, values.shape[1])


def _window(values: Array, first: int, width: int) -> Array:
    window = np.zeros((len(values), width), values.dtype)
    window[:, : max(values.shape[1] - first, 0)] = values[:, first : first + width]
    return window


def _what_is_left(loans: pl.DataFrame, plans: pl.DataFrame, market: Market) -> Schedules:
    """The rest of each schedule, in proportion to the reported balance. What is overdue falls due next month."""
    elapsed, width = loans["elapsed"][0], loans["term"].to_numpy().max() + 1
    scale, balance = loans["scale"].to_numpy()[:, None], loans["balance"].to_numpy()
    schedule = Schedules(
        *(_window(whole_life, elapsed, width) for whole_life in schedules(as_pooled(loans), plans, market))
    )
    for values in (*_amounts(schedule), schedule.accruals["accrued"]):
        values *= scale[: len(values)]
    if (modified := loans["modified"].to_numpy()).any():  # these start afresh, on their new terms
        restated = loans.with_columns(
            pl.col("balance") - pl.col("arrears"), margin=floating_terms(loans, market.curve)[0]
        )
        accrued = schedule.accruals["accrued"][:, :1] * ~schedule.accruals["settles"][:, :1]
        _put(schedule, modified, schedules(restated.filter("modified").drop("elapsed"), plans, market))
        if schedule.accruals.size:  # what had accrued comes with the next interest
            settles = schedule.accruals["settles"][:, 1:]
            carried = accrued * modified[:, None] * (settles.cumsum(axis=1) == settles)
            schedule.accruals["accrued"][:, 1:] += carried
            schedule.interest[:, 1:] += carried * settles
    schedule.owed[:, 0], schedule.capital[:, 0], schedule.interest[:, 0] = balance, 0, 0
    overdue = loans["overdue"].to_numpy()
    schedule.owed[overdue > 0, 1] = balance[overdue > 0]
    schedule.capital[:, 1] += overdue
    return schedule


def _from_outstanding(terms: Terms, outstanding: Floats) -> Schedules:
    outstanding = outstanding * (terms.k < terms.term)
    owed = np.hstack([terms.balance, outstanding[:, :-1]])
    interest = owed * (terms["rate"] / 12)
    interest[:, 0] = 0
    return Schedules(owed, owed - outstanding, interest)


def annuity(terms: Terms) -> Schedules:
    """OC / balance = (1 - (1+r)^-left) / (1 - (1+r)^-n)."""
    return _amortizing(terms, 1 / (1 + terms["rate"] / 12))


def linear(terms: Terms) -> Schedules:
    """OC / balance = left / n, which is an annuity's at a rate of 0."""
    return _amortizing(terms, np.ones(terms.balance.shape))


def _amortizing(terms: Terms, discount: Floats) -> Schedules:
    schedule = Schedules(*np.zeros((3, len(discount), len(terms.k))))
    columns = terms.balance, terms["rate"], terms["balloon"], terms.term, terms["interest_only"], discount
    _amortize(np.hstack(columns, dtype=float), schedule)
    return schedule


@compiled
def _amortize(loans: Floats, schedule: Schedules) -> None:
    """Fill the schedules: after any interest-only months, all but the balloon is repaid over the rest of the term.

    What is left is in proportion to v + v^2 + ... + v^left, summed from the end: the forward recursion blows up.
    """
    for i, (balance, rate, balloon, term, interest_only, v) in enumerate(loans):
        owed, capital, interest, last = schedule.owed[i], schedule.capital[i], schedule.interest[i], int(term)
        first, value = last - int(max(term - interest_only, 1)) + 1, 0.0
        for k in range(last, first - 1, -1):
            owed[np.uint32(k)] = value = v * (value + 1)
        for k in range(last + 1):
            owed[k] = balloon + (balance - balloon) * (owed[k] / value) if k > first else balance
        for k in range(1, last):
            capital[k], interest[k] = owed[k] - owed[k + 1], owed[k] * (rate / 12)
        capital[last], interest[last] = owed[last], owed[last] * (rate / 12)


def bullet(terms: Terms) -> Schedules:
    """Interest alone, and all the capital at the term."""
    return _from_outstanding(terms, terms.balance)


def paydown(terms: Terms) -> Schedules:
    """A card repays a share of its capital each month, with interest on top."""
    return _from_outstanding(terms, terms.balance * (1 - terms["payment_rate"]) ** terms.k)


def sale(terms: Terms) -> Schedules:
    """An income, if any, that steps up each year; then a sale. The asset is held at its balance until then."""
    income = terms["income"] * (1 + terms["income_growth"]) ** (np.maximum(terms.k - 1, 0) // 12)
    return Schedules(
        bullet(terms).owed, terms["sale_price"] * terms.last, income * (terms.k > 0) * (terms.k <= terms.term)
    )


def collection(terms: Terms) -> Schedules:
    """One planned collection, at the term."""
    return Schedules(bullet(terms).owed, terms["collection"] * terms.last, np.zeros(terms.last.shape))


def scheduled(terms: Terms) -> Schedules:
    """The flows that a schedule file gives."""
    rows = terms.plans.join(terms.loans.select("exposure_id").with_row_index(), on="exposure_id")
    capital, interest = flows = np.zeros((2, *terms.last.shape))
    flows[:, rows["index"].to_numpy(), rows["month"].to_numpy()] = rows["capital"], rows["interest"]
    owed = _from_outstanding(terms, np.maximum(terms.balance - capital.cumsum(axis=1), 0)).owed
    return Schedules(owed, capital, interest)


KINDS = {kind.__name__: kind for kind in (annuity, linear, bullet, paydown, sale, collection, scheduled)} | {
    "income": sale
}
