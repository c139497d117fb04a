"""Paying a market waterfall date after date: across scenarios, or along one path."""

from collections.abc import Callable, Iterator

import numpy as np
import polars as pl

from peal.core.frames import Floats
from peal.deal.model import Deal
from peal.servicing.history import PoolHistory
from peal.structure.interface import Funds
from peal.structure.market.arithmetic import AcrossScenarios, Arithmetic, Value
from peal.structure.market.dates import PaymentDate
from peal.structure.market.periods import CollectionPeriods
from peal.structure.market.priority import Payment, Period, Trustee

FLOATS = AcrossScenarios()


def trustee_of(
    deal: Deal,
    dates: list[PaymentDate],
    funds: Funds,
    history: PoolHistory | None = None,
    arithmetic: Arithmetic = FLOATS,
    as_value: Callable[[str, Floats], Value] = lambda name, values: values,
) -> tuple[Trustee, Iterator[list[Payment]]]:
    """A trustee at issue, and each date's payments, up to the last date of any scenario."""
    periods = CollectionPeriods(funds, deal.default_after, history)

    def counted(period: Period) -> Period:
        return {name: as_value(name, values) for name, values in period.items()}

    def stated_fees(date: PaymentDate) -> dict[str, Value]:
        if not history or history.fees.is_empty():
            return {}
        own = history.fees.filter(pl.col("t").is_between(date.t - date.months + 1, date.t))
        return {
            name: arithmetic.number(round(sum(own.filter(component=name)["amount"]), 4)) for name in own["component"]
        }

    def paying() -> Iterator[list[Payment]]:
        for date in dates[1:]:
            trustee.stated_fees = stated_fees(date)
            yield (payments := trustee.pay_date(date, counted(periods.period(date)), date is dates[-1]))
            periods.buy(date.t, sum(each.amount for each in payments if each.kind == "buy"))
            trustee.end_date()
            if not np.any(trustee.alive):
                return

    trustee = Trustee(deal, arithmetic, dates[0], counted(periods.opening()))
    return trustee, paying()
