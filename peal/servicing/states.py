"""Each exposure's state: as it is pooled, and after each report."""

from typing import Any

import polars as pl

from peal.core.dates import MONTH_BEHIND
from peal.core.frames import HALF_A_CENT, total
from peal.deal.exposure_types import ENDED, TYPES
from peal.pool.model import Pool

SMALL_SHARE = 0.01  # of an instalment: servicers round, and count days
PLANNED = [name for name, kind in TYPES.items() if kind.shape.plan_events]
MONTHS_BEHIND = 3  # the interest that a loan may owe already, if it is late when it is pooled

c = pl.col
# A default whose recovery is over, and known.
SETTLED = (c("status") == "closed") & c("at_default").is_not_null() & ~c("is_undisclosed")


def days_since_stopping(t: int) -> pl.Expr:
    """A stopped loan's days in arrears after month t. Where none are reported, each month that it is late counts 30."""
    return pl.when(c("days_late") > 0).then("days_late").otherwise(MONTH_BEHIND * (t - c("stopped_in") + 1))


def days_behind(t: int) -> pl.Expr:
    """The same for any loan: 0 if it is paying, or closed."""
    return (days_since_stopping(t).fill_null(0) * (c("status") != "closed")).cast(pl.Int32)


def opening_states(pool: Pool) -> pl.DataFrame:
    """Each exposure's state as it is pooled. Amounts are in money, and months are t."""
    defaulted = c("status") == "defaulted"
    recovered = c("exposure_id").replace_strict(pool.recovered, default=0.0, return_dtype=pl.Float64)
    lag = 0 if pool.deal.is_taken_up else pool.deal.default_after  # its past has written those off already
    # The months of a period that have passed, whose interest comes with the first instalment.
    begun = -c("term") % pl.coalesce("interest_every", "frequency").replace(0, None)
    return pool.exposures.select(
        "exposure_id",
        "starts",
        "balance",
        planned=c("type").is_in(PLANNED),
        status=pl.when(defaulted).then("status").otherwise(pl.lit("current")),
        days_late=c("exposure_id").replace_strict(pool.days_late, default=None, return_dtype=pl.Int32),
        scale=1.0,  # its balance over the schedule's; if it is late, without its arrears
        arrears=0.0,  # capital that is behind its schedule
        missed=0.0,  # the instalments that it is behind by, with their interest
        # What it could pay with no fall in its balance: interest, costs, and capital that was written off.
        receivable=((c("status") != "current") * MONTHS_BEHIND + begun.fill_null(0))
        * c("balance")
        * c("rate").clip(0)
        / 12,
        recovered_so_far=recovered,
        paid_so_far=recovered.clip(0),
        costs_so_far=0.0,
        refunds_so_far=0.0,
        defaulted_in=pl.when(defaulted).then("starts"),
        at_default=pl.when(defaulted).then("balance"),
        stopped_in=pl.when(defaulted).then("starts"),  # since when it has not been current
        write_off_in=pl.when(defaulted).then(c("starts") + lag),  # by the deal's own rule
        brought_back=0.0,  # the gross cash recovered since this default
        net_recovery=0.0,
        is_undisclosed=False,  # whether what its default brought back is not known
        gain=0.0,  # its performance EP so far
        first=pl.when(defaulted).then("starts"),  # the month in which it left its schedule
        behind=defaulted,
        ever_defaulted=defaulted,
        paid_early=False,
        current_until="starts",  # the last month in which it was current, before any default
        lapsed_in=pl.lit(None, pl.Int32),  # the first report after that
        modified=False,
        rate="rate",  # these three are its terms now
        ends=c("starts") + c("term"),
        instalment=pl.lit(None, pl.Float64),
        stated_term="term",  # as last reported
    )


