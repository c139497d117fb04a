"""Which of a file's columns is which of ours: the user's word first, then a layout's, then our own names."""

from collections.abc import Collection, Mapping

import polars as pl

from peal.deal.exposure_types import DATE_COLUMNS, TAPE_COLUMNS, TEXT_COLUMNS
from peal.deal.model import TapeSource
from peal.problems import Findings, listed
from peal.tapes.formats import layouts
from peal.tapes.formats.fields import Fields, locate
from peal.tapes.formats.layouts import NO_LAYOUT, Layout
from peal.tapes.formats.reader import read_sheet
from peal.tapes.formats.sheet import Sheet
from peal.tapes.formats.spelling import Spelling, as_text

NUMERIC = tuple(name for name in TAPE_COLUMNS if name not in TEXT_COLUMNS + DATE_COLUMNS)


def how_to_add(name: str) -> str:
    """The fix for a file that lacks this column."""
    for_all = f", or give one value for all with `fill: {{{name}: VALUE}}`" * (name not in ("exposure_id", "balance"))
    return f"Name yours with `columns: {{{name}: YOUR_COLUMN}}`{for_all}"


def open_tape(
    source: TapeSource, names: Collection[str], findings: Findings, where_found: bool = False
) -> tuple[Fields, Layout]:
    """The columns among `names` that the file has. With `where_found`, `columns` was written for another file."""
    told = None if source.layout is None else layouts.named(source.layout)
    candidates = [told] if told else list(layouts.shipped().values())
    theirs = [header for header in source.columns.values() if header is not None]
    reading = source.read
    if reading.header is None and not where_found and theirs and all(header.isdecimal() for header in theirs):
        reading = reading.model_copy(update={"header": False})
        findings.remark(source.tape, "its columns are given by number, so it is read with no header")
    known = [header for layout in candidates for headers in layout.columns.values() for header in headers]
    sheet = read_sheet(source.tape, [*names, *theirs, *known], reading, findings)
    layout = told or next((each for each in candidates if each.fits(sheet)), NO_LAYOUT)
    if layout.title:
        findings.remark(sheet.path, f"{'read in' if told else 'recognized'} the layout of {layout.title}")
    if where_found:
        found = {name: header for name, header in source.columns.items() if header is None or sheet.find(header)}
        source = source.model_copy(update={"columns": found})
    wanted = _wanted(source, layout, sheet, names)
    named = dict.fromkeys(source.columns.keys() & wanted.keys(), "Correct `columns`")
    fill = {name: value for name, value in (layout.fill | source.fill).items() if name in names}
    values = {name: layout.values.get(name, {}) | source.values.get(name, {}) for name in names}
    spelling = Spelling(tuple(layout.missing), values, fill, layout.rates, layout.dates)
    return Fields(sheet, locate(sheet, wanted, named, findings), NUMERIC, reading, findings, spelling), layout


def _wanted(source: TapeSource, layout: Layout, sheet: Sheet, names: Collection[str]) -> dict[str, str]:
    known = {name: header for name in layout.columns if (header := layout.header_in(sheet, name))}
    told: dict[str, str | None] = {**known, **source.columns}
    # A header that means something else here, like Lending Club's `term`, is not also ours.
    claimed = {index for header in told.values() if header for index in sheet.find(header)}
    ours = {name: name for name in names if claimed.isdisjoint(sheet.find(name))}
    return {name: header for name in names if (header := told.get(name, ours.get(name))) is not None}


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
        folded = texts.str.to_lowercase()
        for value in source.where[name]:
            if not (folded == value.lower()).any():
                findings.remark(sheet.path, f"no row has {name} {value!r}")
        chosen &= folded.is_in([value.lower() for value in source.where[name]]).fill_null(False)
    if not chosen.any():
        has = "; ".join(f"{name} has {listed(texts.drop_nulls().unique().sort(), 12)}" for name, texts in cells.items())
        findings.problem(sheet.path, place, "is empty: no row matches its `where`", f"Change `where` ({has})")
    return chosen & (len(cells) == len(source.where))


def cells_named(fields: Fields, names: Collection[str], fix: str) -> Mapping[str, pl.Series]:
    """Columns as text, by the file's own headers or else by our names for them."""
    sheet = fields.sheet
    wanted = {name: name if sheet.find(name) else fields.header(name) for name in names}
    found = locate(sheet, wanted, dict.fromkeys(wanted, fix), fields.findings)
    return {name: as_text(sheet.column(index)) for name, index in found.items()}
