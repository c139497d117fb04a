"""A market waterfall in one scenario, with the values that its formulas read."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from peal.pool.model import Pool
from peal.pool.scenarios import Simulator
from peal.pool.schedules.base import base_scenario
from peal.servicing.history import opening_history
from peal.structure.funds import funds_of_wave
from peal.structure.market.dates import PaymentDate, payment_dates
from peal.structure.market.payment_run import trustee_of
from peal.structure.market.periods import monthly_flows
from peal.structure.market.priority import Payment


class Explained(NamedTuple):
    date: PaymentDate
    readings: dict[str, str]  # each formula that was read, with its values, by its step, trigger or note
    payments: list[Payment]
    asked: dict[str, float]  # by step


def dates_of(pool: Pool, scenario: int) -> Iterator[Explained]:
    """A market waterfall in one scenario, paid again to watch its formulas."""
    assert pool.deal.waterfall is not None
    dates = payment_dates(pool.deal.waterfall, pool.maturity)
    wave = Simulator(pool).simulate(np.array([scenario]))
    funds = funds_of_wave(pool, opening_history(pool), base_scenario(pool), wave)
    trustee, paying = trustee_of(pool.deal, dates, monthly_flows(funds, pool.deal, None)[:, 0])
    readings: dict[str, str] = {}

    def watch(owner: str, formula: str) -> None:
        readings[owner] = trustee.formulas.in_words(formula)

    trustee.watch = watch
    for paid in paying:
        asked = {name: float(amount) for name, amount in trustee.asked.items()}
        yield Explained(
            trustee.date,
            dict(readings),
            [payment._replace(amount=float(payment.amount)) for payment in paid.payments],
            asked,
        )
