"""Reconciling one report with the pool: each exposure's movements, and the month's totals."""

from typing import Any, NamedTuple

import polars as pl

from peal.core.dates import month_number, month_text
from peal.core.frames import HALF_A_CENT, total
from peal.deal.exposure_types import ENDED, OPEN
from peal.deal.model import Deal
from peal.problems import counted, listed
from peal.servicing import cash_reconciliation
from peal.servicing.alerts import Alert
from peal.servicing.history import RECEIPTS
from peal.servicing.modifications import with_new_terms, with_own_schedule
from peal.servicing.monthly_report import OR_ZERO, Report
from peal.servicing.movements import MOVED
from peal.servicing.states import SMALL_SHARE, next_states
from peal.tapes.meanings.servicer_files import CASH
from peal.tapes.meanings.tape.status import DAYS_A_MONTH

WRITE_OFF_SHARE = 0.05  # of its balance: a loan that closes with more unpaid has defaulted

c = pl.col


class Reconciled(NamedTuple):
    states: pl.DataFrame
    totals: dict[str, Any]
    flags: pl.DataFrame
    alerts: list[Alert]
    movements: pl.DataFrame  # a row for each exposure, which `totals_of` sums


def reconcile(
    states: pl.DataFrame, totals: pl.DataFrame, report: Report, schedule: pl.DataFrame, deal: Deal
) -> Reconciled:
    """The states after the next report, its totals in money, and what does not reconcile.

    `totals` are of the months before it. `schedule` has each exposure's terms, and what is due in the months covered.
    """
    t, shift = totals.height, max(totals["index_shift"][-1], report.deal_rows.get("eu", -1.0))
    usual_cash = totals.select(total(pl.sum_horizontal(RECEIPTS))).item() / max((totals["months"] > 0).sum() - 1, 1)
    strays, as_of = _match(states, report, t, deal.is_taken_up), month_text(month_number(deal.closing) + t)
    reported = report.loans.with_row_index("record").filter("in_use").unique("exposure_id", keep="first")
    month = states.rename({"status": "was", "balance": "before"}).hstack(schedule)
    month = _as_reported(month.join(reported, on="exposure_id", how="left", maintain_order="left"), t)
    month = _with_masked_balances(with_own_schedule(month, t))
    if report.implied_cash:
        month = _with_implied_cash(month)
    month = cash_reconciliation.with_liquidations(month)
    month = _with_kinds_of_cash(month)
    month = _with_defaults(month, deal.ongoing.tolerance)
    month = cash_reconciliation.with_surplus(month, shift)
    month = cash_reconciliation.with_outflows(month)
    month = with_new_terms(month, t)

    rises = month.filter(c("noncash") < -deal.ongoing.tolerance - c("adjustment").abs())
    wrong = pl.repeat(False, report.loans.height, eager=True).scatter(rises["record"], True)
    fix = "Correct it, report the reversal as negative cash, or give the rise as an `adjustment`"
    report.fields.refuse(wrong, "exposure_id", "has a balance that rose, with no reversal to explain it", fix)
    report.fields.findings.stop_if_any()  # or a cell that could not be read would show again, as missing cash
    accepted, alerts = cash_reconciliation.judge(month, report, deal.ongoing, as_of, usual_cash)
    flags = pl.concat([cash_reconciliation.flags_of(month, t), strays])
    if len(accepted):
        reason = pl.lit(deal.ongoing.accept[as_of].reason)
        flags = flags.with_columns(accepted=pl.when(c("exposure_id").is_in(accepted.implode())).then(reason))
    after = next_states(month, t, deal.monthly_discount**-t, deal.default_after).select(states.columns)
    sums = totals_of(month, t)
    if deal.is_taken_up:  # it still owns the loans that it wrote off earlier
        written_off = reported.join(states, on="exposure_id", how="anti")
        for name in ("recovered", "recovery_cost", "excess_recovery"):
            sums[name] += written_off.select(total(c(name).fill_null(0.0))).item() or 0.0
    return Reconciled(after, sums, flags, [*alerts, *cash_reconciliation.alerts_of(month)], month)


