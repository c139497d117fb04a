"""A sheet's columns under our names, as typed values, with every bad cell reported by row."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property

import polars as pl

from peal.deal.model import Reading
from peal.deal.values import MAX_MONEY
from peal.problems import Findings, counted, listed, nearest, percent, suggest
from peal.tapes import numbers
from peal.tapes.sheet import Sheet

ROWS_SHOWN = 10
RATE_DECIMALS = 14  # so that 7.15% and 0.0715 are the same float


class Fields:
    """Whole columns are parsed, so that every cluster of a tape reads it alike; only rows in use are judged."""

    def __init__(
        self, sheet: Sheet, columns: Mapping[str, int], numeric: Collection[str], reading: Reading, findings: Findings
    ) -> None:
        self.sheet, self.columns, self.numeric = sheet, columns, numeric
        self.reading, self.findings = reading, findings
        self.in_use = pl.repeat(True, sheet.cells.height, eager=True)
        self.in_doubt: set[str] = set()
        self._rate_unit: str | None = None

    def raw(self, name: str) -> pl.Series:
        if name not in self.columns:
            return pl.repeat(None, self.sheet.cells.height, dtype=pl.String, eager=True).alias(name)
        return self.sheet.column(self.columns[name]).alias(name)

    def text(self, name: str) -> pl.Series:
        return as_text(self.raw(name))

    def choice(self, name: str, choices: Collection[str], default: str | None = None) -> pl.Series:
        values = self.text(name).str.to_lowercase()
        wrong = ~values.is_in(list(choices))
        self.refuse(wrong, name, "is not a choice here", f"Use one of: {', '.join(choices)}")
        values = values.set(wrong.fill_null(False), None)
        return values if default is None else values.fill_null(default)

    def number(self, name: str, among: pl.Series | None = None) -> pl.Series:
        """`among` picks the rows to read, where a column holds other things too."""
        values = self._floats(name, has_thousands=True, among=among)
        if (raw := self.raw(name)).dtype == pl.String and name not in self._plain:
            signs = raw.filter(self.in_use).str.extract(f"({numbers.CURRENCY})").drop_nulls()
            signs = signs.replace({"EUR": "€", "USD": "$", "GBP": "£"}).unique(maintain_order=True)
            if len(signs) > 1:
                self.column_problem(name, f"mixes currencies ({listed(signs)})", "Convert them to one")
            self.refuse(raw.str.contains("%") & values.is_not_null(), name, "is a percentage", "Give a plain number")
        return values

    def whole(self, name: str, low: int, high: int) -> pl.Series:
        values = self.number(name)
        wrong = (values != values.floor()) | ~values.is_between(low, high)
        self.refuse(wrong, name, f"is not a whole number from {low:,} to {high:,}", "Correct it")
        return values.set(wrong.fill_null(False), None).cast(pl.Int32)

    def money(self, name: str, among: pl.Series | None = None) -> pl.Series:
        values = self.number(name, among)
        self.refuse(values < 0, name, "is negative", "Give 0 or more")
        self.refuse(values > MAX_MONEY, name, "is too large", "Correct it")
        return values

    def rate(
        self, name: str, span: tuple[float, float], among: pl.Series | None = None, setting: str | None = "rates"
    ) -> pl.Series:
        """As a fraction. `setting` is the key under `read` that gives a bare number's unit; with none, it is one."""
        values, raw = self._floats(name, has_thousands=False, among=among), self.raw(name)
        if values.null_count() == len(values):
            return values
        signed = raw.str.contains("%").fill_null(False) if raw.dtype == pl.String else raw.is_null()
        unit = self._unit(name, values.set(signed, None), setting) if setting else "fraction"
        if name in self.in_doubt:
            return values.clear(len(values))
        values = (values / 100).zip_with(signed | (unit == "percent"), values).round(RATE_DECIMALS)
        outside = f"is outside {percent(span[0])} to {percent(span[1])}"
        self.refuse(~values.is_between(*span), name, outside, "Correct it, or its unit")
        return values

    def _unit(self, name: str, bare: pl.Series, setting: str) -> str | None:
        unit: str | None = getattr(self.reading, setting)
        if (bare != 0).any():
            with self._doubts(name):
                # Margins, floors and caps are too small to show their unit: they take that of the rates.
                unit = unit or numbers.rate_unit(bare, setting, self._rate_unit if setting == "rates" else None)
                self._rate_unit = self._rate_unit or (unit if setting == "rates" else None)
                self.remark(f"read {self.header(name)!r} as {'percent' if unit == 'percent' else 'fractions'}")
        return unit

    def leave_out(self, rows: pl.Series, noun: str, why: str) -> None:
        rows = rows.fill_null(False) & self.in_use
        if rows.any():
            self.remark(f"left out {counted(int(rows.sum()), noun)} ({why})")
            self.in_use &= ~rows

    def remark(self, text: str) -> None:
        self.findings.remark(self.sheet.path, text)

    def require(self, name: str, among: pl.Series | None = None) -> None:
        if name in self.columns:
            empty = self.raw(name).is_null()
            self.refuse(empty if among is None else empty & among, name, "is empty", "Fill it in")

    def refuse(self, wrong: pl.Series, name: str, cause: str, fix: str) -> None:
        """Report the rows in use where `wrong` holds, each with its cell of the column `name`."""
        indexes = (wrong & self.in_use).arg_true()
        if indexes.is_empty():
            return
        for index, cell in zip(indexes[:ROWS_SHOWN], self.raw(name).gather(indexes[:ROWS_SHOWN]), strict=True):
            shown = "the cell" if cell is None else repr(cell)[:80]
            self.findings.problem(self.sheet.path, self._place(name, index), f"{shown} {cause}", fix)
        if len(rest := self.sheet.rows.gather(indexes[ROWS_SHOWN:])):
            more = f"{counted(len(rest), 'more row')} with the same fault, from row {rest[0]} to {rest[-1]}"
            self.column_problem(name, more, fix)

    def column_problem(self, name: str, cause: str, fix: str) -> None:
        self.findings.problem(self.sheet.path, f"column {self.header(name)!r}", cause, fix)

    def header(self, name: str) -> str:
        return self.sheet.headers[self.columns[name]] if name in self.columns else name

    def _place(self, name: str, index: int) -> str:
        return f"row {self.sheet.rows[index]}, column {self.header(name)!r}"

    @contextmanager
    def _doubts(self, name: str) -> Iterator[None]:
        try:
            yield
        except numbers.Doubt as doubt:
            cause = f"{self.raw(name)[doubt.example]!r} is in doubt: {doubt.cause}"
            self.findings.problem(self.sheet.path, self._place(name, doubt.example), cause, doubt.fix)
            self.in_doubt.add(name)

    @cached_property
    def _plain(self) -> dict[str, pl.Series]:
        """The numeric columns that need no cleaning: the usual case, and far quicker."""
        found = {}
        for name in set(self.numeric) & set(self.columns):
            raw = self.raw(name)
            # Through text, or a 32-bit 0.05 would become 0.05000000074.
            values = (raw.cast(pl.String) if raw.dtype == pl.Float32 else raw).cast(pl.Float64, strict=False)
            if values.null_count() == raw.null_count():
                found[name] = values
        return found

    @cached_property
    def _marks_in_file(self) -> set[str]:
        texts = [raw for name in self.numeric if name in self.columns if (raw := self.raw(name)).dtype == pl.String]
        return {mark for raw in texts for mark in numbers.marks_proved(numbers.digits(raw.unique()))}

    def _floats(self, name: str, has_thousands: bool, among: pl.Series | None = None) -> pl.Series:
        raw = self.raw(name)
        if among is not None:
            raw = raw.set(~among.fill_null(False), None)
        values = pl.repeat(None, len(raw), dtype=pl.Float64, eager=True)
        if name in self._plain and not self._points_may_group(raw, has_thousands):
            values = self._plain[name].set(raw.is_null(), None)
        elif raw.null_count() < len(raw):
            with self._doubts(name):
                values = self._cleaned(numbers.digits(raw), has_thousands)
        values = values.set(~values.is_finite().fill_null(True), None)
        if name not in self.in_doubt:
            self.refuse(values.is_null() & raw.is_not_null(), name, "is not a number", "Correct it")
        return values.alias(name)

    def _points_may_group(self, raw: pl.Series, has_thousands: bool) -> bool:
        if raw.dtype != pl.String or not has_thousands:
            return False
        return self.reading.decimal == "comma" or bool(raw.str.contains(r"^[+-]?[1-9]\d{0,2}\.\d{3}$").any())

    def _cleaned(self, bare: pl.Series, has_thousands: bool) -> pl.Series:
        if not has_thousands:
            return numbers.to_float(bare.str.replace(",", "."), numbers.POINT)
        told = {"point": numbers.POINT, "comma": numbers.COMMA}.get(self.reading.decimal or "")
        mark = told or numbers.decimal_mark(bare, self._marks_in_file, self.sheet.separator)
        if mark == numbers.COMMA:
            self.remark("read commas as decimal marks")
        return numbers.to_float(bare, mark)


