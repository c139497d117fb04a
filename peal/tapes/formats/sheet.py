"""A user's table with every cell as it was written, and how to find it in a grid of cells."""

import re
from collections.abc import Iterable, Sequence, Set
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from pathlib import Path

import polars as pl

from peal.core.text import plain
from peal.problems import Findings, listed, refusal
from peal.tapes.formats.files import MAX_COLUMNS, refuse_size
from peal.tapes.formats.headers import are_units, without_units, words_of

HEADER_WITHIN = 50
NESTED = " > "  # between an XML field and the element that holds it
TOTAL = r"((grand|sub|overall|pool|portfolio)[ -]?)?(tot|total[eis]?|sum|somma|summe)|zwischensumme|gesamt|sous-total"
LABEL = rf"{TOTAL}|(weighted |wtd\.? )?(average|avg)|mean|median|minimum|maximum|count"
# A footnote's mark, a colon, or three words.
PROSE = r"^\s*([*†‡]+|\(\d\)|\d\))\s*\pL|\pL:\s|\pL\S*\s+\S+\s+\S"
LABELS_WITHIN = 3  # columns
FIELD_CODE = re.compile(r"(?<![A-Za-z0-9])[A-Z]{4}\d{1,3}(?![A-Za-z0-9])")
DESCRIPTIONS = ("field_name", "content_to_report", "description", "format")
BLANKS = " \t\n\xa0\u202f\u200b\ufeff"


@lru_cache(10_000)
def names_of(header: str) -> frozenset[str]:
    """What a header answers to: itself without case or spacing, a field code in it, like RREL30, or an XML tag."""
    names = header, header.rpartition(NESTED)[2], *FIELD_CODE.findall(header)[:1]
    return frozenset(plain(name).replace("_", "") for name in names)


class Wanted:
    """The headers that a caller looks for: they tell the header row from titles above it."""

    def __init__(self, headers: Iterable[str], first_rows: Iterable[str] = (), records: Iterable[str] = ()) -> None:
        """`first_rows` are patterns for how a file with no header begins; `records` are tags of XML records."""
        self.names = {name for header in headers for name in names_of(header)}
        self.first_rows, self.records = list(first_rows), set(records)

    def is_headerless(self, first_line: str) -> bool:
        return any(re.match(pattern, first_line) for pattern in self.first_rows)

    def among(self, cells: Iterable[str | None]) -> int:
        """How many of the wanted headers these cells have."""
        return len(
            self.names
            & {name for cell in cells if cell and len(cell) < 200 for name in names_of(cell) | {without_units(cell)}}
        )

    def table_top(self, rows: Sequence[Sequence[str | None]]) -> tuple[tuple[int, bool, int, int], int]:
        """A score for a file's opening rows as a table, and the index of the row where it begins.

        The row with most known headers wins; with under two, the first that has several cells.
        """
        filled = [sum(map(bool, row)) for row in rows]
        across = [known if (known := self.among(row[:2000])) > 1 else 0 for row in rows]
        top = max(range(len(rows)), key=lambda index: (across[index], filled[index] > 1, -index))
        if (down := self.among(row[0] for row in rows if len(row) > 1)) > max(2, across[top]):
            top = next(index for index, count in enumerate(filled) if count > 1 or index == len(rows) - 1)
            return (down, True, -top, filled[top]), top
        return (across[top], filled[top] > 1, -top, filled[top]), top


