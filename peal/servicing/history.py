"""The pool's history up to a month: each exposure's state, and the monthly totals."""

from typing import Any, NamedTuple

import polars as pl

from peal.pool.events.posterior import Evidence
from peal.pool.model import Pool
from peal.servicing.agent import Agent
from peal.servicing.alerts import SCHEMA
from peal.servicing.states import opening_states, stocks

RECEIPTS = ("collected", "prepaid", "recovered", "repurchased")
FLOWS = (*RECEIPTS, "recovery_cost", "excess_recovery")
MOVEMENTS: tuple[str, ...] = (
    *FLOWS,
    "written_off",
    "repaid",
    "defaulted",
    "at_risk",
    "prepaid_capital",
    "could_prepay",
)
MOVEMENTS += ("principal", "worked_out", "repurchased_balance", "restructured")
OF_THE_DEAL = {"fines": "ec", "endowment": "z", "account_interest": "interest"}
NO_FLAGS = pl.DataFrame(
    schema={"t": pl.Int32, "exposure_id": pl.String, "issue": pl.String, "amount": pl.Float64, "accepted": pl.String}
)


NO_LATENESS = pl.DataFrame(schema={"t": pl.Int32, "days": pl.Int32, "balance": pl.Float64})


class PoolHistory(NamedTuple):
    states: pl.DataFrame  # a row for each exposure, in their order
    totals: pl.DataFrame  # a row for each month from 0; `months` is how many its report covers, or 0 with none
    flags: pl.DataFrame  # the rows of `reconciliation`
    alerts: pl.DataFrame  # alerts, by t
    fees: pl.DataFrame  # those that the reports state, by t and component
    measures: pl.DataFrame  # a row for each month from 0, of what the caller measured; empty at closing
    portfolios: pl.DataFrame = pl.DataFrame()  # `totals` by portfolio, for those that the deal reads apart
    lateness: pl.DataFrame = NO_LATENESS  # a waterfall's `late`, by t and days behind
    changes: pl.DataFrame = pl.DataFrame()  # a row for each exposure, of the last report alone
    evidence: Evidence | None = None  # on the common factor
    agent: Agent = Agent()

    @property
    def now(self) -> int:
        """t of its last month; 0 at closing."""
        return self.totals.height - 1

    def of_portfolio(self, name: str) -> pl.DataFrame:
        """One portfolio's `totals`; empty at closing."""
        return self.portfolios.filter(portfolio=name) if self.now else self.totals.clear()


def opening_history(pool: Pool) -> PoolHistory:
    """The pool's history at closing: month 0 alone."""
    states, t_column = opening_states(pool), {"t": pl.Int32}
    totals = month_totals(0, states, {"endowment": pool.deal.endowment.get(0, 0.0), "months": 1})
    fees = pl.DataFrame(schema=t_column | {"component": pl.String, "amount": pl.Float64})
    return PoolHistory(states, totals, NO_FLAGS, pl.DataFrame(schema=t_column | SCHEMA), fees, pl.DataFrame())


def month_totals(t: int, states: pl.DataFrame, given: dict[str, Any]) -> pl.DataFrame:
    """A row of `totals`: the stocks of these states, and no movement but those `given`."""
    quiet = dict.fromkeys((*MOVEMENTS, *OF_THE_DEAL, "index_shift"), 0.0) | {
        "bank_balance": None,
        "months": 0,
        "has_shift": False,
    }
    return pl.DataFrame([{"t": t} | quiet | given | stocks(states, t)], schema_overrides={"bank_balance": pl.Float64})
