"""Step 3: the basic inbound blocks."""

from dataclasses import replace

import numpy as np
import polars as pl

from peal.core.frames import Floats, collect, long, months, wide
from peal.deal.event_rows import SCHEMA
from peal.pool.kernel.accumulators import CREDIT, SPLIT
from peal.pool.model import Pool
from peal.pool.scenarios import Simulator, Wave
from peal.tables import TABLES
from peal.tables.schemas import schema

BOOKED = ("losses", "event_recovery", "recovery_cost", "excess_recovery", "fines", "endowment")
SPLIT_OF_CASH = ("interest", "capital", "prepaid", "defaulted", "recovered", "balance")
ROUNDING = 1e-12  # of the largest month: what the kernel's running sums can leave where there is nothing


def basic_blocks(wave: Wave, base: pl.DataFrame, now: int = 0) -> pl.LazyFrame:
    """A = GA - L, SSE = EC + CR + ER and B = max(0, A - GA), by scenario and month.

    A is below 0 only in a month up to `now` in which the servicer reversed more than it collected.
    """
    booked = {name: wave.flows[name][:, :-1] for name in BOOKED}
    ga, losses = pl.col("gross_assets"), pl.col("losses")
    noise = ROUNDING * np.abs(base["gross_assets"].to_numpy()).max()
    return (
        long(wave.scenarios, base.select("t", "gross_assets"), **booked)
        .lazy()
        .with_columns(
            losses=pl.when(losses.abs() < noise)
            .then(0.0)
            .when((ga - losses < noise) & ((losses - ga < noise) | (pl.col("t") > now)))
            .then(ga)
            .otherwise(losses)
        )
        .with_columns(
            assets=ga - losses,
            super_senior=pl.col("fines") + pl.col("recovery_cost") + pl.col("excess_recovery"),
            buffer=pl.max_horizontal(0.0 - losses, 0.0),
        )
    )


def pool_flows(wave: Wave, bib: pl.DataFrame, pool: Pool) -> pl.DataFrame:
    """A + E split by kind of cash, by scenario and month. Each of the deal's groups has columns like `interest(P)`."""
    width = wave.flows["balance"].shape[1] - 1
    flows = _told_apart(wave, "", wide(bib["assets"] + bib["event_recovery"], width), pool.exposures)
    for group in pool.deal.groups:
        cash = wave.flows[f"cash({group})"][:, :-1]
        flows |= _told_apart(wave, f"({group})", cash, pool.exposures.filter(portfolio=group))
    return long(wave.scenarios, months(width - 1), **flows)


def _told_apart(wave: Wave, suffix: str, cash: Floats, exposures: pl.DataFrame) -> dict[str, Floats]:
    """Capital and interest are what the two identities leave:

    balance(t) = balance(t-1) + pooled - capital - prepaid - defaulted
    interest + capital + prepaid + recovered = A + E
    """
    pooled = np.bincount(exposures["starts"], exposures["balance"], cash.shape[1])
    noise = ROUNDING * pooled.sum()

    def tidy(values: Floats) -> Floats:
        return np.where(np.abs(values) < noise, 0.0, values)

    balance, prepaid, defaulted, recovered = (tidy(wave.flows[name + suffix][:, :-1]) for name in SPLIT)
    capital = tidy(pooled - np.diff(balance, prepend=0) - prepaid - defaulted)
    interest = tidy(cash - capital - prepaid - recovered)
    flows = interest, capital, prepaid, defaulted, recovered, balance
    return {name + suffix: values for name, values in zip(SPLIT_OF_CASH, flows, strict=True)}


def by_portfolio(flows: pl.DataFrame, groups: list[str]) -> pl.DataFrame:
    """The groups' columns of these flows, as a row for each group in each of their rows."""
    keys = flows.select(name for name in ("scenario", "t") if name in flows.columns)
    rows = keys.join(pl.DataFrame({"portfolio": groups}), how="cross", maintain_order="left_right")
    columns = {name: flows.select(pl.col(f"{name}({group})") for group in groups) for name in SPLIT_OF_CASH}
    return rows.with_columns(pl.Series(name, values.to_numpy().ravel()) for name, values in columns.items())


def beside(flows: pl.DataFrame, of_portfolios: pl.DataFrame) -> pl.DataFrame:
    """The pool's flows with their groups' columns again: the reverse of `by_portfolio`."""
    groups = of_portfolios["portfolio"].head(of_portfolios.height // (flows.height or 1))
    return flows.with_columns(
        pl.Series(f"{name}({group})", of_portfolios[name].to_numpy()[place :: len(groups)])
        for place, group in enumerate(groups)
        for name in SPLIT_OF_CASH
    )


def lifetime_credit(wave: Wave) -> pl.DataFrame:
    """By scenario, the `defaulted` and `recovered` of `pool_flows`, summed up to maturity."""
    defaulted, recovered = (wave.flows[name] for name in CREDIT)
    return pl.DataFrame({"scenario": wave.scenarios, "defaulted": defaulted, "recovered": recovered})


def base_flows(pool: Pool, base: pl.DataFrame) -> pl.DataFrame:
    """`pool_flows` with no event, for a deal that needs them; empty for another."""
    if not pool.deal.needs_base_flows:
        return pl.DataFrame(schema=schema(TABLES["base_flows"]))
    wave = Simulator(replace(pool, event_log=pl.DataFrame(schema=SCHEMA))).simulate(np.array([1]))
    return pool_flows(wave, collect(basic_blocks(wave, base)), pool).drop("scenario")
