"""Steps 6-7: cut the tranches into components and slices, and put them on their payment dates."""

import polars as pl

from peal.core.frames import total
from peal.deal.model import Component, Deal
from peal.deal.values import SUPER_SENIOR, level_at
from peal.structure.tranches import TRANCHE_COLUMNS

t = pl.col("t")


def horizontal_components(deal: Deal, base: pl.DataFrame, tranches: pl.DataFrame) -> pl.LazyFrame:
    """HC(t): each component takes what it asks for from what is left of its tranche."""
    months = tranches.with_columns(base["outstanding_capital"])
    left = {tranche: tranches[column] for tranche, column in TRANCHE_COLUMNS.items()}
    components = []
    for priority, component in enumerate(deal.components, start=1):
        rows = months.with_columns(left=left[component.tranche]).select(
            "t",
            asked=(asked := _asked(component, months.height)),
            accrued=pl.min_horizontal(asked, "left"),
            priority=priority,
            component=pl.lit(component.name),
            tranche=pl.lit(component.tranche),
        )
        left[component.tranche] -= rows["accrued"]
        components.append(rows)
    return pl.concat(components).lazy()


def _asked(component: Component, months: int) -> pl.Expr:
    if component.name == SUPER_SENIOR:
        return pl.col("expected_super_senior")
    if component.share is not None:
        return _levels(component.share, months) * pl.col(TRANCHE_COLUMNS[component.tranche])
    if component.rate is not None:
        return _levels(component.rate, months) / 12 * pl.col("outstanding_capital").shift(1, fill_value=0.0)
    if isinstance(component.amount, dict):
        return pl.lit(pl.Series([component.amount.get(month, 0.0) for month in range(months)]))
    if component.amount is not None:
        return pl.when(t > 0).then(component.amount).otherwise(0.0)
    return pl.col("left")


def _levels(steps: dict[int, float], months: int) -> pl.Expr:
    if len(steps) == 1:
        return pl.lit(level_at(steps, 0), pl.Float64)
    return pl.lit(pl.Series([level_at(steps, month) for month in range(months)], dtype=pl.Float64))


def vertical_components(deal: Deal, horizontal: pl.LazyFrame, maturity: int) -> pl.LazyFrame:
    """VC(t) = HC(t) v(t), and GV: on each payment date, what has accrued since the last."""
    slices = [
        horizontal.filter(component=component.name).with_columns(
            position=pl.lit(position),
            share=_levels(part.share, maturity + 1),
            date=_next_date(component.period_of(position), maturity),
        )
        for component in deal.components
        for position, part in component.to.items()
    ]
    pays = t == pl.col("date")
    return (
        pl.concat(slices)
        # Thirds typed to ten digits must still hand out the whole component.
        .with_columns(share=pl.col("share") / total(pl.col("share")).over("t", "component"))
        .with_columns(accrued=pl.col("accrued") * pl.col("share"), payment_date=pays)
        .with_columns(
            gross=pl.when(pays).then(total(pl.col("accrued")).over("component", "position", "date")).otherwise(0.0)
        )
    )


def _next_date(period: int | str, maturity: int) -> pl.Expr:
    """The first payment date at or after t. The dates are 0, p, 2p, ... and TP; a bullet has TP alone."""
    date = (t + period - 1) // period * period if isinstance(period, int) else pl.lit(maturity)
    return pl.min_horizontal(date, maturity).cast(pl.Int32)


def with_run_off(slices: pl.DataFrame, until: int) -> pl.DataFrame:
    """The slices up to month `until`. After maturity nothing new is due, and every month is a payment date."""
    if until <= (maturity := slices["t"][-1]):
        return slices
    numbered = slices.with_columns(slice=pl.int_range(pl.len()) // (maturity + 1))
    later = numbered.filter(t=maturity).with_columns(accrued=0.0, gross=0.0)
    months = (later.with_columns(t=pl.lit(month, pl.Int32)) for month in range(maturity + 1, until + 1))
    return pl.concat([numbered, *months]).sort("slice", "t").drop("slice")


def with_fees(slices: pl.DataFrame, fees: pl.DataFrame) -> pl.DataFrame:
    """The slices with each stated fee, by t and component, in place of what was to accrue in that month."""
    if fees.is_empty():
        return slices
    stated = slices.join(fees, on=["t", "component"], how="left", maintain_order="left")
    date = pl.when("payment_date").then(t).backward_fill()
    gross = pl.when("payment_date").then(total(pl.col("accrued")).over("component", "position", "date")).otherwise(0.0)
    return (
        stated.with_columns(accrued=pl.coalesce(pl.col("amount") * pl.col("share"), "accrued"), date=date)
        .with_columns(
            gross=pl.when(pl.col("component").is_in(fees["component"].implode())).then(gross).otherwise("gross")
        )
        .select(slices.columns)
    )


def gross_matrix(horizontal: pl.LazyFrame, slices: pl.LazyFrame) -> pl.LazyFrame:
    """The GDM, whose columns are GH = the sum of a component's GV."""
    gross = slices.group_by("t", "component").agg(total(pl.col("gross")))
    return horizontal.join(gross, on=["t", "component"], maintain_order="left")


def gross_positions(slices: pl.LazyFrame) -> pl.LazyFrame:
    """GC and GN = the sum of a position's GV."""
    return slices.group_by("position", "t", maintain_order=True).agg(total(pl.col("gross")))


def tranche_shares(slices: pl.LazyFrame) -> pl.LazyFrame:
    """How much of each tranche each position absorbs."""
    whole = total(pl.col("gross")).over("tranche")
    return (
        slices.group_by("tranche", "position", maintain_order=True)
        .agg(total(pl.col("gross")))
        .with_columns(share=pl.when(whole > 0).then(pl.col("gross") / whole))
    )
