"""Steps 1 to 9 of the method, in order. The runner runs these for the commands, Python and Dagster alike."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import polars as pl

from peal.core.frames import Array, Floats, Shards, collect, lifetime, means, rows_of, whole, wide
from peal.core.threads import each_shard
from peal.deal.model import STRUCTURE_KEYS, Deal
from peal.features import contributions, performance
from peal.features.appraisal import Appraisal
from peal.features.expected import expected_of
from peal.features.fair_value import mean_values, values_to_come
from peal.features.funding import Funding
from peal.features.notes.losses import loss_rates
from peal.features.notes.outcomes import Lifetimes, joined, lifetimes_of
from peal.features.notes.valuation import Valuation
from peal.features.regulation import legal
from peal.features.regulation.cautions import capital_checks
from peal.pool.arrays import NET_LOSS
from peal.pool.blocks import base_flows, basic_blocks, beside, by_portfolio, lifetime_credit, pool_flows
from peal.pool.model import Pool
from peal.pool.scenarios import Wave
from peal.pool.schedules.base import base_scenario
from peal.servicing.future import scenarios_of
from peal.servicing.history import PoolHistory
from peal.steps.closing import Closing
from peal.steps.step import Tables, Yields, step
from peal.structure import funds
from peal.structure.compliance import is_substantial, precision_check, price_check, with_those_that_do_not_apply
from peal.structure.composite import composite_blocks
from peal.structure.interface import Funds, Structure
from peal.structure.notes import NoteLedger, PaymentRows, joined_by_note
from peal.structure.stack import holdings_table
from peal.structure.structures import dimension
from peal.structure.tranches import LOSSES, loss_tranches, statistics_of_shards, substantial_margin
from peal.structure.type_checks import type_checks


@step("pool", "exposures", contract=True)
def read_pool(pool: Pool) -> Yields:
    """Step 1: the exposures."""
    yield {"exposures": pool.exposures}


@step("pool", "base", "base_flows", "base_portfolio_flows", contract=True)
def schedule_base(pool: Pool, exposures: pl.DataFrame) -> Yields:
    """Step 3: the base scenario."""
    base = base_scenario(pool)
    yield {"base": base, "base_flows": (flows := base_flows(pool, base))}
    if groups := pool.deal.groups:
        yield {"base_portfolio_flows": by_portfolio(flows, groups)}


@step(
    "pool",
    "bib",
    "pool_flows",
    "portfolio_flows",
    "credit_losses",
    "left_out",
    "performance",
    "exposure_performance",
    "performance_by_event",
    first_to_use=("scenarios", "inflation", "events", "dependence"),
)
def simulate_scenarios(
    pool: Pool, history: PoolHistory, exposures: pl.DataFrame, base: pl.DataFrame, cluster: str | None
) -> Yields:
    """Steps 2 and 3: the basic inbound blocks, and the exposures' performance."""

    def tables_of(shard: Wave) -> Tables:
        states = performance.performance(shard, exposures, pool.maturity)
        bib = collect(basic_blocks(shard, base, history.now))
        split = {"pool_flows": pool_flows(shard, bib, pool)} if pool.deal.needs_pool_flows else {}
        if groups := pool.deal.groups:
            split["portfolio_flows"] = by_portfolio(split["pool_flows"], groups)
        return {"bib": bib, "performance": collect(states)} | split

    count = pool.deal.scenarios.count
    outcome_counts = by_event = np.zeros((), np.int64)
    late_recoveries = late_endowment = 0.0
    for wave in scenarios_of(pool, history, base, cluster=cluster):
        outcome_counts, by_event = outcome_counts + wave.outcome_counts, by_event + wave.by_event
        yield from each_shard(tables_of, wave.shards())
        yield {"credit_losses": lifetime_credit(wave)}
        for shard in wave.shards():
            late_recoveries += shard.flows["event_recovery"][:, -1].sum()
            late_endowment += shard.flows["endowment"][:, -1].sum()
        del wave, shard  # or they would stay in memory while the next is drawn
    yield {
        "exposure_performance": performance.exposure_performance(outcome_counts, exposures, count),
        "performance_by_event": performance.performance_by_event(by_event, count),
        "left_out": base.tail(1).select(
            scheduled="outstanding_balance", event_recovery=late_recoveries / count, endowment=late_endowment / count
        ),
    }


@step("pool", "cib")
def compose_blocks(base: pl.DataFrame, bib: Shards) -> Yields:
    """Step 4: the composite inbound blocks."""
    for cib in each_shard(lambda shard: collect(composite_blocks(shard, base)), bib):
        yield {"cib": cib}


