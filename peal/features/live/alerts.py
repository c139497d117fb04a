"""What someone should look at this month."""

from collections.abc import Iterator

import polars as pl

from peal.core.frames import HALF_A_CENT
from peal.deal.keys.ongoing import ASSUMED_ROLL
from peal.deal.model import Deal
from peal.problems import counted, listed, percent

SCHEMA = {"name": pl.String, "severity": pl.String, "detail": pl.String}


def alerts(
    deal: Deal,
    figures: dict[str, float | None],
    checks: pl.DataFrame,
    closing_checks: pl.DataFrame,
    flags: pl.DataFrame,
) -> pl.DataFrame:
    """The alerts for this month's `figures`. A warning that the closing had is not news; a failure always is."""
    known = closing_checks.filter(status="warn")["name"].implode()
    tripped = checks.filter((pl.col("status") == "fail") | (pl.col("status") == "warn") & ~pl.col("name").is_in(known))
    return pl.DataFrame(
        [*tripped.rows(), *_thresholds(deal, figures), *_warnings(deal, figures, flags)], SCHEMA, orient="row"
    )


def _thresholds(deal: Deal, figures: dict[str, float | None]) -> Iterator[tuple[str, str, str]]:
    for name, limit in deal.ongoing.alerts:
        shown, slack = ("{:,.2f}", HALF_A_CENT) if name == "arrears" else ("{:.2%}", 0)
        if limit is not None and (value := figures[name]) is not None and value > limit + slack:
            yield name, "fail", f"{shown.format(value)} is above the threshold of {shown.format(limit)}"


def _warnings(deal: Deal, figures: dict[str, float | None], flags: pl.DataFrame) -> Iterator[tuple[str, str, str]]:
    if flags.height:
        names = listed(flags.sort("amount", descending=True, maintain_order=True)["exposure_id"], 5)
        detail = f"cash and balance do not agree for {counted(flags.height, 'loan')}: {names}"
        yield "reconciliation", "warn", detail
    if figures["late_balance"] and deal.ongoing.late is None:
        rates = f"{percent(ASSUMED_ROLL.default)} a month default and {percent(ASSUMED_ROLL.cure)} cure"
        yield "roll_rates", "warn", f"the deal has no `ongoing.late`, so of the late loans an assumed {rates}"
    if (planned := deal.endowment.get(int(figures["t"] or 0), 0)) > (got := figures["endowment"] or 0) + HALF_A_CENT:
        yield "endowment", "warn", f"{planned:,.2f} was planned, and the report has {got:,.2f}"
    if (in_hand := figures["cash_in_hand"] or 0) < -HALF_A_CENT:
        detail = f"reversals leave the account at {in_hand:,.2f}; nothing is paid until it is made good"
        yield "overdrawn", "fail", detail
