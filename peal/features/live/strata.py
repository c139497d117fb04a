"""A month's open loans, by band and by each kept column. The bands are fixed, so that months can be compared."""

import polars as pl

from peal.core.frames import collect, total

c = pl.col
DUST = 1e-9  # so that a value on an edge is in the band that starts there


def stratifications(loans: pl.DataFrame, kept: list[pl.Series]) -> pl.DataFrame:
    """The strata of these loans. `kept` are the columns that their tape keeps, with a cell for each loan."""
    decade = 10.0 ** (c("balance").clip(1).log10() + 1e-12).floor()
    steps = [pl.when(c("balance") >= step * decade).then(step * decade) for step in (5, 2, 1)]
    lows = {
        "balance": pl.coalesce(*steps, 0.0),
        "rate": (100 * c("rate") + DUST).floor(),
        "age": c("age") // 12 * 12,
        "term": c("term") // 12 * 12,
    }
    strata = []
    for name, low in lows.items():
        bands = _sums(loans, low.cast(pl.Float64).alias("low"))
        labels = pl.Series([_label(name, int(edge)) for edge in bands["low"]], dtype=pl.String)
        strata.append(bands.with_columns(stratified_by=pl.lit(name), is_kept=False, band=labels))
    for cells in kept:
        bands = _sums(loans, pl.lit(cells.fill_null("(none)")).alias("band"))
        strata.append(bands.with_columns(stratified_by=pl.lit(cells.name), is_kept=True))
    return pl.concat(strata, how="diagonal")


def _sums(loans: pl.DataFrame, band: pl.Expr) -> pl.DataFrame:
    balance, key = c("balance"), band.meta.output_name()
    still_open = loans.lazy().with_columns(band).filter((c("status") != "closed") | (balance != 0))
    sums = still_open.group_by(key).agg(
        loans=pl.len(),
        balance=total(balance),
        late_balance=total(balance * (c("status") == "late")),
        defaulted_balance=total(balance * (c("status") == "defaulted")),
        rate=total(balance * c("rate")),
        term=total(balance * c("term")),
    )
    return collect(sums.sort(key)).with_columns(
        c("rate", "term") / balance.replace(0, None), share=balance / total(balance).replace(0, None)
    )


def _label(name: str, low: int) -> str:
    if name == "rate":
        return f"{low}% to {low + 1}%"
    if name == "balance":
        high = low * 5 // 2 if str(low).startswith("2") else max(1, 2 * low)
        return f"{low:,} to {high:,}"
    return f"{low} to {low + 11}"
