"""The steps that follow a deal from month to month. At closing their tables hold month 0."""

from functools import partial

import polars as pl

from peal.core.frames import Shards
from peal.core.threads import each_shard
from peal.core.version import VERSION, digest, source_digest
from peal.deal.writing import assumptions
from peal.features.hedging import hedging_times
from peal.features.live import alerts, payments, realized
from peal.steps.inputs import Inputs
from peal.steps.step import Yields, step
from peal.steps.terms import PATHS, terms_of
from peal.structure.interface import Structure


@step("ongoing", "actuals", "exposure_states", "reconciliation")
def roll_pool_forward(inputs: Inputs, exposures: pl.DataFrame) -> Yields:
    """What the servicer has reported, and what does not reconcile."""
    history = inputs.history
    yield {
        "actuals": realized.realized_rates(history.totals),
        "exposure_states": history.states,
        "reconciliation": history.flags,
    }


@step("ongoing", "payments", "accounts", "outlook", "loss_outlook")
def instruct_payments(inputs: Inputs, cib: Shards, net_positions: Shards, features: pl.DataFrame) -> Yields:
    """The payments so far in cents, the account, and the outlook against the closing's."""
    deal, now = inputs.deal, inputs.now
    paid = payments.payments(net_positions[0], deal.positions.all, now)
    yield {
        "payments": paid,
        "accounts": payments.accounts(cib[0], paid, deal.reserve, now),
        "outlook": realized.position_outlook(inputs.at_closing("features", features), features, now),
        "loss_outlook": realized.loss_outlook(
            inputs.month.closing["cib"] if inputs.month else cib, cib, deal.scenarios.count, now
        ),
    }


@step("ongoing", "hedging")
def time_hedging(inputs: Inputs, structure: Structure, cib: Shards, ndm: Shards) -> Yields:
    """When each position is safe, in every scenario."""
    times = partial(hedging_times, structure=structure)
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
    """What someone should look at this month."""
    now = inputs.now
    figures = (
        actuals.row(now, named=True)
        | accounts.row(now, named=True)
        | {"loss_percentile": loss_outlook["percentile"][now]}
    )
    found = alerts.alerts(
        inputs.deal, figures, checks, inputs.at_closing("checks", checks), reconciliation.filter(t=now)
    )
    yield {"alerts": found if inputs.month else found.clear()}


@step("ongoing", "deals", "assumptions", "provenance", first_to_use=("currency",))
def record_terms(inputs: Inputs) -> Yields:
    """What the run was made from."""
    deal = inputs.deal
    terms = deal.model_dump(include={"closing", "currency", "inflation", "reserve"}) | {
        "maturity": inputs.pool.maturity,
        "scenarios": deal.scenarios.count,
        "seed": None if deal.scenarios.file else deal.scenarios.seed,
        "alpha": deal.tranching.alpha,
        "version": VERSION,
        "t": inputs.now,
    }
    of_reading = {"ongoing": {"reports"} if inputs.month else True}
    stated = assumptions(deal, PATHS | of_reading)
    sources = {"code": source_digest(), "terms": digest(terms_of(inputs)), **inputs.pool.digests}
    if inputs.month:
        sources |= {"closing": inputs.month.contract} | {
            report.path.name: report.digest for report in inputs.month.reports
        }
    yield {
        "deals": pl.DataFrame([terms]),
        "assumptions": pl.DataFrame(list(stated), ["term", "value"], orient="row").with_row_index("number", 1),
        "provenance": pl.DataFrame({"input": list(sources), "fingerprint": list(sources.values())}),
    }
