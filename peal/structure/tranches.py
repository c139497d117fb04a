"""Step 4: the first, second and complementary loss tranches, month by month."""

import math
from fractions import Fraction

import numpy as np
import polars as pl

from peal.core.frames import Floats, Shards, collect, wide
from peal.core.sampling import standard_error
from peal.deal.model import Deal, Tranching

TIE = 1e-6  # losses this close to the quantile count as equal to it
CELLS_AT_ONCE = 20_000_000
TRANCHE_COLUMNS = {"CLT": "complementary_loss", "SLT": "second_loss", "FLT": "first_loss"}
LOSSES = {"TNL": ("cib", "total_net_loss"), "TL": ("cib", "total_loss"), "L": ("bib", "losses")}


def loss_tranches(statistics: pl.DataFrame, base: pl.DataFrame) -> pl.DataFrame:
    """FLT = min(ICF, max(0, mu)), SLT = min(ICF, max(FLT, tail)) - FLT and CLT = ICF - FLT - SLT."""
    icf = pl.col("inbound")
    flt = pl.min_horizontal(icf, pl.max_horizontal(0.0, "expected_loss"))
    below_clt = pl.min_horizontal(icf, pl.max_horizontal(flt, "tail_loss"))
    return base.hstack(statistics).with_columns(
        first_loss=flt, second_loss=below_clt - flt, complementary_loss=icf - below_clt
    )


def loss_statistics(ordered: Floats, terms: Tranching) -> pl.DataFrame:
    """mu, the quantile q, and the mean of the tail, from each month's losses in rising order."""
    count = ordered.shape[1]
    quantiles, worst = ordered[:, max(1, math.ceil(_below(terms.alpha, count))) - 1], _worst(terms.alpha, count)
    tails = []
    for loss, q in zip(ordered, quantiles, strict=True):
        tail = loss[loss.searchsorted(q - TIE) :]
        tails.append(q + np.maximum(tail - q, 0).sum() / worst if terms.tail == "superquantile" else tail.mean())
    return pl.DataFrame({"expected_loss": ordered.mean(axis=1), "quantile": quantiles, "tail_loss": tails})


def with_errors(statistics: pl.DataFrame, losses: Floats, deal: Deal) -> pl.DataFrame:
    """The statistics with their standard errors. The tail's is the large-sample error of a superquantile."""
    scale, stratified = losses.shape[1] / _worst(deal.tranching.alpha, losses.shape[1]), deal.scenarios.stratified
    excesses = (np.maximum(loss - q, 0) for loss, q in zip(losses, statistics["quantile"], strict=True))
    return statistics.with_columns(
        expected_loss_se=pl.Series([standard_error(loss, stratified) for loss in losses]).fill_nan(None),
        tail_loss_se=pl.Series([standard_error(excess, stratified) * scale for excess in excesses]).fill_nan(None),
    )


def statistics_of_shards(shards: Shards, column: str, deal: Deal, months: int) -> pl.DataFrame:
    """Each month's mean, quantile and tail of a column over all scenarios, in money, with their errors."""
    count = deal.scenarios.count
    span = max(1, CELLS_AT_ONCE // count)  # an exact quantile needs all scenarios, but not all months
    parts = []
    for first in range(0, months, span):
        losses, filled = np.empty((min(span, months - first), count)), 0
        for shard in shards:
            shard_losses = wide(collect(shard.select(column))[column], months)[:, first : first + span]
            losses[:, filled : filled + len(shard_losses)] = shard_losses.T
            filled += len(shard_losses)
        parts.append(with_errors(loss_statistics(np.sort(losses), deal.tranching), losses, deal))
    return pl.concat(parts)


def worst_count(alpha: float, count: int) -> int:
    """The scenarios in the worst 1 - alpha; at least one."""
    return math.ceil(_worst(alpha, count))


def _worst(alpha: float, count: int) -> float:
    return max(float(count - _below(alpha, count)), 1.0)


def _below(alpha: float, count: int) -> Fraction:
    return Fraction(str(alpha)) * count  # in floats, 7% of 100 is just above 7, and its ceiling would be 8


def substantial_margin(lifetime: Floats, tranches: pl.DataFrame, stratified: bool) -> pl.DataFrame:
    """TFLT = <sum TNL> and sm = sum FLT / TFLT - 1, which is substantial if sm >= sd(sum TNL) / TFLT."""
    tflt, sd = lifetime.mean(), lifetime.std()
    first_loss = math.fsum(tranches["first_loss"])
    row = {"expected_loss": tflt, "expected_loss_se": standard_error(lifetime, stratified), "loss_sd": sd}
    row |= {
        "first_loss": first_loss,
        "margin": first_loss / tflt - 1 if tflt > TIE else np.nan,
        "required_margin": sd / tflt if tflt > TIE else np.nan,
    }
    return pl.DataFrame([row]).fill_nan(None)
