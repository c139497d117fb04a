"""Whether a deal's keys agree with its loans."""

from collections.abc import Iterator

import polars as pl

from peal.deal.model import Deal
from peal.deal.values import level_at
from peal.deal.yaml_file import Breach
from peal.problems import percent
from peal.tapes.meanings.curves import CurvesRead

CLOSE, FAR = 0.005, 0.01  # between a loan's rate and the index plus its margin, which was set some time ago
UNUSUAL = 0.02


def _floating(deal: Deal, exposures: pl.DataFrame) -> tuple[float, float, float] | None:
    """The index at closing, and the median rate and margin of the loans whose rate follows it now."""
    rate = pl.col("rate")
    is_free = (
        rate.ne_missing(pl.col("floor")) & rate.ne_missing(pl.col("cap")) & (pl.col("fixed_months").fill_null(0) <= 12)
    )
    loans = exposures.filter(is_free, rate != 0, pl.col("margin").is_not_null(), rate_type="floating", starts=0)
    if deal.index is None or loans.is_empty():
        return None
    margin, implied = loans.select(pl.col("margin").median(), (rate - pl.col("margin")).median()).row(0)
    return level_at(deal.index, 0), implied + margin, margin


def agreement_breaches(deal: Deal, exposures: pl.DataFrame, curves: CurvesRead) -> Iterator[Breach]:
    """Each disagreement that has a likely cause."""
    if (floating := _floating(deal, exposures)) and abs(floating[1] - floating[2] - floating[0]) > FAR:
        index, rate, margin = floating
        cause = f"is {percent(index)}, and the floating loans' rate less their margin is {rate - margin:.2%}"
        if curves.index_as_fractions and abs(rate - margin - index / 100) < CLOSE:
            yield ("index",), f"{cause}, so its file may be in percent", "Write `{file: ..., read: {rates: percent}}`"
        elif abs(rate - 100 * margin - index) < CLOSE:
            yield ("index",), f"{cause}, so the margins may be in another unit", "Give the margins their percent signs"


def agreement_remarks(deal: Deal, exposures: pl.DataFrame, curves: CurvesRead) -> Iterator[str]:
    """Each disagreement that may be meant."""
    if (floating := _floating(deal, exposures)) and abs(gap := floating[0] + floating[2] - floating[1]) > UNUSUAL:
        yield f"its index and margins move the floating loans' rate by {100 * gap:+.2f} points at their next reset"
    for path in curves.by_month if (exposures["age"] > 0).any() else ():
        yield (
            f"warning: the `month` of {path.name} is read as a loan's age, and the loans are seasoned. "
            "Give its event `by: deal_month` to count from closing, or `by: age`"
        )
