"""A tape's rows as exposures' terms, checked cell by cell."""

import polars as pl

from peal.deal.exposure_types import AMORTIZATIONS, Shape
from peal.deal.values import MAX_MONTHS
from peal.problems import counted, listed
from peal.tapes.formats.fields import Fields
from peal.tapes.formats.sheet import TOTAL
from peal.tapes.meanings.timing import read_timing

MONEY = ("balance", "balloon", "income", "sale_price", "collection", "collateral")
RATES = {"rate": (-0.5, 5.0), "margin": (-0.5, 5.0), "floor": (0.0, 5.0), "cap": (0.0, 5.0)}
SHARES = {"pd": (0.0, 1.0), "payment_rate": (0.001, 1.0), "income_growth": (-1.0, 0.5)}
OPEN, ENDED = ("current", "late", "defaulted"), ("repaid", "written_off", "closed", "repurchased")
FEW_LOANS = 4  # among more, one that equals the sum of the rest is no accident
LATE_AFTER_DAYS = 30
CARD_REMAINDER = 0.01  # with no term, a card is cleared once this share of it is left


def days_late(fields: Fields) -> pl.Series:
    """Each row's days in arrears; null where they are not given."""
    return fields.whole("days_late", 0, 31 * MAX_MONTHS)


def read_status(fields: Fields) -> pl.Series:
    """Each row's status, in our words. A current loan that is over 30 days late is late."""
    status = fields.choice("status", OPEN + ENDED, default="current")
    overdue = days_late(fields) > LATE_AFTER_DAYS
    return status.set((status == "current") & overdue.fill_null(False), "late")


def read_terms(fields: Fields, shape: Shape, scheduled: pl.Series, pooled: pl.Series, lenient: bool) -> pl.DataFrame:
    """A row for each of the sheet's; closed loans go out of use.

    `scheduled` marks those whose flows a file gives, and `pooled` is the calendar month in which each is pooled.
    """
    status = read_status(fields)
    fields.leave_out(status.is_in(ENDED), "closed loan", "by status")
    if shape.starts_to_pay:  # its plan allows for its being late or in default
        status = status.set(status.is_in(OPEN), "current")
    balance = fields.money("balance")
    _leave_out_a_total(fields, balance)
    fields.leave_out(balance == 0, "closed loan", "balance 0")
    for name in ("exposure_id", "balance"):
        fields.require(name)
    for name in shape.required:
        if name != "term":
            fields.require(name, among=~scheduled)
    if len(currencies := fields.text("currency").filter(fields.in_use).drop_nulls().str.to_uppercase().unique()) > 1:
        fields.column_problem("currency", f"mixes currencies ({listed(currencies.sort())})", "Choose one with `where`")
    if other := ((fields.text("frequency").str.to_lowercase() != "monthly") & fields.in_use).sum():
        fields.remark(
            f"{counted(int(other), 'loan')} not paid monthly, taken as monthly; a `schedule` file gives the real dates"
        )
    if late := ((status == "late") & fields.in_use).sum():
        fields.remark(f"{counted(int(late), 'late loan')} taken as current")
    numbered = pl.int_range(1, len(balance) + 1, eager=True)
    terms = pl.DataFrame(
        {
            "row": fields.sheet.rows,
            "exposure_id": fields.text("exposure_id") if "exposure_id" in fields.columns else numbered.cast(pl.String),
            "borrower_id": fields.text("borrower_id"),
            "status": status,
            "days_late": days_late(fields),
            "cumulative_recovered": fields.money("cumulative_recovered", signed=True),
            "balance": balance,
            **{name: fields.money(name) for name in MONEY[1:]},
            **{name: fields.rate(name, span) for name, span in RATES.items()},
            **{name: fields.rate(name, span, setting="shares") for name, span in SHARES.items()},
            **read_timing(fields, pooled, ~scheduled & ("term" in shape.required), lenient),
            "amortization": fields.choice("amortization", AMORTIZATIONS, shape.schedule),
            "rate_type": fields.choice("rate_type", ("fixed", "floating"), default="fixed"),
        }
    )
    paid_down = (pl.lit(CARD_REMAINDER).log() / (1 - pl.col("payment_rate")).log()).ceil().clip(1, MAX_MONTHS)
    terms = terms.with_columns(
        pl.col("rate").fill_null(0.0),
        pl.col("term").fill_null(paid_down.cast(pl.Int32, strict=False)),
        amortization=pl.when(scheduled).then(pl.lit("scheduled")).otherwise("amortization"),
    )
    _refuse_contradictions(terms, fields)
    return terms


def _leave_out_a_total(fields: Fields, balance: pl.Series) -> None:
    """A last row whose balance is the sum of all the others."""
    if len(balance) < 3 or not balance[-1] or abs(balance[:-1].sum() - balance[-1]) > max(0.011, 1e-9 * balance[-1]):
        return
    last = pl.int_range(len(balance), eager=True) == len(balance) - 1
    labelled = any(isinstance(cell, str) and TOTAL.match(cell.strip()) for cell in fields.sheet.cells.row(-1))
    if labelled or any(
        fields.peek(name)[-1] is None for name in ("exposure_id", "rate", "term") if name in fields.columns
    ):
        fields.leave_out(last, fields.sheet.record, "a total at the foot")
    elif len(balance) > FEW_LOANS:
        fields.refuse(last, "balance", "is the sum of all the others", "Remove a total; move a loan to another row")
    else:
        fields.remark("its last balance is the sum of the others, and is taken as a loan")


def _refuse_contradictions(terms: pl.DataFrame, fields: Fields) -> None:
    rate, kind, term, fixed = pl.col("rate"), pl.col("amortization"), pl.col("term"), pl.col("rate_type") == "fixed"
    interest_alone = (kind == "bullet") | (pl.col("interest_only") > 0) | (pl.col("balloon") > 0)
    outweighed = (rate / 12 * term < -1) & (kind == "linear") | (rate / 12 < -pl.col("payment_rate"))
    for wrong, name, cause, fix in (
        (fixed & (interest_alone & (rate < 0) | outweighed), "rate", "could make an instalment negative", "Give 0%"),
        (pl.col("balloon") > pl.col("balance"), "balloon", "is above the balance", "Give the capital due at the end"),
        (pl.col("interest_only") > term, "interest_only", "is longer than the term", "Give the months left of it"),
        (~fixed & (pl.col("floor") > pl.col("cap")), "floor", "is above the cap", "Correct one of them"),
        (~fixed & (pl.col("cap") == 0), "cap", "would stop all interest", "Leave it empty if there is no cap"),
        (~fixed & (kind == "scheduled"), "rate_type", "cannot apply to a schedule from a file", "Make it fixed"),
    ):
        fields.refuse(terms.select(wrong).to_series(), name, cause, fix)
    if not fields.has("rate_type") and (terms["margin"] != 0).any():
        fields.remark("it has margins but no `rate_type`, so every rate is fixed")
