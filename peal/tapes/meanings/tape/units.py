"""How often a loan pays, and the units of its term and rate where each row has its own."""

import re

import polars as pl

from peal.compat.editions import Rule
from peal.deal.values import PERIODS
from peal.tapes.formats.fields import Fields
from peal.tapes.formats.headers import MONTHS_IN, TIMES_A_YEAR, words_of
from peal.tapes.formats.spelling import as_text
from peal.tapes.meanings.tape.status import OTHER

WITHIN_A_MONTH = {"weekly": 52, "biweekly": 26, "semimonthly": 24, "four_weekly": 13}
A_YEAR = {word: 12 // months for word, months in PERIODS.items()} | WITHIN_A_MONTH
MONTHS_IN_A_UNIT = {"months": 1.0, "years": 12.0, "weeks": 12 / 52, "days": MONTHS_IN["days"]}
RATE_PERIODS = {"year": 1, "month": 12, "week": 52, "day": 365}
INSTALMENTS = "instalments"


def times_a_year(fields: Fields, name: str) -> pl.Series:
    """A column of frequencies, as times a year; 0 for one that is not modelled. A number may be that, or months."""
    if not fields.has(name):
        return fields.whole(name, 0, 0)
    if not fields.spelling.values.get(name):
        cells = as_text(fields.peek(name))
        numbers, in_months = set(cells.drop_nulls().unique()), {str(months): word for word, months in PERIODS.items()}
        a_year = {str(times): word for word, times in A_YEAR.items()}
        fitting = [words for words in (in_months, a_year) if numbers and numbers <= words.keys()]
        fitting = fitting[-1:] if fields.unit(name, TIMES_A_YEAR) == 1 else fitting
        if fitting and (len(fitting) == 1 or fields.unit(name, MONTHS_IN) == 1):
            fields.remark(
                f"read {fields.header(name)!r} as {'months' if fitting[0] is in_months else 'payments a year'}"
            )
            fields.replace(name, cells.replace(fitting[0]))
    times = A_YEAR | {OTHER: 0} | ({"daily": 365, "simple": 0} if name == "compounding" else {})
    if not fields.reading.follows(Rule.MORE_LOAN_TERMS):
        times |= dict.fromkeys(WITHIN_A_MONTH, 0)
    return fields.choice(name, times).replace_strict(times, default=None, return_dtype=pl.Int32)


def read_units_of_time(fields: Fields) -> None:
    """Note the months in a unit of the terms, where a column gives it, or they count instalments or weeks."""
    if not fields.reading.follows(Rule.MORE_LOAN_TERMS):
        return
    for name in filter(fields.has, ("term", "original_term")):
        phrase = " ".join(words_of(fields.header(name)))
        stated = fields.reading.terms or ("weeks" if fields.unit(name, MONTHS_IN) == MONTHS_IN["weeks"] else None)
        if not (stated or fields.unit(name, MONTHS_IN)) and re.search(r"instal+ments|payments|pmts|periods", phrase):
            stated = INSTALMENTS
        if not (fields.has("term_unit") or stated in (INSTALMENTS, "weeks")):
            continue
        unit = fields.choice("term_unit", (*MONTHS_IN_A_UNIT, INSTALMENTS), stated)
        fields.require("term_unit", among=unit.is_null() & fields.peek(name).is_not_null())
        times = times_a_year(fields, "frequency").fill_null(12)
        fields.refuse(
            (unit == INSTALMENTS) & (times == 0), name, "counts instalments of no known period", "Give months"
        )
        months = unit.replace_strict(MONTHS_IN_A_UNIT, default=None, return_dtype=pl.Float64)
        fields.months_in[name] = months.fill_null(12 / times.replace(0, 12))
        by = f"in the units of {fields.header('term_unit')!r}" if fields.has("term_unit") else f"as {stated}"
        fields.remark(f"read {fields.header(name)!r} {by}")


def annual_rates(fields: Fields, terms: pl.DataFrame) -> pl.Series:
    """The loans' rates for a year, where a column says for what period each is."""
    rates = terms["rate"]
    if not fields.has("rate_period"):
        return rates
    is_of_a_month = fields.unit("rate", TIMES_A_YEAR) == 12
    periods = fields.choice("rate_period", RATE_PERIODS, "month" if is_of_a_month else "year")
    for name in ("margin", "floor", "cap"):
        in_doubt = (periods != "year") & (terms[name] != 0)
        fields.refuse(
            in_doubt, name, "may be for a year, or for the `rate_period`", "Give all of this loan's rates for a year"
        )
    if is_of_a_month:  # so `Fields.rate` has made them annual already
        fields.refuse(
            periods != "month", "rate_period", "is not the month that the rate's header says", "Correct one of them"
        )
        return rates
    return rates * periods.replace_strict(RATE_PERIODS, default=1, return_dtype=pl.Int32)
