"""A supervisor's tranches in a design: the components that notes hold, and the reserve below them."""

from functools import cached_property

import numpy as np
import polars as pl

from peal.core.frames import HALF_A_CENT, Floats, wide
from peal.finance.amortization import balances, rate_of, value_after
from peal.pool.model import Pool
from peal.problems import refusal
from peal.servicing.future import actual_funds
from peal.servicing.history import PoolHistory
from peal.structure.holdings import RESERVE, Backing, Holding, Holdings, Tranche


class ComponentHoldings(Holdings):
    def __init__(
        self,
        pool: Pool,
        is_non_performing: bool,
        history: PoolHistory,
        base: pl.DataFrame,
        slices: pl.DataFrame,
        components: pl.DataFrame,
    ) -> None:
        """`components` is the table `component_features`."""
        self.history = history
        self.base = base
        self.slices = slices
        self.components = components
        deal, months = pool.deal, pool.maturity + 1
        at_maturity = slices["component", "tranche", "position", "share"].gather_every(months, months - 1).rows()
        gross = wide(slices["gross"], months)
        holdings = [
            Holding(Tranche(component, kind, [component]), position, thickness, promised)
            for (component, kind, position, _), thickness, promised in zip(
                at_maturity, value_after(gross, 0.0), gross, strict=True
            )
            if position in deal.positions.notes
        ]
        # Article 256(3): a reserve and overcollateralization are a tranche. Those who get the residual hold it.
        surplus = max(pool.capital - sum(deal.nominal.values()), 0) if deal.nominal and not is_non_performing else 0
        reserve = deal.reserve + surplus
        for component, _, position, share in at_maturity:
            if reserve > HALF_A_CENT and component == deal.design[-1].name and position in deal.positions.notes:
                returned = reserve * share * (np.arange(months) == pool.maturity)
                holdings.append(Holding(Tranche(RESERVE, "FLT", []), position, value_after(returned, 0.0), returned))
        super().__init__(pool, is_non_performing, holdings)

    @property
    def loans(self) -> Floats:
        """By month, the pool's capital. Later portfolios count from closing, when the notes pay for them."""
        return np.asarray(self.base["outstanding_capital"].to_numpy() + self.pool.to_be_bought)

    @property
    def _to_come(self) -> Floats:
        """Each tranche's promised cash after the closing. An endowment that is paid out at once repays nothing."""
        return self.by_tranche(self.gross) * (np.arange(self.gross.shape[1]) > 0)

    @cached_property
    def nominal(self) -> Floats:
        """Each tranche's amount at closing. Unless the deal states them, one rate makes the notes sum to the pool."""
        deal = self.pool.deal
        gross, reserve = np.split(self._to_come, [self.note_count])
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
        if not self.is_non_performing:
            return pool.capital
        return (
            pool.capital * (1 - terms.discount) if terms and terms.discount is not None else min(pool.capital, promised)
        )

    @cached_property
    def balances(self) -> Floats:
        """Tranche x month: its nominal amount, amortized by its promised cash as if that is paid on time."""
        return np.array([balances(cash, amount)[0] for cash, amount in zip(self._to_come, self.nominal, strict=True)])

    def backing(self, pool_balance: Floats) -> Backing:
        arrears = np.zeros(self.balances.shape)
        so_far = np.minimum(np.arange(self.base.height), self.history.now)  # today's arrears stand in later months
        for n, name in enumerate(self.names[: self.note_count]):
            arrears[n] = self.components.filter(component=name)["expected_arrears"].to_numpy()[so_far]
        return Backing(pool_balance, spare_cash(self.pool, self.history, self.base, self.slices), arrears)


def spare_cash(pool: Pool, history: PoolHistory, base: pl.DataFrame, slices: pl.DataFrame) -> Floats:
    """By month, the reserve and all cash received, less all that fell due: as reported so far, then as scheduled."""
    reported = np.subtract(*actual_funds(history.totals))
    gross = wide(slices["gross"], base.height)  # its first row is the super senior
    received = np.append(reported, (base["inbound"].to_numpy() - gross[0])[len(reported) :])
    return np.asarray(pool.deal.reserve + (received - gross[1:].sum(axis=0)).cumsum())
