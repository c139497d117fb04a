"""Target yields for a design that has none yet, which rise down the waterfall."""

from scipy.optimize import brentq

from peal.features.notes.pricing import price_at
from peal.pool.model import Pool
from peal.steps.chain import run_in_memory
from peal.steps.inputs import Inputs

SPREADS = {"A": 1.0, "B": 1.5, "C": 3.0}  # over the rate on cash, in proportion
SCENARIOS = 500


def starting_yields(pool: Pool) -> dict[str, float] | None:
    """Those of A and B at which all the notes cost the pool's balance. None if none above the rate on cash would do."""
    trial = pool.under(yields=None, prices=None).drawing(count=SCENARIOS, sampling="stratified")
    flows, floor = run_in_memory(Inputs(trial), until="features")["features"], pool.deal.cash_rate
    cash = {note: flows.filter(position=note)["expected_cash"].to_numpy() for note in pool.deal.positions.notes}
    sold = sum(cash[note].sum() for note in SPREADS) / (sum(each.sum() for each in cash.values()) or 1)

    def proceeds(spread: float) -> float:
        return sum(price_at(cash[note], floor + times * spread) for note, times in SPREADS.items())

    if not proceeds(0) > sold * pool.capital > proceeds(1):
        return None
    spread = brentq(lambda spread: proceeds(spread) - sold * pool.capital, 0, 1)
    return {note: round(floor + SPREADS[note] * spread, 4) for note in ("A", "B")}
