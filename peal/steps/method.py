"""The method as a chain of steps, in order. The library and the Dagster assets both run these, and nothing else."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
import polars as pl

from peal.deal.writing import assumptions
from peal.features import contributions, monthly, performance
from peal.features.capital import RegulatoryCapital
from peal.features.fair_value import CASH, prices
from peal.features.hedging import hedging_times
from peal.features.lifetime import Valuation
from peal.features.outcomes import Calendar, Lives, lives_of
from peal.fingerprints import PATHS, terms_of
from peal.frames import Floats, Shards, collect, lifetime, means, rows_of, wide
from peal.inputs import Inputs
from peal.ongoing import alerts, payments, realized
from peal.ongoing.forward import scenarios_of
from peal.ongoing.record import record_so_far
from peal.pool.base import base_scenario
from peal.pool.blocks import basic_blocks
from peal.pool.records import NET_LOSS
from peal.pool.scenarios import Outcome
from peal.regulation import legal
from peal.regulation.points import Holdings
from peal.steps.step import Step, Tables, Yields
from peal.structure import compliance, gross
from peal.structure.composite import composite_blocks
from peal.structure.tranches import LOSSES, loss_tranches, statistics_of_shards, substantial_margin
from peal.structure.type_checks import type_checks
from peal.structure.waterfall import Waterfall
from peal.threads import each_shard
from peal.version import VERSION, digest, source_digest

STEPS: list[Step] = []


def step(
    group: str, *writes: str, first_to_use: tuple[str, ...] = (), contract: bool = False
) -> Callable[[Callable[..., Yields]], None]:
    return lambda function: STEPS.append(Step(function, group, writes, first_to_use, contract))


@step("pool", "exposures", contract=True)
def read_pool(inputs: Inputs) -> Yields:
    yield {"exposures": inputs.exposures}


@step("pool", "base", contract=True)
def schedule_base(inputs: Inputs, exposures: pl.DataFrame) -> Yields:
    yield {"base": base_scenario(exposures, inputs.plans, inputs.deal, inputs.maturity)}


@step(
    "pool",
    "bib",
    "left_out",
    "performance",
    "exposure_performance",
    "performance_by_event",
    first_to_use=("scenarios", "inflation", "events", "dependence"),
)
def simulate_scenarios(inputs: Inputs, exposures: pl.DataFrame, base: pl.DataFrame) -> Yields:
    def tables_of(shard: Outcome) -> Tables:
        states = performance.performance(shard, exposures, inputs.maturity)
        return {"bib": collect(basic_blocks(shard, base, inputs.now)), "performance": collect(states)}

    count = inputs.deal.scenarios.count
    fates = by_event = np.zeros((), np.int64)
    late_recoveries = late_endowment = 0.0
    for wave in scenarios_of(inputs, base):
        fates, by_event = fates + wave.fates, by_event + wave.by_event
        yield from each_shard(tables_of, wave.shards())
        for shard in wave.shards():
            late_recoveries += shard.flows["event_recovery"][:, -1].sum()
            late_endowment += shard.flows["endowment"][:, -1].sum()
    yield {
        "exposure_performance": performance.exposure_performance(fates, exposures, count),
        "performance_by_event": performance.performance_by_event(by_event, count),
        "left_out": base.tail(1).select(
            scheduled="outstanding_balance", event_recovery=late_recoveries / count, endowment=late_endowment / count
        ),
    }


@step("pool", "cib")
def compose_blocks(inputs: Inputs, base: pl.DataFrame, bib: Shards) -> Yields:
    for cib in each_shard(lambda shard: collect(composite_blocks(shard, base.lazy())), bib):
        yield {"cib": cib}


@step("structure", "tranches", "margin", first_to_use=("tranching",), contract=True)
def cut_tranches(inputs: Inputs, base: pl.DataFrame, bib: Shards, cib: Shards) -> Yields:
    terms, count = inputs.deal.tranching, inputs.deal.scenarios.count
    table, column = LOSSES[terms.basis]
    statistics = statistics_of_shards({"bib": bib, "cib": cib}[table], column, inputs.deal, base.height)
    claims = collect(means(bib, ["t"], count, expected_super_senior=pl.col("super_senior"))).drop("t")
    tranches = loss_tranches(statistics.hstack(claims), base)
    losses = lifetime(cib, "total_net_loss", base.height)
    yield {"tranches": tranches, "margin": substantial_margin(losses, tranches, inputs.deal.scenarios.stratified)}


@step("features", "exposure_risk", "risk_sources")
def attribute_losses(
    inputs: Inputs, exposures: pl.DataFrame, base: pl.DataFrame, bib: Shards, exposure_performance: pl.DataFrame
) -> Yields:
    flows = contributions.lifetime_flows(bib, base)
    tail = contributions.tail_scenarios(flows, inputs.deal.tranching.alpha)
    in_the_tail = sum(shard.fates[:, NET_LOSS] for shard in scenarios_of(inputs, base, tail)) / len(tail)
    each = exposures.with_columns(exposure_performance["expected_loss"], tail_loss=in_the_tail)
    yield {"exposure_risk": each, "risk_sources": contributions.risk_sources(flows, tail, each, inputs.now > 0)}


@step("structure", "gdm", "slices", first_to_use=("positions", "design"), contract=True)
def dimension_components(inputs: Inputs, base: pl.DataFrame, tranches: pl.DataFrame) -> Yields:
    horizontal = gross.horizontal_components(inputs.deal, base, tranches)
    slices = collect(gross.vertical_components(inputs.deal, horizontal, inputs.maturity)).lazy()
    yield {"gdm": gross.gross_matrix(horizontal, slices), "slices": slices}


@step("structure", "gross_positions", "tranche_shares", contract=True)
def dimension_positions(inputs: Inputs, slices: pl.DataFrame) -> Yields:
    yield {
        "gross_positions": gross.gross_positions(slices.lazy()),
        "tranche_shares": gross.tranche_shares(slices.lazy()),
    }


@step("structure", "ndm", "net_positions", first_to_use=("reserve", "super_senior"))
def pay_waterfall(inputs: Inputs, slices: pl.DataFrame, bib: Shards, cib: Shards) -> Yields:
    waterfall = Waterfall(inputs.deal, slices)
    for ndm, net_positions in each_shard(lambda shards: waterfall.pay(*shards), zip(bib, cib, strict=True)):
        yield {"ndm": ndm, "net_positions": net_positions}


@step("features", "component_features")
def measure_components(inputs: Inputs, gdm: pl.DataFrame, ndm: Shards) -> Yields:
    count = inputs.deal.scenarios.count
    expected = means(ndm, ["t", "component"], count, expected_net=pl.col("net"), expected_arrears=pl.col("arrears"))
    yield {"component_features": monthly.component_features(gdm.lazy(), expected)}


@step("features", "features", "risk_weights", "capital", first_to_use=("prices", "capital", "compliance"))
def measure_positions(
    inputs: Inputs,
    base: pl.DataFrame,
    slices: pl.DataFrame,
    gross_positions: pl.DataFrame,
    net_positions: Shards,
    component_features: pl.DataFrame,
) -> Yields:
    deal = inputs.deal
    expected = means(
        net_positions, ["t", "position"], deal.scenarios.count, expected_net=pl.col("net"), expected_cash=CASH
    )
    values = collect(monthly.position_values(deal, gross_positions.lazy(), expected))
    capital = RegulatoryCapital(inputs, base, slices, component_features, _prices(inputs, values))
    by_position = np.concatenate([capital.of([name]) for name in values["position"].gather_every(base.height)])
    values = values.with_columns(regulatory_capital=pl.Series(by_position, nan_to_null=True))
    yield {
        "features": monthly.position_features(deal, values.lazy(), base.lazy()),
        "risk_weights": capital.risk_weights(),
        "capital": capital.beside_the_pool(),
    }


@step("features", "outcomes", "notes", "note_flows", first_to_use=("rating_scale",))
def value_notes(inputs: Inputs, base: pl.DataFrame, features: pl.DataFrame, net_positions: Shards) -> Yields:
    valuation = Valuation(inputs.deal, features, _prices(inputs, features), inputs.now)
    calendar = Calendar.of(inputs.deal, rows_of(net_positions, ["t", "position"]))

    def valued(shard: pl.LazyFrame) -> tuple[pl.DataFrame, Lives, Floats]:
        paid = collect(shard.select("scenario", "net", "loss", "residual", cash=CASH))
        scenario, net, loss, residual, cash = (wide(column, len(calendar.t)) for column in paid)
        own, (net_irr, sensitivity) = lives_of(calendar, net, loss, residual), valuation.returns(calendar, cash)
        return valuation.outcomes(scenario[:, 0], calendar, own, net_irr, math.fsum(base["inbound"])), own, sensitivity

    lives, sensitivities = [], []
    for outcomes, own, sensitivity in each_shard(valued, net_positions):
        lives.append(own)
        sensitivities.append(sensitivity)
        yield {"outcomes": outcomes}
    yield {"notes": valuation.notes(Lives.joining(lives), np.hstack(sensitivities)), "note_flows": valuation.flows()}


@step("features", "checks", "compliance")
def check_compliance(
    inputs: Inputs,
    base: pl.DataFrame,
    exposure_performance: pl.DataFrame,
    tranches: pl.DataFrame,
    margin: pl.DataFrame,
    gdm: pl.DataFrame,
    slices: pl.DataFrame,
    component_features: pl.DataFrame,
    risk_weights: pl.DataFrame,
    notes: pl.DataFrame,
) -> Yields:
    deal, holdings = inputs.deal, Holdings(inputs.deal, slices)
    paid, weights = dict(notes.select("position", "price").rows()), legal.as_arrays(risk_weights, holdings)
    tests = [
        *legal.holding_tests(inputs, base, holdings, paid, weights, compliance.is_substantial(margin)),
        *legal.pool_tests(inputs, exposure_performance["defaulted"].to_numpy(), legal.is_tranched(tranches)),
    ]
    verdicts = legal.verdicts(tests, holdings)
    checks = [
        *compliance.frequency_rules(deal),
        compliance.g_check(slices),
        compliance.subordination(deal, component_features),
        compliance.margin_check(margin),
        compliance.uncovered_costs(gdm),
        compliance.endowment_use(deal, base, slices),
        compliance.cva_crossings(deal, component_features),
        *type_checks(deal, inputs.event_log, inputs.exposures),
        *compliance.price_check(deal, notes),
        *compliance.precision_check(deal, notes),
        *legal.legal_checks(deal, verdicts),
    ]
    yield {"checks": pl.DataFrame(checks), "compliance": verdicts}


@step("ongoing", "actuals", "exposure_states", "reconciliation")
def roll_pool_forward(inputs: Inputs, exposures: pl.DataFrame) -> Yields:
    record = record_so_far(inputs)
    yield {
        "actuals": realized.realized_rates(record.totals),
        "exposure_states": record.states,
        "reconciliation": record.flags,
    }


@step("ongoing", "payments", "accounts", "outlook", "loss_outlook")
def instruct_payments(inputs: Inputs, cib: Shards, net_positions: Shards, features: pl.DataFrame) -> Yields:
    deal, now = inputs.deal, inputs.now
    paid = payments.payments(net_positions[0], deal.positions.all, now)
    yield {
        "payments": paid,
        "accounts": payments.accounts(cib[0], paid, deal.reserve, now),
        "outlook": realized.position_outlook(_at_closing(inputs, "features", features), features, now),
        "loss_outlook": realized.loss_outlook(
            inputs.month.closing["cib"] if inputs.month else cib, cib, deal.scenarios.count, now
        ),
    }


@step("ongoing", "hedging")
def time_hedging(inputs: Inputs, slices: pl.DataFrame, cib: Shards, ndm: Shards) -> Yields:
    times = partial(hedging_times, slices=slices, positions=inputs.deal.positions.all, reserve=inputs.deal.reserve)
    for hedging in each_shard(lambda shards: times(*shards), zip(ndm, cib, strict=True)):
        yield {"hedging": hedging}


@step("ongoing", "alerts")
def raise_alerts(
    inputs: Inputs,
    actuals: pl.DataFrame,
    accounts: pl.DataFrame,
    loss_outlook: pl.DataFrame,
    reconciliation: pl.DataFrame,
    checks: pl.DataFrame,
) -> Yields:
    now = inputs.now
    figures = (
        actuals.row(now, named=True)
        | accounts.row(now, named=True)
        | {"loss_percentile": loss_outlook["percentile"][now]}
    )
    found = alerts.alerts(
        inputs.deal, figures, checks, _at_closing(inputs, "checks", checks), reconciliation.filter(t=now)
    )
    yield {"alerts": found if inputs.month else found.clear()}


@step("ongoing", "deals", "assumptions", "provenance", first_to_use=("currency",))
def record_terms(inputs: Inputs) -> Yields:
    deal = inputs.deal
    terms = deal.model_dump(include={"closing", "currency", "inflation", "reserve"}) | {
        "maturity": inputs.maturity,
        "scenarios": deal.scenarios.count,
        "seed": None if deal.scenarios.file else deal.scenarios.seed,
        "alpha": deal.tranching.alpha,
        "version": VERSION,
        "t": inputs.now,
    }
    of_reading = {"ongoing": {"reports"} if inputs.month else True}
    stated = assumptions(deal, PATHS | of_reading)
    sources = {"code": source_digest(), "terms": digest(terms_of(inputs)), **inputs.digests}
    if inputs.month:
        sources |= {"closing": inputs.month.contract} | {
            report.path.name: report.digest for report in inputs.month.reports
        }
    yield {
        "deals": pl.DataFrame([terms]),
        "assumptions": pl.DataFrame(list(stated), ["term", "value"], orient="row").with_row_index("number", 1),
        "provenance": pl.DataFrame({"input": list(sources), "fingerprint": list(sources.values())}),
    }


def _prices(inputs: Inputs, features: pl.DataFrame) -> dict[str, float]:
    """They were paid at closing, so they come from its features."""
    return prices(inputs.deal, _at_closing(inputs, "features", features), inputs.capital)


def _at_closing(inputs: Inputs, name: str, own: pl.DataFrame) -> pl.DataFrame:
    return collect(pl.concat(inputs.month.closing[name])) if inputs.month else own
