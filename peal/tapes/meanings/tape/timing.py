"""A loan's term, age and interest-only months, from numbers of months or from dates."""

import numpy as np
import polars as pl

from peal.compat.editions import Rule
from peal.core.dates import month_text
from peal.deal.values import MAX_MONTHS
from peal.problems import counted
from peal.tapes.formats.date_columns import months_of
from peal.tapes.formats.fields import Fields
from peal.tapes.formats.headers import MONTHS_IN
from peal.tapes.meanings.tape.proofs import prove_ages
from peal.tapes.meanings.tape.units import times_a_year

COLUMNS = ("cutoff_date", "maturity_date", "origination_date", "original_term", "interest_only_until")
EVENT_DATES = ("last_payment_date", "default_date", "closed_date", "recovery_date")
HINTS = ("instalment", *EVENT_DATES)  # to the month that a tape describes
FEW = 0.05  # of the loans: more than this past their maturity means that the month is wrong
SEVERAL = 3
LONG_AGO = 300  # months
END_OF_GRACE = ("interest_only_until", "amortizes_from")
MOST_STALE = 6  # months
SAME_TERM = 2  # months: a date's day, and whether the instalment at hand is counted
ADD_TERM = "A `maturity_date`, or an `origination_date` with the `original_term`, can stand in for it"


def gives_term(fields: Fields) -> bool:
    """Whether the file has a term, or the dates to work one out."""
    return any(map(fields.has, ("term", "maturity_date"))) or all(
        map(fields.has, ("origination_date", "original_term"))
    )


def read_timing(
    fields: Fields, pooled: pl.Series, needed: pl.Series, lenient: bool, is_current: pl.Series
) -> dict[str, pl.Series]:
    """Each row's term, age and interest-only period, in months.

    Dates count from the tape's `cutoff_date`, else from the month `pooled`. `needed` marks rows that need a term.
    """
    term = stated = fields.months("term", -MAX_MONTHS if lenient else 0, MAX_MONTHS)
    age = fields.months("age", -12 if lenient else 0, MAX_MONTHS).clip(0)
    interest_only = fields.months("interest_only", 0, MAX_MONTHS)
    if fields.has("age") and fields.reading.follows(Rule.PROOFS):
        prove_ages(fields, age, pooled, lenient)
    lacking = term.is_null() & fields.raw("term").is_null() & needed & fields.in_use
    dated_age = fields.has("origination_date") and (age.is_null() & fields.in_use).any()
    source = "term"
    if (lacking.any() and any(map(fields.has, COLUMNS))) or dated_age or any(map(fields.has, END_OF_GRACE)):
        now = month_of_the_tape(fields, pooled)
        since = now - months_of(fields, "origination_date")
        when = f"the tape's month, {month_text(int(now.filter(fields.in_use).to_numpy().max(initial=0)))}"
        fields.refuse(since < 0, "origination_date", f"is after {when}", "Correct it, or the deal's `closing`")
        age = age.fill_null(since)
        interest_only = interest_only.fill_null((months_of(fields, "interest_only_until") - now).clip(0))
        interest_only = interest_only.fill_null((months_of(fields, "amortizes_from") - 1 - now).clip(0))
        if lacking.any() and (fields.has("maturity_date") or fields.has("original_term")):
            source = "maturity_date" if fields.has("maturity_date") else "origination_date"
            left = _maturity(fields, now) - now
            if (left.is_null() & lacking).any():
                left = left.fill_null(fields.months("original_term", 1, MAX_MONTHS) - since)
            fields.refuse(lacking & (left > MAX_MONTHS), source, f"leaves over {MAX_MONTHS:,} months", "Correct it")
            fields.remark(f"counted months left from {when}")
            term = term.fill_null(left)
    if gives_term(fields) and not fields.in_doubt:
        fields.refuse(lacking & term.is_null() & ~fields.refused, source, "gives no term", f"Fill it in. {ADD_TERM}")
    is_dated = stated.is_null() & fields.peek("maturity_date").is_not_null()
    if stated.is_not_null().any() and any(map(fields.has, COLUMNS)) and fields.reading.follows(Rule.CROSS_CHECKS):
        is_dated |= _cross_check(fields, stated, pooled, lenient)
    term = _overdue_at_once(fields, term, source, is_current)
    if fields.has("original_interest_only"):
        left = fields.months("original_interest_only", 0, MAX_MONTHS) - months_paid(fields, age, pooled)
        interest_only = interest_only.fill_null(left.clip(0))
    interest_only = interest_only.zip_with(
        fields.peek("interest_only").is_not_null(), interest_only.clip(upper_bound=term)
    )
    if (
        fields.header("interest_only") != "interest_only"
        and fields.unit("interest_only", MONTHS_IN) is None
        and fields.reading.follows(Rule.CROSS_CHECKS)
        and interest_only.max() == 1
    ):
        fields.column_problem(
            "interest_only", "has only 0 and 1, so it may be a flag", "Give months, under `interest_only`"
        )
    return {"term": term, "age": age.fill_null(0), "interest_only": interest_only, "term_is_dated": is_dated}


