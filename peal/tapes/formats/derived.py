"""Cells that a layout works out from others: stand-ins for gaps, sums, and balances that the publisher masks."""

import polars as pl

from peal.problems import counted
from peal.tapes.formats.date_columns import months_of
from peal.tapes.formats.fields import Fields
from peal.tapes.formats.layouts import Layout
from peal.tapes.formats.spelling import as_text


def derive(fields: Fields, layout: Layout, mapped_by_user: set[str]) -> None:
    """Put the layout's derived cells in place of the file's, except in the columns that the user has mapped."""

    def cells_of(*headers: str) -> list[pl.Series]:
        return [fields.cells(index) for header in headers for index in fields.sheet.find(header)[:1]]

    for name in layout.or_else.keys() & fields.columns.keys() - mapped_by_user:
        for other in cells_of(layout.or_else[name]):
            if gaps := (fields.peek(name).is_null() & other.is_not_null()).sum():
                fields.remark(f"took {layout.or_else[name]!r} for {counted(int(gaps), 'empty cell')} of {name}")
                fields.replace(name, as_text(fields.peek(name)).fill_null(as_text(other)))
    for name in layout.plus.keys() & fields.columns.keys() - mapped_by_user:
        addends = [fields.peek(name), *cells_of(*layout.plus[name])]
        texts = pl.DataFrame({str(n): as_text(cells) for n, cells in enumerate(addends)})
        amounts = [pl.col(column).cast(pl.Float64, strict=False) for column in texts.columns]
        unreadable = (
            pl.when(amount.is_null()).then(column) for amount, column in zip(amounts, texts.columns, strict=True)
        )
        total = pl.sum_horizontal(amounts).abs().round(6).cast(pl.String)
        fields.replace(name, texts.select(pl.coalesce(*unreadable, total)).to_series())
    if layout.masked_balances and {"balance", "status"} <= fields.columns.keys():
        balance = as_text(fields.peek("balance"))
        is_zero = (balance.cast(pl.Float64, strict=False) == 0).fill_null(False)
        fields.replace("balance", balance.set(is_zero & fields.peek("status").is_null(), None))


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
