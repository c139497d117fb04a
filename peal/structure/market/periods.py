"""The pool's monthly flows as collection periods, with the lag of its write-offs and the loans that the deal buys."""

import numpy as np

from peal.core.frames import Floats
from peal.servicing.history import PoolHistory
from peal.structure.interface import Funds
from peal.structure.market.arithmetic import Value
from peal.structure.market.dates import PaymentDate
from peal.structure.market.priority import Period

SUMMED = ("interest", "capital", "prepaid", "recovered", "defaulted")
OF_THE_LOANS = (*SUMMED, "costs", "pool", "late")  # which new loans copy


class CollectionPeriods:
    """Its arrays are month x scenario."""

    def __init__(self, funds: Funds, default_after: int, history: PoolHistory | None) -> None:
        assert funds.split is not None
        self.flows = flows = {name: values.T.copy() for name, values in funds.split.items()}
        stopped = flows["defaulted"].cumsum(axis=0)
        written_off = _written_off(stopped, default_after)
        if history and (now := min(history.now, len(stopped) - 1)):  # so far, each loan's own dates are known
            late = (history.totals["late_balance"] + history.totals["not_written_off"]).to_numpy()
            written_off[: now + 1] = stopped[: now + 1] - late[: now + 1, None]
            written_off[now:] = np.maximum(written_off[now:], np.minimum(written_off[now], stopped[now:]))
            written_off[now] = stopped[now] - late[now]
        flows["defaulted"], flows["late"] = np.diff(written_off, axis=0, prepend=0), stopped - written_off
        flows["pool"], flows["costs"] = flows["balance"] + flows["late"], funds.super_senior.T - flows["fines"]
        self.first_loans: dict[str, Floats] = {}

    def opening(self) -> Period:
        flows = self.flows
        return {name: flows[name][0] for name in ("pool", "late", "index")} | {"average_pool": flows["pool"][0]}

    def period(self, date: PaymentDate) -> Period:
        """The cash of month 0 goes with the first date; what was written off by then was never in the pool."""
        flows, first, end = self.flows, date.t - date.months + 1, date.t + 1
        sums = {
            name: flows[name][first * (first > 1 or name == "defaulted") : end].sum(axis=0)
            for name in (*SUMMED, "costs", "fines", "endowment")
        }
        return sums | {
            "super_senior": sums["costs"] + sums["fines"],
            "pool": flows["pool"][date.t].copy(),
            "late": flows["late"][date.t],
            "average_pool": flows["pool"][first - 1 : date.t].mean(axis=0),
            "index": flows["index"][first],
        }

    def buy(self, t: int, amount: Value) -> None:
        """New loans are a scaled copy of the pool at t = 0, which lives through the scenario from the month after."""
        if not np.any(amount):
            return
        self.first_loans = self.first_loans or {name: self.flows[name].copy() for name in OF_THE_LOANS}
        scale = amount / np.where(self.first_loans["pool"][0] > 0, self.first_loans["pool"][0], np.inf)
        for name, values in self.first_loans.items():
            self.flows[name][t + 1 :] += scale * values[1 : len(values) - t]
        self.flows["pool"][t] += amount


def _written_off(stopped: Floats, lag: int) -> Floats:
    """Both are cumulative. What has stood for `lag` months is written off, so a cure first cancels what is late."""
    written_off = stopped.copy()
    written_off[:lag] = np.minimum(written_off[:lag], 0)
    for months in range(1, min(lag + 1, len(stopped))):
        np.minimum(written_off[months:], stopped[:-months], out=written_off[months:])
    return written_off
