"""Structures on the same draws: their figures, each one's difference from the first, and groups of like ones."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.spatial.distance import pdist, squareform

from peal.compat.measures import loss_share
from peal.core.digests import digest
from peal.core.frames import Floats, Row, collect
from peal.core.sampling import standard_error
from peal.deal.goal import goal_of
from peal.deal.keys.optimize import Vary
from peal.deal.roles import vertical_holders
from peal.deal.variables import Design, variables_of
from peal.features.funding import Funding
from peal.pool.model import Pool
from peal.problems import listed, refusal
from peal.steps.inputs import Inputs
from peal.steps.terms import terms_of
from peal.store.layout import Store
from peal.store.writer import stored_tables
from peal.studies.optimizer.candidate import Candidate
from peal.studies.optimizer.precision import with_count
from peal.studies.optimizer.simulation import Simulation
from peal.tables import STUDIES
from peal.tables.schemas import table_of

ASSUMPTIONS = {
    "files": "its pool",
    "portfolios": "its portfolios' events",
    **{
        key: f"`{key}`"
        for key in ("closing", "currency", "inflation", "discount", "index", "events", "dependence", "endowment")
    },
    **{key: f"`{key}`" for key in ("scenarios", "capital")},
}
# Structures are alike if none of these figures differs by more.
ALIKE = {
    "senior_size": 0.02,
    "cost_of_funding": 0.001,
    "capital": 0.005,
    "equity_return": 0.01,
    "note_1.loss_rate": 0.001,
    "note_1.life": 0.25,
}
OF_THE_DEAL = ("senior_size", "debt_size", "cost_of_funding", "capital", "equity_size", "equity_return", "equity_years")
FIXED = np.zeros(0)  # the effects on a figure that the contract fixes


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
    trials = collect(tables["trial_values"][0]).filter(pl.col("trial").is_in(feasible.implode()), kind="term")
    vary = goal_of(pool.deal).vary or Vary()
    trials = trials.filter(pl.col("name") != f"{vary.at_expense_of}.balance")  # it follows from the others
    if strays := set(trials["name"]) - {variable.name for variable in variables_of(pool.deal, vary, pool.maturity)}:
        cause = f"no longer has {listed(sorted(strays))}"
        raise refusal(pool.deal.name, "optimize.vary", cause, "Run `peal optimize` again")
    return trials


def entrants(first: Pool, others: list[Pool], trials: pl.DataFrame | None = None) -> list[Entrant]:
    """These deals, on the first one's count and seed; then the `trials`, which are rows of `trial_values`."""
    first = with_count(first).drawing(precision=None)
    drawn = first.deal.scenarios
    entered: list[Entrant] = []
    for pool in (first, *others):
        if not any(scenarios.file or scenarios.expected for scenarios in (drawn, pool.deal.scenarios)):
            pool = pool.under(scenarios=drawn)
        namesakes = sum(entrant.pool.deal.name == pool.deal.name for entrant in entered)
        name = f"{pool.deal.name} ({namesakes + 1})" if namesakes else pool.deal.name
        entered.append(Entrant(name, with_count(pool), Design(pool.deal)))
    for (number,), rows in ({} if trials is None else trials.partition_by("trial", as_dict=True)).items():
        vary = goal_of(first.deal).vary or Vary()
        design = Design(first.deal)
        values = dict(rows["name", "value"].rows())
        for variable in variables_of(first.deal, vary, first.maturity):
            if variable.name in values:
                choices = {None if isinstance(choice, str) else float(choice): choice for choice in variable.values}
                design = variable.apply(design, choices.get(values[variable.name], values[variable.name]))
        entered.append(Entrant(f"trial {number}", first, design, vary))
    return entered


def compare(
    entrants: list[Entrant], progress: Callable[[float], None] = lambda done: None, cluster: str | None = None
) -> dict[str, pl.DataFrame]:
    """The tables of `peal compare`."""
    figures = []
    simulation, drawn_for = None, ""
    for n, (_, pool, design, vary) in enumerate(entrants):
        progress(n / len(entrants))
        longest = (
            max(other.design.deal.maturity or 0 for other in entrants if other.pool is pool) if vary.maturity else 0
        )
        deal = pool.deal
        key = digest(
            _assumptions(pool),
            deal.maturity,
            pool.maturity,
            longest,
            deal.tranching.basis,
            deal.needs_pool_flows,
            deal.needs_base_flows,
            deal.groups,
        )
        if simulation is None or key != drawn_for:
            simulation, drawn_for = Simulation(pool, max(pool.maturity, longest), cluster), key
        design = design._replace(deal=design.deal.model_copy(update={"scenarios": pool.deal.scenarios}))
        figures.append(dict(_figures(Candidate(design, vary, simulation))))
    rows = {"compared": list(_compared(entrants, figures)), "comparison": list(_side_by_side(entrants, figures))}
    return {name: table_of(rows[name], table) for name, table in STUDIES["compare"].items()}


