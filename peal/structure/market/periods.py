"""The pool's monthly flows as collection periods, with the lag of its write-offs and the loans that the deal buys."""

from collections.abc import Iterable, Mapping

import numpy as np
import polars as pl

from peal.core.dates import MONTH_BEHIND
from peal.core.frames import Array, Floats
from peal.deal.amendments import parts_ever_read
from peal.deal.market.formulas import days_in, whole_and_part
from peal.deal.model import Deal
from peal.pool.blocks import SPLIT_OF_CASH
from peal.servicing.history import PoolHistory
from peal.structure.interface import Funds
from peal.structure.market.arithmetic import Value
from peal.structure.market.dates import PaymentDate
from peal.structure.market.priority import Period
from peal.structure.market.program import RATIO, Unknown, UnknownCopies, apply

SUMMED = ("interest", "capital", "prepaid", "recovered", "defaulted")
OF_A_PERIOD = (*SUMMED, "costs", "fines", "endowment")
OF_THE_DEAL = ("fines", "endowment", "index")  # new loans copy all the others
MONTHLY = (*SUMMED, "costs", "pool", "late", *OF_THE_DEAL)


def monthly_names(deal: Deal) -> list[str]:
    """The flows and balances that the deal is paid on."""
    return [*MONTHLY, *parts_ever_read(deal)]


def monthly_flows(funds: Funds, deal: Deal, history: PoolHistory | None) -> Floats:
    """`monthly_names` x scenario x month: the pool as a waterfall sees it. `defaulted` is what is written off."""
    assert funds.split is not None
    flows = funds.split | _with_write_offs(funds.split, deal, history and history.totals)
    flows["costs"] = funds.super_senior - flows["fines"]
    for group in deal.groups:
        its_flows = {name: funds.split[f"{name}({group})"] for name in SPLIT_OF_CASH}
        its_flows |= _with_write_offs(its_flows, deal, history and history.of_portfolio(group))
        flows |= {f"{name}({group})": values for name, values in its_flows.items()}
    for name in parts_ever_read(deal):
        if (days := days_in(name)) is not None:
            flows[name] = _late_by(days, funds.split["defaulted"], flows["late"], history)
    return np.stack([flows[name] for name in monthly_names(deal)])


def _with_write_offs(flows: Mapping[str, Floats], deal: Deal, totals: pl.DataFrame | None) -> dict[str, Floats]:
    """`defaulted`, `late` and `pool`, where a loan that stops is late until it is written off."""
    stopped = flows["defaulted"].cumsum(axis=1)
    if deal.is_taken_up:  # the loans that are in default on its tape were written off before
        written_off = stopped[:, :1] + _written_off((stopped - stopped[:, :1]).T, deal.default_after).T
    else:
        written_off = _written_off(stopped.T, deal.default_after).T
    if totals is not None and (now := min(totals.height, stopped.shape[1]) - 1) > 0:  # each loan's dates are known
        late = (totals["late_balance"] + totals["not_written_off"]).to_numpy()[: now + 1]
        written_off[:, : now + 1] = stopped[:, : now + 1] - late
        at_least = np.minimum(written_off[:, [now]], stopped[:, now + 1 :])
        written_off[:, now + 1 :] = np.maximum(written_off[:, now + 1 :], at_least)
    late = stopped - written_off
    return {"defaulted": np.diff(written_off, prepend=0), "late": late, "pool": flows["balance"] + late}


def _late_by(days: int, stops: Floats, late: Floats, history: PoolHistory | None) -> Floats:
    """The part of `late` that is at least so many days behind. A loan is 30 days behind in the month that it stops."""
    stopped = stops.cumsum(axis=1)
    recent = stopped - _written_off(stopped.T, max(-(-days // MONTH_BEHIND) - 1, 0)).T
    behind = (late - recent).clip(0)
    if history and (now := min(history.now, behind.shape[1] - 1)):
        reported = history.lateness.filter(pl.col("days") >= days, pl.col("t") <= now)
        behind[:, : now + 1] = np.bincount(reported["t"], reported["balance"], now + 1)
    return np.asarray(behind)


class KnownCopies:
    """The loans that one path buys, as scaled copies of its flows from month `now` on."""

    def __init__(self, flows: list[Array], now: int) -> None:
        self.flows, self.now = flows, now
        self.scales = np.zeros(len(flows[0]))  # by month

    def buy(self, t: int, scale: float) -> None:
        self.scales[t] = scale

    def flow(self, number: int, t: int) -> float:
        by_age = self.flows[number][self.now : self.now + t + 1]
        return float(self.scales[t::-1][: len(by_age)] @ by_age)


class CollectionPeriods:
    """One path's flows, given by month and summed over each payment date's collection period."""

    def __init__(self, deal: Deal, monthly: Iterable[Array], now: int = 0) -> None:
        self.flows = dict(zip(monthly_names(deal), monthly, strict=True))
        self.numbers, self.now = {name: number for number, name in enumerate(self.flows)}, now
        self.summed_names = [name for name in self.flows if whole_and_part(name)[0] in OF_A_PERIOD]
        self.stocks = [name for name in self.flows if whole_and_part(name)[0] in ("pool", "late")]
        self.copies: KnownCopies | UnknownCopies | None = None  # once any loan is bought

    def opening(self) -> Period:
        flows = self.flows
        return {name: flows[name][0] for name in (*self.stocks, "index")} | {"average_pool": flows["pool"][0]}

    def period(self, date: PaymentDate) -> Period:
        """The flows and balances of a date's collection period."""
        first = date.t - date.months + 1
        sums = self.summed(first, date.t) | {name: self._sum(name, date.t, date.t) for name in self.stocks}
        return sums | {
            "super_senior": sums["costs"] + sums["fines"],
            "average_pool": self._sum("pool", first - 1, date.t - 1) / date.months,
            "index": self.flows["index"][first],
        }

    def summed(self, first: int, last: int) -> Period:
        """The flows of these months.

        The cash of month 0 goes with month 1; what was written off by then was never in the pool.
        """
        return {
            name: self._sum(name, first if first > 1 or name.startswith("defaulted") else 0, last)
            for name in self.summed_names
        }

    def _sum(self, name: str, first: int, last: int) -> Value:
        of_the_tape = self.flows[name][first : last + 1].sum()
        if self.copies is None or name in OF_THE_DEAL:
            return of_the_tape
        return sum((self.copies.flow(self.numbers[name], t) for t in range(first, last + 1)), of_the_tape)

    def buy(self, t: int, balance: Value) -> None:
        """Add the loans that are bought in month t, after its period.

        They are a scaled copy of the pool as it is now, which lives through the scenario from the month after.
        """
        if not balance:
            return
        pool = self.flows["pool"][self.now]
        if self.copies is None:
            is_traced = isinstance(pool, Unknown)
            self.copies = (
                UnknownCopies(pool.program, self.now) if is_traced else KnownCopies([*self.flows.values()], self.now)
            )
        self.copies.buy(t, apply(RATIO, balance, pool))


def _written_off(stopped: Floats, lag: int) -> Floats:
    """The capital written off so far, by month, from the capital `stopped` so far.

    What has stood for `lag` months is written off, so a cure first cancels what is late.
    """
    written_off = stopped.copy("K")
    written_off[:lag] = np.minimum(written_off[:lag], 0)
    for months in range(1, min(lag + 1, len(stopped))):
        np.minimum(written_off[months:], stopped[:-months], out=written_off[months:])
    return written_off
