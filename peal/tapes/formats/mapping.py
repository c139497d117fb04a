"""Which of a file's columns is which of ours: the user's word first, then a layout's, then our own names."""

import re
from collections.abc import Collection, Mapping

import polars as pl

from peal.compat.editions import Rule
from peal.core.dates import month_number
from peal.deal.exposure_types import DATE_COLUMNS, TAPE_COLUMNS, TEXT_COLUMNS
from peal.deal.model import TapeSource
from peal.problems import Findings, listed
from peal.tapes.formats import layouts
from peal.tapes.formats.date_columns import months_of
from peal.tapes.formats.derived import derive
from peal.tapes.formats.fields import Fields
from peal.tapes.formats.headers import MONTHS_IN, unit_in, without_units
from peal.tapes.formats.layouts import NO_LAYOUT, Layout
from peal.tapes.formats.locating import locate
from peal.tapes.formats.reader import read_sheet
from peal.tapes.formats.sheet import Sheet, Wanted
from peal.tapes.formats.spelling import Spelling, as_text
from peal.tapes.formats.vocabulary import vocabulary

NUMERIC = tuple(name for name in TAPE_COLUMNS if name not in TEXT_COLUMNS + DATE_COLUMNS)


def how_to_add(name: str) -> str:
    """The fix for a file that lacks this column."""
    fix = f"Name yours with `columns: {{{name}: YOUR_COLUMN}}`"
    if name in ("exposure_id", "balance"):
        return fix
    return f"{fix}, or give one value for all with `fill: {{{name}: VALUE}}`"


def open_tape(
    source: TapeSource,
    names: Collection[str],
    findings: Findings,
    where_found: bool = False,
    usual: Collection[str] = TAPE_COLUMNS,
) -> tuple[Fields, Layout]:
    """The columns among `names` that the file has; those in `usual` may go by one of the trade's usual headers.

    With `where_found`, `columns` was written for another file.
    """
    given_layout = None if source.layout is None else layouts.named(source.layout)
    candidates = (
        [given_layout]
        if given_layout
        else [candidate for candidate in layouts.shipped().values() if candidate.edition <= source.read.edition]
    )
    theirs = [header for header in source.columns.values() if header is not None]
    reading = source.read
    if reading.header is None and not where_found and theirs and all(header.isdecimal() for header in theirs):
        reading = reading.model_copy(update={"header": False})
        findings.remark(source.tape, "its columns are given by number, so it is read with no header")
    known = [header for layout in candidates for headers in layout.columns.values() for header in headers]
    first_rows = [candidate.first_row for candidate in candidates if candidate.first_row]
    records = [candidate.record for candidate in candidates if candidate.record]
    known += [header for name in names for header in vocabulary().suggested.get(name, [])]
    known = [header for header in (*names, *theirs, *known) if header in theirs or not header.isdecimal()]
    sheet = read_sheet(source.tape, Wanted(known, first_rows, records), reading, findings)
    layout = given_layout or next((candidate for candidate in candidates if candidate.fits(sheet)), NO_LAYOUT)
    if layout.title:
        findings.remark(sheet.path, f"{'read in' if given_layout else 'recognized'} the layout of {layout.title}")
    if where_found:
        present = {name: header for name, header in source.columns.items() if header is None or sheet.find(header)}
        source = source.model_copy(update={"columns": present})
    wanted = _wanted(source, layout, sheet, names)
    if reading.follows(Rule.USUAL_WORDS) and layout not in layouts.shipped().values():
        wanted |= _usual(wanted, sheet, usual, source)
    named = dict.fromkeys(source.columns.keys() & wanted.keys(), "Correct `columns`")
    fill = {name: value for name, value in (layout.fill | source.fill).items() if name in names}
    values = {name: layout.values.get(name, {}) | source.values.get(name, {}) for name in names}
    spelling = Spelling(
        missing=tuple(layout.missing),
        values=values,
        fill=fill,
        rates=layout.rates,
        dates=layout.dates,
        usual=reading.follows(Rule.USUAL_WORDS),
    )
    fields = Fields(sheet, locate(sheet, wanted, named, findings), NUMERIC, reading, findings, spelling)
    derive(fields, layout, set(source.columns))
    return fields, layout


