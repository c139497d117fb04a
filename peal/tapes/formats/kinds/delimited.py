"""Text files whose cells are separated by commas, semicolons, tabs or pipes."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path

import polars as pl

from peal.deal.keys.reading import Reading
from peal.problems import Findings, InputError, Problem, counted, refusal
from peal.tapes.formats.files import MAX_COLUMNS, MAX_ROWS, refuse_size
from peal.tapes.formats.sheet import HEADER_WITHIN, Sheet, Wanted, from_grid

SEPARATORS = ",;\t|"
OPENING = 1_000_000  # characters searched for the header


def read_delimited(path: Path, text: str, wanted: Wanted, header: bool, reading: Reading, findings: Findings) -> Sheet:
    """The table in a text, with whichever separator fits its header."""
    if not text or text.isspace():
        raise refusal(path, "", "is empty", "It needs a header row")
    lines = text[:OPENING].split("\n")[:HEADER_WITHIN]
    if header:
        tops = {candidate: wanted.table_top([_split(line, candidate) for line in lines]) for candidate in SEPARATORS}
        separator = max(tops, key=lambda candidate: tops[candidate][0])
        skip = tops[separator][1]
    else:
        # With no names to go by, a comma is the separator only if nothing else is: it may be a decimal mark.
        skip = next((index for index, line in enumerate(lines) if line.strip()), 0)
        filled = [line for line in lines[skip : skip + 5] if line.strip()]
        separator = next((candidate for candidate in "\t|;" if all(candidate in line for line in filled)), ",")
    if text.count("\n") >= MAX_ROWS:  # only then is the text worth copying, to drop its empty last lines
        refuse_size(path, text.rstrip().count("\n") + 1 - skip - header, MAX_ROWS, "rows")
    start = sum(len(line) + 1 for line in lines[:skip])
    refuse_size(path, lines[skip].count(separator), MAX_COLUMNS, "columns")
    grid = _parse(path, text[start:], separator, skip, cuts_rows=bool(reading.extra_cells))
    sheet = from_grid(path, grid, skip + 1, wanted, header, findings, separator)
    return replace(sheet, above=text[:start])


def _split(line: str, separator: str) -> list[str]:
    return [cell.strip(' "') for cell in line.split(separator, 2000)]


def _parse(path: Path, body: str, separator: str, skip: int, cuts_rows: bool) -> pl.DataFrame:
    # Polars is quick, but strict about quotes and silent on which row is wrong; csv is the reverse.
    if not re.search(f'{re.escape(separator)} +"', body[:OPENING]):
        try:
            return pl.read_csv(body.encode(), has_header=False, separator=separator, infer_schema=False)
        except pl.exceptions.PolarsError:
            pass
    records: list[list[str]] = []
    try:
        records.extend(csv.reader(io.StringIO(body), delimiter=separator, skipinitialspace=True, strict=True))
    except csv.Error as error:
        where, cause = f"row {skip + len(records) + 1}", f"its quotes do not pair up ({error})"
        raise refusal(path, where, cause, "Close the quote, or double one inside a value") from None
    width = max(1, len(records[0]))
    long: Iterator[int] = (
        index for index, record in enumerate(records) if any(cell.strip() for cell in record[width:])
    )
    cause, fix = f"has more cells than the header's {width}", f"Put quotes around any value that contains {separator!r}"
    if cuts_rows:
        long = iter(())
    elif len(widths := {len(record) for record in records[1:] if record}) == 1 and len(records) > 2:
        cause = f"has {counted(max(widths) - width, 'cell')} beyond the header's {width}, as every row does"
        fix = f"Name them, or leave them unread with `read: {{extra_cells: unread}}`; or {fix.lower()}"
        long = islice(long, 1)
    if problems := [Problem(path, f"row {skip + index + 1}", cause, fix) for index in islice(long, 5)]:
        raise InputError(*problems)
    padded = [(record + [""] * width)[:width] for record in records]
    return pl.DataFrame(padded, schema=[(f"column_{n}", pl.String) for n in range(width)], orient="row")