def _match(states: pl.DataFrame, report: Report, t: int, is_taken_up: bool) -> pl.DataFrame:
    """Match the report's loans with the pool's, and name as problems those that are unknown, early or missing.

    Returns a flag for each loan of a filing that closed before the pool was cut, and still brings cash.
    """
    fields, loans = report.fields, report.loans
    pooled = states.filter(c("starts") < t)
    has_cash = loans.select(pl.any_horizontal(c(*CASH, "repurchased") != 0)).to_series().fill_null(False)
    unknown = ~loans["exposure_id"].is_in(states["exposure_id"].implode())
    fix = "Correct the id, or leave other pools' loans out with `ongoing.reports.where`"
    unknown_with_money = unknown & (has_cash | (loans["balance"] > 0))
    stray = unknown_with_money & loans["status"].is_in(ENDED) & loans["in_use"] & (report.filed or is_taken_up)
    fields.refuse(unknown_with_money & ~stray, "exposure_id", "is not an exposure of this deal", fix)
    still_open = pooled.filter(c("status") != "closed")
    fields.require(
        "balance",
        among=loans["status"].is_in(OPEN)
        & ~loans["masked"]
        & loans["exposure_id"].is_in(still_open["exposure_id"].implode()),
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
    cash = ("collected", "prepaid", "repurchased") if is_taken_up else RECEIPTS
    return loans.filter(stray, pl.sum_horizontal(cash) != 0 if is_taken_up else True).select(
        t=pl.lit(t, pl.Int32),
        exposure_id="exposure_id",
        issue=pl.lit("not in the pool, so its cash is left out"),
        amount=pl.sum_horizontal(cash).abs(),
        accepted=pl.lit(None, pl.String),
    )


def _as_reported(month: pl.DataFrame, t: int) -> pl.DataFrame:
    """The rows with the reported status, balance and recovery. A loan not in the report or the pool stays as it was."""
    pooled, so_far = c("starts") < t, c("cumulative_recovered")
    balance = (
        pl.when(pooled).then(pl.when(c("status").is_in(ENDED)).then(0.0).otherwise("balance")).fill_null(c("before"))
    )
    month = month.with_columns(c(name).fill_null(0.0) for name in OR_ZERO if name != "balance")
    return month.with_columns(
        pooled=pooled,
        paying=pooled & c("was").is_in(("current", "late")),
        status=pl.when(pooled).then("status").fill_null(c("was")),
        days_before="days_late",
        days_late=pl.when(pooled).then("days").otherwise("days_late"),
        balance=balance,
        fall=c("before") - balance,
        recovered=pl.coalesce((so_far - c("recovered_so_far")) * pooled, "recovered"),
        recovered_so_far=pl.coalesce(pl.when(pooled).then(so_far), c("recovered_so_far") + c("recovered")),
    )


def _with_masked_balances(month: pl.DataFrame) -> pl.DataFrame:
    """The rows, in which a balance that the publisher hides or rounds keeps to its schedule while it is current."""
    balance = c("before") - c("own_capital") * (c("status") == "current")
    is_rounded = c("status").is_in(("current", "late")) & ((balance - c("balance")).abs() <= c("rounded_to") / 2)
    month = month.with_columns(
        balance=pl.when((c("masked") | is_rounded) & c("pooled")).then(balance).otherwise("balance")
    )
    return month.with_columns(fall=c("before") - c("balance"))


def _with_implied_cash(month: pl.DataFrame) -> pl.DataFrame:
    """The rows with cash inferred: the fall in balance, and interest for each month not fallen further behind."""
    behind, was_behind = (c(name).fill_null(0) // DAYS_A_MONTH for name in ("days_late", "days_before"))
    # Arrears that vanish with no fall in the balance were capitalized or deferred.
    instalments = (
        pl.when(c("own_capital") > 0).then((c("fall") / c("own_capital") * c("months")).round()).otherwise(was_behind)
    )
    paid = c("months") + (was_behind - behind * c("status").is_in(OPEN)).clip(-c("months"), instalments.clip(0))
    interest = c("before") * pl.coalesce(pl.when(c("new_rate") > 0).then("new_rate"), "rate") / 12 * paid
    pays = c("paying") & c("status").is_in(("current", "late", "repaid"))
    sold = c("paying") & (c("status") == "repurchased")
    return month.with_columns(
        collected=(c("fall").clip(0) + interest).round(2) * pays,
        repurchased=c("before") * sold,
        recovered=c("recovered") * ~sold,
        adjustment=(-c("fall")).clip(0),
    )


def _with_kinds_of_cash(month: pl.DataFrame) -> pl.DataFrame:
    """Tell instalments and arrears from a prepayment, and both from the price of a repurchase."""
    month = month.with_columns(
        # What it would owe, had it kept to its schedule and made up its arrears.
        expected=pl.when("paying").then((c("before") - c("arrears") - c("own_capital")).clip(0)).otherwise("before"),
        bought_back=(c("status") == "repurchased") | ((c("repurchased") > 0) & (c("balance") == 0)),
        beyond=(c("collected") - c("own_due") - pl.max_horizontal("missed", "arrears")).clip(0),
    )
    # With no column for it, a prepayment is the cash beyond all that was due which took the balance below its schedule.
    early = pl.min_horizontal("beyond", c("expected") - c("balance"))
    counts = c("paying") & ~c("planned") & (early > SMALL_SHARE * c("due") + HALF_A_CENT) & c("prepaid").is_null()
    moved = pl.when(c("bought_back") & c("paying")).then("beyond").when(counts).then(early).otherwise(0.0)
    ahead = c("prepaid").fill_null(0.0) + moved
    return month.with_columns(
        collected=c("collected") - moved,
        prepaid=ahead * ~c("bought_back"),
        repurchased=c("repurchased") + ahead * c("bought_back"),
    ).with_columns(cash=pl.sum_horizontal(RECEIPTS))


def _with_defaults(month: pl.DataFrame, tolerance: float) -> pl.DataFrame:
    reversal, fall = pl.sum_horizontal(c(name).clip(upper_bound=0) for name in RECEIPTS), c("fall")
    # Interest that its contract capitalizes may be added each month, or all at once.
    grown = (c("outstanding") - c("before")) * c("deferment").is_not_null()
    capitalized = pl.max_horizontal(-c("own_capital"), grown, 0.0) * cash_reconciliation.DAY_COUNT
    # Cash includes interest, so it bounds the fall in the balance and does not fix it.
    noncash = (
        pl.when(fall < 0)
        .then((fall - reversal + capitalized).clip(upper_bound=0))
        .otherwise((fall - c("cash").clip(0)).clip(0))
    )
    unpaid = c("paying") & ~c("planned") & ~c("bought_back") & (noncash > tolerance + WRITE_OFF_SHARE * c("before"))
    month = month.with_columns(noncash=noncash, lost=unpaid & c("status").is_in(("repaid", "closed")))
    defaults = c("paying") & (c("status").is_in(("defaulted", "written_off")) | c("lost"))
    owed = c("before") - (c("collected") + c("prepaid")).clip(0, fall.clip(0)) + (-fall).clip(0, c("adjustment").abs())
    return month.with_columns(
        defaults=defaults,
        paid_off=(c("was") == "defaulted") & (c("status") == "repaid") & (noncash <= tolerance),
        in_default=defaults | (c("was") == "defaulted") | c("at_default").is_not_null(),
        owed=owed * defaults,
    )


def totals_of(month: pl.DataFrame, t: int) -> dict[str, Any]:
    """The sums of these exposures' movements in month t."""

    def total_of(values: pl.Expr, where: pl.Expr) -> pl.Expr:
        return total(values * where)

    cured = (c("was") == "defaulted") & c("status").is_in(("current", "late"))
    performs = c("pooled") & (c("paying") | cured) & ~c("defaults")
    # A loan that is bought back or paid off before it is written off is repaid, and its cash is no recovery.
    in_time = ((c("bought_back") | c("paid_off")) & (c("write_off_in") >= t)).fill_null(False)
    repayment = pl.when("paid_off").then("fall").otherwise(c("cash") - c("recovered"))
    repaid = total_of(pl.min_horizontal(repayment, c("at_default").fill_null(0)), in_time & (c("was") == "defaulted"))
    return month.select(
        **{name: total(moved) for name, moved in MOVED.items()},
        principal=total_of(c("fall") - c("noncash"), performs)
        + total_of(c("before") - c("owed"), c("defaults"))
        + repaid,
        worked_out=total_of(c("cash") - c("recovered"), ~performs & ~c("defaults")) - repaid,
    ).row(0, named=True)
