"""Where the loss comes from. The loss is TNL over the deal's life; its tail is the worst 1 - alpha of the scenarios."""

import numpy as np
import polars as pl

from peal.core.frames import Array, Floats, Shards, collect, wide
from peal.core.sampling import standard_error
from peal.structure.tranches import worst_count

RECOVERY_COSTS = "spot: recovery costs and refunds"
FLOWS = {
    "non-spot: instalments lost": pl.col("losses"),
    "spot: prepayments, sales and recoveries": -pl.col("event_recovery"),
    RECOVERY_COSTS: pl.col("recovery_cost") + pl.col("excess_recovery"),
    "fines": pl.col("fines"),
    "endowment missed": -pl.col("endowment"),
}
OF_THE_DEAL = ("fines", "endowment missed")


def lifetime_flows(bib: Shards, base: pl.DataFrame) -> dict[str, Floats]:
    """By scenario, the terms of TNL = L - E + CR + ER + EC + z - z(s)."""
    shards = (collect(shard.select(**FLOWS)) for shard in bib)
    sums = np.hstack([[wide(column, base.height).sum(axis=1) for column in shard] for shard in shards])
    sums[-1] += base["endowment"].to_numpy().sum()
    return dict(zip(FLOWS, sums, strict=True))


def tail_scenarios(flows: dict[str, Floats], alpha: float) -> Array:
    """The numbers of the worst 1 - alpha of the scenarios by lifetime TNL, in rising order."""
    loss = np.sum(list(flows.values()), axis=0)
    return np.sort(np.argsort(-loss, kind="stable")[: worst_count(alpha, len(loss))]) + 1


def risk_sources(flows: dict[str, Floats], tail: Array, exposures: pl.DataFrame, reported: bool) -> pl.DataFrame:
    """The expected loss and the tail loss, split by flow and by cluster. `exposures` has each one's part of both."""
    by_flow = pl.DataFrame(
        {"split": "flow", "source": name, "expected_loss": values.mean(), "tail_loss": values[tail - 1].mean()}
        for name, values in flows.items()
    )
    clusters = exposures.partition_by("portfolio", maintain_order=True)
    figures = ("expected_loss", "tail_loss")
    by_cluster = pl.DataFrame(
        {"split": "cluster", "source": loans["portfolio"][0]} | {name: loans[name].to_numpy().sum() for name in figures}
        for loans in clusters
    )
    # In a later month the exposures' figures are from here on, so the rest is what the reports have settled.
    rest = (
        {name: by_flow[name].sum() - by_cluster[name].sum() for name in figures}  # type: ignore[operator]
        if reported
        else {name: by_flow.filter(pl.col("source").is_in(OF_THE_DEAL))[name].sum() for name in figures}
    )
    source = "(reported so far, fines and endowment)" if reported else "(fines and endowment)"
    return pl.concat([by_flow, by_cluster, pl.DataFrame([{"split": "cluster", "source": source} | rest])])


def pool_loss(flows: dict[str, Floats], credit: pl.DataFrame, pool_balance: float, stratified: bool) -> pl.DataFrame:
    """The table `pool_loss`: from the cumulative net loss to the mean TNL. `credit` is the table `credit_losses`."""
    defaulted, recovered = credit["defaulted"].to_numpy(), credit["recovered"].to_numpy()
    net_loss, total_net_loss = defaulted - recovered, np.sum(list(flows.values()), axis=0).mean()
    costs = sum(flows[name].mean() for name in (RECOVERY_COSTS, *OF_THE_DEAL))
    row = {
        "defaulted": defaulted.mean(),
        "recovered": recovered.mean(),
        "cumulative_net_loss": net_loss.mean() / pool_balance,
        "cumulative_net_loss_se": standard_error(net_loss, stratified) / pool_balance,
        "costs": costs,
        "interest_lost": total_net_loss - net_loss.mean() - costs,
        "total_net_loss": total_net_loss,
    }
    return pl.DataFrame([row]).fill_nan(None)