def months_paid(fields: Fields, age: pl.Series, pooled: pl.Series) -> pl.Series:
    """The months of instalments so far: from the first payment, or else the loan's age."""
    first = months_of(fields, "first_payment_date")
    if first.is_not_null().any():
        return (month_of_the_tape(fields, pooled) - first + 1).clip(0).fill_null(age).fill_null(0)
    return age.fill_null(0)


def _maturity(fields: Fields, now: pl.Series) -> pl.Series:
    """The months of maturity. One with a two-digit year that would be before the loan, or long ago, is a century on."""
    maturity = months_of(fields, "maturity_date")
    if not fields.reading.follows(Rule.PROOFS):
        return maturity
    originated = months_of(fields, "origination_date")
    if not (is_early := (maturity < originated.fill_null(now - LONG_AGO)).fill_null(False)).any():
        return maturity
    is_short = is_early & ~fields.text("maturity_date").str.contains(r"\d{4}|^\d{5}").fill_null(True)
    if count := (is_short & fields.in_use).sum():
        fields.remark(f"took the two-digit year of maturity as after 2069, in {counted(int(count), 'loan')}")
    maturity += 1200 * is_short.cast(pl.Int32)
    fields.refuse(maturity < originated, "maturity_date", "is before the origination", "Correct one of them")
    return maturity


