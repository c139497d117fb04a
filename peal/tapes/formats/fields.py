"""A sheet's columns under our names, as typed values: words, months, money and rates."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from typing import TypeVar

import numpy as np
import polars as pl

from peal.compat.editions import Rule
from peal.core import numbers
from peal.deal.keys.reading import Reading
from peal.deal.values import MAX_MONEY
from peal.problems import Findings, counted, listed, percent
from peal.tapes.formats.cells import Cells
from peal.tapes.formats.headers import (
    MONTHS_IN,
    MULTIPLES,
    RATE_UNITS,
    TIMES_A_YEAR,
    unit_in,
    unknown_unit,
    without_tenor,
    words_of,
)
from peal.tapes.formats.sheet import Sheet
from peal.tapes.formats.spelling import TYPED, Spelling, as_text

DUST = 1e-6  # what a spreadsheet's subtractions leave of 0
RATE_DECIMALS = 14  # so that 7.15% and 0.0715 are the same float
ACCOUNTANTS_ZERO = r"^[€$£¥]?\s*[-\u2013\u2014]\s*[€$£¥]?$"
MULTIPLE_NAMES = {0.01: "cents", 1e3: "thousands", 1e6: "millions", 1e9: "billions"}
Meaning = TypeVar("Meaning")


class Fields(Cells):
    """A sheet's columns as typed values.

    Whole columns are parsed, so that every cluster of a tape reads it alike; only rows in use are judged.
    """

    def __init__(
        self,
        sheet: Sheet,
        columns: dict[str, int],
        numeric: Collection[str],
        reading: Reading,
        findings: Findings,
        spelling: Spelling | None = None,
    ) -> None:
        super().__init__(sheet, columns, findings, spelling or Spelling())
        self.numeric, self.reading = numeric, reading
        self.multiples: dict[str, float] = {}  # what each column of amounts was multiplied by, like 1e3
        self.rate_unit = self.spelling.rates
        self.names: Collection[str] = ()  # the columns that mean something for this kind of exposure
        self.told: set[str] = set()  # the names that the user has mapped, filled or set to null
        self.months_in: dict[str, pl.Series] = {}  # for a length whose unit differs by row, the months in one
        self._plain: dict[tuple[str, bool], tuple[pl.Series, pl.Series]] = {}  # cells that were parsed, as numbers
        self.undisclosed = self._nowhere  # the rows whose proceeds the publisher does not give, if there were any

    def unit(self, name: str, units: Mapping[str, Meaning]) -> Meaning | None:
        """The meaning of the unit, among these, that the column's header names."""
        if (header := self.header(name)) == name or not self.reading.follows(Rule.UNITS_IN_HEADERS):
            return None
        return unit_in(without_tenor(header) if self.reading.follows(Rule.PROOFS) else header, units)

    def say_unread(self, names: Collection[str]) -> None:
        """In a file whose columns go by these names of ours, name the others. Stop at one that may be one of them."""
        for index, header in enumerate(self.sheet.headers):
            if not header or index in self.columns.values():
                continue
            meant = [name for name in names if name not in self.columns and name in words_of(header)]
            if meant and self.reading.follows(Rule.PROOFS):
                fix = f"Name it {meant[0]!r} if it is, and else remove it"
                self.findings.problem(
                    self.sheet.path, f"column {header!r}", f"is not read, and may be the {meant[0]}", fix
                )
            else:
                self.remark(f"did not read {header!r}")

    def text(self, name: str) -> pl.Series:
        """The column as text: in our words, where the layout or the deal translates the file's."""
        texts = as_text(self.raw(name))
        if translation := self.spelling.translation(name, texts):
            self.remark(
                f"in {self.header(name)!r}, read "
                + listed((f"{theirs!r} as {ours}" for theirs, ours in translation.items()), 12)
            )
            return texts.replace(translation)
        return texts

    def choice(self, name: str, choices: Collection[str], default: str | None = None) -> pl.Series:
        if not self.has(name):
            return pl.repeat(default, len(self.in_use), dtype=pl.String, eager=True)
        values = self.text(name).str.to_lowercase()
        wrong = ~values.is_in(list(choices))
        if (unknown := wrong.fill_null(False) & self.in_use).any():
            self._refuse_words(name, unknown, choices)
        if default and name in self.columns and (gaps := (values.is_null() & self.in_use).sum()):
            self.remark(f"took {counted(int(gaps), 'empty cell')} of {self.header(name)!r} as {default}")
        values = values.set(wrong.fill_null(False), None)
        return values if default is None else values.fill_null(default)

    def _refuse_words(self, name: str, unknown: pl.Series, choices: Collection[str]) -> None:
        """Report each unknown word once, with its count."""
        self.refused |= unknown
        words = pl.DataFrame({"word": as_text(self.raw(name)), "row": self.sheet.rows}).filter(unknown)
        counts = words.group_by("word", maintain_order=True).agg(pl.len(), pl.col("row").first())
        fix = f"Use one of: {', '.join(choices)}"
        if name in self.spelling.values:
            fix += f", or translate it with `values: {{{name}: {{THEIRS: OURS}}}}`"
        if words.height == 1:
            return self.refuse(unknown, name, "is not a choice here", fix)
        record = self.sheet.record
        entries = (
            f"{word[:60]!r} ({counted(count, record)}, from {record} {first})" for word, count, first in counts.rows()
        )
        return self.column_problem(name, f"{listed(entries, 30)}: each is not a choice here", fix)

    def months(self, name: str, low: int, high: int) -> pl.Series:
        """A length of time in months, converted from the unit that its header or `read.terms` gives."""
        if name in self.months_in:
            return self._within(name, self.exact_months(name).round(), low, high)
        told = self.reading.terms if name in ("term", "original_term") else None
        if (
            told
            and self.unit(name, MONTHS_IN) not in (None, MONTHS_IN.get(told, 1))
            and self.reading.follows(Rule.PROOFS)
        ):
            self.column_problem(name, f"is not in {told} by its header", "Correct `read.terms`, or the header")
        if (scale := MONTHS_IN.get(told, 1) if told else self.unit(name, MONTHS_IN) or 1) == 1 or not self.has(name):
            return self.whole(name, low, high)
        self.remark(f"read {self.header(name)!r} as {next(word for word in MONTHS_IN if MONTHS_IN[word] == scale)}")
        return self._within(name, (self._amounts(name) * scale).round(), low, high)

    def exact_months(self, name: str) -> pl.Series:
        """A length among `months_in`, unrounded; else null."""
        return self._amounts(name) * self.months_in[name] if name in self.months_in else self._none(pl.Float64)

    @contextmanager
    def unjudging(self) -> Iterator[None]:
        """Within the block no row is in use, so none is refused."""
        in_use, self.in_use = self.in_use, self._nowhere
        try:
            yield
        finally:
            self.in_use = in_use

    def rounded_up(self, name: str, high: int) -> pl.Series:
        return self._within(name, self._amounts(name).ceil(), 0, high) if self.has(name) else self._none(pl.Int32)

    def whole(self, name: str, low: int, high: int) -> pl.Series:
        return self._within(name, self._amounts(name), low, high) if self.has(name) else self._none(pl.Int32)

    def _none(self, dtype: type[pl.DataType]) -> pl.Series:
        return self._cells[None].cast(dtype)

    def _within(self, name: str, values: pl.Series, low: int, high: int) -> pl.Series:
        wrong = (values != values.floor()) | ~values.is_between(low, high)
        self.refuse(wrong, name, f"is not a whole number from {low:,} to {high:,}", "Correct it")
        return values.set(wrong.fill_null(False), None).cast(pl.Int32)

    def money(self, name: str, among: pl.Series | None = None, signed: bool = False) -> pl.Series:
        """The column's amounts, in units of currency. `among` picks the rows to read, if it holds other things too."""
        if not self.has(name):
            return self._none(pl.Float64).alias(name)
        if (cells := self.peek(name)).dtype == pl.String and not cells.str.contains("[0-9]").all():
            self.replace(name, cells.str.replace(ACCOUNTANTS_ZERO, "0"))
        values = self._amounts(name, among)
        if self.unit(name, RATE_UNITS):
            self.column_problem(name, "is an amount, and its header says that it is a percentage", "Give it in money")
        self.multiples[name] = multiple = self.unit(name, MULTIPLES) or MULTIPLES.get(self.reading.amounts or "", 1)
        if multiple != 1:
            self.remark(f"read {self.header(name)!r} as {MULTIPLE_NAMES[multiple]}")
            values = (values * multiple).round(6)
        if not (((amounts := values.to_numpy()) < 0) | (amounts > MAX_MONEY)).any():
            return values
        values = values.set(values.is_between(-DUST, 0, "none").fill_null(False), 0.0)
        self.refuse((values < 0) & (not signed), name, "is negative", "Give 0 or more")
        self.refuse(values.abs() > MAX_MONEY, name, "is too large", "Correct it")
        return values

    def numbers_in(self, cells: pl.Series) -> pl.Series | None:
        """Any of the sheet's columns as numbers, with 5% as 0.05; None unless all its cells in use are numbers."""
        sheet = replace(self.sheet, headers=["cells"], cells=cells.to_frame())
        alone = Fields(sheet, {"cells": 0}, ["cells"], self.reading, Findings(), self.spelling)
        alone.in_use, vars(alone)["_marks_in_file"] = self.in_use, self._marks_in_file
        values, in_percent = alone._floats("cells", None, has_thousands=True)
        if alone.findings.problems:
            return None
        return (values / 100).round(RATE_DECIMALS).zip_with(in_percent, values)

    def unjudged(self, name: str) -> pl.Series:
        """The amounts, null where a cell is not a number. No row is refused for it."""
        with self.unjudging():
            return self.money(name)

    def rate(
        self,
        name: str,
        span: tuple[float, float],
        among: pl.Series | None = None,
        setting: str = "rates",
        bare: str | None = None,
    ) -> pl.Series:
        """The column's rates, as fractions.

        `setting` is the key under `read` that gives a bare number's unit, unless `bare` does.
        """
        if not self.has(name):
            return self._none(pl.Float64)
        in_points = self.unit(name, RATE_UNITS) == "points"
        values, in_percent = self._floats(name, among, has_thousands=in_points and self.reading.follows(Rule.PROOFS))
        if values.null_count() == len(values):
            return values
        if in_points:
            self.remark(f"read {self.header(name)!r} as basis points")
            values, in_percent = values.zip_with(in_percent, values / 100), values.is_not_null()
        unit = bare or self._unit(name, values.set(in_percent, None), setting)
        if setting == "rates" and not bare and in_percent.any():
            self.rate_unit = self.rate_unit or "percent"
        if name in self.in_doubt:
            return values.clear(len(values))
        values = (values / 100).zip_with(in_percent | (unit == "percent"), values)
        if setting == "rates" and not bare and self.unit(name, TIMES_A_YEAR) == 12:
            self.remark(f"read {self.header(name)!r} as a month's rate, a twelfth of the year's")
            values *= 12
        values = values.round(RATE_DECIMALS)
        outside = f"is outside {percent(span[0])} to {percent(span[1])}"
        self.refuse(~values.is_between(*span), name, outside, "Correct it, or its unit")
        return values

    def _unit(self, name: str, bare: pl.Series, setting: str) -> str | None:
        unit: str | None = getattr(self.reading, setting)
        if not (bare != 0).any():
            return unit
        try:
            # Margins, floors and caps are too small to show their unit: they take that of the rates.
            beside = self.rate_unit if setting == "rates" else None
            # Under `Rate (%)`, the 0.25 of a workbook whose formats are not known may be shown as 25%.
            if self.unit(name, RATE_UNITS) and (self.sheet.shows_percent or (bare.abs() > 1).any()):
                beside = "percent"
            elif self.unit(name, RATE_UNITS) and not unit:
                raise numbers.Doubt(
                    "it may be shown as a percentage", numbers.say_which(setting), (bare != 0).arg_true()[0]
                )
            unit = unit or numbers.rate_unit(bare, setting, beside)
        except numbers.Doubt as doubt:
            self.doubt(name, doubt.example, doubt.cause, doubt.fix)
            return None
        self.rate_unit = self.rate_unit or (unit if setting == "rates" else None)
        self.remark(f"read {self.header(name)!r} as {'percent' if unit == 'percent' else 'fractions'}")
        return unit

    def _amounts(self, name: str, among: pl.Series | None = None) -> pl.Series:
        values, in_percent = self._floats(name, among, has_thousands=True)
        self.refuse(in_percent, name, "is a percentage", "Give a plain number")
        return values

    def _floats(self, name: str, among: pl.Series | None, has_thousands: bool) -> tuple[pl.Series, pl.Series]:
        """The numbers, and which of them had a percent sign."""
        raw = self.raw(name)
        if unknown := unknown_unit(self.header(name)):
            self.remark(f"in {self.header(name)!r}, {unknown!r} is no unit that is known, so it changes nothing")
        raw = raw if among is None else raw.set(~among.fill_null(False), None)
        if (known := self._plain.get((name, has_thousands))) and known[0].equals(raw):
            return known[1], self._nowhere
        typed = None
        if raw.null_count() == len(raw):
            return self._none(pl.Float64).alias(name), self._nowhere
        if raw.dtype == pl.String and (marked := raw.str.starts_with(TYPED).fill_null(False)).any():
            typed, raw = as_text(raw.set(~marked, None)).cast(pl.Float64), raw.set(marked, None)
        # Through text, or a 32-bit 0.05 would become 0.05000000074.
        values = (raw.cast(pl.String) if raw.dtype == pl.Float32 else raw).cast(pl.Float64, strict=False)
        in_percent = self._nowhere
        if raw.dtype == pl.String and raw.null_count() < len(raw):
            is_plain = values.null_count() == raw.null_count()
            if not is_plain or (has_thousands and (self.reading.decimal == "comma" or numbers.may_group(raw))):
                values, in_percent = self._cleaned(name, raw, has_thousands)
        if (
            typed is None
            and in_percent is self._nowhere
            and np.isfinite(values.to_numpy()).sum() == len(raw) - raw.null_count()
        ):
            self._plain[name, has_thousands] = raw, values.alias(name)
            return values.alias(name), in_percent  # every cell is a plain number
        values = values.set(~values.is_finite().fill_null(True), None)
        if name not in self.in_doubt:
            self.refuse(values.is_null() & raw.is_not_null(), name, "is not a number", "Correct it")
        return (values if typed is None else values.fill_null(typed)).alias(name), in_percent & values.is_not_null()

    def _cleaned(self, name: str, raw: pl.Series, has_thousands: bool) -> tuple[pl.Series, pl.Series]:
        """As `_floats`, of texts with separators or units. It is slow, so each distinct text is read once."""
        texts = raw.drop_nulls().unique(maintain_order=True)
        if len(currencies := numbers.currencies(texts)) > 1 and len(numbers.currencies(raw.filter(self.in_use))) > 1:
            self.column_problem(name, f"mixes currencies ({listed(currencies)})", "Convert them to one")
        bare, mark = numbers.digits(texts), numbers.POINT
        in_points = texts.str.contains("(?i)bps?$")
        if not (has_thousands or (in_points.any() and self.reading.follows(Rule.PROOFS))):
            bare = bare.str.replace(",", ".", literal=True)
        elif self.reading.decimal:
            mark = numbers.COMMA if self.reading.decimal == "comma" else numbers.POINT
        else:
            try:
                mark = numbers.decimal_mark(bare, lambda: self._marks_in_file, self.sheet.separator)
            except numbers.Doubt as doubt:
                self.doubt(name, (raw == texts[doubt.example]).arg_true()[0], doubt.cause, doubt.fix)
                return raw.clear(len(raw)).cast(pl.Float64), self._nowhere
        if mark == numbers.COMMA:
            self.remark("read commas as decimal marks")
        values = numbers.to_float(bare, mark)
        values = (values / 100).zip_with(in_points, values)
        signed = texts.filter(texts.str.contains("(?i)%|bps?$"))
        in_percent = raw.is_not_null() if len(signed) == len(texts) else raw.is_in(signed.implode()).fill_null(False)
        return raw.replace_strict(texts, values, return_dtype=pl.Float64), in_percent

    @cached_property
    def _marks_in_file(self) -> set[str]:
        columns = (self.peek(name) for name in self.numeric if name in self.columns)
        texts = (cells.unique() for cells in columns if cells.dtype == pl.String)
        return {mark for distinct in texts for mark in numbers.marks_proved(numbers.digits(distinct))}
