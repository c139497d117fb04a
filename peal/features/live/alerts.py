"""What someone should look at this month."""

from collections.abc import Iterable, Iterator
from typing import Any

import polars as pl

from peal.core.frames import HALF_A_CENT
from peal.deal.keys.ongoing import ASSUMED_ROLL
from peal.deal.model import Deal
from peal.problems import percent
from peal.servicing.alerts import SCHEMA, Alert, of_loans
from peal.servicing.history import PoolHistory

UNLIKELY_FACTOR = 3.0  # standard deviations


def alert_table(checks: pl.DataFrame, closing_checks: pl.DataFrame, alerts: Iterable[Alert]) -> pl.DataFrame:
    """The checks that tripped, and these alerts. A warning that the closing had is not news; a failure always is."""
    known = closing_checks.filter(status="warn")["name"].implode()
    tripped = checks.filter((pl.col("status") == "fail") | (pl.col("status") == "warn") & ~pl.col("name").is_in(known))
    rows = pl.DataFrame([*(Alert(*check) for check in tripped.rows()), *alerts], SCHEMA, orient="row")
    # One row for each name, at its gravest: "fail" sorts before "warn".
    return rows.group_by("name", maintain_order=True).agg(
        pl.col("severity").min(),
        pl.col("detail").unique(maintain_order=True).str.join("; "),
        pl.col("value", "threshold").first(),
    )


def thresholds(deal: Deal, figures: dict[str, Any]) -> Iterator[Alert]:
    """A failure for each of this month's figures that is above the deal's limit for it."""
    for name, limit in deal.ongoing.alerts:
        shown, slack = ("{:,.2f}", HALF_A_CENT) if name == "arrears" else ("{:.2%}", 0)
        if limit is not None and (value := figures[name]) is not None and value > limit + slack:
            yield Alert(
                name, "fail", f"{shown.format(value)} is above the threshold of {shown.format(limit)}", value, limit
            )


def of_the_month(deal: Deal, figures: dict[str, Any]) -> Iterator[Alert]:
    """The alerts on this month's figures that need no setting."""
    if (figures["loss_percentile"] or 0) > deal.tranching.alpha:
        tail = f"its tail began at {percent(deal.tranching.alpha)}"
        detail = f"the loss so far is above {figures['loss_percentile']:.1%} of the closing's scenarios, and {tail}"
        yield Alert("tail_loss", "warn", detail)
    if figures["late_balance"] and deal.ongoing.late is None:
        rates = f"{percent(ASSUMED_ROLL.default)} a month default and {percent(ASSUMED_ROLL.cure)} cure"
        yield Alert("roll_rates", "warn", f"the deal has no `ongoing.late`, so of the late loans an assumed {rates}")
    if (in_hand := figures["cash_in_hand"]) < -HALF_A_CENT:
        yield Alert("overdrawn", "fail", f"the account is at {in_hand:,.2f}; nothing is paid until it is made good")


def of_the_reports(deal: Deal, history: PoolHistory) -> Iterator[Alert]:
    """The alerts on what this month's report says."""
    now, period = history.now, history.totals.tail(history.totals["months"][-1])
    flagged = history.flags.filter(t=now).sort("amount", descending=True, maintain_order=True)
    yield from of_loans("reconciliation", flagged["exposure_id"], "cash and balance do not agree")
    yield from map(Alert._make, history.alerts.filter(t=now).drop("t").rows())
    planned, received = sum(deal.endowment.get(t, 0) for t in period["t"]), period["endowment"][-1]
    if planned > received + HALF_A_CENT:
        yield Alert("endowment", "warn", f"{planned:,.2f} was planned, and the report has {received:,.2f}")


def of_the_factor(common_factor: pl.DataFrame) -> Iterator[Alert]:
    """The alert that the reports so far put a portfolio's common factor far out."""
    unlikely = common_factor.filter(pl.col("mean").abs() > UNLIKELY_FACTOR).head(1)
    for portfolio, mean in unlikely.select("portfolio", "mean").rows():
        fix = "Its assumptions may not fit: revise them, or set `ongoing.learn: false`"
        yield Alert("common_factor", "warn", f"the reports put that of {portfolio} at {mean:+.1f}. {fix}")
