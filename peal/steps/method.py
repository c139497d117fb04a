"""Steps 1 to 9 of the method, in order. The runner runs these for the commands, Python and Dagster alike."""

import math

import numpy as np
import polars as pl

from peal.core.frames import Floats, Shards, collect, lifetime, means, rows_of, wide
from peal.core.threads import each_shard
from peal.deal.model import Deal
from peal.features import contributions, performance
from peal.features.appraisal import Appraisal, valuation_of
from peal.features.expected import expected_of
from peal.features.fair_value import CASH
from peal.features.issue_prices import issue_prices
from peal.features.notes.outcomes import Lifetimes, PaymentRows, lifetimes_of
from peal.features.regulation import legal
from peal.features.regulation.cautions import capital_checks
from peal.pool.arrays import NET_LOSS
from peal.pool.blocks import base_flows, basic_blocks, pool_flows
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
from peal.structure.interface import Structure
from peal.structure.market.record import lives_of
from peal.structure.structures import dimension
from peal.structure.tranches import LOSSES, loss_tranches, statistics_of_shards, substantial_margin
from peal.structure.type_checks import type_checks


@step("pool", "exposures", contract=True)
def read_pool(pool: Pool) -> Yields:
    """Step 1: the exposures."""
    yield {"exposures": pool.exposures}


@step("pool", "base", "base_flows", contract=True)
def schedule_base(pool: Pool, exposures: pl.DataFrame) -> Yields:
    """Step 3: the base scenario."""
    base = base_scenario(pool)
    yield {"base": base, "base_flows": base_flows(pool, base)}


@step(
    "pool",
    "bib",
    "pool_flows",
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
        split = {"pool_flows": pool_flows(shard, bib, exposures)} if pool.deal.needs_pool_flows else {}
        return {"bib": bib, "performance": collect(states)} | split

    count = pool.deal.scenarios.count
    outcome_counts = by_event = np.zeros((), np.int64)
    late_recoveries = late_endowment = 0.0
    for wave in scenarios_of(pool, history, base, cluster=cluster):
        outcome_counts, by_event = outcome_counts + wave.outcome_counts, by_event + wave.by_event
        yield from each_shard(tables_of, wave.shards())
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


@step("features", "exposure_risk", "risk_sources")
def attribute_losses(
    pool: Pool,
    history: PoolHistory,
    exposures: pl.DataFrame,
    base: pl.DataFrame,
    bib: Shards,
    exposure_performance: pl.DataFrame,
    cluster: str | None,
) -> Yields:
    """Step 9: each exposure's and each source's part of the loss."""
    flows = contributions.lifetime_flows(bib, base)
    tail = contributions.tail_scenarios(flows, pool.deal.tranching.alpha)
    waves = scenarios_of(pool.under(waterfall=None, design=[]), history, base, tail, cluster)
    in_the_tail = sum(wave.outcome_counts[:, NET_LOSS] for wave in waves) / len(tail)
    each = exposures.with_columns(exposure_performance["expected_loss"], tail_loss=in_the_tail)
    yield {"exposure_risk": each, "risk_sources": contributions.risk_sources(flows, tail, each, history.now > 0)}


@step(
    "structure",
    "gdm",
    "slices",
    "gross_positions",
    "tranche_shares",
    "note_terms",
    "pay_steps",
    first_to_use=("positions", "design", "waterfall"),
    contract=True,
)
def dimension_structure(deal: Deal, base: pl.DataFrame, base_flows: pl.DataFrame, tranches: pl.DataFrame) -> Yields:
    """Steps 5 to 7: what each component and position is promised."""
    yield dimension(deal, base, base_flows, tranches).contract()


@step(
    "structure",
    *("ndm", "net_positions", "note_payments", "note_outcomes", "trigger_outcomes", "deal_outcomes"),
    first_to_use=("reserve", "super_senior", "cash_rate"),
)
def pay_waterfall(
    pool: Pool, history: PoolHistory, structure: Structure, bib: Shards, cib: Shards, pool_flows: Shards
) -> Yields:
    """Step 8: what each is paid, in every scenario."""
    flows = pool_flows if pool.deal.needs_pool_flows else [None] * len(bib)
    shards = zip(bib, cib, flows, strict=True)
    yield from structure.tables(each_shard(lambda own: funds.funds_of(pool, history, *own), shards))


@step(
    "features",
    *("features", "component_features", "risk_weights", "capital", "compliance"),
    first_to_use=("nominal", "capital", "compliance"),
)
def measure_structure(
    pool: Pool,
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
    appraisal = Appraisal(pool, history, base, structure, expected)
    capital = appraisal.capital
    defaults = closing.table("exposure_performance", exposure_performance)["defaulted"].to_numpy()
    tests = [
        *appraisal.holding_tests(is_substantial(margin)),
        *legal.pool_tests(pool, defaults, legal.is_tranched(tranches)),
    ]
    yield {
        "features": appraisal.features,
        "component_features": appraisal.components,
        "risk_weights": capital.risk_weights(),
        "capital": capital.beside_the_pool(),
        "compliance": legal.verdicts(tests, capital.holdings),
    }


@step("features", "outcomes", "notes", "note_flows", first_to_use=("prices", "yields", "rating_scale"))
def value_notes(
    pool: Pool,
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
    prices = closing.prices or issue_prices(structure, features, component_features, pool.capital)
    valuation = valuation_of(structure, features, prices, reported.now)
    rows = PaymentRows.of(pool.deal, rows_of(net_positions, ["t", "position"]))

    def valued(n: int) -> tuple[pl.DataFrame, Lifetimes, Floats]:
        paid = collect(net_positions[n].select("scenario", "net", "loss", "residual", cash=CASH))
        scenario, net, loss, residual, cash = (wide(column, len(rows.t)) for column in paid)
        lives = np.zeros((len(net), 0))
        if pool.deal.waterfall:
            repaid = collect(note_outcomes[n].select("principal", "life"))
            lives = lives_of(
                pool.deal, *(column.to_numpy().reshape(len(net), len(pool.deal.coupon_notes)) for column in repaid)
            )
        own, (net_irr, sensitivity) = lifetimes_of(rows, net, loss, residual, lives), valuation.returns(rows, cash)
        return valuation.outcomes(scenario[:, 0], rows, own, net_irr, math.fsum(base["inbound"])), own, sensitivity

    lifetimes, sensitivities = [], []
    for outcomes, own, sensitivity in each_shard(valued, range(len(net_positions))):
        lifetimes.append(own)
        sensitivities.append(sensitivity)
        yield {"outcomes": outcomes}
    yield {
        "notes": valuation.notes(Lifetimes.joining(lifetimes), np.hstack(sensitivities)),
        "note_flows": valuation.flows(),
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
        *structure.cautions(base, margin, component_features, deal_outcomes),
        *type_checks(pool.deal, pool.event_log, pool.exposures),
        *price_check(pool.deal, notes, history.now),
        *precision_check(pool.deal, notes),
        *capital_checks(pool, history.now, math.fsum(notes["gross"])),
        *legal.legal_checks(pool.deal, compliance),
    ]
    yield {"checks": pl.DataFrame(with_those_that_do_not_apply(checks))}
