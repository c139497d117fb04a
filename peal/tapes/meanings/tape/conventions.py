"""A loan as its lender states it, turned into the one with the same cash that PEAL schedules.

That loan pays at most once a month, at a rate for a period that is a plain share of the year's.
"""

import polars as pl

from peal.deal.exposure_types import CONVENTIONS
from peal.deal.values import MAX_MONTHS
from peal.problems import counted
from peal.tapes.formats.fields import Fields
from peal.tapes.formats.headers import TIMES_A_YEAR
from peal.tapes.meanings.tape.annuities import level_payment, present_value, rate_of
from peal.tapes.meanings.tape.proofs import most_instalments_differ, refuse_a_misreading
from peal.tapes.meanings.tape.timing import months_paid
from peal.tapes.meanings.tape.units import times_a_year

ONLY_INTEREST = 1.04  # an instalment up to this multiple of a period's interest repays no capital
SAME_BALLOON = 0.02  # of the balance

c = pl.col
balance, rate, a_year, i, periods, months = map(c, ("balance", "rate", "a_year", "i", "periods", "months"))
is_annuity = c("amortization") == "annuity"


def stated_instalments(terms: pl.DataFrame, fields: Fields) -> pl.Expr:
    """What the tape says that each loan pays on one date."""
    amount = pl.lit(fields.money("instalment"))
    if (times := fields.unit("instalment", TIMES_A_YEAR)) and (terms["a_year"] != times).any():
        fields.remark(f"read {fields.header('instalment')!r} as a {'month' if times == 12 else 'year'}'s instalments")
        return amount * times / a_year
    return amount


def as_scheduled(terms: pl.DataFrame, fields: Fields, pooled: pl.Series) -> pl.DataFrame:
    """The terms, which have their instalments `a_year` and any stated `instalment`, as PEAL schedules them."""
    if not (any(map(fields.has, (*CONVENTIONS, "instalment"))) or (terms["a_year"] > 12).any()):
        return terms
    loans = _by_period(terms, fields)
    loans = _with_amortization_term(loans, fields, pooled).with_columns(level=level_payment(balance, i, periods))
    disagrees = fields.has("instalment") and most_instalments_differ(loans, fields)
    if disagrees or loans["is_flat"].any():
        loans = _with_origination(loans, fields)
    if disagrees:
        refuse_a_misreading(loans, fields)
    loans = _with_flat_rates(loans, fields) if loans["is_flat"].any() else loans
    loans = loans.with_columns(equivalent=pl.when(c("is_flat") | c("compounds")).then(i * a_year).otherwise(rate))
    loans = _paid_monthly(loans, fields) if (loans["a_year"] > 12).any() else loans
    is_restated = (c("equivalent") != rate) | (a_year > 12)
    return loans.with_columns(
        quoted_rate=pl.when(is_restated).then(rate),
        margin=c("margin") + (c("equivalent").fill_null(rate) - rate),
        rate=c("equivalent").fill_null(rate),
    ).select(terms.columns)


def _by_period(terms: pl.DataFrame, fields: Fields) -> pl.DataFrame:
    """The loans with their rate `i` for a period, and the `months` and `periods` in which they repay capital."""
    compounding = pl.lit(times_a_year(fields, "compounding")).replace(0, None)
    method = fields.choice("interest_method", ("reducing", "flat"), "reducing")
    exact = pl.when(a_year > 12).then(pl.lit(fields.exact_months("term"))).fill_null(c("term"))
    loans = terms.with_columns(
        wait=pl.max_horizontal(c("deferment"), c("interest_only"), 0),
        compounds=(compounding != a_year).fill_null(False),
        i=((1 + rate / compounding) ** (compounding / a_year) - 1).fill_null(rate / a_year),
        is_flat=pl.lit(method == "flat") & c("amortization").is_in(("annuity", "linear")) & (rate > 0),
        exact_term=exact,
    ).with_columns(months=(exact - c("wait")).clip(12 / a_year))
    if count := (loans["compounds"] & fields.in_use).sum():
        fields.remark(f"took the rate of {counted(int(count), 'loan')} as the one that its compounding comes to")
    return loans.with_columns(
        periods=pl.when(a_year < 12).then((months * a_year / 12).ceil()).otherwise(months * a_year / 12)
    )


def _with_origination(loans: pl.DataFrame, fields: Fields) -> pl.DataFrame:
    """The loans with what was `lent`, where that is known, and their `first_term`."""
    original = fields.months("original_term", 0, MAX_MONTHS).replace(0, None)
    return loans.with_columns(
        first_term=pl.coalesce(pl.lit(original), c("age") + c("exact_term")),
        lent=pl.lit(fields.unjudged("original_balance")).fill_null(pl.when(c("age") == 0).then(balance)),
    )


