"""Step 4: the first, second and complementary loss tranches, month by month."""

import math
from fractions import Fraction

import polars as pl

from peal.deal.model import Tranching
from peal.frames import Shards, collect, mean, means, standard_error, total, variance

TIE = 1e-6  # losses this close to the quantile count as equal to it
CELLS_AT_ONCE = 4_000_000


def loss_tranches(bib: Shards, cib: Shards, base: pl.DataFrame, terms: Tranching, count: int) -> pl.LazyFrame:
    """FLT = min(ICF, max(0, mu)), SLT = min(ICF, max(FLT, tail)) - FLT and CLT = ICF - FLT - SLT."""
    shards, column = {"TNL": (cib, "total_net_loss"), "TL": (cib, "total_loss"), "L": (bib, "losses")}[terms.basis]
    losses = pl.concat(shards).select("t", loss=column)
    span = max(1, CELLS_AT_ONCE // count)  # an exact quantile needs all scenarios, but not all months
    statistics = [
        collect(_statistics(collect(losses.filter(pl.col("t").is_between(t, t + span - 1))).lazy(), terms, count))
        for t in range(0, base.height, span)
    ]
    icf = pl.col("inbound")
    flt = pl.min_horizontal(icf, pl.max_horizontal(0.0, "expected_loss"))
    below_clt = pl.min_horizontal(icf, pl.max_horizontal(flt, "tail_loss"))
    return (
        base.lazy()
        .join(pl.concat(statistics).lazy(), on="t", maintain_order="left")
        .join(means(bib, ["t"], count, expected_super_senior=pl.col("super_senior")), on="t", maintain_order="left")
        .with_columns(first_loss=flt, second_loss=below_clt - flt, complementary_loss=icf - below_clt)
    )


def _statistics(losses: pl.LazyFrame, terms: Tranching, count: int) -> pl.LazyFrame:
    # In floats, 7% of 100 is just above 7, and its ceiling would be 8.
    below = Fraction(str(terms.alpha)) * count
    loss, q = pl.col("loss"), pl.col("quantile")
    quantiles = losses.group_by("t").agg(quantile=loss.sort().get(max(1, math.ceil(below)) - 1))
    excess, worst = pl.max_horizontal(loss - q, 0.0), max(float(count - below), 1.0)
    if terms.tail == "superquantile":
        tail = q.first() + total(pl.col("excess")) / worst
    else:
        tail = mean(loss.filter(loss >= q - TIE))
    return (
        losses.join(quantiles, on="t", maintain_order="left")
        .with_columns(excess=excess)
        .group_by("t")
        .agg(
            expected_loss=mean(loss),
            expected_loss_se=standard_error(loss),
            quantile=q.first(),
            tail_loss=tail,
            tail_loss_se=standard_error(pl.col("excess")) * count / worst,
        )
    )


def substantial_margin(cib: Shards, tranches: pl.DataFrame) -> pl.LazyFrame:
    """TFLT = <sum TNL> and sm = sum FLT / TFLT - 1, which is substantial if sm >= sd(sum TNL) / TFLT."""
    lifetime = [
        collect(shard.group_by("scenario", maintain_order=True).agg(loss=total(pl.col("total_net_loss"))))
        for shard in cib
    ]
    loss, tflt = pl.col("loss"), pl.col("expected_loss")
    return (
        pl.concat(lifetime, rechunk=True)
        .lazy()
        .select(
            expected_loss=mean(loss),
            expected_loss_se=standard_error(loss),
            loss_sd=variance(loss).sqrt(),
            first_loss=math.fsum(tranches["first_loss"]),
        )
        .with_columns(
            margin=pl.when(tflt > TIE).then(pl.col("first_loss") / tflt - 1),
            required_margin=pl.when(tflt > TIE).then(pl.col("loss_sd") / tflt),
        )
    )
