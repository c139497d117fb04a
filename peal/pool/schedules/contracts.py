"""Step 1: each exposure's base schedule, R(t) = C(t) + I(t)."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import polars as pl

from peal.core.compiling import compiled
from peal.core.frames import Array, Floats
from peal.deal.values import level_at
from peal.pool.schedules.reported_state import as_pooled, past

BATCH_CELLS = 2**20
Index = dict[int, float] | None  # the base curve of floating rates


class Schedules(NamedTuple):
    """Arrays of exposure x k, where k counts months from pooling; all are 0 after the term."""

    owed: Floats  # OC(k-1), the capital owed as month k falls due; at k = 0, the opening balance
    capital: Floats  # C(k), or a planned sale or collection
    interest: Floats  # I(k), or an income


class Terms:
    """Exposures' columns, each shaped to combine with k."""

    def __init__(self, loans: pl.DataFrame, plans: pl.DataFrame, k: Array) -> None:
        self.loans, self.plans, self.k = loans, plans, k
        self.balance, self.term = self["balance"], self["term"]

    @property
    def last(self) -> Array:
        return np.asarray(self.k == self.term)

    def __getitem__(self, name: str) -> Array:
        return self.loans[name].fill_null(0).to_numpy()[:, None]


def batches(exposures: pl.DataFrame) -> Iterator[pl.DataFrame]:
    """Runs of one portfolio's exposures, few enough for their schedules to be built at once."""
    for portfolio in exposures.partition_by("portfolio", maintain_order=True):
        yield from portfolio.iter_slices(BATCH_CELLS // int(as_pooled(portfolio)["term"].to_numpy().max() + 1))


def schedules(loans: pl.DataFrame, plans: pl.DataFrame, index: Index) -> Schedules:
    """What these exposures owe and pay in each month, in money. They are of one portfolio."""
    if past(loans, "elapsed")[0]:
        return _what_is_left(loans, plans, index)
    k = np.arange(loans["term"].to_numpy().max() + 1)
    kinds = loans.with_row_index().partition_by("amortization")
    parts = [KINDS[own["amortization"][0]](Terms(own, plans, k)) for own in kinds]
    order = pl.concat(kinds)["index"].arg_sort().to_numpy()
    owed, capital, interest = (
        np.vstack(each)[order] if len(each) > 1 else each[0] for each in zip(*parts, strict=True)
    )
    if len(floating := (loans["rate_type"] == "floating").arg_true().to_numpy()):
        margin, floor, cap = (each[:, None] for each in floating_terms(loans[floating], index))
        rate = np.clip(margin + index_curve(index, k + loans["starts"][0]), floor, cap)
        interest[floating] = owed[floating] * rate / 12 * (k > 0)  # the capital plan stays
    return Schedules(owed, capital, interest)


def _what_is_left(loans: pl.DataFrame, plans: pl.DataFrame, index: Index) -> Schedules:
    """The rest of each schedule, in proportion to the reported balance. What is overdue falls due next month."""
    elapsed, width = loans["elapsed"][0], loans["term"].to_numpy().max() + 1
    scale, balance = loans["scale"].to_numpy()[:, None], loans["balance"].to_numpy()
    whole = schedules(as_pooled(loans), plans, index)
    owed, capital, interest = (np.pad(each[:, elapsed:], ((0, 0), (0, width)))[:, :width] * scale for each in whole)
    if (modified := loans["modified"].to_numpy()).any():  # these start afresh, on their new terms
        own = loans.with_columns(pl.col("balance") - pl.col("arrears"), margin=floating_terms(loans, index)[0])
        for values, new in zip(
            (owed, capital, interest), schedules(own.filter("modified").drop("elapsed"), plans, index), strict=True
        ):
            values[modified] = np.pad(new, ((0, 0), (0, width - new.shape[1])))
    owed[:, 0], capital[:, 0], interest[:, 0] = balance, 0, 0
    overdue = loans["overdue"].to_numpy()
    owed[overdue > 0, 1] = balance[overdue > 0]
    capital[:, 1] += overdue
    return Schedules(owed, capital, interest)


def index_curve(index: Index, months: Array) -> Floats:
    """The floating index in each of these months, as an annual fraction."""
    return np.array([level_at(index or {0: 0.0}, t) for t in months])


def floating_terms(loans: pl.DataFrame, index: Index) -> tuple[Floats, Floats, Floats]:
    """Margin, floor and cap. With no margin or no index, the margin is what gives today's rate."""
    implied = loans["rate"] - index_curve(index, as_pooled(loans)["starts"].to_numpy()[:1])[0]
    margin = loans["margin"].fill_null(implied) if index else implied
    return margin.to_numpy(), loans["floor"].fill_null(0).to_numpy(), loans["cap"].fill_null(np.inf).to_numpy()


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
    plan = Schedules(*np.zeros((3, len(discount), len(terms.k))))
    columns = terms.balance, terms["rate"], terms["balloon"], terms.term, terms["interest_only"], discount
    _amortize(np.hstack(columns, dtype=float), plan)
    return plan


@compiled
def _amortize(loans: Floats, plan: Schedules) -> None:
    """After any interest-only months, all but the balloon is repaid over the rest of the term.

    What is left is in proportion to v + v^2 + ... + v^left, summed from the end: the forward recursion blows up.
    """
    for i, (balance, rate, balloon, term, interest_only, v) in enumerate(loans):
        owed, capital, interest, last = plan.owed[i], plan.capital[i], plan.interest[i], int(term)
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


KINDS = {each.__name__: each for each in (annuity, linear, bullet, paydown, sale, collection, scheduled)} | {
    "income": sale
}
