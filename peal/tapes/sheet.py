"""A user's table, from whatever file holds it, with every cell as it was written."""

import csv
import io
import re
from collections.abc import Collection
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import polars as pl

from peal.deal.model import Reading
from peal.problems import Findings, InputError, Problem, listed
from peal.text import decode, plain, read_bytes

SEPARATORS = ",;\t|"
HEADER_WITHIN = 50
FOOT_ROWS = 20
TOTAL = re.compile(r"((grand|sub)[ -]?)?(total[eis]?|sum|somma|summe)\b(?![-_]\w)", re.IGNORECASE)
BLANKS = " \t\n\xa0\u202f\u200b\ufeff"


@dataclass(frozen=True, eq=False)
class Sheet:
    path: Path
    headers: list[str]
    cells: pl.DataFrame
    rows: pl.Series  # each record's row as a spreadsheet would number it
    separator: str = ","

    def find(self, header: str) -> list[int]:
        exact = [index for index, own in enumerate(self.headers) if own == header]
        alike = [index for index, own in enumerate(self.headers) if _squeezed(own) == _squeezed(header)]
        return exact if len(exact) == 1 and header != plain(header) else alike

    def column(self, index: int) -> pl.Series:
        """Trimmed text, null where blank; numbers stay numbers if the file typed them."""
        values = self.cells.to_series(index)
        if values.dtype.is_numeric():
            return values.fill_nan(None) if values.dtype.is_float() else values
        if values.dtype.is_nested() or values.dtype == pl.Binary:
            cause = f"holds {values.dtype} values"
            raise InputError(Problem(self.path, f"column {self.headers[index]!r}", cause, "Use text or numbers"))
        return values.cast(pl.String).str.strip_chars(BLANKS).replace("", None)


def read_sheet(path: Path, wanted: Collection[str], reading: Reading, findings: Findings) -> Sheet:
    """`wanted` are headers that the caller looks for: they tell the header row from titles above it."""
    data = read_bytes(path)
    if data.startswith(b"PAR1"):
        return _parquet(path, data)
    return _delimited(path, decode(data, path, findings, reading.encoding), wanted, findings)


def _parquet(path: Path, data: bytes) -> Sheet:
    try:
        cells = pl.read_parquet(data)
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        raise InputError(Problem(path, "", f"is damaged ({error})", "Export it again")) from None
    return Sheet(path, cells.columns, cells, pl.int_range(1, cells.height + 1, eager=True))


def _delimited(path: Path, text: str, wanted: Collection[str], findings: Findings) -> Sheet:
    lines = text[:1_000_000].split("\n")[:HEADER_WITHIN]
    if not text or text.isspace():
        raise InputError(Problem(path, "", "is empty", "It needs a header row"))
    skip, separator = max(
        ((index, separator) for index in range(len(lines)) for separator in SEPARATORS),
        key=lambda choice: _header_score(_split(lines[choice[0]], choice[1]), wanted, choice[0]),
    )
    body = text[sum(len(line) + 1 for line in lines[:skip]) :]
    cells = _parse(path, body, separator, skip)
    headers = [(header or "").strip(BLANKS) for header in cells.row(0)]
    rows = pl.int_range(skip + 2, skip + cells.height + 1, eager=True)
    return without_filler(Sheet(path, headers, cells[1:], rows, separator), findings)


def _split(line: str, separator: str) -> list[str]:
    return [cell.strip(' "') for cell in line.split(separator)]


def _squeezed(header: str) -> str:
    return plain(header).replace("_", "")


def _header_score(cells: list[str], wanted: Collection[str], index: int) -> tuple[int, bool, int, int]:
    """Most known headers wins; with none, the first line that has several cells."""
    known = len({_squeezed(cell) for cell in cells} & {_squeezed(header) for header in wanted})
    filled = sum(map(bool, cells))
    return known, filled > 1, -index, filled


def _parse(path: Path, body: str, separator: str, skip: int) -> pl.DataFrame:
    # Polars is quick, but strict about quotes and silent on which row is wrong; csv is the reverse.
    if not re.search(f'{re.escape(separator)} +"', body[:100_000]):
        try:
            return pl.read_csv(body.encode(), has_header=False, separator=separator, infer_schema=False)
        except pl.exceptions.PolarsError:
            pass
    records: list[list[str]] = []
    try:
        records.extend(csv.reader(io.StringIO(body), delimiter=separator, skipinitialspace=True, strict=True))
    except csv.Error as error:
        where, cause = f"row {skip + len(records) + 1}", f"its quotes do not pair up ({error})"
        raise InputError(Problem(path, where, cause, "Close the quote, or double one inside a value")) from None
    width = len(records[0])
    long = (index for index, record in enumerate(records) if any(cell.strip() for cell in record[width:]))
    fix = f"Put quotes around any value that contains {separator!r}"
    if problems := [
        Problem(path, f"row {skip + index + 1}", f"has more cells than the header's {width}", fix)
        for index in islice(long, 5)
    ]:
        raise InputError(*problems)
    padded = [(record + [""] * width)[:width] for record in records]
    return pl.DataFrame(padded, schema=[(f"column_{n}", pl.String) for n in range(width)], orient="row")


def without_filler(sheet: Sheet, findings: Findings) -> Sheet:
    """Drop empty rows, and totals at the foot."""
    filled = sheet.cells.select(pl.any_horizontal(pl.all().str.contains(f"[^{BLANKS}]"))).to_series()
    cells, rows = sheet.cells.filter(filled), sheet.rows.filter(filled)
    totals = 0
    for record in reversed(cells.tail(FOOT_ROWS).rows()):
        texts = [text for cell in record if (text := (cell or "").strip(BLANKS))]
        # A borrower may be called Total: a row of sums also has gaps, or a label that says no more.
        label = TOTAL.match(texts[0])
        if not label or (len(texts) == sum(map(bool, sheet.headers)) and texts[0][label.end() :].strip(" :")):
            break
        totals += 1
    if totals:
        findings.remark(sheet.path, f"left out totals at the foot (row {listed(rows.tail(totals))})")
    kept = cells.height - totals
    return Sheet(sheet.path, sheet.headers, cells[:kept], rows[:kept], sheet.separator)
