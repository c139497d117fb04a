"""The stresses of non-performing exposures: lower and later collections, and the cost of collecting them."""

from dataclasses import replace
from typing import Any

import polars as pl

from peal.deal.exposure_types import TYPES
from peal.deal.keys.events import Move, Scale
from peal.deal.model import Deal, Portfolio
from peal.deal.values import MAX_MONTHS, BadValue
from peal.pool.model import Pool
from peal.studies.stress.assumptions import OF_A_PLAN, changed, move_of, moved_months, portfolio_and_rest

MOST_COLLECTED = 1.99  # of the plan, as for `rr.change`


def is_worked_out(deal: Deal) -> bool:
    """Whether all its cash comes from a plan of collections."""
    return all(map(has_a_plan, deal.portfolios))


def has_a_plan(portfolio: Portfolio) -> bool:
    """Whether it is of non-performing exposures."""
    return TYPES[portfolio.type].shape.starts_to_pay


def is_of_the_plan(deal: Deal, assumption: str) -> bool:
    """Whether `with_plan_changed` takes this assumption. All that such a pool collects is a recovery."""
    rest = portfolio_and_rest(assumption, [portfolio.name for portfolio in deal.portfolios])[1]
    return rest in OF_A_PLAN or (rest in ("recoveries", "costs") and is_worked_out(deal))


def with_plan_changed(pool: Pool, assumption: str, change: Any) -> Pool:
    """The pool under one such change. Raises BadValue if it cannot be made."""
    named, what = portfolio_and_rest(assumption, [portfolio.name for portfolio in pool.deal.portfolios])
    move, example = move_of(change), {"delay": "up 12", "costs": "up 5%"}.get(what, "x0.7 or down 20%")
    if move is None:
        raise BadValue(f"{assumption!r} is moved, and not set", f"Change it like {example}")
    if what == "costs":
        if named or not 0 < move(0.0) <= 1:
            raise BadValue("its plan is net of the usual costs", "Add a share of all collections, like costs: up 5%")
        return replace(pool, collection_costs=move(0.0))
    planned = [part for part in pool.deal.portfolios if has_a_plan(part) and named in (None, part.name)]
    if not planned:
        raise BadValue(f"{assumption!r} is of non-performing exposures (type NE)", "Stress `defaults` or `recoveries`")
    portfolios = {portfolio.name: portfolio for portfolio in pool.deal.portfolios}
    for portfolio in planned:
        events = _later(portfolio, move) if what == "delay" else _lower(portfolio, move)
        portfolios[portfolio.name] = portfolio.model_copy(update={"events": portfolio.events.model_copy(update=events)})
    drawn = pool.drawing(sampling="random") if pool.deal.scenarios.expected else pool  # which may not have these events
    checked = changed(drawn.under(portfolios=list(portfolios.values())), {}).under(scenarios=pool.deal.scenarios)
    return with_mean_plans(checked) if pool.deal.scenarios.expected else checked


def with_mean_plans(pool: Pool) -> Pool:
    """The pool whose plans are what `rr` and `tr` make of them on average, and that no longer has those events."""
    exposures, plans, portfolios = pool.exposures, pool.plans, []
    for portfolio in pool.deal.portfolios:
        if has_a_plan(portfolio) and (portfolio.events.rr or portfolio.events.tr):
            mean = _mean_plan(portfolio, exposures.filter(portfolio=portfolio.name), plans)
            plans = pl.concat([plans.join(mean, on="exposure_id", how="anti"), mean])
            ends = mean.group_by("exposure_id").agg(term=pl.col("month").max(), amortization=pl.lit("scheduled"))
            exposures = exposures.update(ends, on="exposure_id")
            events = portfolio.events.model_copy(update={"rr": None, "tr": None})
            portfolio = portfolio.model_copy(update={"events": events})
        portfolios.append(portfolio)
    return replace(pool.under(portfolios=portfolios), exposures=exposures, plans=plans)


def _mean_plan(portfolio: Portfolio, exposures: pl.DataFrame, plans: pl.DataFrame) -> pl.DataFrame:
    on_the_tape = exposures.filter(amortization="collection").select(
        "exposure_id", month="term", capital="collection", interest=0.0
    )
    plan = pl.concat([plans.join(exposures, on="exposure_id", how="semi"), on_the_tape])
    scale = portfolio.events.rr or Scale()
    share = 1 + scale.probability * scale.change
    moved = pl.concat(
        plan.with_columns((pl.col("month") + delay).clip(1), pl.col("capital", "interest") * share * chance)
        for delay, chance in delays_of(portfolio).items()
    )
    return moved.group_by("exposure_id", "month", maintain_order=True).sum()


def _later(portfolio: Portfolio, move: Any) -> dict[str, Any]:
    months = moved_months(delays_of(portfolio), lambda delay: min(move(delay), MAX_MONTHS))
    return {"tr": Move.model_construct(months=months)}


def _lower(portfolio: Portfolio, move: Any) -> dict[str, Any]:
    """Collections as a share of the plan are 1 + change. A debtor who settles pays less in the same proportion."""
    scale, cure = portfolio.events.rr or Scale(), portfolio.events.trl
    if scale.probability < 1:
        raise BadValue(f"`rr` of {portfolio.name!r} strikes only some exposures", "Stress `rr.change` instead")
    share = min(max(move(1 + scale.change), 0.0), MOST_COLLECTED)
    events: dict[str, Any] = {"rr": scale.model_copy(update={"change": share - 1})}
    if cure and scale.change > -1:
        settled = (1.0 if cure.share is None else cure.share) * share / (1 + scale.change)
        events["trl"] = cure.model_copy(update={"share": min(settled, 1.0)})
    return events


def delays_of(portfolio: Portfolio) -> dict[int, float]:
    """The chance of each number of months by which a plan comes late."""
    if (late := portfolio.events.tr) is None:
        return {0: 1.0}
    chances = {months: late.probability * chance for months, chance in late.months.items()}
    if late.probability < 1:
        chances[0] = chances.get(0, 0.0) + 1 - late.probability
    return chances
