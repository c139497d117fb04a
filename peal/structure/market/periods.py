"""The pool's monthly flows as collection periods, with the lag of its write-offs and the loans that the deal buys."""

import numpy as np

from peal.core.frames import Floats
from peal.structure.interface import Funds
from peal.structure.market.arithmetic import DUST, Value
from peal.structure.market.dates import PaymentDate
from peal.structure.market.priority import Period

SUMMED = ("interest", "capital", "prepaid", "recovered", "defaulted")
OF_THE_LOANS = (*SUMMED, "costs", "pool", "late")  # which new loans copy


class CollectionPeriods:
    """Its arrays are month x scenario."""

    def __init__(self, funds: Funds, default_after: int) -> None:
        assert funds.split is not None
        self.flows = flows = {name: values.T.copy() for name, values in funds.split.items()}
        stopped, lag = flows["defaulted"], min(default_after, len(flows["balance"]))
        flows["defaulted"] = _written_off(stopped, lag)
        late = (stopped - flows["defaulted"]).cumsum(axis=0)
        flows["late"] = late * (late >= DUST + 1e-14 * flows["balance"].max())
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
    """Each month's stops, `lag` months later. What is taken back, by a cure or a gain on a sale, counts at once."""
    written_off = np.minimum(stopped, 0)
    written_off[lag:] += np.maximum(stopped[: len(stopped) - lag], 0)
    return written_off
