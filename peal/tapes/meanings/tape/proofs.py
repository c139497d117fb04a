"""Where a tape says more than is needed, its facts must agree. A disagreement with a likely cause stops the read."""

import re
from collections.abc import Iterator

import numpy as np
import polars as pl

from peal.problems import counted
from peal.tapes.formats.date_columns import months_of
from peal.tapes.formats.fields import Fields
from peal.tapes.meanings.tape.annuities import level_payment
from peal.tapes.meanings.tape.units import A_YEAR

FEW = 0.05  # of the loans
SAME_AGE, MOST_STALE = 3, 6  # months
OF_A_PERSON, ADULT = r"(?i)gender|\bsex\b|marital|education|birth|occupation", 18
RATE_ROUNDING = 5e-5  # of a rate that is printed to a hundredth of a percent
SAMPLE, SEVERAL = 2000, 5  # loans

c = pl.col
balance, rate, months, a_year, stated = map(c, ("balance", "rate", "months", "a_year", "instalment"))
rounding = pl.when(stated == stated.round()).then(1.0).otherwise(0.011) + balance * RATE_ROUNDING / a_year
differs = (stated - c("level")).abs() > rounding


def prove_ages(fields: Fields, age: pl.Series, pooled: pl.Series, lenient: bool) -> None:
    """Stop if the dates of origination contradict the ages, or if those look like the borrowers'."""
    originated, cutoff = months_of(fields, "origination_date"), months_of(fields, "cutoff_date")
    judged, header = (originated + age).is_not_null() & fields.in_use, fields.header("age")
    fix = "If it is the borrower's, leave it unread with `columns: {age: null}`"
    if not judged.any():
        is_personal = header.lower() == "age" and any(re.search(OF_A_PERSON, other) for other in fields.sheet.headers)
        if is_personal and "age" not in fields.told and age.filter(fields.in_use).is_between(ADULT, 100).all():
            fields.column_problem("age", "may be the borrower's age, in years", f"{fix}; else map it by name")
        return
    implied = originated + age  # the month that each age counts to
    usual = round(float(np.median(implied.filter(judged))))
    # A tape with no date of its own may be of another month than the deal's, but then all its loans are.
    is_dated_alike = originated.filter(judged).n_unique() == 1
    stale = pooled.set(((pooled - usual).abs() <= MOST_STALE).fill_null(True) | (not is_dated_alike), None)
    gap = implied - cutoff.fill_null(stale).fill_null(usual)
    if (off := (gap.abs() > SAME_AGE) & judged).any():
        row = off.arg_true()[0]
        cause = (
            f"disagrees with {fields.header('origination_date')!r} in {off.sum():,} of "
            f"{counted(int(judged.sum()), 'loan')}: {fields.sheet.record} {fields.sheet.rows[row]} has {age[row]} "
            f"months, and its dates give {age[row] - gap[row]}"
        )
        if lenient or off.sum() <= FEW * int(judged.sum()):
            fields.remark(f"{header!r} is taken, though it {cause}")
        else:
            fields.column_problem("age", cause, f"{fix}; to go by it, say `columns: {{origination_date: null}}`")