def _wanted(source: TapeSource, layout: Layout, sheet: Sheet, names: Collection[str]) -> dict[str, str]:
    known = {name: header for name in layout.columns if (header := layout.header_in(sheet, name))}
    told: dict[str, str | None] = {**known, **source.columns}
    # A header that means something else here, like Lending Club's `term`, is not also ours.
    claimed = {index for header in told.values() if header for index in sheet.find(header)}
    ours = {name: name for name in names if claimed.isdisjoint(sheet.find(name))}
    return {name: header for name in names if (header := told.get(name, ours.get(name))) is not None}


def _usual(wanted: dict[str, str], sheet: Sheet, names: Collection[str], source: TapeSource) -> dict[str, str]:
    """For each column that the file lacks by our name, its header with a unit, or a usual header for it."""
    taken = {index for header in wanted.values() for index in sheet.find(header)}
    matched = {}
    for name in (name for name, header in wanted.items() if not sheet.find(header) and name not in source.columns):
        headers = (name, *(vocabulary().read.get(name, []) if name in names else []))
        spare = (index for header in headers for index in sheet.find_loosely(header) if index not in taken)
        # An age in years is more likely the borrower's.
        index = next(
            (
                n
                for n in spare
                if without_units(sheet.headers[n]) != "age" or unit_in(sheet.headers[n], MONTHS_IN) in (None, 1)
            ),
            None,
        )
        if index is not None and name not in source.fill:
            matched[name] = sheet.headers[index]
            taken.add(index)
    return matched


def say_mapping(fields: Fields) -> None:
    """Remark on the columns that were really read. Call it last."""
    used = [name for name in fields.columns if name in fields.used]
    taken = (name if fields.header(name) == name else f"{name} from {fields.header(name)!r}" for name in used)
    fields.remark(f"took {', '.join(taken) or 'no column'}")


def rows_where(source: TapeSource, fields: Fields, place: str) -> pl.Series:
    """The rows that the source's `where` selects. `place` names it in a message."""
    sheet, findings = fields.sheet, fields.findings
    chosen = pl.repeat(True, sheet.cells.height, eager=True)
    if chosen.is_empty():
        findings.problem(sheet.path, place, "is empty: the tape has no rows", "Add the loans below the header")
        return chosen
    cells = cells_named(fields, source.where, "Correct `where`")
    for name, texts in cells.items():
        matches = [_rows_with(fields, name, texts, value) for value in source.where[name]]
        for value, rows in zip(source.where[name], matches, strict=True):
            if not rows.any():
                findings.remark(sheet.path, f"no row has {name} {value!r}")
        chosen &= pl.select(pl.any_horizontal(*matches, False)).to_series()
    if not chosen.any():
        has = "; ".join(f"{name} has {listed(texts.drop_nulls().unique().sort(), 12)}" for name, texts in cells.items())
        findings.problem(sheet.path, place, "is empty: no row matches its `where`", f"Change `where` ({has})")
    return chosen & (len(cells) == len(source.where))


def _rows_with(fields: Fields, header: str, texts: pl.Series, value: str) -> pl.Series:
    """By row, whether the cell is this value, in upper or lower case.

    A date matches with or without its midnight, and one of our dates matches its month, YYYY-MM.
    """
    wanted = " ".join(value.split()) if fields.reading.follows(Rule.TIDY_SPACES) else value
    folded = pl.concat([texts, pl.Series([wanted])])
    folded = folded.str.to_lowercase().str.replace(r"[ t]00:00:00(\.0+)?$", "")
    rows: pl.Series = (folded[:-1] == folded[-1]).fill_null(False)
    dates = (name for name in DATE_COLUMNS if name == header or fields.columns.get(name) in fields.sheet.find(header))
    if not rows.any() and re.fullmatch(r"\d{4}-\d\d", value) and (name := next(dates, None)):
        return (months_of(fields, name) == month_number(value)).fill_null(False)
    return rows


def cells_named(fields: Fields, names: Collection[str], fix: str) -> Mapping[str, pl.Series]:
    """Columns as text, by the file's own headers or else by our names for them. Any run of blanks is one space."""
    sheet = fields.sheet
    wanted = {name: name if sheet.find(name) else fields.header(name) for name in names}
    columns = locate(sheet, wanted, dict.fromkeys(wanted, fix), fields.findings)
    cells = {name: as_text(sheet.column(index)) for name, index in columns.items()}
    if not fields.reading.follows(Rule.TIDY_SPACES):
        return cells
    return {
        name: texts.str.replace_all(r"[\u200b\ufeff]", "").str.replace_all(r"\s+", " ") for name, texts in cells.items()
    }
