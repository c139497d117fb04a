"""A tape in figures: totals, stratifications and concentration."""

from collections.abc import Callable, Iterator, Sequence
from itertools import islice, pairwise
from typing import Any

import numpy as np
import polars as pl

from peal.core.frames import Floats
from peal.deal.values import BadValue, parse_rate
from peal.problems import percent, refusal
from peal.tapes.formats.fields import Fields
from peal.tapes.formats.spelling import as_text
from peal.tapes.meanings.tape.conditions import A_CODE, Columns
from peal.tapes.meanings.tape.loans import Loans
from peal.tapes.meanings.tape.selecting import cells_named

MOST_GROUPS = 12
BANDS = 6
TOP = 10
MOST_COLUMNS = 100  # that are searched for categories
CATEGORIES_SHOWN = 3
BANDED: dict[str, Callable[[float], str]] = {
    "balance": "{:,.0f}".format,
    "rate": "{:.2%}".format,
    "term": "{:.0f}".format,
    "age": "{:.0f}".format,
}
balance = pl.col("balance")
FIGURES = {
    "loans": pl.col("loans").fill_null(1).sum().cast(pl.UInt32),
    "balance": balance.sum(),
    **{name: (balance * pl.col(name)).sum() / balance.sum() for name in ("rate", "term", "age")},
}


def sound_loans(tape: Loans) -> pl.Series:
    """By row, whether it is an open loan with no problem."""
    whole = tape.terms.select(pl.all_horizontal(pl.col("balance", "term").is_not_null())).to_series()
    return tape.fields.in_use & ~tape.fields.refused & whole


def totals(loans: pl.DataFrame) -> dict[str, Any]:
    """The loans' count and balance, with their rate, term and age weighted by balance."""
    return _counted(loans).select(**FIGURES).row(0, named=True)


def _counted(loans: pl.DataFrame) -> pl.DataFrame:
    """A tape's lines with the number of `loans` in each; or exposures, each of which is one loan."""
    return loans if "loans" in loans.columns else loans.with_columns(loans=1)


def stratifications(tape: Loans, by: Sequence[str]) -> Iterator[tuple[str, pl.DataFrame]]:
    """Each of these columns, or of the usual ones, with its strata. Their `group` is text."""
    loans = tape.terms.filter(sound := sound_loans(tape))
    for name in () if by else (*BANDED, "status", "amortization", "rate_type"):
        if loans[name].n_unique() > 1:
            yield name, _in_bands(loans, name) if name in BANDED else stratified(loans, loans[name])
    for asked in by or islice(categories(tape.fields), CATEGORIES_SHOWN):
        name, sign, edges = asked.rpartition("=")
        if sign and not tape.fields.sheet.find(asked):
            yield name, _between_edges(tape, name, edges)
        elif cells := cells_named(tape.fields, [asked], "Correct --by", tape.closing):
            yield asked, _by_value(loans, cells[asked].filter(sound), _as_numbers(tape, cells[asked], sound))


def all_strata(tape: Loans, by: Sequence[str]) -> pl.DataFrame:
    """The stratifications as one table, with what each is `by`."""
    strata = [groups.select(pl.lit(name).alias("by"), pl.all()) for name, groups in stratifications(tape, by)]
    return pl.concat(strata or [pl.DataFrame()])


def _as_numbers(tape: Loans, cells: pl.Series, among: pl.Series) -> pl.Series | None:
    is_a_code = cells.str.contains(A_CODE).any()
    numbers = None if is_a_code else tape.fields.numbers_in(cells)
    return None if numbers is None or not numbers.filter(among).count() else numbers.filter(among)


def _by_value(loans: pl.DataFrame, cells: pl.Series, numbers: pl.Series | None) -> pl.DataFrame:
    """A stratum for each value. Numbers sort as numbers, and many of them get bands."""
    if numbers is None:
        return stratified(loans, cells)
    if numbers.drop_nulls().n_unique() > MOST_GROUPS:
        lower, step = bands(numbers.drop_nulls())
        lowest, highest = np.quantile(lower.to_numpy(), [0, 1])
        edges = np.arange(lowest + step, max(highest, lowest + step) + step / 2, step).round(12)
        return _banded(loans, numbers, edges, in_percent=bool(cells.str.contains("%").any()))
    spelled = dict(zip(numbers, cells, strict=True))
    strata = stratified(loans, numbers)
    return strata.with_columns(group=pl.Series([spelled[number] for number in strata["group"]], dtype=pl.String))


