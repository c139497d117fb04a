"""Thickness, and the attachment and detachment points."""

import polars as pl

from peal.core.frames import still_to_come


def thickness(holder: str) -> pl.Expr:
    """TH(t) = the gross still to come after t."""
    return still_to_come(pl.col("gross")).over(holder)


def attachment_points(gdm: pl.LazyFrame) -> pl.LazyFrame:
    """AP = the share of all thickness that ranks below a component; DP adds its own. Null once nothing is left."""
    size = pl.col("thickness")
    below, up_to_here = still_to_come(size).over("t"), size.cum_sum(reverse=True).over("t")
    whole = size.cum_sum(reverse=True).first().over("t")
    return gdm.with_columns(thickness=thickness("component")).with_columns(
        attachment=pl.when(whole > 0).then(below / whole), detachment=pl.when(whole > 0).then(up_to_here / whole)
    )