@step("structure", "tranches", "margin", first_to_use=("tranching",), contract=True)
def cut_tranches(deal: Deal, base: pl.DataFrame, bib: Shards, cib: Shards) -> Yields:
    """Step 4: the loss tranches and their margin."""
    terms, count = deal.tranching, deal.scenarios.count
    table, column = LOSSES[terms.basis]
    statistics = statistics_of_shards({"bib": bib, "cib": cib}[table], column, deal, base.height)
    claims = collect(means(bib, ["t"], count, expected_super_senior=pl.col("super_senior"))).drop("t")
    tranches = loss_tranches(statistics.hstack(claims), base)
    losses = lifetime(cib, "total_net_loss", base.height)
    yield {"tranches": tranches, "margin": substantial_margin(losses, tranches, deal.scenarios.stratified)}


@step("features", "exposure_risk", "risk_sources", "pool_loss")
def attribute_losses(
    pool: Pool,
    history: PoolHistory,
    exposures: pl.DataFrame,
    base: pl.DataFrame,
    bib: Shards,
    credit_losses: Shards,
    exposure_performance: pl.DataFrame,
    cluster: str | None,
) -> Yields:
    """Step 9: each exposure's and each source's part of the loss."""
    flows = contributions.lifetime_flows(bib, base)
    tail = contributions.tail_scenarios(flows, pool.deal.tranching.alpha)
    waves = scenarios_of(replace(pool, deal=pool.deal.without_structure()), history, base, tail, cluster)
    in_the_tail = sum(wave.outcome_counts[:, NET_LOSS] for wave in waves) / len(tail)
    by_exposure = exposures.with_columns(exposure_performance["expected_loss"], tail_loss=in_the_tail)
    yield {
        "exposure_risk": by_exposure,
        "risk_sources": contributions.risk_sources(flows, tail, by_exposure, history.now > 0),
        "pool_loss": contributions.pool_loss(flows, whole(credit_losses), pool.capital, pool.deal.scenarios.stratified),
    }


@step(
    "structure",
    "gdm",
    "slices",
    "gross_positions",
    "tranche_shares",
    "note_terms",
    "pay_steps",
    first_to_use=STRUCTURE_KEYS,
    contract=True,
)
def dimension_structure(
    pool: Pool, base: pl.DataFrame, base_flows: pl.DataFrame, base_portfolio_flows: pl.DataFrame, tranches: pl.DataFrame
) -> Yields:
    """Steps 5 to 7: what each component and position is promised."""
    yield dimension(pool.deal, base, beside(base_flows, base_portfolio_flows), tranches).contract(pool)


@step(
    "structure",
    *("ndm", "net_positions", "note_payments", "note_outcomes", "trigger_outcomes", "deal_outcomes"),
    first_to_use=("reserve", "super_senior", "cash_rate", "agent"),
)
def pay_waterfall(
    pool: Pool,
    history: PoolHistory,
    structure: Structure,
    bib: Shards,
    cib: Shards,
    pool_flows: Shards,
    portfolio_flows: Shards,
) -> Yields:
    """Step 8: what each is paid, in every scenario."""

    def funds_in(shard: int) -> Funds:
        flows = pool_flows[shard] if pool.deal.needs_pool_flows else None
        if pool.deal.groups:
            flows = beside(collect(pool_flows[shard]), collect(portfolio_flows[shard])).lazy()
        return funds.funds_of(pool, history, bib[shard], cib[shard], flows)

    yield from structure.tables(each_shard(funds_in, range(len(bib))))


def _ledgers(deal: Deal, net_positions: Shards) -> Callable[[int], tuple[Array, NoteLedger]]:
    """A function that gives a shard's scenarios and its ledger."""
    rows = PaymentRows.of(deal.positions.all, rows_of(net_positions, ["t", "position"]))

    def of_shard(n: int) -> tuple[Array, NoteLedger]:
        paid = collect(net_positions[n].select("scenario", "net", "loss", "residual"))
        scenario, net, loss, residual = (wide(column, len(rows.t)) for column in paid)
        return scenario[:, 0], NoteLedger(rows, net, loss, residual, {})

    return of_shard


