"""A tape's rows as exposures' terms, checked cell by cell."""

import polars as pl

from peal.compat.editions import Rule
from peal.core import numbers
from peal.deal.exposure_types import AMORTIZATIONS, ENDED, LOAN, OPEN, Shape
from peal.deal.values import MAX_MONTHS
from peal.problems import counted, listed
from peal.tapes.formats.date_columns import months_of
from peal.tapes.formats.fields import Fields
from peal.tapes.formats.files import MAX_ROWS
from peal.tapes.formats.headers import CURRENCIES, TIMES_A_YEAR
from peal.tapes.meanings.tape.collateral import collateral_of
from peal.tapes.meanings.tape.contract import RATE_TYPES, with_contract
from peal.tapes.meanings.tape.status import OTHER, days_late, read_status, with_dated_events
from peal.tapes.meanings.tape.summaries import leave_out_summaries
from peal.tapes.meanings.tape.timing import read_timing
from peal.tapes.meanings.tape.units import annual_rates, read_units_of_time
from peal.tapes.meanings.tape.unread import name_share

MONEY = ("balance", "balloon", "income", "sale_price", "collection")
RATES = {"rate": (-0.5, 5.0), "margin": (-0.5, 5.0), "floor": (-0.5, 5.0), "cap": (0.0, 5.0)}
SHARES = {"pd": (0.0, 1.0), "payment_rate": (0.001, 1.0), "income_growth": (-1.0, 0.5)}
WIDEST_STEP = 0.25  # from a rate to its margin
MOST_OVERPAID = 0.001  # of the pool
CARD_REMAINDER = 0.01  # with no term, a card is cleared once this share of it is left


def read_terms(fields: Fields, shape: Shape, scheduled: pl.Series, pooled: pl.Series, lenient: bool) -> pl.DataFrame:
    """The loans' terms, with a row for each of the sheet's; closed loans go out of use.

    `scheduled` marks those whose flows a file gives, and `pooled` is the calendar month in which each is pooled.
    """
    # Only the rows that are kept are judged, so the balances are read twice: for the totals, and for the loans.
    leave_out_summaries(fields, balance := fields.unjudged("balance"))
    status = read_status(fields)
    if fields.reading.follows(Rule.STATUS_BY_DATES):
        status = with_dated_events(fields, status, balance, months_of(fields, "cutoff_date").fill_null(pooled))
    if owing := balance.filter(status.is_in(("repaid", "closed")) & fields.in_use).sum():
        fields.remark(f"repaid or closed loans show a balance of {owing:,.2f}, which is not pooled")
    fields.leave_out(status.is_in(ENDED), "closed loan", "by status")
    if shape.starts_to_pay:  # its plan allows for its being late or in default
        status = status.set(status.is_in(OPEN), "current")
    if fields.reading.follows(Rule.PROOFS):
        _leave_out_overpaid(fields, balance)
    collateral = collateral_of(fields, balance)
    read_units_of_time(fields)
    balance = fields.money("balance", signed=fields.reading.follows(Rule.PROOFS))  # judged above
    fields.leave_out(balance == 0, "closed loan", "balance 0")
    for name in ("exposure_id", "balance"):
        fields.require(name)
    for name in shape.required:
        if name != "term":
            fields.require(name, among=~scheduled)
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
            "collateral": collateral,
            "loans": fields.whole("count", 1, MAX_ROWS),
            **{name: fields.rate(name, span) for name, span in RATES.items()},
            **{name: fields.rate(name, span, setting="shares") for name, span in SHARES.items()},
            **read_timing(fields, pooled, ~scheduled & ("term" in shape.required), lenient, status == "current"),
            "amortization": fields.choice("amortization", (*AMORTIZATIONS, OTHER), shape.schedule),
            "rate_type": fields.choice("rate_type", RATE_TYPES, default="fixed"),
        }
    )
    paid_down = (pl.lit(CARD_REMAINDER).log() / (1 - pl.col("payment_rate")).log()).ceil().clip(1, MAX_MONTHS)
    name_share(fields, terms, pl.col("amortization") == OTHER, "another kind of amortization, taken as an annuity")
    if fields.unit("income", TIMES_A_YEAR) == 1:
        fields.remark(f"read {fields.header('income')!r} as a year's income")
        terms = terms.with_columns(pl.col("income") / 12)
    terms = terms.with_columns(
        annual_rates(fields, terms).fill_null(0.0).alias("rate"),
        pl.col("term").fill_null(paid_down.cast(pl.Int32, strict=False)),
        amortization=pl.when(scheduled)
        .then(pl.lit("scheduled"))
        .otherwise(pl.col("amortization").replace(OTHER, "annuity")),
    )
    terms = _with_no_negative_instalment(with_contract(terms, fields, pooled, shape == LOAN), fields)
    _refuse_contradictions(terms, fields)
    grows = pl.col("balloon") > pl.col("balance")  # as a lease's value does, towards its residual
    return terms.with_columns(deferment=pl.when(grows).then(pl.col("deferment").fill_null(0)).otherwise("deferment"))


