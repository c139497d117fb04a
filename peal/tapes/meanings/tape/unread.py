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
from peal.tapes.formats.vocabulary import column_like, term_in, usual_word, vocabulary

NOTHING = r"(?i)^(n|no|none|false|n/?a|-|([A-Z]{3} ?)?0*([.,]0*)?\s*(%|[A-Z]{3})?)$"
MORE_EXACT = r"remain|resid|left|current|outstand|to maturity"  # than a bare `term`, `balance` or `rate`
MOST_STATUSES, MOST_NAMED = 30, 20
# By column, the word that changes nothing. An unread column is taken for the first whose words are all that it has.
PLAIN_WORDS = {
    "frequency": "monthly",
    "term_unit": "months",
    "rate_period": "year",
    "interest_method": "reducing",
    "day_count": "30/360",
    "amortization": "annuity",
}
OF_OTHERS = r"(?i)income|salary|wage|employ|reset|report|statement|index|property|rent"
STAND_INS = {  # another column that says the same
    "original_amortization_term": ("amortization_term", "balloon", "instalment"),
    "balloon": ("amortization_term", "original_amortization_term", "instalment"),
    "interest_only": ("interest_only_until", "original_interest_only", "amortizes_from"),
}
CURRENT_BALANCE = (
    r"\b(curr?(ent)?|outstanding|out|remaining|unpaid|end(ing)?|closing)\b.*\b(bal(ance)?|prin\w*|prncp|upb)"
    r"|^(principal |loan )?(balance|upb|outstanding)"
)
NOT_A_BALANCE = r"\b(tot|total|avg|revol|orig\w*|inv|rate|date|code)\b"
IN_MULTIPLES = r"(?i)(\bin\s+(\S{1,3}\s*)?|[(\[]\s*(\S{1,3}\s*)?)(thousands?|millions?|'?000'?s?)\b|\b[tk](eur|€)|'000"


def name_share(fields: Fields, terms: pl.DataFrame, rows: pl.Expr, what: str, verdict: str = "not modelled") -> None:
    """Remark on a term that these rows have, with their share of the pool's balance."""
    marked = terms.select("balance", marked=rows)["marked"] & fields.in_use
    if marked.any():
        balance = terms["balance"]
        whole, sizes = ("pool", balance) if balance.filter(fields.in_use).sum() else ("rows", fields.in_use)
        share = float(sizes.filter(marked).sum()) / float(sizes.filter(fields.in_use).sum())
        shown = f"{share:.1%}" if share >= 0.0005 else "under 0.1%"
        fields.remark(f"{verdict}, on {shown} of the {whole}: {what}")


def say_unread(
    fields: Fields,
    layout: layouts.Layout,
    terms: pl.DataFrame,
    source: TapeSource,
    selecting: Collection[str],
    kept: Collection[str],
) -> None:
    """Name each column that is not read. Stop at one that may well be the real status, term, balance or rate."""
    sheet = fields.sheet

    def remark_on(indexes: list[int], what: str, verdict: str) -> None:
        filled = (_has_something(fields, index) for index in indexes[:MOST_NAMED])
        headers = listed(repr(sheet.headers[index][:60]) for index in indexes)
        name_share(fields, terms, pl.any_horizontal(*filled, False), f"{what} ({headers})", verdict)

    for what, headers in layout.not_modelled.items():
        remark_on([index for header in headers for index in sheet.find(header)], what, "not modelled")
    if layout in layouts.shipped(fields.reading.edition).values():  # whose every field has been weighed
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
    worded = _with_few_words(fields, spare)
    if fields.reading.follows(Rule.PROOFS):
        _refuse_unread_terms(fields, spare, worded)
    if fields.reading.follows(Rule.CROSS_CHECKS):
        _refuse_rivals(fields, source, spare, _words_in(fields, worded, terms["status"] == "current"))
        _refuse_doubtful_units(fields)
    spare = sorted(set(spare) - {index for header in kept for index in sheet.find(header)})
    if spare := [index for index in spare if sheet.headers[index] or sheet.column(index).count()]:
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