def _with_amortization_term(loans: pl.DataFrame, fields: Fields, pooled: pl.Series) -> pl.DataFrame:
    """The loans with the balloon that is left where the instalments would repay them only after their term."""
    left, original = (
        fields.months(name, 0, MAX_MONTHS).replace(0, None)
        for name in ("amortization_term", "original_amortization_term")
    )
    if left.is_null().all() and original.is_null().all():
        return loans
    header, is_seasoned = fields.header("amortization_term"), (loans["age"] > 1) & left.is_not_null() & fields.in_use
    is_clear = header == "amortization_term" or "amortization_term" in fields.told or "remain" in header.lower()
    if (is_seasoned & loans["instalment"].is_null()).any() and not is_clear:
        fix = f"Say which with `columns: {{amortization_term: {header}}}`, or `original_amortization_term`"
        fields.column_problem("amortization_term", "may count from now, or from origination", fix)
    if original.is_not_null().any():
        grace = fields.months("original_interest_only", 0, MAX_MONTHS).fill_null(0)
        gone = (months_paid(fields, loans["age"], pooled) - grace).clip(0) * (loans["wait"] == 0)
        left = left.fill_null(original - gone)
    whole = pl.when(c("amortization").is_in(("annuity", "linear"))).then(pl.lit(left) * a_year / 12).clip(periods)
    growth = i * is_annuity
    loans = loans.with_columns(due=balance * present_value(growth, whole - periods) / present_value(growth, whole))
    source = "amortization_term" if fields.has("amortization_term") else "original_amortization_term"
    contradicts = (c("balloon") > 0) & ((c("balloon") - c("due")).abs() > SAME_BALLOON * balance)
    fields.refuse(
        loans.select(contradicts).to_series(), source, "leaves another balloon than the tape's", "Correct one"
    )
    is_short = (left < loans["months"] - 2) & (loans["amortization"] != "bullet") & (loans["status"] == "current")
    fields.refuse(is_short & loans["instalment"].is_null(), source, "ends before the term", "Correct one, or its unit")
    loans = loans.with_columns(balloon=c("balloon").replace(0.0, None).fill_null(c("due")).fill_null(c("balloon")))
    # The instalment is worked out on equal periods, whatever days the interest counts. One that is stated in the
    # interest-only months says nothing of the later ones.
    stated = pl.when(c("due").is_null() | (c("instalment") > ONLY_INTEREST * balance * i)).then("instalment")
    by_days = is_annuity & c("due").is_not_null() & c("day_count").is_not_null() & (a_year <= 12)
    return loans.with_columns(
        instalment=stated,
        stated_instalment=pl.when(by_days).then(level_payment(balance, i, periods)),
    )


def _with_flat_rates(loans: pl.DataFrame, fields: Fields) -> pl.DataFrame:
    """The loans with the effective rate of each whose interest is on all that was lent, for its whole term."""
    every = c("first_term") * a_year / 12
    of_one = (
        1 - c("balloon").fill_null(0) / c("lent").fill_null(balance)
    ) / every + rate / a_year  # for 1 that was lent
    payment = pl.coalesce(pl.when(c("instalment") > 0).then("instalment"), c("lent") * of_one)
    as_it_stands = rate_of(
        loans, payment, periods, c("is_flat") & (payment * periods + c("balloon").fill_null(0) > balance)
    )
    from_the_start = rate_of(loans, balance * of_one, every, c("is_flat"))
    fields.remark(f"took {counted(int((loans['is_flat'] & fields.in_use).sum()), 'flat rate')} at the effective rate")
    return loans.with_columns(
        i=pl.lit(as_it_stands.fill_null(from_the_start)).fill_null(i),
        amortization=pl.when("is_flat").then(pl.lit("annuity")).otherwise("amortization"),
    ).with_columns(level=level_payment(balance, i, periods))


def _paid_monthly(loans: pl.DataFrame, fields: Fields) -> pl.DataFrame:
    """The loans with a month's instalments as one, at the rate that keeps their total and their term."""
    is_often, a_month = (a_year > 12) & (c("amortization") != "scheduled"), a_year / 12
    annuities = 12 * pl.lit(rate_of(loans, c("level") * a_month, months, is_often & is_annuity & (rate != 0)))
    linear = pl.when(is_often & (c("amortization") == "linear")).then(i * (periods + 1) * 12 / (months + 1))
    count = int((loans.select(is_often).to_series() & fields.in_use).sum())
    fields.remark(f"took a month's instalments as one in {counted(count, 'loan')}, at the rate that keeps their total")
    is_broken = is_annuity & ((months - months.round()).abs() > 1e-6)  # then the last month has only a part
    payment = pl.coalesce("instalment", pl.when(is_broken).then("level"))
    return loans.with_columns(
        equivalent=pl.coalesce(annuities, linear, "equivalent"),
        instalment=pl.when(is_often).then(payment * a_month).otherwise("instalment"),
        term=pl.when(is_often).then((months + c("wait") - 1e-6).ceil().clip(1).cast(pl.Int32)).otherwise("term"),
    )
