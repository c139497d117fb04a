"""A pool on expected flows, as a prospectus and the sizing of classes take it."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from peal.deal.exposure_types import TYPES
from peal.deal.keys.events import DealEvents, PortfolioEvents, Prepayment, Stop
from peal.deal.keys.stress import Changes
from peal.deal.model import Portfolio, Scenarios
from peal.pool.model import Pool
from peal.structure.interface import Funds
from peal.studies.stress.cases import main_risk
from peal.studies.stress.plans import with_mean_plans

STEPS_IN_ONE = 100  # a break-even is found to a hundredth of the assumption
MOST_DEFAULTS, MOST_COLLECTIONS = 100, 1.5  # as multiples


def with_events(pool: Pool, change: Callable[[PortfolioEvents], PortfolioEvents]) -> Pool:
    """The pool with each portfolio's events changed."""
    portfolios = pool.deal.portfolios
    return pool.under(portfolios=[part.model_copy(update={"events": change(part.events)}) for part in portfolios])


def averaged(pool: Pool) -> tuple[Pool, list[str]]:
    """The pool on expected flows, and the events that those cannot have."""
    pool = with_mean_plans(pool)
    given = [(name, event) for portfolio in pool.deal.portfolios for name, event in portfolio.events.given()]
    others = {name: None for name, event in given if not isinstance(event, Stop | Prepayment)}
    left_out = [*others, *(name for name, event in pool.deal.events if event)]
    if pool.event_log is not None:
        left_out.append("the event log")
    kept = with_events(replace(pool, event_log=None), lambda events: events.model_copy(update=others))
    return kept.under(events=DealEvents(), scenarios=Scenarios(sampling="expected"), actuals=None), left_out


class Ladder(NamedTuple):
    """The multiples of a pool's main risk, in steps from the mildest: more defaults, or lower collections."""

    assumption: str

    @classmethod
    def of(cls, pool: Pool) -> "Ladder":
        return cls(main_risk(pool.deal))

    @property
    def is_of_defaults(self) -> bool:
        return self.assumption == "defaults"

    @property
    def top(self) -> int:
        return round(STEPS_IN_ONE * (MOST_DEFAULTS if self.is_of_defaults else MOST_COLLECTIONS))

    def multiple(self, step: int) -> float:
        return (step if self.is_of_defaults else self.top - step) / STEPS_IN_ONE

    def changes(self, step: int) -> Changes:
        return {self.assumption: f"x{self.multiple(step):.2f}"}


def is_of_loans(portfolio: Portfolio) -> bool:
    """Whether its balance is a debt, and not the book value of a plan: that neither prepays nor measures a loss."""
    return not TYPES[portfolio.type].shape.plan_events


def cumulative_losses(pool: Pool, funds: Funds) -> dict[str, float]:
    """Defaults over the pool's life, and those less net recoveries, as shares of its balance; if it is of loans."""
    if not any(map(is_of_loans, pool.deal.portfolios)):
        return {}
    flows, costs = funds.split or {}, funds.super_senior.sum() / pool.capital
    defaulted, recovered = (flows[name].sum() / pool.capital for name in ("defaulted", "recovered"))
    return {"cumulative_default": defaulted, "cumulative_loss": defaulted - recovered + costs}
