"""A note at the buyer's price: under each stress, and against the paths of the index."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from peal.core.frames import Floats, Row
from peal.deal.keys.stress import BreakEven, Changes, described
from peal.finance.bond import Bond
from peal.finance.pricing import compounded, nominal
from peal.structure.funds import index_paths
from peal.studies.prices import Priced
from peal.studies.stress.cases import PLAN_TO_NOTHING, main_risk, stress_cases
from peal.studies.stress.results import StressTest
from peal.studies.stress.stressing import fault_of, stressed

MOVE = 0.0025  # of the base curve, each way
BASE_CASE = "base case"
AT_ONCE = 4096  # scenarios' paths


def under_stress(priced: Priced, test: StressTest, note: str, times: int, progress: Callable[[float], None]) -> Priced:
    """The price with its stresses, break-evens and cash flows. Yields are compounded this many `times` a year."""
    planned, cases = next(iter(priced.settlement.bonds.values())), stress_cases(test.pool)
    every: list[tuple[str, str | None, Changes]] = [(BASE_CASE, None, {}), *cases.each()]
    stresses, cash_flows = [], list[Row]()
    for done, (name, _, changes) in enumerate(every):
        progress(0.5 * done / len(every))
        bond, figures = test.bond(note, changes), test.notes(changes)[note]
        annual = bond.annual_yield(priced.price)
        losses = {column: figures[column] for column in ("loss_rate", "expected_loss", "loss_probability")}
        stresses.append(
            {
                "stress": name,
                "changes": described(changes) or None,
                "yield": annual and nominal(annual, times),
                "discount_margin": bond.discount_margin(priced.price),
                "life": planned.life if test.issue.notes[note].has_schedule else bond.life,
                **(losses if figures["is_owed"] else dict.fromkeys(losses)),
                "cash": float(bond.cash.sum()),
                "remark": test.remark(changes),
            }
        )
        cash_flows += (
            {"stress": name, "t": int(t), "cash": float(cash)} for t, cash in zip(bond.t, bond.cash, strict=True)
        )
    has_its_own = test.pool.deal.stress and test.notes({})[note]["is_owed"] and planned.balance
    searches = (cases.break_even if has_its_own else {}) | _to_no_yield(test, priced.price, planned.balance)
    break_evens = [
        test.break_even(search, note) | {"search": name, "at_price": search.price} for name, search in searches.items()
    ]
    return priced._replace(stresses=stresses, break_evens=break_evens, cash_flows=cash_flows)


def _to_no_yield(test: StressTest, price: float, balance: float) -> dict[str, BreakEven]:
    risk = main_risk(test.pool.deal)
    if not (price and balance) or fault_of(test.pool, {risk: "x1"}):
        return {}
    between = None if risk == "defaults" else PLAN_TO_NOTHING
    search = BreakEven(vary=risk, between=between).model_copy(update={"measure": "yield", "price": price / balance})
    return {"the price back": search}


def option_adjusted(test: StressTest, note: str, bond: Bond, index: Floats, price: float) -> dict[str, float | None]:
    """The spread over each scenario's index at which the mean value is the price, and how that value moves.

    Duration = (V(-h) - V(+h)) / (2 h V), and convexity = (V(-h) + V(+h) - 2 V) / (h^2 V), on the same draws.
    """
    adjusted = {move: replace(bond, cash=_weighed_cash(test, note, move)[bond.t]) for move in (0.0, -MOVE, MOVE)}
    if (spread := adjusted[0.0].spread_over(index, price)) is None:
        return dict.fromkeys(("option_adjusted_spread", "effective_duration", "effective_convexity"))
    lower, higher = (adjusted[move].price_over(index + move, spread) for move in (-MOVE, MOVE))
    return {
        "option_adjusted_spread": spread,
        "effective_duration": (lower - higher) / (2 * MOVE * price),
        "effective_convexity": (lower + higher - 2 * price) / (MOVE**2 * price),
    }


def _weighed_cash(test: StressTest, note: str, move: float) -> Floats:
    """By month: the note's mean cash, each scenario weighed by its discount factor over the mean of them all.

    Discounted on the base curve, that is the mean value at factors that are scaled to the base curve's. That scaling
    would carry any error in the paths' mean into the spread, so the paths come in mirrored pairs.
    """
    pool = test.pool.under(index=test.pool.deal.index or {0: 0.0})
    pool = stressed(pool, {"index": f"up {move}"}, test.history.now, test.fixed_through) if move else pool
    count = pool.deal.scenarios.count
    pool = replace(pool.drawing(count=count + count % 2), mirrors_the_index=True)
    t = test.structure.position_rows.filter(position=note)["t"].to_numpy()
    paid = test.paid(pool, lambda ledger: {note: ledger.of(note).paid}).measured[note]
    worth, weight = np.zeros((2, len(t)))
    for first in range(0, len(paid), AT_ONCE):
        cash = paid[first : first + AT_ONCE]
        factors = compounded(index_paths(pool, test.history, first + 1 + np.arange(len(cash))))[:, t]
        worth += (cash * factors).sum(axis=0)
        weight += factors.sum(axis=0)
    return np.bincount(t, worth / weight, pool.maturity + 1).astype(float)