@dataclass(frozen=True, eq=False)
class Sheet:
    path: Path
    headers: list[str]
    cells: pl.DataFrame
    rows: pl.Series  # each record's number, as a spreadsheet would show it
    separator: str = ","
    record: str = "row"
    tags: frozenset[str] = frozenset()  # every tag in an XML file
    above: str = ""  # the text before its header
    prose: str = ""  # the lines of text that were left out from among its rows
    shows_percent: bool = True  # whether a number that its user sees as 5% is known to be so
    counts_from_1904: bool = False  # whether its counts of days do
    totals: "Sheet | None" = None  # the rows that were left out for a bare label of a total

    def find(self, header: str) -> list[int]:
        """The indexes of the columns that answer to this header."""
        exact, alike = self._by_header.get(header, []), self._by_name.get(plain(header).replace("_", ""), [])
        return exact if len(exact) == 1 and header != plain(header) else alike

    def find_loosely(self, header: str) -> list[int]:
        """What `find` gives; or else the columns of that name but for punctuation and a unit: `Rate (%)` is `rate`."""
        return self.find(header) or self._by_stem.get("".join(words_of(header)), [])

    @cached_property
    def _by_header(self) -> dict[str, list[int]]:
        return _indexes({header} for header in self.headers)

    @cached_property
    def _by_name(self) -> dict[str, list[int]]:
        return _indexes(map(names_of, self.headers))

    @cached_property
    def _by_stem(self) -> dict[str, list[int]]:
        return _indexes({without_units(header[:200]), "".join(words_of(header[:200]))} for header in self.headers)

    def column(self, index: int) -> pl.Series:
        """Trimmed text, null where blank; numbers stay numbers if the file typed them."""
        values = self.cells.to_series(index)
        if values.dtype.is_numeric():
            return values.fill_nan(None) if values.dtype.is_float() else values
        if values.dtype.is_nested() or values.dtype in (pl.Binary, pl.Duration):
            where, cause = f"column {self.headers[index]!r}", f"holds {values.dtype} values"
            raise refusal(self.path, where, cause, "Use text or numbers")
        text = values.cast(pl.String).str.strip_chars(BLANKS)
        return text.set(blank.fill_null(False), None) if (blank := text == "").any() else text


def _indexes(names: Iterable[Set[str]]) -> dict[str, list[int]]:
    indexes: dict[str, list[int]] = {}
    for index, of_a_column in enumerate(names):
        for name in of_a_column:
            indexes.setdefault(name, []).append(index)
    return indexes


def from_grid(
    path: Path,
    grid: pl.DataFrame,
    first_row: int,
    wanted: Wanted,
    header: bool,
    findings: Findings,
    separator: str,
    rows: pl.Series | None = None,
) -> Sheet:
    """The table in a grid of text that begins at any header. `first_row` is that row's number in the file.

    `rows` has every row's number, if some of the file's are not in the grid.
    """
    refuse_size(path, grid.width, MAX_COLUMNS, "columns")
    rows = pl.int_range(first_row, first_row + grid.height, eager=True) if rows is None else rows
    if not header:
        numbered = [str(number) for number in range(1, grid.width + 1)]
        return _without_filler(Sheet(path, numbered, grid, rows, separator), findings)
    headers = [(cell or "").strip(BLANKS) for cell in grid.row(0)]
    if wanted.among(grid.to_series().head(500)) > max(2, wanted.among(headers)):
        findings.remark(path, "its fields are in rows, so each column is read as a record")
        records = [index for index in range(1, grid.width) if plain(headers[index]) not in DESCRIPTIONS]
        fields = grid if wanted.among(headers[:1]) else grid[1:]
        names = [(cell or "").strip(BLANKS) for cell in fields.to_series()]
        cells = (
            fields[:, records].transpose()
            if records
            else pl.DataFrame(schema=dict.fromkeys(map(str, range(len(names))), pl.String))
        )
        column_numbers = pl.Series(records, dtype=pl.Int64) + 1
        return _without_filler(Sheet(path, names, cells, column_numbers, separator, record="column"), findings)
    if (
        not wanted.among(headers)
        and 2 * sum(bool(re.fullmatch(r"\W?[\d./-]+", cell)) for cell in headers) >= sum(map(bool, headers)) > 1
    ):
        fix = "Add one, or give each column's position, from 1, like `columns: {balance: 5}`"
        raise refusal(path, f"row {first_row}", "seems to be data, so the file has no header", fix)
    top = grid.row(0)
    second = [(cell or "").strip(BLANKS) for row in grid[1:2].rows() for cell in row]
    if any(second) and all(are_units(cell) for cell in second if cell):
        findings.remark(path, f"took row {first_row + 1} as the units of the header")
        headers = [f"{title} ({unit})" if unit else title for title, unit in zip(headers, second, strict=True)]
        grid, rows = grid[1:], rows[1:]
    if headers[0] and (again := grid.to_series().eq_missing(top[0]).scatter(0, False)).any():
        again &= grid.select(pl.all_horizontal(pl.nth(n).eq_missing(cell) for n, cell in enumerate(top))).to_series()
        if again.any():
            findings.remark(path, f"left out the header where it is repeated (row {listed(rows.filter(again))})")
            grid, rows = grid.filter(~again), rows.filter(~again)
    if first_row > 1:
        findings.remark(path, f"the header is in row {first_row}; what is above it is skipped")
    return _without_filler(Sheet(path, headers, grid[1:], rows[1:], separator), findings)


