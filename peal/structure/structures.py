"""The door to the two waterfalls. Above it, nothing knows which of them a deal has."""

import polars as pl

from peal.deal.model import Deal
from peal.pool.blocks import beside
from peal.problems import refusal
from peal.structure.design.structure import PealDesign
from peal.structure.interface import Funds, Projection, Structure
from peal.structure.market.projection import project
from peal.structure.market.structure import MarketWaterfall
from peal.structure.market.trials import Trials

CONTRACT = ("gdm", "slices", "gross_positions", "base_flows", "base_portfolio_flows")  # the tables that `restore` needs
RUN_TABLES = (*CONTRACT, "notes")  # and those that a study of a stored run does


def dimension(deal: Deal, base: pl.DataFrame, base_flows: pl.DataFrame, tranches: pl.DataFrame) -> Structure:
    """Steps 5 to 7: the deal's structure, sized on the base scenario and the loss tranches."""
    if deal.waterfall:
        return MarketWaterfall(deal, base_flows, tranches=tranches)
    return PealDesign.dimension(deal, base, tranches)


def restore(deal: Deal, contract: dict[str, pl.DataFrame]) -> Structure:
    """The structure that was dimensioned at closing, from its tables."""
    if deal.waterfall:
        flows = contract["base_flows"]
        return MarketWaterfall(
            deal, beside(flows, contract["base_portfolio_flows"]) if deal.groups else flows, promised=contract
        )
    return PealDesign(deal, contract["gdm"], contract["slices"], contract["gross_positions"])


def is_sized_on_scenarios(deal: Deal) -> bool:
    """Whether what its notes are promised and cost depends on the scenarios that were drawn."""
    return deal.waterfall is None


def refuse_fixed_schedules(deal: Deal) -> None:
    """Raise InputError if the deal's notes are promised the same cash whatever the pool does."""
    if deal.waterfall is None:
        raise refusal(deal.name, "design", "its notes keep one schedule at any speed", "Use `peal stress`")


def projections(deal: Deal, funds: Funds, to_call: bool = True) -> dict[str, Projection]:
    """Each note that has a balance, on one scenario's funds."""
    refuse_fixed_schedules(deal)
    return project(deal, funds, to_call)


def trials_of(deal: Deal, maturity: int, notes: list[str]) -> Trials:
    """The deal's waterfall, for any balances of these notes."""
    return Trials(deal, maturity, notes)


def payment_rows(deal: Deal, maturity: int) -> float:
    """About how many rows one scenario has in the tables of step 8, weighted by how full they are."""
    if terms := deal.waterfall:
        return 2.0 * len(terms.months(maturity)) * (len(terms.pay) + len(deal.positions.all) + len(terms.notes))
    periods = [component.period_of(holder) for component in deal.components for holder in component.to]
    return 1.5 * sum(1 + (maturity / period if isinstance(period, int) else 0) for period in periods)