def _leave_out_overpaid(fields: Fields, balance: pl.Series) -> None:
    """Leave out the loans with a negative balance, unless there is so much of that that it may be a habit of signs."""
    if not (overpaid := (balance < 0) & fields.in_use).any():
        return
    total, owed = -float(balance.filter(overpaid).sum()), float(balance.filter(fields.in_use & ~overpaid).sum())
    if total > MOST_OVERPAID * owed and not fields.reading.overpaid:
        fix = "Give 0 or more; or, if such a loan is overpaid and closed, say `read: {overpaid: closed}`"
        fields.refuse(overpaid, "balance", "is negative", fix)
    else:
        fields.leave_out(overpaid, "closed loan", f"overpaid, by {total:,.2f}")


def currency_of(fields: Fields) -> str | None:
    """The one currency that the tape names: in a column, in its balances, or in their header."""
    currencies = set(
        fields.text("currency").filter(fields.in_use).drop_nulls().unique().str.to_uppercase().replace(numbers.SIGNS)
    )
    if len(currencies) > 1:
        fields.column_problem("currency", f"mixes currencies ({listed(sorted(currencies))})", "Choose one with `where`")
    if not currencies and (cells := fields.peek("balance")).dtype == pl.String:
        currencies = set(numbers.currencies(cells.filter(fields.in_use)))
    return min(currencies, default=None) or fields.unit("balance", CURRENCIES)


def _could_be_negative(rate: pl.Expr) -> pl.Expr:
    """Whether an instalment could be negative at this rate: only capital in it can outweigh negative interest."""
    kind = pl.col("amortization")
    capital_is_fixed = (pl.col("rate_type") == "floating") & pl.col("relevels").is_null()
    interest_alone = kind.is_in(("bullet", "scheduled")) | (pl.col("interest_only") > 0) | (pl.col("balloon") > 0)
    outweighed = (rate / 12 * pl.col("term") < -1) & (kind == "linear") | (rate / 12 < -pl.col("payment_rate"))
    return (interest_alone | capital_is_fixed & (kind == "annuity")) & (rate < 0) | outweighed


def _with_no_negative_instalment(terms: pl.DataFrame, fields: Fields) -> pl.DataFrame:
    raised = (pl.col("rate_type") == "floating") & _could_be_negative(pl.col("floor"))
    name_share(fields, terms, raised, "a floor at which the lender would pay the borrower, taken as 0%")
    return terms.with_columns(floor=pl.when(raised).then(0.0).otherwise("floor"))


def _refuse_contradictions(terms: pl.DataFrame, fields: Fields) -> None:
    rate = pl.col("rate")
    kind = pl.col("amortization")
    term = pl.col("term")
    fixed = pl.col("rate_type") == "fixed"
    in_points = (pl.col("margin") > rate + WIDEST_STEP) & fields.reading.follows(Rule.CROSS_CHECKS)
    # With no instalment at all, an annuity's balance would grow to this.
    most_due = pl.col("balance") * pl.when(kind == "annuity").then(
        (1 + rate.clip(0) / 12) ** term * (1 + 1e-9)
    ).otherwise(1)
    lacks_a_rate = pl.lit(fields.raw("rate").is_null()) & pl.col("margin").is_null()
    for wrong, name, cause, fix in (
        (
            fixed & (kind != "scheduled") & _could_be_negative(rate),
            "rate",
            "could make an instalment negative",
            "Give 0%",
        ),
        (pl.col("balloon") > most_due, "balloon", "is above the balance", "Give the capital due at the end"),
        (pl.col("interest_only") > term, "interest_only", "is longer than the term", "Give the months left of it"),
        (~fixed & (pl.col("floor") > pl.col("cap")), "floor", "is above the cap", "Correct one of them"),
        (~fixed & in_points, "margin", "is far above the rate", "Put `bps` in its header if it is in basis points"),
        (~fixed & (pl.col("cap") == 0), "cap", "would stop all interest", "Leave it empty if there is no cap"),
        (~fixed & lacks_a_rate & (kind == "scheduled"), "rate_type", "needs a rate or a margin", "Add one"),
    ):
        fields.refuse(terms.select(wrong).to_series(), name, cause, fix)
    if not fields.has("rate_type") and (terms["margin"] != 0).any() and (terms["rate_type"] == "fixed").all():
        fields.remark("it has margins but no `rate_type`, so every rate is fixed")
