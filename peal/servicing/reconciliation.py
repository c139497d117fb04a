"""Reconciling one report with the pool: each exposure's state, the month's totals, and what does not reconcile."""

from typing import Any, NamedTuple

import polars as pl

from peal.core.frames import HALF_A_CENT, total
from peal.deal.exposure_types import TYPES
from peal.problems import counted, listed
from peal.servicing.monthly_report import Report
from peal.tapes.meanings.servicer_files import CASH
from peal.tapes.meanings.terms import ENDED, OPEN

SMALL_SHARE = 0.01  # of an instalment: servicers round, and count days
WRITE_OFF_SHARE = 0.05  # of its balance: a loan that closes with more unpaid has defaulted
PLANNED = [name for name, kind in TYPES.items() if kind.shape.plan_events]
ROUNDING = 0.02  # a balance may be this far out, and not be flagged
NO_FLAGS = pl.DataFrame(schema={"t": pl.Int32, "exposure_id": pl.String, "issue": pl.String, "amount": pl.Float64})

c = pl.col


class Reconciled(NamedTuple):
    states: pl.DataFrame
    totals: dict[str, Any]
    flags: pl.DataFrame


def opening_states(exposures: pl.DataFrame) -> pl.DataFrame:
    """Each exposure's state as it is pooled."""
    defaulted = c("status") == "defaulted"
    return exposures.select(
        "exposure_id",
        "starts",
        "balance",
        planned=c("type").is_in(PLANNED),
        status=pl.when(defaulted).then("status").otherwise(pl.lit("current")),
        scale=1.0,  # its balance over the schedule's, when it last paid
        defaulted_in=pl.when(defaulted).then("starts"),
        at_default=pl.when(defaulted).then("balance"),
        claim=pl.when(defaulted).then("balance"),  # capital and costs not yet recovered
        brought_back=0.0,  # of this default, gross
        net_recovery=0.0,
        gain=0.0,  # its performance EP so far
        first=pl.when(defaulted).then("starts"),  # the month in which it left its schedule
        behind=defaulted,
        ever_defaulted=defaulted,
        paid_early=False,
    )


def reconcile(
    states: pl.DataFrame, report: Report, plan: pl.DataFrame, t: int, discount: float, tolerance: float
) -> Reconciled:
    """The states after month t's report, the month's totals in money, and the loans that do not reconcile.

    `plan` has each exposure's scheduled `due` and `due_capital` in month t, and its `outstanding` after it.
    """
    strays = _match(states, report, t)
    reported = report.loans.with_row_index("record").filter("in_use").unique("exposure_id", keep="first")
    month = _movements(
        states.rename({"status": "was", "balance": "before"})
        .hstack(plan)
        .join(reported, on="exposure_id", how="left", maintain_order="left"),
        t,
        tolerance,
    )
    rises = month.filter(c("unexplained") < -tolerance - c("adjustment").abs())
    wrong = pl.repeat(False, report.loans.height, eager=True).scatter(rises["record"], True)
    fix = "Correct it, report the reversal as negative cash, or give the rise as an `adjustment`"
    report.fields.refuse(wrong, "exposure_id", "has a balance that rose, with no reversal to explain it", fix)
    flags = month.filter((c("unexplained").abs() > ROUNDING) & ~c("in_default") & ~c("planned")).select(
        t=pl.lit(t, pl.Int32),
        exposure_id="exposure_id",
        issue=pl.when(c("unexplained") < 0)
        .then(pl.lit("balance rose"))
        .otherwise(pl.lit("balance fell by more than its cash")),
        amount=c("unexplained").abs(),
    )
    return Reconciled(
        _next_states(month, t, discount).select(states.columns), _totals(month, t), pl.concat([flags, strays])
    )


