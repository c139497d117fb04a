"""Steps 2-3 with no draws. Each exposure is a crowd of small ones, and loses the expected share each month."""

from typing import Any

import numpy as np
import polars as pl

from peal.core.frames import HALF_A_CENT, Array, Floats
from peal.deal.event_rows import SCHEMA
from peal.deal.keys.events import Recovery
from peal.deal.model import Portfolio
from peal.pool.arrays import (
    CAPITAL,
    DEFAULTED,
    EVEN,
    EVENTS,
    INTEREST,
    NET_LOSS,
    NON_PERFORMING,
    PARTS,
    PREPAID,
    SUPER_PERFORMING,
    Batch,
)
from peal.pool.events.chances import AnySpeeds
from peal.pool.events.economy import Economy
from peal.pool.events.rules import Rules, active_events
from peal.pool.kernel import balances
from peal.pool.kernel.accumulators import COUNTS, Accumulators
from peal.pool.schedules.reported_state import as_pooled

BOTH_PARTS = np.array([CAPITAL, INTEREST])[:, None, None]


class Expected:
    """A source of a batch's flows, like those of sources.py. Its arrays are exposure x k."""

    def __init__(
        self, batch: Batch, loans: pl.DataFrame, portfolio: Portfolio, rules: Rules, speeds: AnySpeeds
    ) -> None:
        self.batch, self.loans, self.portfolio, self.rules, self.speeds = batch, loans, portfolio, rules, speeds
        self.k = np.arange(batch.owed.shape[1])
        # Loans that are alike in these have the same chances, which are worked out once for each kind.
        alike = loans.select(
            "age", "term", "pd", whole_term=as_pooled(loans)["term"], stopped=batch.loans["in_default"]
        )
        _, self.firsts, self.kind = np.unique(
            alike.select(pl.struct(pl.all()).rank("dense")).to_series().to_numpy(),
            return_index=True,
            return_inverse=True,
        )
        self.accrues = batch.loans["accrues"][:, None]
        self.wait = (
            batch.accruals["wait"] * self.accrues * (self.k > 0) if batch.accruals.size else 0 * batch.prepaid_state
        )

    def events(self, scenarios: Array, economy: Economy) -> pl.DataFrame:
        return pl.DataFrame(schema=SCHEMA)

    def book(self, scenarios: Array, economy: Economy, sums: Accumulators, counts: Array) -> None:
        """Book the expected flows: stops first, in their order, and then prepayments among the rest."""
        batch, events = self.batch, dict(active_events(self.portfolio))
        strikes = {name: self._chance(name) for name in events}
        takes = {name: strikes[name] * self._shares(name, event) for name, event in events.items()}
        paying = _before(np.prod([1 - share for share in takes.values()], axis=0))
        untouched = _before(np.prod([1 - chance for chance in strikes.values()], axis=0))
        next_owed, waiting = np.pad(batch.owed[:, 1:], ((0, 0), (0, 1))), np.zeros(batch.owed.shape)
        for (name, event), recovered in zip(events.items(), self.rules.recovered, strict=True):
            taken, first = paying * takes[name], untouched * strikes[name]
            paying, untouched = paying - taken, untouched - first
            taken, first = taken[:, self.kind], first[self.kind]
            if name == "pe":
                states = self._prepay(taken, next_owed, sums, counts)
            else:
                struck, shown = self._on_due_dates(taken[0]), self._on_due_dates(first)
                if self.wait.any():
                    waiting += (taken[0] - struck).cumsum(axis=1)  # still in the balance, until its due date
                recovered = np.take(recovered, self.k, mode="clip")
                states, first = self._stop(struck, event.recovery, recovered, sums, counts), shown
            self._count(name, first * (self.k <= batch.horizon), states, sums, counts)
        paying = paying[:, self.kind]
        lost = (1 - paying[0]) * batch.capital + (1 - paying[1]) * batch.interest
        sums.paid[0] -= self._by_month(lost)
        counts[:, NET_LOSS] += lost[:, : batch.horizon + 1].sum(axis=1)
        self._enter(balances.BALANCE, (paying[0] + waiting) * next_owed, sums)
        if batch.sells:
            self._enter(balances.DEFAULTED, paying[0] * (batch.owed - next_owed - batch.capital) * (self.k > 0), sums)

    def _chance(self, name: str) -> Floats:
        """Kind x k: the probability of the event, given that none has happened before."""
        loans = self.batch.loans[self.firsts]
        chance = self.speeds.of(name, self.loans[self.firsts], self.k, np.zeros(1, int)).by_exposure()
        chance[:, 0] = loans["in_default"] * (name == "de")
        return np.asarray(chance * (self.k <= loans["term"][:, None]))

    def _shares(self, name: str, event: Any) -> Floats:
        """The shares that the event takes of the capital and the interest that are still paid, by k."""
        if name == "pe":
            return np.ones((2, 1, 1))
        later = event.share * (BOTH_PARTS & PARTS[self.portfolio.part_struck(name)] > 0)
        return np.asarray(np.where(self.k > 0, later, BOTH_PARTS & PARTS[self.portfolio.opening_part] > 0))

    def _on_due_dates(self, drawn: Floats) -> Floats:
        if not self.wait.any():
            return drawn
        moved = np.zeros(drawn.shape)
        np.add.at(moved, (np.arange(len(drawn))[:, None], self.k + self.wait), drawn)
        return moved

    def _prepay(self, taken: Floats, next_owed: Floats, sums: Accumulators, counts: Array) -> Array:
        batch = self.batch
        accrued = (
            np.where(self.accrues, batch.accruals["accrued"], batch.interest) if batch.accruals.size else batch.interest
        )
        fee = batch.prepayment_fee[batch.loans["age"][:, None] + self.k]
        cash = (taken[0] * batch.owed * (1 + fee) + taken[1] * accrued) * (self.k <= batch.horizon)
        sums.cells["spot"][:, 0] += self._by_month(cash)
        counts[:, NET_LOSS] -= cash.sum(axis=1)
        self._enter(balances.PREPAID, taken[0] * next_owed, sums)
        return batch.prepaid_state

    def _stop(
        self, struck: Floats, recovery: Recovery | None, recovered: Floats, sums: Accumulators, counts: Array
    ) -> Array:
        """Book the stops and their recoveries. Returns the state that a whole stop in each month leaves."""
        batch = self.batch
        struck = struck * (self.k <= batch.horizon)
        gain = -batch.value
        self._enter(balances.DEFAULTED, struck * batch.owed, sums)
        for lag, chance in recovery.lag.items() if recovery else ():
            assert recovery is not None
            value = (recovery.rate or 0) * batch.owed + (recovery.collateral or 0) * batch.loans["collateral"][:, None]
            value = value * recovered
            cost, workout = recovery.cost * value, recovery.monthly_cost
            excess, share = np.maximum(value - cost - batch.owed - workout * lag, 0), chance * struck
            sums.cells["spot"][:, 0] += self._by_month(share * value, lag)
            sums.cost[:, 0] += self._by_month(share * cost, lag)
            sums.excess[:, 0] += self._by_month(share * excess, lag)
            for month in range(1, lag + 1 if workout else 0):
                sums.cost[:, 0] += self._by_month(share * workout, month)
            self._enter(balances.RECOVERED, share * value, sums, lag)
            net = (value - cost - excess) * (self.k + lag <= batch.horizon)
            counts[:, NET_LOSS] -= (share * (net - workout * np.minimum(lag, batch.horizon - self.k))).sum(axis=1)
            gain = gain + chance * net * batch.discount[np.minimum(self.k + lag, len(batch.discount) - 1)]
        return np.select([gain < -HALF_A_CENT, gain > HALF_A_CENT], [NON_PERFORMING, SUPER_PERFORMING], EVEN)

    def _count(self, name: str, first: Floats, states: Array, sums: Accumulators, counts: Array) -> None:
        """Count each exposure by its first event. The pool's counts are whole, so they are rounded down."""
        counts[:, PREPAID if name == "pe" else DEFAULTED] += first.sum(axis=1)
        for state in (EVEN, NON_PERFORMING, SUPER_PERFORMING):
            in_state = first * (states == state)
            counts[:, state] += in_state.sum(axis=1)
            became = np.diff(np.floor(self._by_month(in_state).cumsum() + 1e-9), prepend=0).astype(np.int32)
            sums.cells["became"][:, 0] += became.astype(np.uint64) * COUNTS[state]
            sums.by_event[EVENTS.index(name), state] += became[:-1]
            sums.struck[0] += became.sum()

    def _by_month(self, values: Floats, lag: int = 0) -> Floats:
        """The values summed over the exposures, `lag` months later, with one last month for all after maturity."""
        beyond = self.batch.horizon + 1
        return np.asarray(np.bincount(np.minimum(self.k + lag, beyond), values.sum(axis=0), beyond + 1), float)

    def _enter(self, flow: int, values: Floats, sums: Accumulators, lag: int = 0) -> None:
        by_month = self._by_month(values, lag)
        sums.split[flow] += by_month
        if flow >= balances.DEFAULTED:
            sums.credit[flow - balances.DEFAULTED] += by_month[sums.credit_from : -1].sum()


def _before(kept: Floats) -> Floats:
    """What is left as each month begins, from the share that each month keeps."""
    return np.concatenate([np.ones((*kept.shape[:-1], 1)), kept.cumprod(axis=-1)[..., :-1]], axis=-1)