@step(
    "features",
    *("features", "component_features", "risk_weights", "capital", "capital_relief", "compliance"),
    first_to_use=("discount", "nominal", "capital", "compliance"),
)
def measure_structure(
    pool: Pool,
    pool_at_issue: Pool,
    history: PoolHistory,
    closing: Closing,
    structure: Structure,
    base: pl.DataFrame,
    exposure_performance: pl.DataFrame,
    tranches: pl.DataFrame,
    margin: pl.DataFrame,
    ndm: Shards,
    net_positions: Shards,
) -> Yields:
    """Step 9: the features by month, with regulatory capital and the legal tests."""
    expected = expected_of(ndm, net_positions, pool.deal.scenarios.count)
    if pool.deal.discount:
        ledgers = map(_ledgers(pool.deal, net_positions), range(len(net_positions)))
        parts = [
            values_to_come(ledger, funds.discount_factors(pool, history, scenarios)) for scenarios, ledger in ledgers
        ]
        expected = expected._replace(values=mean_values(parts, pool.deal.scenarios.count))
    appraisal = Appraisal(pool, history, base, structure, expected)
    capital = appraisal.capital
    defaults = closing.table("exposure_performance", exposure_performance)["defaulted"].to_numpy()
    tests = [
        *appraisal.holding_tests(is_substantial(margin)),
        *legal.pool_tests(pool_at_issue, defaults, legal.is_tranched(tranches)),
    ]
    yield {
        "features": appraisal.features,
        "component_features": appraisal.components,
        "risk_weights": capital.risk_weights(),
        "capital": capital.beside_the_pool(),
        "compliance": legal.verdicts(tests, capital.holdings),
        **appraisal.relief(tests),
    }


@step(
    "features",
    *("outcomes", "notes", "note_measures", "note_flows", "holdings", "funding"),
    first_to_use=("prices", "yields", "rating_scale"),
)
def value_notes(
    pool: Pool,
    pool_at_issue: Pool,
    history: PoolHistory,
    reported: PoolHistory,
    closing: Closing,
    structure: Structure,
    base: pl.DataFrame,
    features: pl.DataFrame,
    component_features: pl.DataFrame,
    net_positions: Shards,
    note_outcomes: Shards,
) -> Yields:
    """Step 9: each note's value, return and risk over its life."""
    deal = pool.deal
    issue = structure.issue(pool_at_issue, closing.prices or structure.prices(pool, features, component_features))
    valuation = Valuation(deal, issue, features, reported.now)
    inbound = math.fsum(base["inbound"])
    ledger_of = _ledgers(deal, net_positions)

    def valued(n: int) -> tuple[pl.DataFrame, Lifetimes, dict[str, Floats], dict[str, Floats]]:
        scenarios, ledger = ledger_of(n)
        ledger = ledger._replace(lives=structure.lives(note_outcomes, n))
        discount = funds.discount_factors(pool, history, scenarios) if deal.discount else None
        lifetimes = lifetimes_of(ledger, deal, discount)
        effects = {note: valuation.yield_effects({note: 1}, ledger) for note in issue.notes}
        return (
            valuation.outcomes(scenarios, ledger, lifetimes, inbound),
            lifetimes,
            loss_rates(issue, ledger),
            effects,
        )

    shards = []
    for outcomes, *by_scenario in each_shard(valued, range(len(net_positions))):
        shards.append(by_scenario)
        yield {"outcomes": outcomes}
    lifetimes, losses, effects = zip(*shards, strict=True)
    funding = Funding(valuation, pool_at_issue.capital)
    notes = valuation.notes(joined(lifetimes), joined_by_note(losses), joined_by_note(effects))
    yield {
        "notes": notes,
        "note_measures": notes,
        "note_flows": valuation.flows(),
        "holdings": holdings_table(funding.layers),
        "funding": pl.DataFrame([funding.figures()]).fill_nan(None),
    }


@step("features", "checks")
def check_compliance(
    pool: Pool,
    history: PoolHistory,
    structure: Structure,
    base: pl.DataFrame,
    margin: pl.DataFrame,
    component_features: pl.DataFrame,
    compliance: pl.DataFrame,
    notes: pl.DataFrame,
    deal_outcomes: Shards,
) -> Yields:
    """Every check of the structure, with its verdict."""
    checks = [
        *structure.rules(component_features),
        *structure.cautions(pool, base, margin, component_features, deal_outcomes),
        *type_checks(pool.deal, pool.event_log, pool.exposures),
        *price_check(pool.deal, notes, history.now),
        *precision_check(pool.deal, notes),
        *capital_checks(pool, history.now, math.fsum(notes["gross"])),
        *legal.legal_checks(pool.deal, compliance),
    ]
    yield {"checks": pl.DataFrame(with_those_that_do_not_apply(checks))}
