"""Structures on the same draws: their figures, each one's difference from the first, and groups of like ones."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.spatial.distance import pdist, squareform

from peal.core.digests import digest
from peal.core.frames import Floats, Row, collect
from peal.core.sampling import standard_error
from peal.deal.keys.optimize import Vary
from peal.deal.roles import equity, ranked_notes
from peal.features.notes.irr import annual_irr
from peal.pool.model import Pool
from peal.problems import listed, refusal
from peal.runner.passes import pay_out
from peal.steps.inputs import Inputs
from peal.steps.terms import terms_of
from peal.store.layout import Store
from peal.store.writer import stored_tables
from peal.studies.optimizer.candidate import Candidate
from peal.studies.optimizer.goal import goal_of
from peal.studies.optimizer.precision import with_count
from peal.studies.optimizer.simulation import Simulation
from peal.studies.optimizer.variables import Design, variables_of
from peal.tables import STUDIES
from peal.tables.schemas import table_of

ASSUMPTIONS = {
    "files": "its pool",
    "portfolios": "its portfolios' events",
    **{key: f"`{key}`" for key in ("closing", "currency", "inflation", "index", "events", "dependence", "endowment")},
    **{key: f"`{key}`" for key in ("scenarios", "capital")},
}
# Structures are alike if none of these figures differs by more.
ALIKE = {
    "senior_size": 0.02,
    "cost_of_funding": 0.001,
    "capital": 0.005,
    "equity_return": 0.01,
    "note_1.loss": 0.001,
    "note_1.life": 0.25,
}


class Entrant(NamedTuple):
    name: str
    pool: Pool
    design: Design
    vary: Vary = Vary()


class Figure(NamedTuple):
    value: float
    effects: Floats  # of each scenario on it, to first order; empty for one that the contract fixes
    position: str | None = None


def feasible_trials(store: Store, pool: Pool) -> pl.DataFrame:
    """The terms of each feasible trial of the deal's stored search. Raises InputError if it has none that applies."""
    search = store.partition(pool.deal.name, pool.deal.closing, "optimize")
    tables, terms = stored_tables(search), search.terms_digest(terms_of(Inputs(pool)))
    if not tables or search.terms["rests_on"][0] != terms:
        raise refusal(pool.deal.name, "", "has no stored search of its present terms", "Run `peal optimize` first")
    feasible = collect(tables["trials"][0]).filter("feasible")["trial"]
    found = collect(tables["trial_values"][0]).filter(pl.col("trial").is_in(feasible.implode()), kind="term")
    if strays := set(found["name"]) - {
        each.name for each in variables_of(pool.deal, goal_of(pool.deal).vary or Vary(), pool.maturity)
    }:
        raise refusal(
            pool.deal.name, "optimize.vary", f"no longer has {listed(sorted(strays))}", "Run `peal optimize` again"
        )
    return found


def entrants(first: Pool, others: list[Pool], trials: pl.DataFrame | None = None) -> list[Entrant]:
    """These deals, on the first one's count and seed; then the `trials`, which are rows of `trial_values`."""
    first = with_count(first).drawing(precision=None)
    drawn, found = first.deal.scenarios, list[Entrant]()
    for pool in (first, *others):
        if not any(each.file or each.expected for each in (drawn, pool.deal.scenarios)):
            pool = pool.under(scenarios=drawn)
        namesakes = sum(each.pool.deal.name == pool.deal.name for each in found)
        found.append(
            Entrant(pool.deal.name + f" ({namesakes + 1})" * bool(namesakes), with_count(pool), Design(pool.deal))
        )
    for (number,), rows in ({} if trials is None else trials.partition_by("trial", as_dict=True)).items():
        vary, design, values = (
            goal_of(first.deal).vary or Vary(),
            Design(first.deal),
            dict(rows["name", "value"].rows()),
        )
        for variable in variables_of(first.deal, vary, first.maturity):
            if variable.name in values:
                choices = {None if isinstance(each, str) else float(each): each for each in variable.values}
                design = variable.apply(design, choices.get(values[variable.name], values[variable.name]))
        found.append(Entrant(f"trial {number}", first, design, vary))
    return found


def compare(
    entrants: list[Entrant], progress: Callable[[float], None] = lambda done: None, cluster: str | None = None
) -> dict[str, pl.DataFrame]:
    """The tables of `peal compare`."""
    figures, simulation, drawn_for = [], None, ""
    for n, (_, pool, design, vary) in enumerate(entrants):
        progress(n / len(entrants))
        longest = max(each.design.deal.maturity or 0 for each in entrants if each.pool is pool) if vary.maturity else 0
        deal = pool.deal
        key = digest(
            _assumptions(pool),
            deal.maturity,
            pool.maturity,
            longest,
            deal.tranching.basis,
            deal.needs_pool_flows,
            not deal.design,
        )
        if simulation is None or key != drawn_for:
            simulation, drawn_for = Simulation(pool, max(pool.maturity, longest), cluster), key
        design = design._replace(deal=design.deal.model_copy(update={"scenarios": pool.deal.scenarios}))
        figures.append(dict(_figures(Candidate(design, vary, simulation))))
    rows = {"compared": list(_compared(entrants, figures)), "comparison": list(_side_by_side(entrants, figures))}
    return {name: table_of(rows[name], table) for name, table in STUDIES["compare"].items()}


def _assumptions(pool: Pool) -> dict[str, Any]:
    terms = terms_of(Inputs(pool))
    return {key: terms[key] for key in ASSUMPTIONS}


