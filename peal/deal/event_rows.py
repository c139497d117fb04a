"""The rows of an event log, as the reader gives them and the kernel books them."""

import polars as pl

SCHEMA = pl.Schema(
    {"scenario": pl.Int32, "exposure_id": pl.String, "event": pl.String, "month": pl.Int32}
    | {"amount": pl.Float64, "cost": pl.Float64, "months": pl.Int32, "part": pl.String}
)