def _match(states: pl.DataFrame, report: Report, t: int) -> pl.DataFrame:
    """Returns a flag for each loan of a filing that closed before the pool was cut, and still brings cash."""
    fields, loans = report.fields, report.loans
    pooled = states.filter(c("starts") < t)
    has_cash = loans.select(pl.any_horizontal(c(*CASH) != 0)).to_series().fill_null(False)
    unknown = ~loans["exposure_id"].is_in(states["exposure_id"].implode())
    fix = "Correct the id, or leave other pools' loans out with `ongoing.reports.where`"
    unknown_with_money = unknown & (has_cash | (loans["balance"] > 0))
    stray = unknown_with_money & loans["status"].is_in(ENDED) & loans["in_use"] & report.filed
    fields.refuse(unknown_with_money & ~stray, "exposure_id", "is not an exposure of this deal", fix)
    still_open = pooled.filter(c("status") != "closed")
    fields.require(
        "balance", among=loans["status"].is_in(OPEN) & loans["exposure_id"].is_in(still_open["exposure_id"].implode())
    )
    early = ~unknown & ~loans["exposure_id"].is_in(pooled["exposure_id"].implode()) & has_cash
    fields.refuse(
        early,
        "exposure_id",
        "has cash before its first month in the pool",
        "Correct the row, or its portfolio's `starts`",
    )
    vanished = still_open.join(loans.filter("in_use"), on="exposure_id", how="anti")["exposure_id"]
    if len(vanished):
        cause = f"{counted(len(vanished), 'open loan')} vanished: {listed(map(repr, vanished.sort()), 10)}"
        fields.findings.problem(fields.sheet.path, "", cause, "Report each until the month in which it is closed")
    return loans.filter(stray).select(
        t=pl.lit(t, pl.Int32),
        exposure_id="exposure_id",
        issue=pl.lit("not in the pool, so its cash is left out"),
        amount=pl.sum_horizontal(CASH[:3]).abs(),
    )


def _movements(month: pl.DataFrame, t: int, tolerance: float) -> pl.DataFrame:
    pooled, ended = c("starts") < t, c("status").is_in(ENDED)
    paying = pooled & c("was").is_in(("current", "late"))
    month = month.with_columns(
        pooled=pooled,
        paying=paying,
        status=pl.when(pooled).then("status").fill_null(c("was")),
        balance=pl.when(pooled).then(pl.when(ended).then(0.0).otherwise("balance")).fill_null(c("before")),
        # What it would owe, and would have paid, had it kept to its schedule this month.
        expected=pl.when(paying).then((c("before") - c("scale") * c("due_capital")).clip(0)).otherwise("before"),
        **{name: c(name).fill_null(0.0) for name in ("collected", "recovered", "recovery_cost")},
    )
    # With no column for it, a prepayment is the cash beyond the instalment that took the balance below its schedule.
    inferred = pl.min_horizontal(c("collected") - c("scale") * c("due"), c("expected") - c("balance")).clip(0)
    inferred = (
        pl.when(paying & ~c("planned") & (inferred > SMALL_SHARE * c("due") + HALF_A_CENT))
        .then(inferred)
        .otherwise(0.0)
    )
    month = month.with_columns(
        prepaid=c("prepaid").fill_null(inferred), collected=c("collected") - inferred * c("prepaid").is_null()
    )
    cash, fall = c("collected") + c("prepaid") + c("recovered"), c("before") - c("balance")
    reversal = pl.sum_horizontal(c(name).clip(upper_bound=0) for name in CASH[:3])
    # Cash includes interest, so it bounds the fall in the balance and does not fix it.
    unexplained = pl.when(fall < 0).then((fall - reversal).clip(upper_bound=0)).otherwise((fall - cash.clip(0)).clip(0))
    lost = ended & ~c("planned") & (c("unexplained") > tolerance + WRITE_OFF_SHARE * c("before"))
    month = month.with_columns(cash=cash, unexplained=unexplained).with_columns(
        defaults=paying & (c("status").is_in(("defaulted", "written_off")) | lost),
    )
    month = month.with_columns(
        in_default=c("defaults") | (c("was") == "defaulted"),
        owed=(c("before") - (c("collected") + c("prepaid")).clip(0, fall.clip(0))) * c("defaults"),
    ).with_columns(claim=pl.when("defaults").then("owed").otherwise("claim") + c("recovery_cost"))
    excess = pl.when(c("recovered") > 0).then((c("recovered") - c("claim").clip(0)).clip(0)).fill_null(0.0)
    return month.with_columns(
        excess_recovery=c("excess_recovery").fill_null(pl.when("planned").then(0.0).otherwise(excess))
    )


