"""Step 4: the composite inbound blocks."""

import polars as pl


def composite_blocks(bib: pl.LazyFrame, base: pl.DataFrame) -> pl.LazyFrame:
    """TAF = A + E + z(s), TL = L + (z - z(s)) + SSE, TNL = TL - E and NL = L - E, by scenario and month."""
    a, losses, e, z, sse = map(pl.col, ("assets", "losses", "event_recovery", "endowment", "super_senior"))
    planned = pl.lit(base["endowment"]).gather(pl.col("t"))
    total_loss = losses + (planned - z) + sse
    return bib.select(
        "scenario",
        "t",
        available_funds=a + e + z,
        total_loss=total_loss,
        total_net_loss=total_loss - e,
        net_loss=losses - e,
    )
