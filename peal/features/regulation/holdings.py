"""A supervisor's tranches: the components that notes hold, and the reserve below them, with their nominal amounts."""

from functools import cached_property

import numpy as np
import polars as pl

from peal.core.frames import HALF_A_CENT, Floats, wide
from peal.features.notes.amortization import balances, rate_of, value_after
from peal.features.regulation.loans import is_non_performing
from peal.pool.model import Pool
from peal.problems import refusal

RESERVE = "(reserve)"


def to_be_bought(pool: Pool) -> Floats:
    """By month, the capital of portfolios that are not yet pooled."""
    starts, balance = (pool.exposures[name].to_numpy() for name in ("starts", "balance"))
    return np.asarray(balance.sum() - np.bincount(starts, balance, pool.maturity + 1).cumsum())


class Holdings:
    """The notes' slices, and the tranches that they are part of. Arrays are of slice or tranche x month."""

    def __init__(self, pool: Pool, slices: pl.DataFrame) -> None:
        self.pool, months = pool, pool.maturity + 1
        every = slices["priority", "component", "tranche", "position", "share"].gather_every(months, months - 1)
        held = every["position"].is_in(pool.deal.positions.notes).to_numpy()
        self.slices, self.gross = every.filter(held), wide(slices["gross"], months)[held]
        self.rows = np.unique(self.slices["priority"]) - 1  # the components', among all of the deal's
        self._add_reserve(self.slices.filter(priority=every["priority"][-1]))
        _, first, self.component = np.unique(self.slices["priority"], return_index=True, return_inverse=True)
        self.names, self.tranches = (self.slices[name].gather(first).to_list() for name in ("component", "tranche"))
        self.thickness = value_after(self.gross, 0.0)
        # Each slice's part of all that the notes hold of its tranche. The last stands, for any arrears.
        whole = self.by_component(self.thickness)[self.component]
        last = np.maximum.accumulate(np.where(whole > 0, np.arange(months), 0), axis=1)
        self.part = np.take_along_axis(self.thickness / np.maximum(whole, 1e-300), last, axis=1)

    def _add_reserve(self, last: pl.DataFrame) -> None:
        """Article 256(3): a reserve and overcollateralization are a tranche. Those who get the residual hold it."""
        pool, stated = self.pool, self.pool.deal.nominal
        surplus = max(pool.capital - sum(stated.values()), 0) if stated and not is_non_performing(pool) else 0
        if (amount := pool.deal.reserve + surplus) > HALF_A_CENT:
            returned = np.outer(amount * last["share"].to_numpy(), np.arange(pool.maturity + 1) == pool.maturity)
            own = last.with_columns(pl.col("priority") + 1, component=pl.lit(RESERVE), tranche=pl.lit("FLT"))
            self.slices, self.gross = pl.concat([self.slices, own]), np.vstack([self.gross, returned])

    def loans(self, base: pl.DataFrame) -> Floats:
        """The pool's capital by month, with that which is still to be bought."""
        return np.asarray(base["outstanding_capital"].to_numpy() + to_be_bought(self.pool))

    def step_of(self, tranche: int, ratings: dict[str, int]) -> int | None:
        """Its credit quality step, if it is rated."""
        return ratings.get(self.names[tranche])

    def by_component(self, values: Floats) -> Floats:
        return np.add.reduceat(values, np.flatnonzero(np.diff(self.component, prepend=-1)))

    def share_of(self, positions: list[str]) -> Floats:
        return self.by_component(self.part * self.slices["position"].is_in(positions).to_numpy()[:, None])

    @property
    def _to_come(self) -> Floats:
        """Each tranche's promised cash after the closing. An endowment that is paid out at once repays nothing."""
        return self.by_component(self.gross) * (np.arange(self.gross.shape[1]) > 0)

    @cached_property
    def nominal(self) -> Floats:
        """Each tranche's amount at closing. Unless the deal states them, one rate makes the notes sum to the pool."""
        deal, (gross, reserve) = self.pool.deal, np.split(self._to_come, [len(self.rows)])
        if deal.nominal is None:
            notes = value_after(gross, rate_of(gross.sum(axis=0), self._net_value(gross.sum())))[:, 0]
        else:
            notes = np.array([deal.nominal[name] for name in self.names[: len(gross)]])
            if (unpaid := (notes > 0) & (gross.sum(axis=1) <= HALF_A_CENT)).any():
                key = f"nominal.{self.names[unpaid.argmax()]}"
                raise refusal(deal.name, key, "that component is promised no cash", "Give it 0")
        return np.append(notes, reserve.sum(axis=1))

    def _net_value(self, promised: float) -> float:
        """The pool's capital, less the discount at which a non-performing one was bought."""
        pool, terms = self.pool, self.pool.deal.capital
        if not is_non_performing(pool):
            return pool.capital
        return (
            pool.capital * (1 - terms.discount) if terms and terms.discount is not None else min(pool.capital, promised)
        )

    @property
    def discount(self) -> float:
        """Article 269a(7): the share of a non-performing pool's capital that was not paid for; 0 for any other."""
        pool, terms = self.pool, self.pool.deal.capital
        if not is_non_performing(pool):
            return 0.0
        implied = max(1 - self.nominal[: len(self.rows)].sum() / pool.capital, 0.0)
        return float(terms.discount if terms and terms.discount is not None else implied)

    @cached_property
    def balances(self) -> Floats:
        """Tranche x month: its nominal amount, amortized by its promised cash as if that is paid on time."""
        return np.array([balances(*each)[0] for each in zip(self._to_come, self.nominal, strict=True)])
