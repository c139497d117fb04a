"""The instalment that a tape states, where it is not the one that the loan's other terms give."""

import polars as pl

from peal.deal.exposure_types import DAYS_IN_A_YEAR
from peal.problems import counted
from peal.tapes.formats.fields import Fields
from peal.tapes.meanings.tape.proofs import RATE_ROUNDING
from peal.tapes.meanings.tape.unread import name_share

BY_DAYS = 0.002  # of an instalment: how far actual days can move it from that of equal months
MOST_GROWTH = 10  # an instalment that lets the balance grow more is a slip

c = pl.col
stated, owed, r, count, annuity, level = map(c, ("stated", "owed", "r", "count", "annuity", "level"))


def with_stated_instalments(terms: pl.DataFrame, fields: Fields) -> pl.DataFrame:
    """The terms, with each stated instalment that differs from the formula's by more than rounding can explain.

    A higher one shortens the term, and a lower one leaves a balloon.
    """
    loans = _with_formula(terms.with_columns(stated="instalment"))
    differs = c("is_level") & (stated > 0) & ((stated - level).abs() > c("rounding")) & (count > 1)
    loans = loans.with_columns(differs=differs, absurd=(owed - stated * annuity) * c("growth") > MOST_GROWTH * owed)
    capital = (owed - c("balloon").fill_null(0)) / count * (c("amortization") == "linear") * ~c("interest_alone")
    other = (stated > 0) & ((stated - owed * r - capital).abs() > c("rounding") + 0.1 * owed * r)
    for rows, what in (
        (
            other & ~c("is_level") & (c("amortization") != "scheduled"),
            "another instalment, of a loan that is no annuity now",
        ),
        (c("is_level") & (stated == 0) & (c("wait") == 0) & (c("status") == "current"), "an instalment of 0"),
        (c("differs") & c("absurd"), f"an instalment at which the balance would grow over {MOST_GROWTH} times"),
    ):
        name_share(fields, loans, rows, what)
    loans = loans.with_columns(stated=pl.when(c("differs") & ~c("absurd")).then(stated))
    in_use = loans.filter(fields.in_use)
    counts = in_use.select(used=stated.count(), higher=(stated > level).sum(), grows=(stated < owed * r).sum())
    used, higher, grows = counts.row(0)
    if used:
        growing = f"; {grows:,} do not cover their interest, so the balance grows" if grows > 0 else ""
        fields.remark(
            f"used the stated instalment of {counted(used, 'loan')}, where it is not the formula's: "
            f"{higher:,} higher, which repay sooner, and {used - higher:,} lower, which leave more for the last"
            + growing
        )
    exact = pl.when(r == 0).then(owed / stated).otherwise(-(1 - owed * r / stated).log() / r.log1p())
    fewer = (count - (exact - 1e-6).ceil().clip(1)).fill_nan(0).fill_null(0).clip(0)
    return loans.with_columns(
        stated_instalment=stated.fill_null(
            pl.when(~c("is_level") | c("instalment").is_null()).then("stated_instalment")
        ),
        deferment=pl.when(stated < owed * r).then("wait").otherwise("deferment"),  # 0, for one that only grows
        term=c("term") - (fewer * c("every")).cast(pl.Int32),
    ).select(terms.columns)


def _with_formula(loans: pl.DataFrame) -> pl.DataFrame:
    """The loans, with the `level` instalment of `count` periods at the rate `r`, on what is `owed` when they begin."""
    every, wait, balloon = c("every"), c("wait"), c("balloon").fill_null(0)
    year = c("day_count").replace_strict({name: 365.25 / days for name, days in DAYS_IN_A_YEAR.items()}, default=1.0)
    # It is rounded to its last digit, and each one paid so far has moved the balance by as much.
    digits = pl.when(stated == stated.round()).then(1.0).otherwise(0.01) * (1 + c("age") / every / annuity)
    return (
        loans.with_columns(every=c("frequency").fill_null(1).clip(1), wait=c("deferment").fill_null(0), year=year)
        .with_columns(
            r=c("rate") * c("year") * every / 12,
            count=((c("term") - wait) / every).ceil(),
            owed=c("balance") * (1 + c("rate") * c("year") / 12) ** wait,
            interest_alone=c("interest_only").fill_null(0) > wait,
        )
        .with_columns(growth=(1 + r) ** count, is_level=(c("amortization") == "annuity") & ~c("interest_alone"))
        .with_columns(annuity=pl.when(r == 0).then(count).otherwise((1 - 1 / c("growth")) / r))
        .with_columns(level=(owed - balloon) / annuity + balloon * r)
        .with_columns(rounding=digits + owed * RATE_ROUNDING * every / 12 + level * BY_DAYS * (c("year") != 1))
    )
