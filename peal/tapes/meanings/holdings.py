"""A file of notes that are held: deal, note, face and an optional price."""

from pathlib import Path

import polars as pl

from peal.deal.keys.reading import Reading
from peal.problems import Findings, refusal
from peal.tapes.formats.fields import Fields
from peal.tapes.formats.locating import locate
from peal.tapes.formats.reader import read_sheet

COLUMNS = ("deal", "note", "face", "price")
PRICES = (0.0, 3.0)


def read_holdings(path: Path, reading: Reading, findings: Findings) -> pl.DataFrame:
    """The holdings, each with its `row`. A price is a share of the face."""
    sheet = read_sheet(path, COLUMNS, reading, findings)
    fix = "Holdings have the columns deal, note and face, and may have price"
    columns = locate(sheet, {name: name for name in COLUMNS}, dict.fromkeys(COLUMNS[:3], fix), findings)
    findings.stop_if_any()
    if sheet.cells.is_empty():
        raise refusal(path, "", "has no holding", "Add a row for each note below the header")
    fields = Fields(sheet, columns, COLUMNS[2:], reading, findings)
    for name in COLUMNS[:3]:
        fields.require(name)
    holdings = pl.DataFrame(
        {
            "row": sheet.rows,
            "deal": fields.text("deal"),
            "note": fields.text("note"),
            "face": fields.money("face"),
            "price": fields.rate("price", PRICES, setting="shares"),
        }
    )
    fields.say_unread(COLUMNS)
    findings.stop_if_any()
    return holdings
