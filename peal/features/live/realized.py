"""What the pool has really done, and how that stands against the closing's scenarios."""

import polars as pl
from scipy.special import ndtri

from peal.core.frames import HALF_A_CENT, Shards, collect, means, total
from peal.deal.model import Deal
from peal.servicing.history import PoolHistory

c = pl.col


def _share(part: pl.Expr, whole: pl.Expr) -> pl.Expr:
    return pl.when(whole > HALF_A_CENT).then(part / whole)


def _with_speeds(totals: pl.DataFrame) -> pl.DataFrame:
    """The totals with CDR, CPR and severity. CDR = 1 - (1 - defaulted / at risk)^12 for a month."""

    def annual(monthly: pl.Expr) -> pl.Expr:
        return 1 - (1 - monthly.clip(0, 1)) ** (12 / c("months").clip(1))

    return totals.with_columns(
        cdr=annual(_share(c("defaulted"), c("at_risk"))),
        cpr=annual(_share(c("prepaid_capital"), c("could_prepay"))),
        severity=1 - _share(c("settled_recovery"), c("settled")),
    )


def realized_rates(totals: pl.DataFrame) -> pl.DataFrame:
    """The totals with their rates, as fractions."""
    return _with_speeds(totals).with_columns(
        delinquency=_share(c("late_balance"), c("balance") - c("defaulted_balance")),
        cumulative_default=_share(c("defaulted").cum_sum(), c("pooled").cum_sum()),
        pool_factor=_share(c("balance"), c("pooled").cum_sum()),
    )


def by_vintage(loans: pl.DataFrame, months: int) -> pl.DataFrame:
    """The rates of a report that covers so many months, by the loans' year of origination."""
    sums = ("balance", "defaulted", "at_risk", "prepaid_capital", "could_prepay", "settled", "settled_recovery")
    vintages = loans.group_by("vintage").agg(*(total(c(name)) for name in sums), loans=(c("status") != "closed").sum())
    return _with_speeds(vintages.sort("vintage").with_columns(months=months))


def loss_outlook(closing_cib: Shards, cib: Shards, count: int, now: int) -> pl.LazyFrame:
    """TNL summed from closing, in three views. The percentile counts ties as half."""

    def so_far(shards: Shards) -> list[pl.LazyFrame]:
        return [shard.select("scenario", "t", loss=c("total_net_loss").cum_sum().over("scenario")) for shard in shards]

    def mean_so_far(shards: Shards, scenarios: int, name: str) -> pl.LazyFrame:
        return means(shards, ["t"], scenarios, loss=c("total_net_loss")).select("t", c("loss").cum_sum().alias(name))

    closing_count = collect(closing_cib[-1].select(c("scenario").max())).item()
    actual = collect(so_far([cib[0].filter(c("scenario") == 1, c("t") <= now)])[0].select("t", actual="loss")).lazy()
    gap = c("actual") - c("loss")
    rank = ((gap > HALF_A_CENT).cast(pl.Float64) + (gap >= -HALF_A_CENT).cast(pl.Float64)) / 2
    beside = [
        shard.join(actual, on="t", maintain_order="left")
        for shard in so_far([part.filter(c("t") <= now) for part in closing_cib])
    ]
    outlook = mean_so_far(cib, count, "expected_from_here")
    at_closing = (
        mean_so_far(closing_cib, closing_count, "expected_at_closing")
        if now
        else outlook.rename({"expected_from_here": "expected_at_closing"})
    )
    for more in (at_closing, actual, means(beside, ["t"], closing_count, percentile=rank)):
        outlook = outlook.join(more, on="t", how="left", maintain_order="left")
    return outlook


def position_outlook(closing_features: pl.DataFrame, features: pl.DataFrame, now: int) -> pl.DataFrame:
    """Each position's cash by month, in money: expected at closing, actual, and expected from here."""
    at_closing = closing_features.select("t", "position", expected_at_closing="expected_cash")
    return features.join(at_closing, on=["t", "position"], how="left", maintain_order="left").with_columns(
        c("expected_at_closing").fill_null(0.0),  # an amendment may bring a new payee
        actual=pl.when(c("t") <= now).then("expected_cash"),
        expected_from_here="expected_cash",
    )


def common_factor(deal: Deal, history: PoolHistory) -> pl.DataFrame:
    """Where each portfolio's Z stands, in standard deviations. With nothing learned, that is the standard normal."""
    prior = {"mean": 0.0, "sd": 1.0, "p05": ndtri(0.05), "p95": ndtri(0.95), "percentile": 0.5}
    return pl.DataFrame(
        {"portfolio": portfolio.name, "learned": bool(history.evidence)}
        | (history.evidence.posterior.summary(n) if history.evidence else prior)
        for n, portfolio in enumerate(deal.portfolios)
    )
