"""Step 8: pay each scenario's available funds down the components."""

from typing import NamedTuple

import numpy as np
import polars as pl

from peal.core.compiling import compiled, read_only
from peal.core.frames import Array, Floats, wide
from peal.deal.model import Deal
from peal.deal.values import level_at
from peal.servicing.history import PoolHistory
from peal.structure.interface import Funds, Payments

CELLS_AT_ONCE = 30_000  # scenarios x months: their payments then stay in the processor's cache
DUST = 1e-13  # of all gross amounts: a shortfall this small is rounding, and must not show as arrears

# A slice on a payment date of its component. Slice 0 is the super senior.
CLAIM = np.dtype([("due", "f8"), ("slice", "u4"), ("position_row", "u4"), ("pays", "?"), ("realized", "?")], align=True)


class Priorities(NamedTuple):
    """A row is a component on one of its payment dates. Rows go by month, then in order of priority."""

    claims: Array  # CLAIM records
    first_claim: Array  # by row
    first_row: Array  # by month
    residual_share: Floats  # by slice
    residual_row: Array  # month from maturity x slice: the row of its position
    cash_rate: Floats  # by month: what cash in hand earns
    on_actual: Array  # the slices of fees on the actual balance
    fee_rate: Floats  # slice of `on_actual` x month: its monthly rate
    fee_planned: Floats  # slice of `on_actual` x month: what it was to accrue on the scheduled balance
    maturity: int
    reserve: float
    dust: float


class Room(NamedTuple):
    """The arrays of `Payments` that the kernel writes."""

    due: Floats
    net: Floats
    arrears: Floats
    position_net: Floats
    loss: Floats
    residual: Floats


