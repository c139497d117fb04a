"""Step 8: pay each scenario's available funds down the components."""

from typing import NamedTuple

import numpy as np
import polars as pl

from peal.compiling import compiled, read_only
from peal.deal.model import Deal
from peal.frames import Array, Floats, collect, long, wide

DUST = 1e-13  # of all gross amounts: a shortfall this small is rounding, and must not show as arrears


class Contract(NamedTuple):
    """The slices in order of priority. The first is the super senior."""

    due: Floats  # slice x month: GV
    pays: Array  # slice x month: whether it is a payment date
    bounds: Array  # component j has the slices from bounds[j] to bounds[j + 1]
    ndm_row: Array  # slice x month: the row of its component among a scenario's rows, or -1
    position_row: Array  # slice x month: likewise for its position
    residual_share: Floats  # by slice
    reserve: float
    realized: bool
    dust: float


class Payments(NamedTuple):
    """Arrays of scenario x row."""

    due: Floats
    net: Floats
    arrears: Floats
    position_net: Floats
    loss: Floats
    residual: Floats


class Waterfall:
    def __init__(self, deal: Deal, slices: pl.DataFrame) -> None:
        self.months = months = slices["t"].n_unique()
        dates = slices.filter("payment_date").sort("t", maintain_order=True)
        self.ndm_rows = dates.select("t", "component").unique(maintain_order=True)
        self.position_rows = dates.select("t", "position").unique(maintain_order=True)

        def row_among(rows: pl.DataFrame) -> Array:
            numbered = slices.join(rows.with_row_index(), on=rows.columns, how="left", maintain_order="left")
            return wide(numbered["index"].cast(pl.Int64).fill_null(-1), months)

        last = slices.filter(t=months - 1)
        priority = last["priority"].to_numpy()
        self.contract = Contract(
            due=wide(slices["gross"], months),
            pays=wide(slices["payment_date"], months),
            bounds=np.searchsorted(priority, np.arange(1, priority[-1] + 2)),
            ndm_row=row_among(self.ndm_rows),
            position_row=row_among(self.position_rows),
            residual_share=last["share"].to_numpy() * (priority == priority[-1]),
            reserve=deal.reserve,
            realized=deal.super_senior.claim == "realized",
            dust=DUST * float(slices["gross"].to_numpy().sum()),
        )

    def settle(self, taf: Floats, sse: Floats) -> Payments:
        """From arrays of scenario x month."""
        out = Payments(*(np.zeros((len(taf), rows.height)) for rows in [self.ndm_rows] * 3 + [self.position_rows] * 3))
        _pay(self.contract, read_only(taf), read_only(sse), np.zeros(len(self.contract.due)), out)
        return out

    def pay(self, bib: pl.LazyFrame, cib: pl.LazyFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
        """The NDM and the net positions of one shard."""
        funds, claims = (collect(cib.select("scenario", "available_funds")), collect(bib.select("super_senior")))
        scenarios = funds["scenario"].gather_every(self.months).to_numpy()
        out = self.settle(wide(funds["available_funds"], self.months), wide(claims["super_senior"], self.months))
        return (
            long(scenarios, self.ndm_rows, due=out.due, net=out.net, arrears=out.arrears),
            long(scenarios, self.position_rows, net=out.position_net, loss=out.loss, residual=out.residual),
        )


@compiled
def _pay(contract: Contract, taf: Floats, sse: Floats, arrears: Floats, out: Payments) -> None:
    """On its payment date a component gets min(cash, due + arrears), shared among its slices by their claims."""
    maturity = taf.shape[1] - 1
    for s in range(len(taf)):
        cash, arrears[:] = contract.reserve, 0.0
        for t in range(maturity + 1):
            cash, covered = cash + taf[s, t], 1.0
            for j in range(len(contract.bounds) - 1):
                slices = range(contract.bounds[j], contract.bounds[j + 1])
                row, claim = contract.ndm_row[slices.start, t], 0.0
                if row < 0:
                    continue
                for v in slices:
                    if contract.pays[v, t]:
                        due = sse[s, t] if v == 0 and contract.realized else contract.due[v, t]
                        arrears[v] += due
                        claim += arrears[v]
                        out.due[s, row] += due
                        out.loss[s, contract.position_row[v, t]] += due
                if claim > max(cash, 0.0) + contract.dust * (
                    covered == 1
                ):  # no rounding up below a component that is short
                    covered = max(cash, 0.0) / claim
                cash = cash - claim if cash - claim > contract.dust else min(cash, 0.0)  # reversals can overdraw it
                for v in slices:
                    if contract.pays[v, t]:
                        net = covered * arrears[v]
                        arrears[v] -= net
                        out.net[s, row] += net
                        out.position_net[s, contract.position_row[v, t]] += net
                        out.loss[s, contract.position_row[v, t]] -= net
                    out.arrears[s, row] += arrears[v]
        for v in range(len(arrears)):
            out.residual[s, contract.position_row[v, maturity]] += cash * contract.residual_share[v]