def _figures(candidate: Candidate) -> Iterator[tuple[str, Figure]]:
    """Sizes are prices paid. They and capital are over the pool's balance, and a loss is over its note's price."""
    deal, prices, pool, fixed = candidate.deal, candidate.appraisal.prices, candidate.pool.capital, np.zeros(0)
    owners = equity(deal)
    debt = [note for note in ranked_notes(deal) if note not in owners]
    cost, equity_return = _returns(candidate, debt, owners)
    senior = next(iter(deal.waterfall.ranks), []) if deal.waterfall else debt[:1]
    yield "senior_size", Figure(sum(prices[note] for note in senior) / pool, fixed, listed(senior) or None)
    yield "debt_size", Figure(sum(prices[note] for note in debt) / pool, fixed)
    yield "cost_of_funding", cost
    yield "capital", Figure(candidate.measure("capital") / pool, fixed)
    yield "equity_size", Figure(sum(prices[note] for note in owners) / pool, fixed, listed(owners) or None)
    yield "equity_return", equity_return._replace(position=listed(owners) or None)
    for n, note in enumerate(debt, start=1):
        place, lives, life = deal.positions.all.index(note), candidate.lifetimes.life, candidate.note(note)["life"]
        losses = candidate.lifetimes.loss[place] / (prices[note] or np.nan)
        yield f"note_{n}.size", Figure(prices[note] / pool, fixed, note)
        yield f"note_{n}.loss", Figure(float(losses.mean()), losses, note)
        yield f"note_{n}.life", Figure(life, np.nan_to_num(lives[place], nan=life) if len(lives) else fixed, note)


def _returns(candidate: Candidate, *groups: list[str]) -> list[Figure]:
    """The IRR of each group's mean cash. By the delta method, a scenario's effect is its value over the slope."""
    valuation, rows, positions = (
        candidate.appraisal.valuation,
        candidate.structure.position_rows,
        candidate.deal.positions.all,
    )
    years, discount, found = valuation.times / 12, np.zeros(rows.height), []
    for notes in groups:
        cash = sum((valuation.cash[note] for note in notes), np.zeros(len(years)))
        price = sum(valuation.prices[note] for note in notes)
        rate = float(annual_irr(cash[None], valuation.times, price)[0]) if price else np.nan
        factors = (1 + rate) ** -years if rate > -1 else 0 * years
        discount += factors[rows["t"].to_numpy()] * rows["position"].is_in(notes).to_numpy()
        found.append((rate, (cash * factors * years).sum() / (1 + rate) if rate > -1 else np.nan))
    values = pay_out(
        candidate.structure, [candidate.simulation.blocks(candidate.pool).funds], candidate.pool.capital, discount
    ).lifetimes.fair_value
    return [
        Figure(rate, values[[positions.index(note) for note in notes]].sum(axis=0) / slope)
        for notes, (rate, slope) in zip(groups, found, strict=True)
    ]


def _side_by_side(entrants: list[Entrant], figures: list[dict[str, Figure]]) -> Iterator[Row]:
    measures, first = list(dict.fromkeys(name for own in figures for name in own)), entrants[0].pool.deal.scenarios

    def error(effects: Floats, stratified: bool) -> float:
        return standard_error(effects, stratified) if len(effects) else 0.0

    for entrant, own in zip(entrants, figures, strict=True):
        drawn = entrant.pool.deal.scenarios
        for measure, (value, effects, position) in own.items():
            row = {
                "structure": entrant.name,
                "measure": measure,
                "number": measures.index(measure) + 1,
                "position": position,
            }
            row |= {"value": value, "value_se": error(effects, drawn.stratified) if np.isfinite(value) else None}
            if (other := figures[0].get(measure)) and np.isfinite(difference := value - other.value):
                if drawn == first and len(effects) == len(other.effects):
                    paired = error(effects - other.effects, drawn.stratified)
                else:
                    paired = np.hypot(error(effects, drawn.stratified), error(other.effects, first.stratified))
                row |= {"difference": difference, "difference_se": paired}
            yield row


def _compared(entrants: list[Entrant], figures: list[dict[str, Figure]]) -> Iterator[Row]:
    first, (groups, typical) = _assumptions(entrants[0].pool), like_groups(figures)
    for n, (name, pool, design, vary) in enumerate(entrants):
        deal, own = design.deal, _assumptions(pool)
        differs = [words for key, words in ASSUMPTIONS.items() if own[key] != first[key]]
        priced = deal.waterfall or deal.yields or vary.gross_irr or vary.net_irr
        yield {
            "structure": name,
            "number": n + 1,
            "kind": "waterfall" if deal.waterfall else "design",
            "scenarios": pool.deal.scenarios.count,
            "priced": ("at par" if deal.waterfall else "at its yields")
            if priced
            else "by shares"
            if deal.prices or vary.prices
            else "at fair value",
            "differs_in": listed(differs, 25) or None,
            "like_group": groups[n],
            "typical": n in typical,
        }


def like_groups(figures: list[dict[str, Figure]]) -> tuple[list[int], set[int]]:
    """Each structure's group, within which all are alike; and of each group, the one nearest to all its members."""
    features = [[own[name].value / near if name in own else np.nan for name, near in ALIKE.items()] for own in figures]
    distances = pdist(np.nan_to_num(features, nan=-1e6), "chebyshev")
    labels = fcluster(linkage(distances, "complete"), 1, "distance") if len(distances) else np.ones(1)
    order, between = list(dict.fromkeys(labels)), squareform(distances)
    members = (np.flatnonzero(labels == label) for label in order)
    typical = {int(own[between[np.ix_(own, own)].sum(axis=1).argmin()]) for own in members}
    return [order.index(label) + 1 for label in labels], typical