class ComponentWaterfall:
    def __init__(self, deal: Deal, slices: pl.DataFrame, maturity: int, history: PoolHistory | None) -> None:
        """The slices may go on after the `maturity`. From then on, each month pays out all its cash."""
        self.months = months = int(slices["t"][-1]) + 1
        self.at_once = max(1, CELLS_AT_ONCE // months)
        gross, pays, share = (wide(slices[name], months) for name in ("gross", "payment_date", "share"))
        component = slices["priority"].to_numpy()[::months] - 1
        names = slices["position"].gather_every(months)
        position = np.unique(names.to_numpy(), return_inverse=True)[1]

        def rows_of(holder: Array, column: str) -> tuple[pl.DataFrame, Array]:
            """A holder's payment dates, and month x slice: the row of the slice's holder, or -1."""
            t, v = np.nonzero(pays.T)
            first = np.sort(np.unique(t * len(holder) + holder[v], return_index=True)[1])
            row = np.full((months, len(holder)), -1)
            row[t[first], holder[v[first]]] = np.arange(len(first))
            dates = pl.DataFrame([slices[name].gather(v[first] * months + t[first]) for name in ("t", column)])
            return dates, row[:, holder]

        self.component_rows, ndm_row = rows_of(component, "component")
        self.position_rows, position_row = rows_of(position, "position")
        t, v = np.nonzero(ndm_row >= 0)
        claims = np.zeros(len(t), CLAIM)
        claims["due"], claims["slice"], claims["pays"] = gross[v, t], v, pays[v, t]
        claims["position_row"] = position_row[t, v].clip(0)
        claims["realized"] = (v == 0) & (deal.super_senior.claim == "realized")
        fee_rate = _fee_rates(deal, months, maturity, history)[component] * share
        on_actual = np.flatnonzero(fee_rate.any(axis=1))
        self.priorities = Priorities(
            claims,
            first_claim=np.searchsorted(ndm_row[t, v], np.arange(self.component_rows.height + 1)).astype(np.uint32),
            first_row=np.searchsorted(self.component_rows["t"], np.arange(months + 1)).astype(np.uint32),
            residual_share=share[:, -1] * (component == component[-1]),
            residual_row=position_row[maturity:].copy(),
            cash_rate=cash_rates(deal, months, history.now if history else 0),
            on_actual=on_actual,
            fee_rate=fee_rate[on_actual],
            fee_planned=(wide(slices["accrued"], months) * (fee_rate > 0))[on_actual],
            maturity=maturity,
            reserve=float(deal.reserve),
            dust=DUST * float(gross.sum()),
        )

    def room_for(self, scenarios: int) -> Payments:
        by_component, by_position = (scenarios, self.component_rows.height), (scenarios, self.position_rows.height)
        return Payments(
            due=np.zeros(by_component),
            net=np.zeros(by_component),
            arrears=np.zeros(by_component),
            position_net=np.zeros(by_position),
            loss=np.zeros(by_position),
            residual=np.zeros(by_position),
            ending=np.zeros((scenarios, 0)),
            lives={},
        )

    def pay(self, funds: Funds, room: Payments | None = None) -> Payments:
        taf, sse = read_only(funds.available_funds), read_only(funds.super_senior)
        room = room or self.room_for(len(taf))
        out = Room(*(getattr(room, name)[: len(taf)] for name in Room._fields))
        balance = read_only(funds.split["balance"]) if funds.split else taf
        _pay(self.priorities, taf, sse, balance, np.zeros((2, len(self.priorities.residual_share))), out)
        return Payments(**out._asdict(), ending=room.ending[: len(taf)], lives={})


def cash_rates(deal: Deal, months: int, now: int) -> Floats:
    """By month, what cash in hand earns. Up to `now`, the reports say what it did."""
    return np.asarray(deal.cash_rate / 12 * (np.arange(months) > now))


def _fee_rates(deal: Deal, months: int, maturity: int, history: PoolHistory | None) -> Floats:
    """Component x month: its monthly rate on the actual balance, where no report states its fee."""
    rates = np.zeros((len(deal.design) + 1, months))
    for j, component in enumerate(deal.design, start=1):
        if component.rate and component.balance == "actual":
            rates[j, 1 : maturity + 1] = [level_at(component.rate, t) / 12 for t in range(1, maturity + 1)]
            rates[j, history.fees.filter(component=component.name)["t"].to_list() if history else []] = 0
    return rates


@compiled
def _pay(priorities: Priorities, taf: Floats, sse: Floats, balance: Floats, scratch: Floats, out: Room) -> None:
    """On its payment date a component gets min(cash, due + arrears), shared among its slices by their claims."""
    claims, dust = priorities.claims, priorities.dust
    arrears, fee_adjustment = scratch[0], scratch[1]
    for s in range(len(taf)):
        cash = priorities.reserve
        paid, lost = out.position_net[s], out.loss[s]
        arrears[:] = fee_adjustment[:] = paid[:] = lost[:] = 0.0
        for t in range(taf.shape[1]):
            cash, covered = cash + max(cash, 0.0) * priorities.cash_rate[t] + taf[s, t], 1.0
            for n, v in enumerate(priorities.on_actual):
                fee_adjustment[v] += priorities.fee_rate[n, t] * balance[s, t - 1] - priorities.fee_planned[n, t]
            for row in range(priorities.first_row[t], priorities.first_row[t + 1]):
                row_claims = claims[priorities.first_claim[row] : priorities.first_claim[row + 1]]
                all_due = claimed = all_net = still_owed = 0.0
                for claim in row_claims:
                    if claim.pays:
                        due = sse[s, t] if claim.realized else max(claim.due + fee_adjustment[claim.slice], 0.0)
                        fee_adjustment[claim.slice] = 0.0
                        arrears[claim.slice] += due
                        lost[claim.position_row] += due
                        claimed += arrears[claim.slice]
                        all_due += due
                if claimed > max(cash, 0.0) + dust * (covered == 1):  # no rounding up below one that is short
                    covered = max(cash, 0.0) / claimed
                cash = cash - claimed if cash - claimed > dust else min(cash, 0.0)  # reversals can overdraw it
                for claim in row_claims:
                    if claim.pays:
                        net = covered * arrears[claim.slice]
                        arrears[claim.slice] -= net
                        paid[claim.position_row] += net
                        lost[claim.position_row] -= net
                        all_net += net
                    still_owed += arrears[claim.slice]
                out.due[s, row], out.net[s, row], out.arrears[s, row] = all_due, all_net, still_owed
            if t >= priorities.maturity:
                rows = priorities.residual_row[t - priorities.maturity]
                for row in rows:
                    out.residual[s, row] = 0.0
                for v, row in enumerate(rows):
                    out.residual[s, row] += cash * priorities.residual_share[v]
                cash = min(cash, 0.0)