def _next_states(month: pl.DataFrame, t: int, discount: float) -> pl.DataFrame:
    closed = c("status").is_in(ENDED) | ((c("balance") < HALF_A_CENT) & ~c("planned") & (c("status") != "defaulted"))
    performing = c("status").is_in(("current", "late")) & ~closed
    on_schedule = (c("balance") - c("outstanding")).abs() <= 2 * HALF_A_CENT
    scale = (
        pl.when(on_schedule | c("planned") | (c("outstanding") == 0))
        .then(1.0)
        .otherwise(c("balance") / c("outstanding"))
    )
    kept = c("cash") - c("recovery_cost") - c("excess_recovery")
    departs = c("pooled") & (
        ((kept - c("due")).abs() > SMALL_SHARE * c("due") + 2 * HALF_A_CENT) | c("defaults") | (c("prepaid") > 0)
    )
    cured = performing & (c("was") == "defaulted")

    def since_default(name: str, added: pl.Expr) -> pl.Expr:
        return pl.when("defaults").then(0.0).otherwise(name) + added

    return month.with_columns(
        status=pl.when(closed).then(pl.lit("closed")).otherwise("status"),
        scale=pl.when(performing & c("pooled")).then(scale).otherwise("scale"),
        defaulted_in=pl.when("defaults").then(t).when(~cured).then("defaulted_in"),
        at_default=pl.when("defaults").then("owed").when(~cured).then("at_default"),
        claim=pl.when(~cured).then(c("claim") - c("recovered") + c("excess_recovery")),
        brought_back=since_default("brought_back", c("recovered")),
        net_recovery=since_default(
            "net_recovery", pl.when(c("defaults")).then(kept - c("collected") - c("prepaid")).otherwise(kept)
        ),
        gain=c("gain") + (kept - c("due")) * discount,
        first=c("first").fill_null(pl.when(departs).then(t)),
        behind=pl.when(c("pooled") & (c("was") != "closed") & departs)
        .then(c("in_default") | (kept < c("scale") * c("due") * (1 - SMALL_SHARE)))
        .otherwise("behind"),
        ever_defaulted=c("ever_defaulted") | c("defaults"),
        paid_early=c("paid_early") | (closed & (c("prepaid") > 0)),
    )


def _totals(month: pl.DataFrame, t: int) -> dict[str, Any]:
    def of(values: pl.Expr, where: pl.Expr) -> pl.Expr:
        return total(values * where)

    survives = c("paying") & ~c("defaults")
    return month.select(
        *(total(c(name)) for name in (*CASH, "excess_recovery")),
        t=t,
        written_off=of(c("unexplained"), c("pooled")),
        repaid=of(c("before") - c("balance") - c("unexplained"), c("pooled")),
        defaulted=total(c("owed")),
        at_risk=of(c("before"), c("paying")),
        prepaid_capital=of((c("expected") - c("balance")).clip(0), survives & (c("prepaid") > 0)),
        could_prepay=of(c("expected"), survives),
    ).row(0, named=True)


def stocks(states: pl.DataFrame, t: int) -> dict[str, Any]:
    """The pool's balances at the end of month t, in money."""
    pooled, settled = c("starts") <= t, (c("status") == "closed") & c("at_default").is_not_null()
    return states.select(
        balance=total(c("balance") * pooled),
        pooled=total(c("balance") * (c("starts") == t)),
        late_balance=total(c("balance") * (pooled & (c("status") == "late"))),
        defaulted_balance=total(c("balance") * (pooled & (c("status") == "defaulted"))),
        settled=total(c("at_default").fill_null(0) * settled),
        settled_recovery=total(c("net_recovery") * settled),
    ).row(0, named=True)
