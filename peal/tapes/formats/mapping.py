"""Which of a file's columns is which of ours: the user's word first, then a layout's, then our own names."""

from collections.abc import Collection

from peal.compat.editions import Rule
from peal.deal.exposure_types import CONVENTIONS, DATE_COLUMNS, OF_ANY_TYPE, TAPE_COLUMNS, TEXT_COLUMNS
from peal.deal.model import TapeSource
from peal.problems import Findings
from peal.tapes.formats import layouts
from peal.tapes.formats.derived import derive
from peal.tapes.formats.fields import Fields
from peal.tapes.formats.headers import MONTHS_IN, unit_in, without_units
from peal.tapes.formats.layouts import NO_LAYOUT, Layout
from peal.tapes.formats.locating import locate
from peal.tapes.formats.reader import read_sheet
from peal.tapes.formats.sheet import Sheet, Wanted
from peal.tapes.formats.spelling import Spelling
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
    edition = source.read.edition
    shipped = layouts.shipped(edition).values()
    given_layout = None if source.layout is None else layouts.named(source.layout, edition)
    candidates = [given_layout] if given_layout else [layout for layout in shipped if layout.edition <= edition]
    if not source.read.follows(Rule.MORE_LOAN_TERMS):
        names = [name for name in names if name not in (*CONVENTIONS, *OF_ANY_TYPE)]
    theirs = [header for header in source.columns.values() if header is not None]
    reading = source.read
    if reading.header is None and not where_found and theirs and all(header.isdecimal() for header in theirs):
        reading = reading.model_copy(update={"header": False})
        findings.remark(source.tape, "its columns are given by number, so it is read with no header")
    known = [header for layout in candidates for headers in layout.columns.values() for header in headers]
    first_rows = [candidate.first_row for candidate in candidates if candidate.first_row]
    records = [candidate.record for candidate in candidates if candidate.record]
    known += [header for name in names for header in vocabulary().suggested.get(name, [])]
    known += [header for name in names for header in vocabulary().suggested_since.get(name, [])]
    known = [header for header in (*names, *theirs, *known) if header in theirs or not header.isdecimal()]
    sheet = read_sheet(source.tape, Wanted(known, first_rows, records), reading, findings)
    layout = given_layout or next((candidate for candidate in candidates if candidate.fits(sheet)), NO_LAYOUT)
    if layout.title:
        findings.remark(sheet.path, f"{'read in' if given_layout else 'recognized'} the layout of {layout.title}")
    if where_found:
        present = {name: header for name, header in source.columns.items() if header is None or sheet.find(header)}
        source = source.model_copy(update={"columns": present})
    wanted = _wanted(source, layout, sheet, names)
    if reading.follows(Rule.USUAL_WORDS) and layout not in shipped:
        wanted |= _usual(wanted, sheet, usual, source)
    if reading.follows(Rule.PLAIN_HEADERS) and layout not in shipped:
        wanted |= _plain(wanted, sheet, usual, source, findings)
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
    fields.names, fields.told = names, {*source.columns, *source.fill}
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
        more = vocabulary().read_since.get(name, []) if source.read.follows(Rule.PLAIN_HEADERS) else []
        headers = (name, *([*vocabulary().read.get(name, []), *more] if name in names else []))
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


def _plain(
    wanted: dict[str, str], sheet: Sheet, names: Collection[str], source: TapeSource, findings: Findings
) -> dict[str, str]:
    """The usual header for the id, balance, rate or term. Two that differ are a problem, unless both are ids."""
    taken, matched = {index for header in wanted.values() for index in sheet.find(header)}, {}
    for name, more in vocabulary().suggested_since.items():
        if (
            name not in names
            or name not in wanted
            or sheet.find(wanted[name])
            or name in {*source.columns, *source.fill}
        ):
            continue
        headers = [*vocabulary().suggested[name], *more]
        if not (indexes := [n for header in headers for n in sheet.find_loosely(header) if n not in taken]):
            continue
        if name == "exposure_id":  # an account may have several loans
            indexes.sort(key=lambda n: -sheet.column(n).n_unique())
        elif rivals := [n for n in indexes if not sheet.column(n).equals(sheet.column(indexes[0]))]:
            first, other = sheet.headers[indexes[0]], sheet.headers[rivals[0]]
            fix = f"Say which, like `columns: {{{name}: {first}}}`"
            findings.problem(sheet.path, "header", f"{first!r} and {other!r} differ, and either may be the {name}", fix)
        matched[name] = sheet.headers[indexes[0]]
    return matched


def say_mapping(fields: Fields) -> None:
    """Remark on the columns that were really read. Call it last."""
    used = [name for name in fields.columns if name in fields.used]
    taken = (name if fields.header(name) == name else f"{name} from {fields.header(name)!r}" for name in used)
    fields.remark(f"took {', '.join(taken) or 'no column'}")
