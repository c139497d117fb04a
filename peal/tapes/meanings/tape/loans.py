"""One tape, as the loans of the portfolios that share it."""

from collections.abc import Mapping
from dataclasses import dataclass

import polars as pl

from peal.compat.editions import Rule
from peal.core.dates import month_text
from peal.deal.exposure_types import COMMON_COLUMNS, CONTRACT, TYPES, Shape
from peal.deal.model import Portfolio
from peal.deal.values import BadValue
from peal.problems import Findings, counted, listed, refusal
from peal.tapes.formats.date_columns import months_of
from peal.tapes.formats.derived import unmask
from peal.tapes.formats.fields import Fields
from peal.tapes.formats.layouts import Layout
from peal.tapes.formats.mapping import how_to_add, open_tape, say_mapping
from peal.tapes.meanings.tape import status, timing
from peal.tapes.meanings.tape.conditions import Columns
from peal.tapes.meanings.tape.plans import NO_PLANS, read_plans, with_plans
from peal.tapes.meanings.tape.selecting import cells_named, rows_where
from peal.tapes.meanings.tape.terms import currency_of, read_terms
from peal.tapes.meanings.tape.unread import refuse_a_current_balance, say_unread

SINCE_ORIGINATION = (
    *("age", "term", *status.STATE, *status.DATES, *timing.COLUMNS, "last_payment_date", "cumulative_recovered"),
    *("first_payment_date", "deferment", "fixed_months", "fixed_until", "amortizes_from", "amortization_term"),
)


@dataclass(frozen=True)
class Loans:
    fields: Fields
    terms: pl.DataFrame  # a row for each of the tape's; `fields.in_use` says which count
    plans: pl.DataFrame
    chosen: dict[str, pl.Series]  # each portfolio's rows
    closing: int | None
    currency: str | None
    kept: Mapping[str, pl.Series]  # the columns that any portfolio keeps, as text


def columns_of(shape: Shape) -> tuple[str, ...]:
    """The tape columns that are read for a family of types."""
    return (
        *COMMON_COLUMNS,
        *shape.required,
        *shape.optional,
        *timing.COLUMNS,
        *status.DATES,
        "original_balance",
        "cumulative_recovered",
    )


def read_loans(
    sharing: list[Portfolio], closing: int | None, findings: Findings, among: pl.Series | None = None
) -> Loans:
    """The loans of a tape that these portfolios read in one way. With no `closing`, the tape gives the month.

    With `among`, only those rows are read.
    """
    meeting, selecting = _rows_meeting(sharing, closing, findings)
    first, shape = sharing[0], TYPES[sharing[0].type].shape
    needed = {name: key for portfolio in sharing for name, key in portfolio.events.columns_needed().items()}
    names = (*columns_of(shape), *needed, *(timing.HINTS if closing is None else ()))
    if not first.read.follows(Rule.LOAN_TERMS):
        names = tuple(name for name in names if name not in CONTRACT)
    fields, layout = open_tape(first, names, findings)
    for name in sorted((first.columns.keys() | first.fill.keys() | first.values.keys()) - set(names)):
        fields.remark(f"{name!r} is not read: neither type {first.type} nor its events use it")
    original = fields.columns.get("original_balance")
    if layout.title and original is not None and fields.columns.get("balance", original) == original:
        fields.remark(
            "it gives the original balance, not the current one, so every loan is taken as it was originated, even if "
            "it has since closed. If a column has the current balance, name it as `balance` under `columns`"
        )
        if "balance" not in fields.told and fields.reading.follows(Rule.PROOFS):
            refuse_a_current_balance(fields)
        as_originated(fields)
    _demand_columns(first, fields, needed)
    chosen = {
        part.name: meeting[part.name]
        if isinstance(part.where, str)
        else rows_where(
            part.where, fields, f"portfolio {part.name!r}", None if closing is None else closing + part.starts
        )
        for part in sharing
    }
    if among is not None:
        fields.in_use &= among
    fields.leave_out(~pl.select(pl.any_horizontal(*chosen.values())).to_series(), "row", "no `where` selects them")
    _choose_a_month(fields, layout, None if closing is None else closing + first.starts)
    leave_out_other_rows(fields, layout)
    unmask(fields, layout)
    if closing is None and (described := timing.month_described(fields)):
        closing, evidence = described
        fields.remark(f"it is taken to describe {month_text(closing)}, from {evidence}")
    starts = pl.select(pl.coalesce(*(pl.when(chosen[p.name]).then(p.starts) for p in sharing), 0)).to_series()
    ids = fields.text("exposure_id")
    plans = read_plans(first.schedule, ids, first.read.for_another_file(), findings) if first.schedule else NO_PLANS
    scheduled = ids.is_in(plans["exposure_id"].implode()).fill_null(False)
    pooled = starts.clear(len(starts)) if closing is None else starts + closing
    terms = read_terms(fields, shape, scheduled, pooled, lenient=bool(layout.title))
    if first.schedule:
        terms = with_plans(terms, plans, not shape.plan_events, fields)
        if absent := [name for name in shape.required if not _gives(fields, name)]:
            fix = f"Add them, or add to the tape: {listed(absent)}"
            fields.refuse(~scheduled, "exposure_id", f"has no rows in {first.schedule.name}", fix)
    for portfolio in sharing:
        for name in portfolio.events.columns_needed():
            fields.require(name, among=chosen[portfolio.name])
    currency = currency_of(fields)
    say_mapping(fields)
    kept = cells_named(
        fields, dict.fromkeys(name for portfolio in sharing for name in portfolio.keep), "Correct `keep`", pooled
    )
    say_unread(fields, layout, terms, first, selecting, kept)
    return Loans(fields=fields, terms=terms, plans=plans, chosen=chosen, closing=closing, currency=currency, kept=kept)