def next_states(month: pl.DataFrame, t: int, discount: float, default_after: int) -> pl.DataFrame:
    """The month's movements, with each exposure's state after them."""
    closed = c("status").is_in(ENDED) | ((c("balance") < HALF_A_CENT) & ~c("planned") & (c("status") != "defaulted"))
    performing, late = c("status").is_in(("current", "late")) & ~closed & c("pooled"), c("status") == "late"
    # New terms, or arrears that are added to the capital, put a loan back on a schedule of its own.
    owes = performing & ~c("planned") & ~c("modifies") & ~((c("fall") < 0) & (c("adjustment") != 0) & ~late)
    arrears = (c("balance") - c("expected")).clip(0) * owes
    to_come = c("balance") - arrears * late
    on_schedule = ((to_come - c("outstanding")).abs() <= 2 * HALF_A_CENT) | c("planned") | (c("outstanding") == 0)
    kept = c("cash") - c("recovery_cost") - c("excess_recovery")
    strays = (kept - c("due")).abs() > SMALL_SHARE * c("due") + 2 * HALF_A_CENT
    departs = c("pooled") & (strays | c("defaults") | c("modifies") | (c("prepaid") > 0))
    cured = performing & (c("was") == "defaulted")
    watched, current = c("paying") & ~c("ever_defaulted"), performing & ~late
    before_default = c("defaults") * (c("collected") + c("prepaid"))

    stopped_in = c("stopped_in").fill_null(t)
    write_off_in = stopped_in + default_after * (c("status") != "written_off")

    def since_default(name: str, added: pl.Expr) -> pl.Expr:
        return pl.when("defaults").then(0.0).otherwise(name) + added

    return month.with_columns(
        status=pl.when(closed).then(pl.lit("closed")).otherwise("status"),
        scale=pl.when(~performing).then("scale").when(on_schedule).then(1.0).otherwise(to_come / c("outstanding")),
        arrears=arrears,
        missed=(c("missed") + c("own_due") - c("cash")).clip(0)
        * (owes & (late | (arrears > SMALL_SHARE * c("own_due")))),
        defaulted_in=pl.when("defaults").then(t).when(~cured).then("defaulted_in"),
        at_default=pl.when("defaults").then("owed").when(~cured).then("at_default"),
        stopped_in=pl.when(c("pooled") & ~current).then(stopped_in).otherwise(pl.when(~c("pooled")).then("stopped_in")),
        write_off_in=pl.when("bought_back")
        .then(t)
        .when("defaults")
        .then(write_off_in)
        .when(c("paid_off") | ((c("was") == "defaulted") & (c("status") == "written_off")))
        .then(c("write_off_in").clip(upper_bound=t))
        .otherwise("write_off_in"),
        brought_back=since_default("brought_back", pl.when("defaults").then("recovered").otherwise("cash")),
        net_recovery=since_default("net_recovery", kept - before_default),
        is_undisclosed=(c("is_undisclosed") | c("undisclosed").fill_null(False)) & (c("recovered") == 0),
        gain=c("gain") + (kept - c("due")) * discount,
        first=c("first").fill_null(pl.when(departs).then(t)),
        behind=pl.when((c("was") != "closed") & departs)
        .then(c("in_default") | (kept < c("own_due") * (1 - SMALL_SHARE)))
        .otherwise("behind"),
        ever_defaulted=c("ever_defaulted") | c("defaults"),
        paid_early=c("paid_early") | (closed & (c("prepaid") > 0)),
        current_until=pl.when(watched & current).then(t).otherwise("current_until"),
        lapsed_in=pl.when(~watched).then("lapsed_in").when(~current).then(c("lapsed_in").fill_null(t)),
    )


def stocks(states: pl.DataFrame, t: int) -> dict[str, Any]:
    """The pool's balances at the end of month t, in money."""
    pooled = c("starts") <= t
    return states.select(
        balance=total(c("balance") * pooled),
        pooled=total(c("balance") * (c("starts") == t)),
        late_balance=total(c("balance") * (pooled & (c("status") == "late"))),
        defaulted_balance=total(c("balance") * (pooled & (c("status") == "defaulted"))),
        not_written_off=total((c("at_default") * (pooled & (c("write_off_in") > t))).fill_null(0)),
        settled=total(c("at_default").fill_null(0) * SETTLED),
        settled_recovery=total(c("net_recovery") * SETTLED),
    ).row(0, named=True)
