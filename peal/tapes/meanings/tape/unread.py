"""What a tape says that the model does not use. Nothing that could change the result goes unsaid."""

import re
from collections.abc import Collection

import polars as pl

from peal.compat.editions import Rule
from peal.deal.model import TapeSource
from peal.problems import listed
from peal.tapes.formats import layouts
from peal.tapes.formats.fields import Fields
from peal.tapes.formats.headers import MULTIPLES, are_units, words_of
from peal.tapes.formats.spelling import as_text
from peal.tapes.formats.vocabulary import term_in, usual_word, vocabulary

NOTHING = r"(?i)^(n|no|none|false|n/?a|-|([A-Z]{3} ?)?0*([.,]0*)?\s*(%|[A-Z]{3})?)$"
MORE_EXACT = r"remain|resid|left|current|outstand|to maturity"  # than a bare `term`, `balance` or `rate`
MOST_STATUSES = 30
IN_MULTIPLES = r"(?i)(\bin\s+(\S{1,3}\s*)?|[(\[]\s*(\S{1,3}\s*)?)(thousands?|millions?|'?000'?s?)\b|\b[tk](eur|€)|'000"


def name_share(fields: Fields, terms: pl.DataFrame, rows: pl.Expr, what: str, verdict: str = "not modelled") -> None:
    """Remark on a term that these rows have, with their share of the pool's balance."""
    marked = terms.select("balance", marked=rows)["marked"] & fields.in_use
    if marked.any():
        balance = terms["balance"]
        share = float(balance.filter(marked).sum()) / (float(balance.filter(fields.in_use).sum()) or 1)
        shown = f"{share:.1%}" if share >= 0.0005 else "under 0.1%"
        fields.remark(f"{verdict}, on {shown} of the pool: {what}")


def say_unread(
    fields: Fields, layout: layouts.Layout, terms: pl.DataFrame, source: TapeSource, selecting: Collection[str]
) -> None:
    """Name each column that is not read. Stop at one that may well be the real status, term, balance or rate."""
    sheet = fields.sheet

    def remark_on(indexes: list[int], what: str, verdict: str) -> None:
        filled = (as_text(fields.cells(index)).str.contains(NOTHING).not_().fill_null(False) for index in indexes)
        headers = listed(repr(sheet.headers[index][:60]) for index in indexes)
        name_share(fields, terms, pl.any_horizontal(*filled, False), f"{what} ({headers})", verdict)

    for what, headers in layout.not_modelled.items():
        remark_on([index for header in headers for index in sheet.find(header)], what, "not modelled")
    if layout in layouts.shipped().values():  # whose every field has been weighed
        return
    read = {fields.columns[ours] for ours in fields.used if ours in fields.columns}
    read |= {index for header in selecting for index in sheet.find(header)}
    spare = [
        n
        for n, dtype in enumerate(sheet.cells.dtypes)
        if n not in read and (dtype == pl.String or dtype.is_numeric() or dtype.is_temporal() or dtype == pl.Boolean)
    ]
    by_term: dict[str | None, list[int]] = {}
    for index in spare:
        by_term.setdefault(term_in(sheet.headers[index][:200]), []).append(index)
    for term, indexes in by_term.items():
        if term:
            remark_on(indexes, f"what may be {term}", "not read")
    if fields.reading.follows(Rule.CROSS_CHECKS):
        _refuse_rivals(fields, source, spare, terms["status"] == "current")
        _refuse_doubtful_units(fields)
    if spare:
        fields.remark(f"did not read {listed((repr(sheet.headers[index][:40]) for index in spare), 12)}")


def _refuse_doubtful_units(fields: Fields) -> None:
    """Add a problem for units above the header, or in the header of only some amounts: they may hold for all."""
    sheet, fix = fields.sheet, "Say which with `read: {amounts: thousands}`, `millions` or `units`"
    lines = (line.strip() for line in re.sub(r'[,;|\t"]+', " ", sheet.above).split("\n"))
    stated = next(
        (
            line
            for line in lines
            if re.search(IN_MULTIPLES, line) or (are_units(line) and set(words_of(line)) & {*MULTIPLES, "years"})
        ),
        None,
    )
    multiples = {
        fields.header(name): multiple for name, multiple in fields.multiples.items() if fields.peek(name).count()
    }
    if fields.reading.amounts:
        return
    if stated and set(multiples.values()) == {1}:
        fields.findings.problem(sheet.path, "", f"has {stated[:60]!r} above its header, which may be its units", fix)
    elif 1 in multiples.values() and len(set(multiples.values())) > 1:
        bare = listed(repr(header) for header, multiple in multiples.items() if multiple == 1)
        fields.findings.problem(sheet.path, "header", f"gives a multiple for some amounts, and none for {bare}", fix)


def _refuse_rivals(fields: Fields, source: TapeSource, spare: list[int], current: pl.Series) -> None:
    sheet = fields.sheet

    def refuse(index: int, name: str, cause: str) -> None:
        header_read = fields.header(name) if name in fields.columns else "null"
        fix = f"Read it with `columns: {{{name}: {sheet.headers[index]}}}`, or say `columns: {{{name}: {header_read}}}`"
        fields.findings.problem(sheet.path, f"column {sheet.headers[index]!r}", cause, fix)

    def differs(index: int, name: str) -> bool:
        return as_text(fields.cells(index)).ne_missing(as_text(fields.peek(name))).filter(fields.in_use).any()

    for name, headers in vocabulary().suggested.items():
        rivals = (
            n for header in headers for n in sheet.find_loosely(header) if n in spare and name not in source.columns
        )
        if (index := next(rivals, None)) is None:
            continue
        if name not in fields.columns and name.endswith("_id"):
            fields.remark(f"the column {sheet.headers[index]!r} is not read; map it if it means {name!r}")
        elif (
            name in fields.columns
            and re.search(MORE_EXACT, sheet.headers[index], re.IGNORECASE)
            and differs(index, name)
        ):
            refuse(index, name, f"differs from {fields.header(name)!r}, and either may be the {name}")
    for index in spare if "status" not in source.columns else []:
        if (
            sheet.cells.dtypes[index] == pl.String
            and sheet.cells.to_series(index).head(1000).n_unique() <= MOST_STATUSES
        ):
            words = fields.cells(index).filter(fields.in_use & current).drop_nulls().unique().sort().head(MOST_STATUSES)
            if bad := [
                word for word in words if usual_word("status", word) in ("defaulted", "written_off", "repaid", "late")
            ]:
                refuse(index, "status", f"looks like a status, with {listed(map(repr, bad), 3)}, and is not read")
