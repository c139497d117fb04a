"""When a loan pays and when its rate moves, from the columns that say so. For a plain monthly loan all is null."""

import polars as pl

from peal.compat.editions import Rule
from peal.deal.exposure_types import DAYS_IN_A_YEAR
from peal.deal.values import MAX_MONTHS
from peal.problems import counted
from peal.tapes.formats.date_columns import months_of
from peal.tapes.formats.fields import Fields
from peal.tapes.meanings.tape.conventions import as_scheduled, stated_instalments
from peal.tapes.meanings.tape.instalments import with_stated_instalments
from peal.tapes.meanings.tape.status import OTHER
from peal.tapes.meanings.tape.timing import month_of_the_tape
from peal.tapes.meanings.tape.units import times_a_year
from peal.tapes.meanings.tape.unread import name_share

RATE_TYPES = ("fixed", "floating", "fixed_then_floating", OTHER)

c = pl.col
floats, scheduled = c("rate_type") == "floating", c("amortization") == "scheduled"


def with_contract(terms: pl.DataFrame, fields: Fields, pooled: pl.Series, is_loan: bool) -> pl.DataFrame:
    """The terms, with those of their payments and resets. `pooled` is the calendar month in which each is pooled."""
    applies = is_loan and fields.reading.follows(Rule.LOAN_TERMS)

    def months_to(name: str) -> pl.Series:
        dates = months_of(fields, name)
        return dates - month_of_the_tape(fields, pooled) if (dates.is_not_null() & fields.in_use).any() else dates

    terms = _with_dates_of_payment(terms, fields, months_to("first_payment_date"), applies)
    fixed_months = fields.months("fixed_months", -MAX_MONTHS, MAX_MONTHS).fill_null(months_to("fixed_until"))
    terms = _with_resets(terms.with_columns(fixed_months=fixed_months), fields, applies)
    no_amount = pl.lit(None, pl.Float64)
    terms = terms.drop("term_is_dated").with_columns(stated_instalment=no_amount, quoted_rate=no_amount)
    terms = terms.with_columns(instalment=stated_instalments(terms, fields) if applies else no_amount)
    if applies and fields.reading.follows(Rule.MORE_LOAN_TERMS):
        terms = as_scheduled(terms, fields, pooled)
    if applies and terms["instalment"].count():
        terms = with_stated_instalments(terms, fields)
    return terms.drop("instalment", "a_year")


