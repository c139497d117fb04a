"""The paying agent's sheet: each note's figures on the date, and every payee of the instruction."""

from collections.abc import Mapping
from typing import Any

import polars as pl

from peal.report.filings.sheets import CENTS, DAY, TEXT, Cell, Grid, book_of

RATE, FACTOR, PER_1000 = "0.00000%", "0.000000000", "#,##0.000000"
AMOUNTS = {"Opening balance": "opening_balance", "Interest": "interest", "Principal": "principal"}
AMOUNTS |= {"Write-down": "written_down", "Closing balance": "balance", "Unpaid interest": "unpaid_interest"}
SELDOM = {"Drawn": "drawn", "Cancelled": "cancelled"}
READS = ("deals", "actuals", "instructions", "note_accruals")


def paying_agents_sheet(deal: str, as_of: str, tables: Mapping[str, pl.DataFrame], is_settled: bool) -> bytes:
    """The content of its xlsx file."""
    [terms] = tables["deals"].rows(named=True)
    since = terms["t"] - tables["actuals"]["months"][-1]  # an instruction pays every date that its report covers
    notes = tables["note_accruals"].filter(pl.col("t") > since).rows(named=True)
    grids = [_payees(tables["instructions"].filter(t=terms["t"]), notes), *(_notes(notes) if notes else ())]
    settled = " This date is settled: do not pay it again." if is_settled else ""
    return book_of(f"{deal}, as of {as_of}. Amounts are in {terms['currency']}.{settled}", {"Payments": grids})


def _payees(instruction: pl.DataFrame, notes: list[dict[str, Any]]) -> Grid:
    """A payee's other amounts are fees and the rest, with any vertical retention moved from the notes to its holder."""
    lines = {}
    for payee, due, true_up, cents in instruction.sort("number")[
        "position", "due_cents", "true_up_cents", "cents"
    ].rows():
        interest, principal = (
            sum(round(100 * note[part]) for note in notes if note["note"] == payee)
            for part in ("interest", "principal")
        )
        lines[payee] = [interest, principal, due - interest - principal, true_up, cents]
    rows = [*lines.items(), ("Total", [sum(column) for column in zip(*lines.values(), strict=True)])]
    return Grid(
        "Payments",
        ["Payee", "Interest", "Principal", "Fees, retention and the rest", "True-up", "Amount"],
        [[Cell(payee, TEXT), *(Cell(cents / 100, CENTS) for cents in parts)] for payee, parts in rows],
        has_total=True,
    )


def _notes(notes: list[dict[str, Any]]) -> list[Grid]:
    amounts = AMOUNTS | {title: name for title, name in SELDOM.items() if any(note[name] for note in notes)}

    def of_the_original(note: dict[str, Any], amount: str, times: int) -> float | None:
        return times * note[amount] / note["original_balance"] if note["original_balance"] else None

    whole, per_1000, accruals = [], [], []
    for note in notes:
        name = Cell(note["note"], TEXT)
        factor = Cell(of_the_original(note, "balance", 1), FACTOR)
        whole.append([name, *(Cell(note[column], CENTS) for column in amounts.values()), factor])
        shares = (Cell(of_the_original(note, column, 1000), PER_1000) for column in amounts.values())
        per_1000.append([name, *shares, Cell(note["original_balance"], CENTS)])
        days = (Cell(note[column], DAY) for column in ("date", "accrual_start", "accrual_end"))
        rates = Cell(note["coupon"], RATE), Cell(note["accrued"], CENTS), Cell(note["day_count"], TEXT)
        accruals.append([name, *days, *rates])
    return [
        Grid("Notes, each whole", ["Note", *amounts, "Factor"], whole),
        Grid("Per 1,000 of the original balance", ["Note", *amounts, "Original balance"], per_1000),
        Grid(
            "Accrual",
            ["Note", "Payment date", "Accrual start", "Accrual end", "Rate", "Interest accrued", "Day count"],
            accruals,
        ),
    ]
