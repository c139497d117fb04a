"""Paying a market waterfall date after date: along one path, whose flows may be known or not."""

from collections.abc import Callable, Iterable, Iterator

import polars as pl

from peal.core.frames import Array
from peal.deal.model import Deal
from peal.servicing.history import PoolHistory
from peal.structure.market.arithmetic import Arithmetic, Unrounded, Value
from peal.structure.market.dates import PaymentDate
from peal.structure.market.periods import CollectionPeriods
from peal.structure.market.priority import Payment, Period, Trustee

FLOATS = Unrounded()


def trustee_of(
    deal: Deal,
    dates: list[PaymentDate],
    monthly: Iterable[Array],
    history: PoolHistory | None = None,
    arithmetic: Arithmetic = FLOATS,
    as_value: Callable[[str, Value], Value] = lambda name, values: values,
) -> tuple[Trustee, Iterator[list[Payment]]]:
    """A trustee at issue, and each date's payments, up to the last. `monthly` is as `monthly_flows` gives it."""
    periods = CollectionPeriods(monthly)

    def counted(period: Period) -> Period:
        return {name: as_value(name, values) for name, values in period.items()}

    def stated_fees(date: PaymentDate) -> dict[str, Value]:
        if not history or history.fees.is_empty():
            return {}
        fees = history.fees.filter(pl.col("t").is_between(date.t - date.months + 1, date.t))
        return {
            name: arithmetic.number(round(sum(fees.filter(component=name)["amount"]), 4)) for name in fees["component"]
        }

    def paying() -> Iterator[list[Payment]]:
        for date in dates[1:]:
            trustee.stated_fees = stated_fees(date)
            yield (payments := trustee.pay_date(date, counted(periods.period(date)), date is dates[-1]))
            periods.buy(date.t, sum(payment.amount for payment in payments if payment.kind == "buy"))
            trustee.end_date()
            if not trustee.alive:
                return

    trustee = Trustee(deal, arithmetic, dates[0], counted(periods.opening()))
    return trustee, paying()
