"""Reading the agent's inputs: fixings, invoices, notices and bank balances."""

import polars as pl

from peal.core.dates import month_text
from peal.deal import notices
from peal.deal.keys.reading import Reading
from peal.deal.model import Deal
from peal.deal.values import BadValue
from peal.problems import Findings
from peal.servicing.agent import AT_THE_CONTRACTS_PRICE, Inputs
from peal.tapes.formats.date_columns import months_of
from peal.tapes.formats.fields import Fields
from peal.tapes.formats.locating import locate
from peal.tapes.formats.reader import read_sheet

COLUMNS = ("as_of", "name", "value")
ON, OFF = ("on", "true", "yes", "1"), ("off", "false", "no", "0")


def read_inputs(deal: Deal, maturity: int, findings: Findings) -> dict[str, Inputs]:
    """The deal's `ongoing.inputs`, by month. Raises InputError with every problem in them."""
    if (path := deal.ongoing.inputs) is None:
        return {}
    names, reading = (*COLUMNS, "note"), Reading()
    sheet = read_sheet(path, names, reading, findings)
    required = dict.fromkeys(COLUMNS, "The agent's inputs have the columns as_of, name and value")
    columns = locate(sheet, {name: name for name in names}, required, findings)
    findings.stop_if_any()
    fields = Fields(sheet, columns, ("value",), reading, findings)
    if sheet.cells.is_empty():
        return {}
    for name in COLUMNS:
        fields.require(name)
    months = months_of(fields, "as_of")
    findings.stop_if_any()
    as_of = [month_text(month) for month in months]
    has_no_date = pl.Series([not notices.pays_in(deal, month, maturity) for month in as_of])
    fields.refuse(has_no_date, "as_of", "has no payment date", "Give the last month of the date's collection period")
    meanings = [_meaning(fields, row, deal, month) for row, month in enumerate(as_of)]
    findings.stop_if_any()
    keys = pl.Series([f"{month} {meaning.key}" for month, meaning in zip(as_of, meanings, strict=True)])
    fields.refuse(~keys.is_first_distinct(), "name", "is repeated in its month", "Keep one row, with the whole amount")
    values = _values(fields, pl.Series([meaning.kind for meaning in meanings]))
    findings.stop_if_any()
    inputs: dict[str, Inputs] = {}
    for month, meaning, value in sorted(zip(as_of, meanings, values, strict=True)):
        inputs.setdefault(month, {})[meaning.key] = value
    return inputs


def _meaning(fields: Fields, row: int, deal: Deal, as_of: str) -> notices.Meaning:
    names = fields.text("name")
    try:
        return notices.meaning_of(names[row], deal, as_of)
    except BadValue as fault:
        fields.refuse(pl.int_range(len(names), eager=True) == row, "name", fault.cause, fault.fix)
        return notices.Meaning("")


def _values(fields: Fields, kinds: pl.Series) -> list[float | str]:
    text = fields.text("value").str.to_lowercase()
    is_switch, is_yes = kinds == notices.TRIGGER, (kinds == notices.CALL) & text.is_in(("yes", "true"))
    is_rate = text.str.contains("%|bp") & kinds.is_in((notices.INDEX, notices.DEFINE))
    fields.refuse(is_switch & ~text.is_in((*ON, *OFF)), "value", "is not a notice", "Write on or off")
    fields.refuse((kinds == notices.INDEX) & ~is_rate, "value", "is a fixing with no %", "Write it like 2.05%")
    fields.findings.stop_if_any()
    rates = fields.rate("value", (-1e6, 1e6), among=is_rate, bare="fraction")
    amounts = fields.money("value", among=~(is_switch | is_yes | is_rate), signed=True)
    fields.refuse((kinds == notices.INDEX) & (rates.abs() > 0.5), "value", "is not a likely fixing", "Correct it")
    is_negative = ~kinds.is_in((notices.DEFINE, notices.BANK)) & (amounts < 0)
    fields.refuse(is_negative, "value", "is negative", "Give the amount without its sign")
    numbers = text.is_in(ON).cast(pl.Float64).zip_with(is_switch, rates.fill_null(amounts))
    return [AT_THE_CONTRACTS_PRICE if yes else number for yes, number in zip(is_yes, numbers, strict=True)]