def _sample(loans: pl.DataFrame, fields: Fields) -> pl.DataFrame:
    """Annuities with the `instalment` that is stated, the formula's `level`, and the `months` in which they pay it."""
    judged = (c("amortization") == "annuity") & (stated > 0) & (rate > 0) & (c("periods") > 1) & ~c("is_flat")
    rows = (loans.select(judged & (c("wait") == 0)).to_series() & fields.in_use).arg_true()
    return loans[rows.gather_every(len(rows) // SAMPLE + 1)]


def most_instalments_differ(loans: pl.DataFrame, fields: Fields) -> bool:
    """Whether most of the stated instalments are not the formula's."""
    sample = _sample(loans, fields)
    return 2 * sample.filter(differs).height > sample.height


def refuse_a_misreading(loans: pl.DataFrame, fields: Fields) -> None:
    """Stop if one misreading explains most of the instalments that differ."""
    sample = _sample(loans, fields)
    differing = sample.filter(differs)
    explanations = []
    for cause, fix, amount in _misreadings(fields):
        fits = differing.filter((stated - amount).abs() <= rounding + 1e-4 * amount)
        if 2 * fits.height > sample.height:
            explanations.append((fits, cause, fix))
    if explanations:
        examples, causes, fixes = zip(*explanations, strict=True)
        return _refuse(fields, examples[0], f"It fits {'; or '.join(causes)}", "; or: ".join(fixes))
    for excess in (stated - c("level"), 1000 * stated / c("level")):
        alike = differing.filter(stated > c("level"), (excess - excess.median()).abs() <= 1)
        if alike["balance"].n_unique() >= max(SEVERAL, 0.8 * sample.height) and "instalment" not in fields.told:
            fix = "Leave it unread with `columns: {instalment: null}`; if it all repays the loan, map it by name"
            return _refuse(fields, alike, "All are higher alike, as with a fee, insurance or escrow", fix)
    return None


def _refuse(fields: Fields, loans: pl.DataFrame, cause: str, fix: str) -> None:
    loan = loans.row(0, named=True)
    example = f"{fields.sheet.record} {loan['row']} has {loan['instalment']:,.2f}, and they give {loan['level']:,.2f}"
    fields.column_problem("instalment", f"disagrees with the balance, rate and term: {example}. {cause}", fix)


def _misreadings(fields: Fields) -> Iterator[tuple[str, str, pl.Expr]]:
    """Each way in which the tape may have been misread, with its fix and the instalment that it would explain."""

    def level(times: pl.Expr | int = a_year, of_rate: pl.Expr = rate, periods: pl.Expr | None = None) -> pl.Expr:
        return level_payment(balance, of_rate / times, months * times / 12 if periods is None else periods)

    counts = "`read: {terms: instalments}`"
    if not fields.has("frequency"):
        for word, times in A_YEAR.items():
            yield f"{word} instalments", f"Say so with `fill: {{frequency: {word}}}`", level(times)
            cause = f"{word} instalments, with a term that counts them"
            yield cause, f"Say so with `fill: {{frequency: {word}}}` and {counts}", level(times, periods=months)
    elif not fields.reading.terms:
        yield "a term that counts instalments", f"Say so with {counts}", level(periods=months)
    if not fields.reading.terms:
        yield "a term in years", "Say so with `read: {terms: years}`", level(periods=months * a_year)
    if not fields.has("interest_method"):
        fix, lent, term = "Say which with `fill: {interest_method: flat}` or `reducing`", c("lent"), c("first_term")
        yield "a flat rate", fix, lent * (1 + rate * term / 12) / (term * a_year / 12)
    if not fields.has("compounding"):
        for word in ("semiannual", "annual"):
            compounded = a_year * ((1 + rate / A_YEAR[word]) ** (A_YEAR[word] / a_year) - 1)
            yield (
                f"{word} compounding",
                f"Say which with `fill: {{compounding: {word}}}` or `simple`",
                level(of_rate=compounded),
            )
    if not fields.has("rate_period"):
        yield "a rate for a month", "Say which with `fill: {rate_period: month}` or `year`", level(of_rate=12 * rate)
    if not fields.reading.rates:
        for multiple, unit in ((100, "fraction"), (0.01, "percent")):
            yield f"rates as a {unit}", f"Say so with `read: {{rates: {unit}}}`", level(of_rate=multiple * rate)
    for multiple in (100, 1000, 0.01, 0.001):
        yield "amounts in different units", "Give the balance and the instalment in one", multiple * c("level")
    if fields.has("count"):
        yield "one loan of a line", "Give the total of the line's instalments", c("level") / c("loans").replace(1, None)
    monthly = "Put `monthly` in its header"
    yield "a month's total of the instalments", monthly, pl.when(a_year != 12).then(c("level") * a_year / 12)
