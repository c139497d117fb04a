"""Choosing a file's rows by `where`, and grouping them, with one meaning for `status`."""

import re
from collections.abc import Collection, Mapping

import polars as pl

from peal.compat.editions import Rule
from peal.core.dates import month_number
from peal.deal.exposure_types import DATE_COLUMNS, ENDED, OPEN
from peal.problems import listed
from peal.tapes.formats.date_columns import months_of
from peal.tapes.formats.fields import Fields
from peal.tapes.formats.locating import locate
from peal.tapes.formats.spelling import as_text
from peal.tapes.meanings.tape.status import STATE, Pooled, status_as_taken


def rows_where(where: Mapping[str, list[str]], fields: Fields, place: str, pooled: Pooled = None) -> pl.Series:
    """The rows that a `where` selects. `place` names it in a message."""
    sheet, findings = fields.sheet, fields.findings
    chosen = pl.repeat(True, sheet.cells.height, eager=True)
    if chosen.is_empty():
        findings.problem(sheet.path, place, "is empty: the tape has no rows", "Add the loans below the header")
        return chosen
    cells = cells_named(fields, where, "Correct `where`", pooled)
    for name, texts in cells.items():
        matches = [_rows_with(fields, name, texts, value) for value in where[name]]
        for value, rows in zip(where[name], matches, strict=True):
            if not rows.any():
                findings.remark(sheet.path, f"no row has {name} {value!r}")
        chosen &= pl.select(pl.any_horizontal(*matches, False)).to_series()
    if not chosen.any():
        has = "; ".join(f"{name} has {listed(texts.drop_nulls().unique().sort(), 12)}" for name, texts in cells.items())
        findings.problem(sheet.path, place, "is empty: no row matches its `where`", f"Change `where` ({has})")
    return chosen & (len(cells) == len(where))


def _rows_with(fields: Fields, header: str, texts: pl.Series, value: str) -> pl.Series:
    """By row, whether the cell is this value, in upper or lower case.

    A date matches with or without its midnight, and one of our dates matches its month, YYYY-MM.
    """
    wanted = " ".join(value.split()) if fields.reading.follows(Rule.TIDY_SPACES) else value
    if _is_the_status(fields, header):
        if (ours := wanted.lower().replace(" ", "_")) in (*OPEN, *ENDED):
            return (texts == ours).fill_null(False)
        # One of the file's own words, on a loan that really has that status.
        written = as_text(fields.peek("status")).str.replace_all(r"\s+", " ").str.to_lowercase()
        meaning = fields.spelling.translation("status", pl.Series([wanted])).get(wanted)
        return ((written == wanted.lower()) & (texts == meaning if meaning in (*OPEN, *ENDED) else True)).fill_null(
            False
        )
    folded = pl.concat([texts, pl.Series([wanted])])
    folded = folded.str.to_lowercase().str.replace(r"[ t]00:00:00(\.0+)?$", "")
    rows: pl.Series = (folded[:-1] == folded[-1]).fill_null(False)
    dates = (name for name in DATE_COLUMNS if name == header or fields.columns.get(name) in fields.sheet.find(header))
    if not rows.any() and re.fullmatch(r"\d{4}-\d\d", value) and (name := next(dates, None)):
        return (months_of(fields, name) == month_number(value)).fill_null(False)
    return rows


def cells_named(fields: Fields, names: Collection[str], fix: str, pooled: Pooled = None) -> Mapping[str, pl.Series]:
    """Columns as text, by the file's own headers or else by our names for them. Any run of blanks is one space."""
    sheet = fields.sheet
    statuses = {name: status_as_taken(fields, pooled) for name in names if _is_the_status(fields, name)}
    wanted = {name: name if sheet.find(name) else fields.header(name) for name in names if name not in statuses}
    columns = locate(sheet, wanted, dict.fromkeys(wanted, fix), fields.findings)
    cells = {name: as_text(sheet.column(index)) for name, index in columns.items()}
    if fields.reading.follows(Rule.TIDY_SPACES):
        cells = {
            name: texts.str.replace_all(r"[\u200b\ufeff]", "").str.replace_all(r"\s+", " ")
            for name, texts in cells.items()
        }
    cells |= statuses
    return {name: cells[name] for name in names if name in cells}


def _is_the_status(fields: Fields, name: str) -> bool:
    """Whether a name is our `status`, and not some other column that the file has under that header."""
    is_another = any(index != fields.columns.get("status") for index in fields.sheet.find(name))
    is_ours = name.lower() == "status" and any(map(fields.has, STATE)) and not is_another
    return is_ours and fields.reading.follows(Rule.ONE_STATUS)