def may_be_words(cells: pl.Series) -> bool:
    """Whether any cell is other than a number or a code that ends in one. Most tapes are spared a closer look."""
    return cells.dtype == pl.String and not cells.str.contains(r"^[!-~]*[0-9]$").fill_null(False).all()


def _without_filler(sheet: Sheet, findings: Findings) -> Sheet:
    """Drop empty rows, notes, and rows that are labelled as no more than a total or an average."""
    has_text = pl.all().str.contains(f"[^{BLANKS}]")
    filled = sheet.cells[:, :1].select(has_text).to_series().fill_null(False)
    if not filled.all():
        blank = sheet.cells.filter(~filled).select(pl.concat_str(pl.all(), ignore_nulls=True))
        filled = filled.scatter((~filled).arg_true(), blank.select(has_text).to_series().fill_null(False))
        sheet = replace(sheet, cells=sheet.cells.filter(filled), rows=sheet.rows.filter(filled))
    if not sheet.cells.width or not may_be_words(sheet.cells.to_series()):
        return sheet
    # A borrower may be called Total, so only a bare label counts here. A tape's other totals are known by their sums.
    leading = [pl.nth(n) for n in range(min(LABELS_WITHIN, sheet.cells.width))]
    first = pl.coalesce(pl.when(cell.str.contains(f"[^{BLANKS}]")).then(cell) for cell in leading)
    kinds = sheet.cells.select(
        bare=first.str.contains(rf"(?i)^\s*({LABEL})[\s:.]*$"),
        total=first.str.contains(rf"(?i)^\s*({TOTAL})[\s:.]*$"),
        prose=first.str.contains(rf"(?i){PROSE}|^\s*({LABEL})\s|^\D{{3,}}$"),
    ).fill_null(False)
    if (prose := kinds["prose"]).any():
        alone = sheet.cells.filter(prose).select(pl.sum_horizontal(has_text.fill_null(False)) == 1).to_series()
        prose = prose.scatter(prose.arg_true(), alone & (sheet.cells.width > 1))
    for rows, what in ((kinds["bare"], "totals or averages"), (prose & ~kinds["bare"], "lines of text")):
        if rows.any():
            findings.remark(sheet.path, f"left out {what} ({sheet.record} {listed(sheet.rows.filter(rows))})")
    kept = ~kinds["bare"] & ~prose
    if kept.all():
        return sheet
    text = " ".join(cell for row in sheet.cells.filter(prose).head(HEADER_WITHIN).rows() for cell in row if cell)
    totals = replace(sheet, cells=sheet.cells.filter(kinds["total"]), rows=sheet.rows.filter(kinds["total"]))
    return replace(sheet, cells=sheet.cells.filter(kept), rows=sheet.rows.filter(kept), totals=totals, prose=text)