def _refuse_rivals(fields: Fields, source: TapeSource, spare: list[int], of_current: dict[int, list[str]]) -> None:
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
    for index, words in of_current.items() if "status" not in source.columns else ():
        if bad := [
            word for word in words if usual_word("status", word) in ("defaulted", "written_off", "repaid", "late")
        ]:
            refuse(index, "status", f"looks like a status, with {listed(map(repr, bad), 3)}, and is not read")


def _has_something(fields: Fields, index: int) -> pl.Series:
    return as_text(fields.cells(index)).str.contains(NOTHING).not_().fill_null(False)


def _with_few_words(fields: Fields, spare: list[int]) -> list[int]:
    """Those of these columns whose first rows hold a few words, or nothing."""
    cells = fields.sheet.cells
    names, dtypes = cells.columns, cells.dtypes
    if not (texts := {names[n]: n for n in spare if dtypes[n] == pl.String}):
        return []
    opening = cells.head(1000)[list(texts)].select(pl.all().unique().head(MOST_STATUSES + 1).implode())
    return [
        texts[name]
        for name, distinct in opening.row(0, named=True).items()
        if distinct == [None] or (len(distinct) <= MOST_STATUSES and any(map(_is_a_word, distinct)))
    ]


def _is_a_word(cell: str | None) -> bool:
    return (cell or "").lstrip()[:1].isalpha()


def _words_in(fields: Fields, columns: list[int], rows: pl.Series) -> dict[int, list[str]]:
    """The distinct cells of each of these columns, in these rows."""
    if not columns:
        return {}
    cells = fields.sheet.cells[:, columns].filter(fields.in_use & rows)
    distinct = cells.select(pl.all().drop_nulls().unique().sort().head(MOST_STATUSES).implode()).row(0)
    return {
        index: [cell.strip() for cell in column if cell.strip()]
        for index, column in zip(columns, distinct, strict=True)
    }


def _refuse_unread_terms(fields: Fields, spare: list[int], worded: list[int]) -> None:
    """Add a problem for each unread column that would change the cash, by its header or by the words in it."""
    sheet = fields.sheet
    likely: dict[int, str] = {}
    for index in spare:
        name = column_like(sheet.headers[index][:200])
        if name and len(likely) < MOST_NAMED and (_has_something(fields, index) & fields.in_use).any():
            likely[index] = name
    for index, words in _words_in(fields, worded, fields.in_use).items():
        for name, plain in PLAIN_WORDS.items():
            meanings = {usual_word(name, word) for word in words}
            if (
                words
                and None not in meanings
                and max(map(len, words)) > 2
                and not re.search(OF_OTHERS, sheet.headers[index])
            ):
                likely |= {index: name} if meanings != {plain} else {}
                break
        if words and all(MULTIPLES.get(word.lower(), 1) > 1 for word in words) and max(map(len, words)) > 2:
            likely[index] = "amounts"
    for index, name in likely.items():
        header = sheet.headers[index]
        fix = f"Read it with `columns: {{{name}: {header}}}`, or say `columns: {{{name}: null}}`"
        if name == "amounts":
            fix = "Say which with `read: {amounts: thousands}`, `millions` or `units`"
            is_settled = bool(fields.reading.amounts)
        else:
            is_given = any(fields.has(other) or other in fields.told for other in (name, *STAND_INS.get(name, ())))
            is_settled = is_given or name not in fields.names
        if not is_settled:
            cause = f"looks like the loans' {name.replace('_', ' ')}, which would change the cash, and is not read"
            fields.findings.problem(sheet.path, f"column {header!r}", cause, fix)


def refuse_a_current_balance(fields: Fields) -> None:
    """Add a problem if a file that is to be read as at origination has what looks like the balance now."""
    for index, header in enumerate(fields.sheet.headers):
        phrase = " ".join(words_of(header[:200]))
        if (
            index not in fields.columns.values()
            and re.search(CURRENT_BALANCE, phrase)
            and not re.search(NOT_A_BALANCE, phrase)
        ):
            original = fields.header("original_balance")
            fix = f"Read it with `columns: {{balance: {header}}}`, or as at origination with `{{balance: {original}}}`"
            fields.findings.problem(
                fields.sheet.path, f"column {header!r}", "looks like the current balance, and is not read", fix
            )
