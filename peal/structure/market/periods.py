"""The pool's monthly flows as collection periods, with the lag of its write-offs and the loans that the deal buys."""

from collections.abc import Iterable

import numpy as np

from peal.core.frames import Array, Floats
from peal.deal.model import Deal
from peal.servicing.history import PoolHistory
from peal.structure.interface import Funds
from peal.structure.market.arithmetic import Value
from peal.structure.market.dates import PaymentDate
from peal.structure.market.priority import Period
from peal.structure.market.program import RATIO, apply

SUMMED = ("interest", "capital", "prepaid", "recovered", "defaulted")
OF_A_PERIOD = (*SUMMED, "costs", "fines", "endowment")
OF_THE_LOANS = (*SUMMED, "costs", "pool", "late")  # which new loans copy
MONTHLY = (*OF_THE_LOANS, "fines", "endowment", "index")


def monthly_flows(funds: Funds, deal: Deal, history: PoolHistory | None) -> Floats:
    """MONTHLY x scenario x month: the pool as a waterfall sees it, in which `defaulted` is what is written off."""
    assert funds.split is not None
    flows = dict(funds.split)
    stopped = flows["defaulted"].cumsum(axis=1)
    if deal.is_taken_up:  # the loans that are in default on its tape were written off before
        written_off = stopped[:, :1] + _written_off((stopped - stopped[:, :1]).T, deal.default_after).T
    else:
        written_off = _written_off(stopped.T, deal.default_after).T
    if history and (now := min(history.now, stopped.shape[1] - 1)):  # so far, each loan's own dates are known
        late = (history.totals["late_balance"] + history.totals["not_written_off"]).to_numpy()[: now + 1]
        written_off[:, : now + 1] = stopped[:, : now + 1] - late
        at_least = np.minimum(written_off[:, [now]], stopped[:, now + 1 :])
        written_off[:, now + 1 :] = np.maximum(written_off[:, now + 1 :], at_least)
    flows["defaulted"], flows["late"] = np.diff(written_off, prepend=0), stopped - written_off
    flows["pool"], flows["costs"] = flows["balance"] + flows["late"], funds.super_senior - flows["fines"]
    return np.stack([flows[name] for name in MONTHLY])


class CollectionPeriods:
    """One path's flows, given by month and summed over each payment date's collection period."""

    def __init__(self, monthly: Iterable[Array], now: int = 0) -> None:
        self.flows = dict(zip(MONTHLY, monthly, strict=True))
        self.first_loans = {name: self.flows[name][now:].copy() for name in OF_THE_LOANS}

    def opening(self) -> Period:
        flows = self.flows
        return {name: flows[name][0] for name in ("pool", "late", "index")} | {"average_pool": flows["pool"][0]}

    def period(self, date: PaymentDate) -> Period:
        """The flows and balances of a date's collection period."""
        flows, first = self.flows, date.t - date.months + 1
        sums = self.summed(first, date.t)
        return sums | {
            "super_senior": sums["costs"] + sums["fines"],
            "pool": flows["pool"][date.t],
            "late": flows["late"][date.t],
            "average_pool": flows["pool"][first - 1 : date.t].sum() / date.months,
            "index": flows["index"][first],
        }

    def summed(self, first: int, last: int) -> Period:
        """The flows of these months.

        The cash of month 0 goes with month 1; what was written off by then was never in the pool.
        """
        return {
            name: self.flows[name][(first if first > 1 or name == "defaulted" else 0) : last + 1].sum()
            for name in OF_A_PERIOD
        }

    def buy(self, t: int, amount: Value) -> None:
        """Add the loans that this amount buys in month t.

        They are a scaled copy of the pool as it is now, which lives through the scenario from the month after.
        """
        if not amount:
            return
        scale = apply(RATIO, amount, self.first_loans["pool"][0])
        for name, values in self.first_loans.items():
            self.flows[name][t + 1 :] += values[1 : len(self.flows[name]) - t] * scale
        self.flows["pool"][t] += amount


def _written_off(stopped: Floats, lag: int) -> Floats:
    """The capital written off so far, by month, from the capital `stopped` so far.

    What has stood for `lag` months is written off, so a cure first cancels what is late.
    """
    written_off = stopped.copy("K")
    written_off[:lag] = np.minimum(written_off[:lag], 0)
    for months in range(1, min(lag + 1, len(stopped))):
        np.minimum(written_off[months:], stopped[:-months], out=written_off[months:])
    return written_off