def _cross_check(fields: Fields, term: pl.Series, pooled: pl.Series, lenient: bool) -> pl.Series:
    """Stop if dates contradict the terms of more than a few loans. Returns the rows whose term ends at maturity."""
    originated, cutoff, first = (
        months_of(fields, name) for name in ("origination_date", "cutoff_date", "first_payment_date")
    )
    now, proves = cutoff.fill_null(pooled), fields.reading.follows(Rule.PROOFS)
    maturity = _maturity(fields, now)
    original = fields.months("original_term", 0, MAX_MONTHS).fill_null(maturity - originated)
    since = maturity.fill_null(originated + original) - term  # the month that each term counts from
    period = (12 // times_a_year(fields, "frequency").replace(0, None)).clip(1).fill_null(1) if proves else 1
    from_first = ((since + period - first).abs() <= 1) & (first > now + period).fill_null(True)
    judged = since.is_not_null() & fields.in_use & ~from_first.fill_null(False)
    if not judged.any():
        _doubt_whole_years(fields, term, originated)
        return judged
    usual = round(float(np.median(since.filter(judged))))
    is_original = ((term - original).abs() <= 1).fill_null(False)
    # A tape with no date of its own may be of an earlier month than the deal's.
    apart = ((since - usual).abs() > SAME_TERM) & judged
    recent = ((now - usual).abs() <= MOST_STALE).filter(judged).all()
    if proves and first.is_not_null().any():  # its dates of payment cannot both stand and be moved
        recent &= ((usual - now <= SAME_TERM) | (first <= now)).filter(judged).all()
    if recent and apart.sum() <= FEW * int(judged.sum()) and not is_original.filter(judged).all():
        if len(other := pooled.filter(judged & cutoff.is_null() & ((pooled - usual).abs() > SAME_TERM))):
            fields.remark(f"by its dates, its terms count from {month_text(usual)}, not {month_text(other[0])}")
        now = cutoff
    gap = since - now.fill_null(usual)
    if (off := (gap.abs() > SAME_TERM) & judged).any():
        row, dates = off.arg_true()[0], "maturity_date" if maturity.is_not_null().any() else "original_term"
        copied = is_original.filter(off).all()
        hint = "; it looks like the original term" if copied else ""
        cause = (
            f"disagrees with {fields.header(dates)!r} in {off.sum():,} of {counted(int(judged.sum()), 'loan')}: "
            f"{fields.sheet.record} {fields.sheet.rows[row]} has {term[row]} months, and its dates leave "
            f"{term[row] + gap[row]}{hint}"
        )
        balance = fields.unjudged("balance")
        are_few = off.sum() <= FEW * int(judged.sum())
        if proves and balance.filter(off).sum() > FEW * float(balance.filter(judged).sum()):
            are_few = False
        if lenient or are_few or not (copied or dates == "maturity_date"):
            fields.remark(f"{fields.header('term')!r} is taken, though it {cause}")
        else:
            fix = f"Go by the dates with `columns: {{term: null}}`, or by the term with `columns: {{{dates}: null}}`"
            fields.column_problem("term", cause, fix)
            fields.in_doubt.add("term")
    return judged & ~off & maturity.is_not_null()


def _doubt_whole_years(fields: Fields, term: pl.Series, originated: pl.Series) -> None:
    """Remark if every term is whole years: loans made in different months of the year cannot all have that left."""
    if (term.filter(fields.in_use) % 12 == 0).all() and (originated.filter(fields.in_use) % 12).n_unique() >= SEVERAL:
        header = fields.header("term")
        fields.remark(f"{header!r} is taken as months left; it looks like the `original_term`, so map it if it is")


def month_of_the_tape(fields: Fields, pooled: pl.Series) -> pl.Series:
    """The month that each row's dates count from: its `cutoff_date`, or else the month in which it is `pooled`."""
    cutoff = months_of(fields, "cutoff_date")
    if len(other := cutoff.filter(fields.in_use & (cutoff != pooled))):
        fields.remark(
            f"it is dated {month_text(other[0])}, not the month it is pooled; its loans are taken as they were then"
        )
    if (unknown := cutoff.fill_null(pooled).is_null() & fields.in_use).any():
        cause = (
            "has dates, and nothing that says which month it describes"
            if unknown.all() or not fields.has("cutoff_date")
            else "has rows with no cut-off date"
        )
        fields.findings.problem(fields.sheet.path, "", cause, "Give that month, YYYY-MM, as the deal's `closing`")
        fields.findings.stop_if_any()
    return cutoff.fill_null(pooled)


def _overdue_at_once(fields: Fields, term: pl.Series, source: str, is_current: pl.Series) -> pl.Series:
    is_overdue = (term < 1) & fields.in_use
    overdue, telling = int(is_overdue.sum()), int((is_overdue & is_current).sum())  # a bad loan often outlives its term
    if telling > FEW * int(fields.in_use.sum()) and source != "term":
        cause = f"{overdue:,} of {fields.in_use.sum():,} open loans would be past their last instalment"
        fields.column_problem(
            source, cause, "Set `closing` to the month that the tape describes, or add a `cutoff_date`"
        )
    elif overdue:
        fields.remark(
            f"{counted(overdue, 'loan')} past the last instalment, with a balance left, taken as due in month 1"
        )
    return term.clip(1)


def month_described(fields: Fields) -> tuple[int, str] | None:
    """The month that a tape describes, for when no deal says, and how that is known."""
    if len(months := months_of(fields, "cutoff_date").filter(fields.in_use).drop_nulls()):
        return int(months.to_numpy().max()), "its cut-off date"
    originated = months_of(fields, "origination_date")
    latest = int(originated.drop_nulls().to_numpy().max(initial=0))
    if len(months := pl.concat(months_of(fields, name) for name in EVENT_DATES).drop_nulls()):
        return max(latest, int(months.to_numpy().max())), "its latest date"
    if latest and all(map(fields.has, ("instalment", "original_term", "rate", "balance"))):
        r, owed = fields.rate("rate", (-0.5, 5)) / 12, fields.money("balance") / fields.money("instalment")
        left = (-(1 - r * owed).log() / r.log1p()).zip_with(r != 0, owed)
        implied = (originated + fields.months("original_term", 1, MAX_MONTHS) - left).filter(owed > 0).to_numpy()
        if np.isfinite(implied).any():
            return max(latest, round(float(np.median(implied[np.isfinite(implied)])))), "the instalments paid so far"
    return None
