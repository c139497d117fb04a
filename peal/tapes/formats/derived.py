"""Cells that a layout works out from others: stand-ins for gaps, sums, and balances that the publisher masks."""

import numpy as np
import polars as pl

from peal.compat.editions import Rule
from peal.problems import counted
from peal.tapes.formats.date_columns import months_of
from peal.tapes.formats.fields import Fields
from peal.tapes.formats.layouts import Layout
from peal.tapes.formats.spelling import as_text


def derive(fields: Fields, layout: Layout, mapped_by_user: set[str]) -> None:
    """Put the layout's derived cells in place of the file's, except in the columns that the user has mapped."""

    def cells_of(*headers: str) -> list[pl.Series]:
        return [fields.cells(index) for header in headers for index in fields.sheet.find(header)[:1]]

    ours = fields.columns.keys() - mapped_by_user
    for name in ours.intersection(layout.never_zero):
        fields.replace(name, _without_zeros(fields.peek(name)))
    for name in layout.or_else.keys() & ours:
        for header in layout.or_else[name]:
            for other in cells_of(header):
                _fill_gaps(fields, name, _without_zeros(other) if name in layout.never_zero else other, header)
    signs: dict[str, float] = {}
    for name in sorted(layout.plus.keys() & ours):  # proceeds come before their costs
        _add_up(fields, layout, name, [fields.peek(name), *cells_of(*layout.plus[name])], signs)
    if layout.masked_balances and {"balance", "status"} <= fields.columns.keys():
        balance = as_text(fields.peek("balance"))
        is_zero = (balance.cast(pl.Float64, strict=False) == 0).fill_null(False)
        fields.replace("balance", balance.set(is_zero & fields.peek("status").is_null(), None))


def _amounts(cells: pl.Series) -> pl.Series:
    return as_text(cells).cast(pl.Float64, strict=False)


def _without_zeros(cells: pl.Series) -> pl.Series:
    return cells.set((_amounts(cells) == 0).fill_null(False), None)


def _fill_gaps(fields: Fields, name: str, other: pl.Series, header: str) -> None:
    cells, other = as_text(fields.peek(name)), as_text(other)
    filled = cells.fill_null(other)
    if name == "collateral" and cells.str.contains(";").any():  # a loan's several properties, each with its own gap
        filled = pl.Series([_each_or_else(fields, *pair) for pair in zip(filled, other, strict=True)], dtype=pl.String)
    if gaps := filled.ne_missing(cells).sum():
        fields.remark(f"took {header!r} for {counted(int(gaps), 'empty cell')} of {name}")
        fields.replace(name, filled)


def _each_or_else(fields: Fields, values: str | None, others: str | None) -> str | None:
    if not (values and others) or values.count(";") != others.count(";"):
        return values
    pairs = zip(values.split(";"), others.split(";"), strict=True)
    return ";".join(other if value.startswith(fields.spelling.missing) else value for value, other in pairs)


def _add_up(fields: Fields, layout: Layout, name: str, addends: list[pl.Series], signs: dict[str, float]) -> None:
    """Put the sum of these cells in place of a column's, and note among the `signs` the one that most of them have."""
    texts = pl.DataFrame({str(n): as_text(cells) for n, cells in enumerate(addends)})
    is_unknown, is_whole = (
        texts.select(pl.any_horizontal(pl.all().is_in(marks))).to_series().fill_null(False)
        for marks in (layout.undisclosed, layout.in_full)
    )
    is_empty = texts.select(pl.all_horizontal(pl.all().is_null())).to_series()
    texts = texts.select(pl.all().replace([*layout.undisclosed, *layout.in_full], None))
    for column, header in zip(texts, [fields.header(name), *layout.plus[name]], strict=False):
        if (wrong := column.is_not_null() & _amounts(column).is_null()).any():
            place = f"{fields.sheet.record} {fields.sheet.rows.filter(wrong)[0]}, column {header!r}"
            fields.findings.problem(
                fields.sheet.path, place, f"{column.filter(wrong)[0][:80]!r} is not a number", "Correct it"
            )
    total = texts.select(pl.sum_horizontal(pl.all().cast(pl.Float64, strict=False))).to_series()
    if not fields.reading.follows(Rule.PROOFS):
        return fields.replace(name, total.abs().round(6))
    # Publishers change their signs, and a single sale may have a net credit among its costs.
    signs[name] = sign = np.sign(float(total.sum()))
    if name == "recovery_cost" and signs.get("recovered"):
        sign = signs["recovered"] * (-1 if layout.costs_oppose_proceeds else 1)
    total *= sign or 1
    if is_whole.any():
        total = fields.unjudged("default_balance").zip_with(is_whole, total)
    if name == "recovered":
        fields.undisclosed = is_unknown | total.is_null() | is_empty & bool(layout.undisclosed)
    return fields.replace(name, total.fill_null(0).round(6))


def masked(fields: Fields, layout: Layout) -> pl.Series:
    """The rows of open loans whose balance is hidden."""
    return fields.peek("balance").is_null() & fields.peek("status").is_null() & layout.masked_balances


def unmask(fields: Fields, layout: Layout) -> None:
    """Take a hidden balance as the original one, or else as the first that the file shows for its loan."""
    if "balance" not in fields.columns or not (hidden := masked(fields, layout)).any():
        return
    rows = pl.DataFrame(as_text(fields.peek(name)) for name in ("exposure_id", "balance", "original_balance"))
    shown = pl.col("balance").filter(pl.col("balance").cast(pl.Float64, strict=False) > 0)
    rows = rows.with_columns(month=months_of(fields, "cutoff_date")).with_row_index().sort("month")
    guess = rows.select("index", guess=pl.coalesce("original_balance", shown.first().over("exposure_id"))).sort(
        "index"
    )["guess"]
    fields.replace("balance", guess.zip_with(hidden, as_text(fields.peek("balance"))))
    if count := (hidden & guess.is_not_null() & fields.in_use).sum():
        source = "the original one" if fields.has("original_balance") else "the first that the file shows"
        fields.remark(f"took {counted(int(count), 'masked balance')} as {source}")
    never = hidden & guess.is_null()
    if fields.peek("cutoff_date").n_unique() > 1 and not never.filter(fields.in_use).all():
        fields.leave_out(never, "row", "the loan's balance is masked in every month")
    fields.refuse(never, "balance", "is masked, and no row shows it", "Use the origination file as the tape")
