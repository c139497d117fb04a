"""What the cost positions take of the inbound cash."""

import polars as pl

from peal.deal.model import Deal


def cost_ratio(deal: Deal, net: pl.Expr, inbound: pl.Expr) -> pl.Expr:
    """NC / ICF. Null for a note, and where nothing is scheduled to come in."""
    return pl.when(pl.col("position").is_in(deal.positions.costs) & (inbound > 0)).then(net / inbound)
