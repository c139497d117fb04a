"""What the kernel needs to know of an exposure's past, when it starts from a servicer's report."""

import polars as pl

# Each column, with its value for an exposure that has no past.
NO_PAST: dict[str, int | float | bool] = {
    "elapsed": 0,  # months since it was pooled
    "scale": 1.0,  # the factor on what is left of its schedule
    "waited": 0,  # months since its default
    "recovered": 0.0,  # what that default has brought back so far
    "unseen": 0,  # months since its last due date: a default in them has not shown yet
    "late": False,
    "reported": False,
    "touched": False,  # whether it has departed from its schedule
    "past_gain": 0.0,  # its performance EP if it paid nothing more
    "behind": False,  # whether it departed by a default, not a prepayment
}


def past(loans: pl.DataFrame, name: str) -> pl.Series:
    """A column of NO_PAST, or its value there for exposures that have no report."""
    return loans[name] if name in loans.columns else pl.repeat(NO_PAST[name], loans.height, eager=True)


def as_pooled(loans: pl.DataFrame) -> pl.DataFrame:
    """Their terms when they joined the pool, which a report's exposures keep as `full_term` and `first_balance`."""
    if "elapsed" not in loans.columns:
        return loans
    return loans.with_columns(
        term="full_term", starts=pl.col("starts") - pl.col("elapsed"), balance="first_balance"
    ).drop("elapsed")