def _assumptions(pool: Pool) -> dict[str, Any]:
    terms = terms_of(Inputs(pool))
    return {key: terms.get(key) for key in ASSUMPTIONS}


def _figures(candidate: Candidate) -> Iterator[tuple[str, Figure]]:
    """The deal's figures, and then those of each rank of its debt. Sizes and capital are over the pool's balance."""
    funding, valuation = candidate.funding, candidate.appraisal.valuation
    groups = {"cost_of_funding": funding.debt, "equity_return": funding.equity}
    effects = candidate.measured(
        lambda ledger: {name: valuation.yield_effects(notes, ledger) for name, notes in groups.items()}
    )
    values = funding.figures() | {"capital": candidate.measure("capital") / candidate.pool.capital}
    senior, equity = listed(funding.debt_ranks.get(1, [])) or None, listed(funding.equity_notes) or None
    positions = {"senior_size": senior, "equity_size": equity, "equity_return": equity, "equity_years": equity}
    for name in OF_THE_DEAL:
        yield name, Figure(values[name], effects.get(name, FIXED), positions.get(name))
    for rank, notes in funding.debt_ranks.items():
        yield from ((f"note_{rank}.{name}", figure) for name, figure in _of_a_rank(candidate, funding, rank, notes))


def _of_a_rank(candidate: Candidate, funding: Funding, rank: int, notes: list[str]) -> Iterator[tuple[str, Figure]]:
    """The size, loss and life of one rank of debt. Its notes count as one, weighted by their size."""
    faces, names = np.array([funding.notes[note].face for note in notes]), listed(notes, len(notes))
    weights = faces / (faces.sum() or np.nan)
    lifetimes = [candidate.lifetimes[note] for note in notes]
    price = sum(funding.notes[note].price for note in notes)
    loss_rates = weights @ [candidate.loss_rates[note] for note in notes]
    lost = np.sum([lifetime.loss for lifetime in lifetimes], axis=0)
    lives = [candidate.note(note)["life"] if face else 0.0 for note, face in zip(notes, faces, strict=True)]
    by_scenario = [np.nan_to_num(lifetime.life, nan=life) for lifetime, life in zip(lifetimes, lives, strict=True)]
    yield "size", Figure(funding.rank_size(rank), FIXED, names)
    yield "loss_rate", Figure(float(loss_rates.mean()), loss_rates, names)
    yield "loss", Figure(loss_share(lost.mean(), price) if price else np.nan, lost / (price or np.nan), names)
    yield "life", Figure(float(weights @ lives), weights @ by_scenario, names)


def _side_by_side(entrants: list[Entrant], figures: list[dict[str, Figure]]) -> Iterator[Row]:
    measures = list(dict.fromkeys(name for by_measure in figures for name in by_measure))
    first = entrants[0].pool.deal.scenarios

    def error(effects: Floats, stratified: bool) -> float:
        return standard_error(effects, stratified) if len(effects) else 0.0

    for entrant, by_measure in zip(entrants, figures, strict=True):
        drawn = entrant.pool.deal.scenarios
        for measure, (value, effects, position) in by_measure.items():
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
    first = _assumptions(entrants[0].pool)
    groups, typical = like_groups(figures)
    for n, (name, pool, design, vary) in enumerate(entrants):
        deal, assumed = design.deal, _assumptions(pool)
        differs = [words for key, words in ASSUMPTIONS.items() if assumed[key] != first[key]]
        by_targets = "at its yields" if vary.gross_irr or vary.net_irr else "by shares" if vary.prices else None
        vertical = vertical_holders(deal)
        yield {
            "structure": name,
            "number": n + 1,
            "kind": deal.kind,
            "scenarios": pool.deal.scenarios.count,
            "priced": by_targets or deal.pricing,
            "capital_basis": deal.capital_basis if deal.capital else None,
            "vertical": listed(vertical, 25) or None,
            "differs_in": listed(differs, 25) or None,
            "like_group": groups[n],
            "typical": n in typical,
        }


def like_groups(figures: list[dict[str, Figure]]) -> tuple[list[int], set[int]]:
    """Each structure's group, within which all are alike; and of each group, the one nearest to all its members."""
    features = [
        [by_measure[name].value / near if name in by_measure else np.nan for name, near in ALIKE.items()]
        for by_measure in figures
    ]
    distances = pdist(np.nan_to_num(features, nan=-1e6), "chebyshev")
    labels = fcluster(linkage(distances, "complete"), 1, "distance") if len(distances) else np.ones(1)
    order, between = list(dict.fromkeys(labels)), squareform(distances)
    members = (np.flatnonzero(labels == label) for label in order)
    typical = {int(group[between[np.ix_(group, group)].sum(axis=1).argmin()]) for group in members}
    return [order.index(label) + 1 for label in labels], typical