def as_text(values: pl.Series) -> pl.Series:
    """A typed 7.0 is the text 7: spreadsheets and data frames turn whole numbers into floats."""
    text = values.cast(pl.String)
    return text.str.strip_suffix(".0") if values.dtype.is_float() else text


def locate(sheet: Sheet, wanted: Mapping[str, str], required: Mapping[str, str], findings: Findings) -> dict[str, int]:
    """Each of our names with its column. `wanted` maps ours to theirs; `required` gives the fix if one is absent."""
    found = {}
    taken = {index for theirs in wanted.values() for index in sheet.find(theirs)}
    spare = [header for index, header in enumerate(sheet.headers) if index not in taken]
    for name, theirs in wanted.items():
        matches = sheet.find(theirs)
        if len(matches) > 1:
            findings.problem(sheet.path, "header", f"{len(matches)} columns are named {theirs!r}", "Keep one")
        if matches:
            found[name] = matches[0]
        elif name in required:
            hint = suggest(theirs, spare) if nearest(theirs, spare) else f"It has: {listed(sheet.headers, 25)}."
            findings.problem(sheet.path, "header", f"no column {theirs!r}", f"{hint} {required[name]}")
        elif (near := nearest(theirs, spare, likeness=0.85)) is not None:
            findings.remark(sheet.path, f"the column {near!r} is not read; rename it if it means {theirs!r}")
    return found
