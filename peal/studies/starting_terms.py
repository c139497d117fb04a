"""What a trial run says of a new deal: yields for a design, and what a market deal is sized to."""

import polars as pl
from scipy.optimize import brentq

from peal.core.frames import total
from peal.finance.pricing import price_at
from peal.pool.model import Pool
from peal.runner.run import Run
from peal.steps.inputs import Inputs

SPREADS = {"A": 1.0, "B": 1.5, "C": 3.0}  # over the rate on cash, in proportion
EQUITY_YIELD = 0.15
SCENARIOS = 500


def starting_yields(pool: Pool) -> dict[str, float] | None:
    """The yields of A and B at which all the notes cost the pool's balance; None if none above the cash rate do."""
    flows, floor = _trial(pool.under(yields=None, prices=None), "features"), pool.deal.cash_rate
    cash = {note: flows.filter(position=note)["expected_cash"].to_numpy() for note in pool.deal.positions.notes}
    sold = sum(cash[note].sum() for note in SPREADS) / (sum(by_month.sum() for by_month in cash.values()) or 1)

    def proceeds(spread: float) -> float:
        return sum(price_at(cash[note], floor + times * spread) for note, times in SPREADS.items())

    if not proceeds(0) > sold * pool.capital > proceeds(1):
        return None
    spread = brentq(lambda spread: proceeds(spread) - sold * pool.capital, 0, 1)
    return {note: round(floor + SPREADS[note] * spread, 4) for note in ("A", "B")}


def net_loss_and_yield(pool: Pool) -> tuple[float, float]:
    """Expected defaults less recoveries, as a share of the pool; and the annual rate that it earns net of those.

    Its deal must have a waterfall.
    """
    mean = _trial(pool, "pool_flows").drop("scenario", "t").select(total(pl.all()) / SCENARIOS).row(0, named=True)
    loss = mean["defaulted"] - mean["recovered"]
    return loss / pool.capital, 12 * (mean["interest"] - loss) / mean["balance"]


def equity_value(pool: Pool) -> float:
    """What the expected cash of a starter's certificate is worth, at a yield that such an investor asks."""
    cash = _trial(pool, "features").filter(position="certificate")["expected_cash"]
    return price_at(cash.to_numpy(), EQUITY_YIELD)


def _trial(pool: Pool, table: str) -> pl.DataFrame:
    return Run(Inputs(pool.drawing(count=SCENARIOS, sampling="stratified"))).frames([table])[table]