def _between_edges(tape: Loans, name: str, text: str) -> pl.DataFrame:
    columns, sound = Columns(tape.fields, tape.terms), sound_loans(tape)
    try:
        edges = [parse_rate(edge) for edge in text.split(",")]
        if edges != sorted(set(edges)):
            raise BadValue("its edges do not rise", "Give them from the lowest, with no separator within one")
        if not columns[name].dtype.is_numeric():
            raise BadValue(f"{name!r} is not all numbers", "Leave out the edges")
        columns.refuse_a_percentage(name, edges[-1])
    except BadValue as fault:
        raise refusal("--by", f"{name}={text}", fault.cause, fault.fix) from None
    return _banded(tape.terms.filter(sound), columns[name].filter(sound), np.array(edges), "%" in text)


def _banded(loans: pl.DataFrame, values: pl.Series, edges: Floats, in_percent: bool) -> pl.DataFrame:
    """The strata between these edges. Each has its lower edge, and not its upper."""
    names = [percent(edge) if in_percent else f"{edge:,.10g}" for edge in edges]
    labels = [
        f"under {names[0]}",
        *(f"{low} to under {high}" for low, high in pairwise(names)),
        f"{names[-1]} and over",
    ]
    places = pl.Series(np.searchsorted(edges, values.to_numpy(), side="right")).set(values.is_null(), None)
    strata = stratified(loans, places)
    return strata.with_columns(group=pl.Series(labels).gather(strata["group"]))


def _in_bands(loans: pl.DataFrame, name: str) -> pl.DataFrame:
    (edges, step), shown = bands(loans[name]), BANDED[name]
    strata, width = stratified(loans, edges), step - loans[name].dtype.is_integer()
    *lower, top = strata["group"]
    labels = [*(f"{shown(edge)} to {shown(edge + width)}" for edge in lower), f"{shown(top)} and over"]
    return strata.with_columns(group=pl.Series(labels))


def stratified(loans: pl.DataFrame, groups: pl.Series) -> pl.DataFrame:
    """The totals of each group, with its share of the balance."""
    return (
        _counted(loans)
        .group_by(group=groups)
        .agg(**FIGURES)
        .with_columns(share=balance / balance.sum())
        .sort("group", nulls_last=True)
    )


def bands(values: pl.Series) -> tuple[pl.Series, float]:
    """Each value's lower edge, in round steps; the last band is open. Also returns the step."""
    low, high = np.quantile(values.to_numpy(), [0, 0.99])
    rough = max(high - low, 1e-9) / BANDS
    whole, decade = values.dtype.is_integer(), 10 ** np.floor(np.log10(rough))
    round_steps = (3, 6, 12, 24, 60, 120, 240) if whole else decade * np.array([1, 2, 2.5, 5, 10])
    step = float(next(size for size in round_steps if size >= rough))
    return (values.clip(upper_bound=np.ceil(high) if whole else high) / step + 1e-9).floor() * step, step


def categories(fields: Fields) -> Iterator[str]:
    """The file's other columns that hold a few words, like a grade or a region."""
    taken = {fields.columns[name] for name in fields.used if name in fields.columns}
    sheet, most = fields.sheet, min(MOST_GROUPS, fields.in_use.sum() / 2)
    for index, header in enumerate(sheet.headers[:MOST_COLUMNS]):
        if index not in taken and header and sheet.cells.dtypes[index] == pl.String and len(sheet.find(header)) == 1:
            distinct = as_text(sheet.column(index)).filter(fields.in_use).drop_nulls().unique()
            if 1 < len(distinct) <= most and not distinct.str.contains(r"\d").any():
                yield header


def concentration(loans: pl.DataFrame) -> dict[str, float]:
    """The borrowers' count and largest shares. `effective` is the inverse of the Herfindahl index."""
    borrower = pl.coalesce("b" + pl.col("borrower_id"), "e" + pl.col("exposure_id"))
    lines = _counted(loans).group_by(borrower).agg(balance.sum(), pl.col("loans").fill_null(1).max().cast(pl.Int64))
    sizes = np.repeat((lines["balance"] / lines["loans"]).to_numpy(), lines["loans"].to_numpy())
    shares = np.sort(sizes)[::-1] / loans["balance"].sum()
    return {
        "borrowers": len(shares),
        "largest": shares[0],
        "top": shares[:TOP].sum(),
        "effective": 1 / (shares**2).sum(),
    }
