"""Each loan's collateral, where a loan may have several properties, and a property may secure several loans."""

from dataclasses import replace

import polars as pl

from peal.problems import counted
from peal.tapes.formats.fields import Fields
from peal.tapes.formats.spelling import as_text

c = pl.col


def collateral_of(fields: Fields, balance: pl.Series) -> pl.Series:
    """By row, its loan's part of the value of its properties. A loan's rows after the first go out of use."""
    cells = fields.peek("collateral")
    if not (fields.has("collateral_id") or (cells.dtype == pl.String and cells.str.contains(";").any())):
        return fields.money("collateral")
    rows = pl.DataFrame(
        {"loan": as_text(fields.peek("exposure_id")), "property": fields.text("collateral_id"), "balance": balance}
    ).with_columns(value=as_text(fields.raw("collateral")), used=fields.in_use)
    rows = rows.with_row_index().with_columns(first=c("index").min().over("loan", "balance", "used"))
    is_further = (
        (c("index") > c("first")) & pl.struct("first", "property").is_first_distinct() & c("loan").is_not_null()
    )
    rows = rows.with_columns(first=pl.when(is_further & c("property").is_not_null()).then("first").otherwise("index"))
    values = (
        _by_property(fields, rows.filter("used")) if fields.has("collateral") else rows.clear().with_columns(value=0.0)
    )
    fields.leave_out(
        rows["first"] != rows["index"], "row", "each is a further property of a loan, whose value is added"
    )
    # An equal id with unequal values has been shared out already.
    sharing = pl.when(c("property").is_not_null()).then(c("balance") / c("balance").sum().over("property", "value"))
    values = values.with_columns(share=sharing.fill_nan(None).fill_null(1.0))
    if count := values.filter(c("share") < 1)["first"].n_unique():
        fields.remark(f"shared the value of a property by balance, among {counted(count, 'loan')} in all")
    sums = values.drop_nulls("value").group_by("first").agg(value=(c("value") * c("share")).sum())
    return pl.repeat(None, rows.height, dtype=pl.Float64, eager=True).scatter(sums["first"], sums["value"])


def _by_property(fields: Fields, rows: pl.DataFrame) -> pl.DataFrame:
    """A row for each property, with its value as a number. In XML, one cell has those of all a loan's properties."""
    rows = rows.with_columns(c("value", "property").str.split(";"))
    is_named = (c("property").list.len() == c("value").list.len()).fill_null(False)
    rows = rows.with_columns(
        property=pl.when(is_named)
        .then("property")
        .otherwise(c("value").list.eval(pl.element().str.slice(0, 0).replace("", None)))
    ).explode("value", "property")
    sheet = fields.sheet
    cells = replace(
        sheet, headers=[fields.header("collateral")], cells=rows.select("value"), rows=sheet.rows.gather(rows["index"])
    )
    values = Fields(cells, {"collateral": 0}, ("collateral",), fields.reading, fields.findings, fields.spelling)
    return rows.with_columns(value=values.money("collateral"))
