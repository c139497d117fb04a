"""Loans whose terms change: a new rate, term or instalment in a report, and the schedule that follows from it."""

import polars as pl

from peal.deal.exposure_types import AMORTIZATIONS
from peal.deal.values import MAX_MONTHS
from peal.servicing.states import SMALL_SHARE

SAME_RATE = 6e-5  # a rate that is printed to a hundredth of a percent
SAME_TERM = 1  # months: servicers count the one at hand, or not

c = pl.col
monthly_rate = c("rate") / 12


def with_own_schedule(month: pl.DataFrame, t: int) -> pl.DataFrame:
    """The rows with `own_capital` and `own_due`: what falls due in the period on each loan's own balance and terms."""
    owes, opening = c("before") - c("arrears"), c("outstanding") + c("due_capital")
    share = pl.when("planned").then(1.0).when(opening > 0).then(owes / opening).otherwise(0.0)
    left, balloon = (c("ends") - t + c("months")).clip(1), c("balloon").fill_null(0).clip(0, owes)
    level = c("instalment").fill_null((owes - balloon) / _annuity(left) + balloon * monthly_rate)
    a_month = (
        pl.when(c("instalment").is_not_null() | (c("amortization") == "annuity"))
        .then(level - owes * monthly_rate)
        .otherwise((owes - balloon) / left * (c("amortization") == "linear"))
    )
    anew = c("modified") & _pays_monthly(t)  # any other keeps the shape of its schedule
    rescheduled = anew & (c("amortization").is_in(AMORTIZATIONS) | c("instalment").is_not_null())
    capital = pl.when(c("ends") <= t).then(owes).otherwise((a_month * c("months")).clip(0, owes))
    month = month.with_columns(own_capital=pl.when(rescheduled).then(capital).otherwise(share * c("due_capital")))
    interest = pl.when(anew).then(owes * monthly_rate * c("months")).otherwise(share * (c("due") - c("due_capital")))
    return month.with_columns(own_due=c("own_capital") + interest)


def with_new_terms(month: pl.DataFrame, t: int) -> pl.DataFrame:
    """The rows with the terms that the report states, and `modifies` where those are not the loan's own.

    A term that never moves is a copy of the tape's, and a floating rate moves by itself: neither is a change.
    """
    may_change = (
        c("pooled") & c("status").is_in(("current", "late")) & ~c("planned") & (c("amortization") != "scheduled")
    )
    may_change = may_change & (c("balance") > 0)
    # A report repeats a weekly, flat or compounded loan as its lender states it, which is not as it is scheduled.
    is_as_quoted = c("quoted_rate").is_not_null() & ((c("new_rate") - c("quoted_rate")).abs() <= SAME_RATE).fill_null(
        True
    )
    may_change = may_change & ~is_as_quoted
    due = c("own_due") / c("months")
    changes = {
        "new_rate": ~c("floats") & ((c("new_rate") - c("rate")).abs() > SAME_RATE),
        "new_term": (c("new_term") > 0)
        & (c("new_term") != c("stated_term"))
        # A stated instalment may repay a loan before its legal maturity, which the reports go on repeating.
        & ~(c("stated_instalment").is_not_null() & ~c("modified") & (t + c("new_term") > c("ends")))
        & ((t + c("new_term") - c("ends")).abs() > SAME_TERM),
        "new_instalment": _pays_monthly(t)
        & (c("new_instalment") > 0)
        & ((c("new_instalment") - due).abs() > 2 * SMALL_SHARE * due),
    }
    month = month.with_columns(
        stated_term=c("new_term").fill_null(c("stated_term")),
        **{name: pl.when(may_change & differs).then(name) for name, differs in changes.items()},
    ).with_columns(modifies=pl.any_horizontal(c(*changes).is_not_null()), rate=c("new_rate").fill_null(c("rate")))
    return month.with_columns(
        modified=c("modified") | c("modifies"),
        ends=pl.coalesce(t + c("new_term"), t + _months_to_repay(c("balance"), c("new_instalment")), "ends"),
        instalment=pl.when("modifies").then("new_instalment").otherwise("instalment"),
    )


def modified_terms(loans: pl.DataFrame, now: int) -> pl.DataFrame:
    """Exposures, with those that are `modified` on their terms as of now. A stated instalment may leave a balloon."""
    owes, stated = c("balance") - c("arrears"), c("instalment").is_not_null()
    left = pl.min_horizontal((c("ends") - now).clip(1), _months_to_repay(owes, c("instalment")))
    balloon = (owes - c("instalment") * _annuity(left)) * (1 + monthly_rate) ** left
    to_reset = c("fixed_months") - c("elapsed")
    terms = {
        "term": left,
        "amortization": pl.when(stated).then(pl.lit("annuity")).otherwise("amortization"),
        "balloon": pl.when(stated).then(balloon).otherwise(c("balloon").clip(0, owes)),
        "interest_only": pl.when(stated).then(0).otherwise((c("interest_only") - c("elapsed")).clip(0)),
        "deferment": (c("deferment") - c("elapsed")).clip(0, left - 1),
        "fixed_months": pl.when(to_reset < 0).then(to_reset % c("reset_months").fill_null(1)).otherwise(to_reset),
        "stated_instalment": pl.lit(None),
    }
    return loans.with_columns(**{name: pl.when("modified").then(new).otherwise(name) for name, new in terms.items()})


def _pays_monthly(t: int) -> pl.Expr:
    return c("is_monthly") & (c("starts") + c("deferment").fill_null(0) <= t - c("months"))


def _annuity(months: pl.Expr) -> pl.Expr:
    return pl.when(monthly_rate == 0).then(months).otherwise((1 - (1 + monthly_rate) ** -months) / monthly_rate)


def _months_to_repay(balance: pl.Expr, instalment: pl.Expr) -> pl.Expr:
    """The months in which this instalment repays the balance; null if it never would.

    Up to a hundredth of an instalment goes with the last one.
    """
    exact = -(1 - balance * monthly_rate / instalment).log() / monthly_rate.log1p()
    months = (pl.when(monthly_rate == 0).then(balance / instalment).otherwise(exact) - SMALL_SHARE).ceil()
    return pl.when(months.is_finite()).then(months.clip(1, MAX_MONTHS)).cast(pl.Int32)