def read_unjudged(portfolio: Portfolio, closing: int | None) -> Loans:
    """A tape's loans with their problems set aside, for conditions to choose among. What is chosen is read again."""
    return read_loans([portfolio], closing, Findings())


def _rows_meeting(
    sharing: list[Portfolio], closing: int | None, findings: Findings
) -> tuple[dict[str, pl.Series], set[str]]:
    """The rows of each portfolio whose `where` is a condition; and the columns that any `where` reads."""
    conditions = {part.name: part.where for part in sharing if isinstance(part.where, str)}
    selecting = {header for part in sharing if part.name not in conditions for header in part.where}
    if not conditions:
        return {}, selecting
    whole = read_unjudged(sharing[0].model_copy(update={"where": {}}), closing)
    columns, meeting, tape = Columns(whole.fields, whole.terms), {}, sharing[0].tape
    for name, condition in conditions.items():
        place = f"the `where` of portfolio {name!r}"
        try:
            holds = columns.holds(condition)
        except BadValue as fault:
            raise refusal(tape, place, fault.cause, fault.fix) from None
        if gaps := (holds.is_null() & whole.fields.in_use & ~columns.unreadable).sum():
            findings.remark(tape, f"{place} fails {counted(int(gaps), 'loan')} for an empty cell")
        meeting[name] = holds.fill_null(False) | columns.unreadable  # so that those cells are named
        if not meeting[name].any():
            findings.problem(tape, f"portfolio {name!r}", "is empty: no row matches its `where`", "Change `where`")
    return meeting, selecting | columns.names_read


def leave_out_other_rows(fields: Fields, layout: Layout) -> None:
    """Leave out the rows that a layout has beside its loans, like the properties of a commercial mortgage."""
    if layout.other_rows:
        empty = fields.peek("balance").is_null() & fields.peek("rate").is_null() & fields.peek("status").is_null()
        fields.leave_out(empty, fields.sheet.record, layout.other_rows)


def as_originated(fields: Fields) -> None:
    """Read the original balance and term as the balance and term, and nothing of what came after."""
    original = {name: fields.columns.get(f"original_{name}") for name in ("balance", "term")}
    for name in SINCE_ORIGINATION:
        fields.columns.pop(name, None)
    fields.columns |= {name: index for name, index in original.items() if index is not None}


def _gives(fields: Fields, name: str) -> bool:
    return timing.gives_term(fields) if name == "term" else fields.has(name)


def _demand_columns(portfolio: Portfolio, fields: Fields, needed: dict[str, str]) -> None:
    required = ["exposure_id"] if portfolio.schedule else TYPES[portfolio.type].shape.required
    for name in ("balance", *required, *needed):
        if not _gives(fields, name) and portfolio.columns.get(name) is None:
            why = f"`{needed[name]}` needs it. " if name in needed else f"{timing.ADD_TERM}. " if name == "term" else ""
            fields.demand(name, why + how_to_add(name))


def _choose_a_month(fields: Fields, layout: Layout, pooled: int | None) -> None:
    """Keep one month of a file with a row for each loan and month: that of pooling, or else an agency's latest."""
    dates, ids = (fields.peek(name).filter(fields.in_use).drop_nulls() for name in ("cutoff_date", "exposure_id"))
    if dates.n_unique() < 2 or not ids.is_duplicated().any():
        return None
    months = months_of(fields, "cutoff_date")
    month = months.filter(fields.in_use).max() if pooled is None and layout.implied_cash else pooled
    if isinstance(month, int) and ((months == month) & fields.in_use).any():
        return fields.leave_out(months != month, "row", f"not of {month_text(month)}")
    header, usual = fields.header("cutoff_date"), dates.mode().sort()[0]
    cause = f"has its loans on {counted(dates.n_unique(), 'date')}, and a tape is of one"
    fix = f"Choose one, like `where: {{{header}: {str(usual).removesuffix(' 00:00:00')}}}`"
    fields.findings.problem(fields.sheet.path, f"column {header!r}", cause, fix)
    return fields.findings.stop_if_any()
