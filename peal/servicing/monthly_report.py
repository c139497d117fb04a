"""One month's servicer report, read and matched to the pool."""

from pathlib import Path
from typing import NamedTuple

import polars as pl

from peal.core.frames import HALF_A_CENT
from peal.deal.exposure_types import DEAL_EVENTS
from peal.deal.model import Deal, TapeSource
from peal.problems import Findings
from peal.tapes.formats.fields import Fields
from peal.tapes.formats.mapping import how_to_add, open_tape, rows_where, say_mapping
from peal.tapes.meanings.servicer_files import CASH, COLUMNS, report_rows


class Report(NamedTuple):
    loans: pl.DataFrame  # prepaid and excess_recovery are null if the file has no such column
    deal_rows: dict[str, float]  # the amounts of ec, z and eu, for those that it has
    fields: Fields
    filed: bool  # a public filing, which its user cannot correct


def read_report(path: Path, deal: Deal, findings: Findings) -> Report:
    """One month's rows for the loans and for the whole deal, in money."""
    source = TapeSource(tape=path, **dict(deal.ongoing.reports))
    fields, layout = open_tape(source, (*COLUMNS, "excess_recovery", "adjustment", "event", "amount"), findings)
    fields.demand("collected", f"A report needs it. {how_to_add('collected')}")
    event = fields.choice("event", DEAL_EVENTS)
    deal_rows = _deal_rows(fields, event)
    fields.in_use &= fields.raw("event").is_null()
    if source.where:
        fields.leave_out(~rows_where(source, fields, ""), "row", "`where` does not select them")
    # Flattened filings repeat rows exactly; in a servicer's own report that may be cash counted twice.
    rows = report_rows(fields, pl.repeat(0, len(event), eager=True), drop_repeats=bool(layout.title))
    given = [
        name for name in (*CASH, "excess_recovery") if name not in ("prepaid", "excess_recovery") or fields.has(name)
    ]
    rows = rows.with_columns(fields.money(name, signed=True) for name in ("excess_recovery", "adjustment"))
    rows = rows.with_columns(pl.col("balance", "adjustment", *given).fill_null(0.0))
    fields.refuse(
        rows["balance"] < -HALF_A_CENT, "balance", "is negative", "Report 0; cash paid beyond it stays as cash"
    )
    say_mapping(fields)
    return Report(rows.drop("month").with_columns(in_use=fields.in_use), deal_rows, fields, bool(layout.title))


def _deal_rows(fields: Fields, event: pl.Series) -> dict[str, float]:
    if not event.is_not_null().any():
        return {}
    fields.demand("amount", "Rows with an `event` need it")
    fields.require("amount", among=event.is_not_null())
    fields.refuse(
        event.is_not_null() & fields.raw("exposure_id").is_not_null(),
        "event",
        "is of the whole deal",
        "Leave the id empty",
    )
    shifts = event == "eu"
    fields.refuse(shifts & ~event.is_first_distinct(), "event", "is repeated", "Give the index shift once")
    amounts = fields.rate("amount", (-1, 1), among=shifts).fill_null(fields.money("amount", among=~shifts, signed=True))
    return {name: float(amounts.filter(event == name).sum()) for name in event.drop_nulls().unique()}
