"""Paying a market waterfall date after date along one path, whose flows may be known or not, from where it stands."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import NamedTuple

from peal.core.frames import Array
from peal.deal.model import Deal
from peal.structure.market.arithmetic import Unrounded, Value
from peal.structure.market.dates import PaymentDate
from peal.structure.market.periods import CollectionPeriods
from peal.structure.market.priority import Notices, PaidDate, Period, Trustee

FLOATS = Unrounded()


class Past(NamedTuple):
    """A live deal's dates so far, in floats."""

    now: int = 0
    dates: tuple[tuple[PaidDate, Mapping[str, Value]], ...] = ()  # each with what the formulas remember after it
    carried: Mapping[str, float] = {}  # by flow: what was reported up to the last of them, and is not in any
    fees: Mapping[str, float] = {}  # by step: what the reports state for the next date


NO_PAST = Past()


def trustee_of(
    deal: Deal,
    dates: list[PaymentDate],
    monthly: Iterable[Array],
    past: Past = NO_PAST,
    as_value: Callable[[Value], Value] = lambda value: value,
    balances: Mapping[str, Value] | None = None,
) -> tuple[Trustee, Iterator[PaidDate]]:
    """A trustee at issue, and each date up to the last: those of the `past` as they were paid, and then the others.

    `monthly` is as `monthly_flows` gives it.
    """
    periods = CollectionPeriods(deal, monthly, past.now)

    def counted(period: Period) -> Period:
        return {name: as_value(values) for name, values in period.items()}

    def paying() -> Iterator[PaidDate]:
        for date, (paid, remembered) in zip(dates[1:], past.dates, strict=False):
            yield paid
            trustee.take_in(date, paid, remembered)
        carried, notices = past.carried, Notices(amounts=past.fees)
        for date in dates[1 + len(past.dates) :]:
            if not trustee.alive:
                return
            period = counted(periods.period(date))
            period |= {name: period[name] + amount for name, amount in carried.items() if amount and name in period}
            yield (paid := trustee.pay_date(date, period, date is dates[-1], notices))
            periods.buy(date.t, paid.new_loans)
            trustee.end_date()
            carried, notices = {}, Notices()

    trustee = Trustee(deal, FLOATS, dates[0], counted(periods.opening()), has_reversals=past.now > 0, balances=balances)
    return trustee, paying()