def _months_between(times: pl.Series) -> pl.Series:
    """Months between payments, and at least 1; 0 for a frequency that is not modelled."""
    return (12 // times.clip(1)).clip(1) * (times > 0).cast(pl.Int32)


def _with_dates_of_payment(terms: pl.DataFrame, fields: Fields, first: pl.Series, applies: bool) -> pl.DataFrame:
    if not fields.reading.follows(Rule.LOAN_TERMS):  # any word was allowed
        times = pl.select(pl.when(fields.text("frequency").str.to_lowercase() != "monthly").then(0)).to_series()
    else:
        times = times_a_year(fields, "frequency")
    of_interest = times_a_year(fields, "interest_frequency")
    terms = terms.with_columns(every=_months_between(times), coupons=_months_between(of_interest), first=first)
    is_bullet = (c("amortization") == "bullet") & (c("coupons") > 0)
    terms = terms.with_columns(every=pl.when(is_bullet).then("coupons").otherwise(pl.coalesce("every", "coupons")))
    apart = (c("every") != c("coupons")) & ~scheduled
    modelled = (
        apart & (c("every") > 0) & (c("coupons") > 0) & (applies and fields.reading.follows(Rule.MORE_LOAN_TERMS))
    )
    name_share(fields, terms, apart & ~modelled, "interest on other dates than capital, taken on capital's")
    other = ((c("every") == 0) | (c("every") > 1) & (not applies)) & ~scheduled
    name_share(fields, terms, other, "another frequency, taken as monthly")
    day_count = fields.choice("day_count", ("30/360", *DAYS_IN_A_YEAR, OTHER))
    name_share(fields, terms, pl.lit(day_count == OTHER), "another day count, taken as 30/360")
    within_a_month = pl.lit(times.fill_null(of_interest).clip(12))
    frequency = pl.when(scheduled).then(0).when(c("every") > 1).then("every")
    terms = terms.with_columns(
        frequency=pl.when(applies).then(frequency).cast(pl.Int32),
        interest_every=pl.when(modelled).then("coupons"),
        a_year=pl.coalesce(pl.when(c("every") == 1).then(within_a_month), 12 // frequency.replace(0, None), 12),
        day_count=pl.when(day_count.is_in(list(DAYS_IN_A_YEAR))).then(day_count),
        deferment=fields.months("deferment", 0, MAX_MONTHS),
    )
    # A first payment more than a period away comes before all the instalments that a `term` counts.
    later = pl.when(c("deferment").is_null()).then(c("first") - c("frequency").fill_null(1)).clip(0).fill_null(0)
    terms = terms.with_columns(
        deferment=pl.when(~scheduled).then(c("deferment").fill_null(later).replace(0, None)),
        term=c("term") + (longer := later * ~c("term_is_dated") * ~scheduled),
        longer=longer,
    )
    if count := ((terms["deferment"] > 0) & fields.in_use).sum():
        counts = ", and `term` counts from then" if ((terms["longer"] > 0) & fields.in_use).any() else ""
        fields.remark(f"{counted(int(count), 'loan')} capitalize interest until a later first payment{counts}")
    source = "deferment" if fields.has("deferment") else "first_payment_date"
    wrong = (terms["deferment"] >= terms["term"]) | (terms["term"] > MAX_MONTHS) & (terms["longer"] > 0)
    fields.refuse(wrong, source, "leaves no instalment within the term", "Correct one of them")
    off_cycle = (c("first") > 0) & ((c("term") - c("first")) % pl.coalesce("interest_every", "frequency") != 0)
    name_share(
        fields, terms, off_cycle & ~scheduled, "a first payment off the dates that are counted back from maturity"
    )
    return terms.drop("every", "coupons", "first", "longer")


def _with_resets(terms: pl.DataFrame, fields: Fields, applies: bool) -> pl.DataFrame:
    stated, until = c("rate_type"), c("fixed_months")
    terms = terms.with_columns(
        later_margin=fields.rate("later_margin", (-0.5, 5)),
        reset_months=fields.months("reset_months", 0, MAX_MONTHS).replace(0, None),
        periodic_cap=fields.rate("periodic_cap", (0, 5)).replace(0.0, None),
        capital_plan=fields.choice("capital_plan", ("fixed", "level")),
    )
    revised = until.is_not_null() & (until < c("term"))
    margin = (
        pl.when(revised & (until > 0))
        .then(pl.coalesce("later_margin", "margin"))
        .otherwise(pl.coalesce("margin", pl.when(revised).then("later_margin")))
    )
    switches = (
        revised
        & (
            (stated == "fixed_then_floating")
            | (margin != 0) & ((until > 0) | (stated != "fixed") | (not fields.has("rate_type")))
        )
    ).fill_null(False)
    # Each is worked out once, since most tapes are small and Polars takes longer to plan a rule than to apply it.
    revised, margin, switches = map(pl.lit, terms.select(revised=revised, margin=margin, switches=switches))
    for rows, what in (
        (
            (stated == "floating") & revised & (until > 0) & (margin != c("margin")),
            "a change of margin, before which the rate is taken as fixed",
        ),
        (
            ~switches & (stated != "floating") & revised & (until > 0),
            "a new rate with no margin, so the rate stays fixed",
        ),
        (
            ~switches & (stated == "fixed_then_floating") & until.is_null(),
            "a switch to floating with no date, so the rate stays fixed",
        ),
        (~switches & (stated == OTHER) & ~(revised & (until > 0)), "another kind of rate, taken as fixed"),
        (switches & margin.is_null(), "a switch to floating with no margin, so it starts from the fixed rate"),
    ):
        name_share(fields, terms, rows, what)
    if count := (terms.select(switches & (stated != "floating")).to_series() & fields.in_use).sum():
        fields.remark(f"{counted(int(count), 'loan')} fixed for a time, and then floating")
    terms = terms.with_columns(
        rate_type=pl.when(switches | floats).then(pl.lit("floating")).otherwise(pl.lit("fixed")), margin=margin
    )
    # With no date, a reset falls on an anniversary; and a period that has begun keeps its rate.
    every, period = c("reset_months"), pl.coalesce("interest_every", "frequency").replace(0, None)
    by_cycle = (
        pl.when((c("age") > 0) & every.ne_missing(period))
        .then(every - c("age") % every)
        .otherwise((c("term") - 1) % every + 1)
    )
    next_reset = (
        pl.when(until >= 0)
        .then(until)
        .when(every > 1)
        .then((until % every).fill_null(by_cycle))
        .otherwise(c("term") % period)
    )
    return terms.with_columns(
        fixed_months=pl.when(floats & (next_reset > 0)).then(next_reset),
        reset_months=pl.when(floats & ((every > 1) | c("frequency").is_not_null())).then(every),
        periodic_cap=pl.when(floats).then("periodic_cap"),
        relevels=pl.when(
            floats & (c("amortization") == "annuity") & c("capital_plan").ne_missing("fixed") & applies
        ).then(True),
    ).drop("later_margin", "capital_plan")
