"""Numbers as people write them: separators, signs and units. What could mean two things is refused."""

import re
from collections.abc import Callable

import polars as pl

SIGNS = {"€": "EUR", "$": "USD", "£": "GBP", "¥": "JPY"}
CODES = (
    *SIGNS.values(),
    "CHF",
    "SEK",
    "NOK",
    "DKK",
    "PLN",
    "CZK",
    "HUF",
    "RON",
    "CAD",
    "AUD",
    "NZD",
    "CNY",
    "INR",
    "BRL",
)
CURRENCY = rf"[€$£¥]|\b(?:{'|'.join(CODES)})"
UNITS = rf"(?i){CURRENCY}|%|bps?$|(?:months?|mesi|mese|mos?)\.?$|^'"
FRACTIONS_UP_TO = 0.4
LEAST_PERCENT = 0.2  # margins that are all under this may be fractions, even beside rates in percent
MANY = 0.01  # the share of rates that must look like fractions, among percents, for the units to seem mixed
POINT, COMMA = ".", ","


class Doubt(Exception):
    """The values can be read in more than one way."""

    def __init__(self, cause: str, fix: str, example: int) -> None:
        self.cause = cause
        self.fix = fix
        self.example = example  # the index of a value that shows it


def digits(texts: pl.Series) -> pl.Series:
    """The texts without units and blank or apostrophe separators, and with any minus in front."""
    return (
        texts.str.replace_all(UNITS, "")
        .str.replace_all("\u2212", "-", literal=True)
        .str.replace_all(r"[\s'\u2019](\d{3})\b", "$1")
        .str.replace(r"^\s*\((.*)\)\s*$|^(.+)-\s*$", "-$1$2")
        .str.replace(r"^\s*([+-]?)\s*", "$1")
        .str.strip_chars()
    )


def currencies(texts: pl.Series) -> pl.Series:
    """The distinct currencies that these texts name, as codes."""
    naming = texts.filter(texts.str.contains(CURRENCY))
    if naming.is_empty():
        return naming
    signs = naming.str.extract(f"({CURRENCY})").unique()
    return signs.replace(SIGNS).unique().sort()


def may_group(texts: pl.Series) -> bool:
    """Whether plain numbers need a closer look: 12.500 may be thousands, unless one like 7.25 rules it out."""
    return bool(texts.str.contains(r"^[+-]?[1-9]\d{0,2}\.\d{3}$").any()) and not texts.str.contains(_proof(POINT)).any()


def marks_proved(bare: pl.Series) -> set[str]:
    """The decimal marks that some value could not be read without."""
    return {mark for mark in (POINT, COMMA) if bare.str.contains(_proof(mark)).any()}


def _proof(mark: str) -> str:
    """A pattern for the numbers that can be read only with this decimal mark."""
    decimal, thousands = re.escape(mark), re.escape(_other(mark))
    not_thousands = rf"\d*{decimal}(\d{{1,2}}|\d{{4,}})|(0?|\d{{4,}}){decimal}\d+"
    both_marks = rf"\d+({thousands}\d+)+{decimal}\d*"
    other_twice = rf"\d{{1,3}}({thousands}\d{{2,3}})+{thousands}\d{{3}}"
    return rf"^[+-]?({not_thousands}|{both_marks}|{other_twice})([eE][+-]?\d+)?$"


def _other(mark: str) -> str:
    return COMMA if mark == POINT else POINT


def decimal_mark(bare: pl.Series, elsewhere: Callable[[], set[str]], separator: str) -> str:
    """A column's decimal mark: from its own values, else from the file's other numbers."""
    fix = "Say which with `read: {decimal: point}` or `read: {decimal: comma}`"
    in_column = marks_proved(bare)
    if len(in_column) == 2:
        rarer = min((bare.str.contains(_proof(mark)) for mark in (COMMA, POINT)), key=lambda hits: hits.sum())
        raise Doubt("the column mixes decimal points and commas", "Use one of them", rarer.arg_true()[0])
    if in_column or not bare.str.contains(r"[.,]").any():
        return next(iter(in_column), POINT)
    if len(in_file := elsewhere()) == 1:
        return next(iter(in_file))
    doubtful = bare.str.contains(rf"^[+-]?\d{{1,3}}[{COMMA if separator == ',' else '.,'}]\d{{3}}$")
    if doubtful.any():
        raise Doubt("the mark may be decimal or separate thousands", fix, doubtful.arg_true()[0])
    return POINT


def to_float(bare: pl.Series, mark: str) -> pl.Series:
    """The numbers; null where a value is not one with this decimal mark."""
    decimal, thousands = re.escape(mark), re.escape(_other(mark))
    grouped = rf"[1-9]\d{{0,2}}({thousands}\d{{2,3}})*{thousands}\d{{3}}"
    well_formed = bare.str.contains(rf"^[+-]?(\d*|{grouped})({decimal}\d*)?([eE][+-]?\d+)?$")
    values = bare.str.replace_all(thousands, "").str.replace(decimal, POINT).cast(pl.Float64, strict=False)
    return values.set(~well_formed.fill_null(False), None)


def say_which(setting: str) -> str:
    """The fix for rates whose unit is in doubt."""
    return f"Say which with `read: {{{setting}: percent}}` or `read: {{{setting}: fraction}}`, or add percent signs"


def rate_unit(bare: pl.Series, setting: str, beside: str | None) -> str:
    """`percent` or `fraction`, for rates written with no sign. `beside` is the unit of the file's other rates."""
    fix, size = say_which(setting), bare.abs()
    low, high = (size > 0) & (size <= FRACTIONS_UP_TO), size > 1
    middle = size.is_between(FRACTIONS_UP_TO, 1, "right")
    if beside:
        unlike = high if beside == "fraction" else low & (size < LEAST_PERCENT).all()
        if unlike.any():
            cause = "it does not look to be in the unit of the file's other rates, its header or its layout"
            raise Doubt(cause, fix, unlike.arg_true()[0])
        return beside
    if not high.any():
        if middle.any():
            raise Doubt("rates of this size may be percent or fractions", fix, middle.arg_true()[0])
        return "fraction"
    if not middle.any() and low.sum() >= MANY * int((size > 0).sum()):
        rarer = min(low, high, key=lambda hits: hits.sum())
        cause = f"the units seem mixed: {low.sum():,} look like fractions and {high.sum():,} like percent"
        raise Doubt(cause, f"Use one unit. If they all have one: {fix.lower()}", rarer.arg_true()[0])
    return "percent"


def one_number(text: str) -> tuple[str, int]:
    """A number that stands alone, by the same rules: as Python writes it, and what its `%` or `bp` divides it by.

    Raises Doubt if its mark could be either; a text that is no number comes back as it is.
    """
    text = text.strip().replace("\u2212", "-")
    unit = re.search(r"(?i)\s*(%|bps?)$", text)
    bare, divisor = (text[: unit.start()], 100 if unit[1] == "%" else 10_000) if unit else (text, 1)
    if not re.fullmatch(r"[+-]?\d+([,\s'\u2019.]\d+)+", bare) or re.fullmatch(r"[+-]?\d+\.\d+", bare):
        return bare, divisor
    cells = digits(pl.Series([bare]))
    number = to_float(cells, decimal_mark(cells, set, separator="")).item()
    return bare if number is None else repr(number), divisor


def may_be_thousands(text: str) -> bool:
    """Whether an amount of money is like 100.000, which has no thousandths in much of the world."""
    return bool(re.fullmatch(r"[+-]?[1-9]\d{0,2}\.\d{3}", text.strip()))
