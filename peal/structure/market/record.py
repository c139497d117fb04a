"""A market waterfall, paid across scenarios."""

from copy import copy

import numpy as np

from peal.core.frames import Floats
from peal.deal.market.keys import Waterfall
from peal.deal.model import Deal
from peal.problems import refusal
from peal.servicing.history import PoolHistory
from peal.structure.interface import Funds, Payments
from peal.structure.market.dates import PaymentDate
from peal.structure.market.paying import trustee_of
from peal.structure.market.priority import RESIDUAL, Payment, Trustee

ROWS_AT_ONCE = 64  # in a transposition, which then stays in the processor's cache
OF_A_NOTE = ("interest", "principal", "balance", "unpaid_interest")


class Record:
    """What some scenarios paid. Its arrays are date x step, position, note or trigger x scenario."""

    def __init__(
        self, deal: Deal, terms: Waterfall, dates: list[PaymentDate], funds: Funds, history: PoolHistory | None
    ) -> None:
        self.deal, self.years = deal, np.array([float(date.since_issue) for date in dates[1:]])
        count, positions, notes = len(funds.scenarios), deal.positions.all, list(terms.notes)
        self.steps = np.zeros((3, len(dates) - 1, len(terms.pay) + 1, count))  # due, net and arrears
        self.positions = np.zeros((3, len(dates) - 1, len(positions), count))  # net, loss and residual
        self.notes = np.zeros((len(OF_A_NOTE), len(dates) - 1, len(notes), count))
        self.triggers = np.zeros((len(dates) - 1, len(terms.triggers), count), bool)
        self.last = np.zeros(count, int)
        self.endings = {name: np.zeros(count) for name in ("called", "pool", "released", "collected", "call_price")}
        trustee, paying = trustee_of(deal, dates, funds, history)
        position, note = ({name: n for n, name in enumerate(names)} for names in (positions, notes))
        for d, payments in enumerate(paying):
            self._enter(d, trustee, payments, position, note)
        self.endings["collected"] += trustee.collected
        self.endings["call_price"] += trustee.call_price
        self._share_out(terms, [position[name] for name in notes], position)
        if not np.isfinite(self.positions).all():
            raise refusal(
                deal.name, "waterfall", "a formula has grown beyond any number", "Check those that use previous"
            )

    def _enter(
        self, d: int, trustee: Trustee, payments: list[Payment], position: dict[str, int], note: dict[str, int]
    ) -> None:
        (due, net, arrears), (paid, overdue, residual), notes = self.steps[:, d], self.positions[:, d], self.notes[:, d]
        for n, name in enumerate(trustee.steps):
            due[n], net[n] = trustee.asked[name], trustee.paid[name]
            if trustee.kinds[name] in ("fee", "interest"):
                arrears[n] = trustee.owed(name)
        for _, kind, to, amount in payments:
            if kind in OF_A_NOTE:
                notes[OF_A_NOTE.index(kind), note[to]] += amount
            elif kind in ("fee", "rest", RESIDUAL):
                (residual if kind == RESIDUAL else paid)[position[to]] += amount
        for name, n in note.items():
            notes[2, n], notes[3, n] = trustee.balances[name], trustee.unpaid[name]
        for claim, to in {step.claim_name: str(step.to) for step in trustee.steps.values() if step.fee}.items():
            overdue[position[to]] += trustee.arrears[claim]
        for n, name in enumerate(trustee.terms.triggers):
            self.triggers[d, n] = trustee.names[name]
        if np.any(ends := trustee.names["last"]):
            released = sum(each.amount for each in payments if each.kind in ("rest", RESIDUAL))
            self.last += d * (ends != 0)
            for name, value in (
                ("called", trustee.names["called"]),
                ("pool", trustee.names["pool"]),
                ("released", released),
            ):
                self.endings[name] += ends * value

    def _share_out(self, terms: Waterfall, holders: list[int], position: dict[str, int]) -> None:
        """A note's payments go to its position, less any retention. A loss is the change in what is overdue."""
        paid, overdue, _ = self.positions
        sold, ends = 1 - sum(terms.vertical.values()), np.arange(len(paid))[:, None] == self.last
        for holder, (interest, principal, balance, unpaid) in zip(
            holders, self.notes.transpose(2, 0, 1, 3), strict=True
        ):
            for own, amount in ((paid, interest + principal), (overdue, unpaid + balance * ends)):
                own[:, holder] += sold * amount
                for name, share in terms.vertical.items():
                    own[:, position[name]] += share * amount
        for d in range(len(overdue) - 1, 0, -1):
            overdue[d] = (overdue[d] - overdue[d - 1]) * (d <= self.last)

    def part(self, scenarios: slice) -> "Record":
        """The same, for some of its scenarios."""
        part = copy(self)
        for name in ("steps", "positions", "notes", "triggers", "last"):
            setattr(part, name, getattr(self, name)[..., scenarios])
        part.endings = {name: values[scenarios] for name, values in self.endings.items()}
        return part

    def outcomes(self) -> dict[str, Floats]:
        """Arrays of scenario x note. Its life is the mean time of its principal, from issue to the unmoved dates."""
        interest, principal, balance, unpaid = self.notes
        repaid, weighted = principal.sum(axis=0), (principal * self.years[:, None, None]).sum(axis=0)
        found = {"interest": interest.sum(axis=0), "principal": repaid}
        found["loss"] = self.at_the_end(balance) + self.at_the_end(unpaid)
        found["life"] = weighted / np.where(repaid > 0, repaid, np.nan)
        return {name: values.T for name, values in found.items()}

    def payments(self) -> Payments:
        outcomes = self.outcomes()
        lives = lives_of(self.deal, outcomes["principal"], outcomes["life"])
        return Payments(*map(by_scenario, (*self.steps, *self.positions)), lives)  # type: ignore[call-arg]

    def at_the_end(self, values: Floats) -> Floats:
        """Of an array of date x note x scenario, each scenario's last date."""
        return np.asarray(np.take_along_axis(values, self.last[None, None], axis=0)[0])


def lives_of(deal: Deal, principal: Floats, life: Floats) -> Floats:
    """Scenario x position, from arrays of scenario x note. A vertical note has that of all of them."""
    assert deal.waterfall is not None
    lives, repaid = dict(zip(deal.waterfall.notes, life.T, strict=True)), principal.sum(axis=1)
    of_all = np.nansum(principal * life, axis=1) / np.where(repaid > 0, repaid, np.nan)
    lives = dict.fromkeys(deal.waterfall.vertical, of_all) | lives
    return np.column_stack([lives.get(name, np.full(len(life), np.nan)) for name in deal.positions.all])


def by_scenario(values: Floats) -> Floats:
    """An array of date x anything x scenario, as scenario x row."""
    values = values.reshape(-1, values.shape[-1])
    out = np.empty(values.shape[::-1])
    for first in range(0, len(values), ROWS_AT_ONCE):
        out[:, first : first + ROWS_AT_ONCE] = values[first : first + ROWS_AT_ONCE].T
    return out
