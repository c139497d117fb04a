"""The steps that follow a deal from month to month. At closing their tables hold month 0."""

from itertools import chain

import numpy as np
import polars as pl

from peal.core.frames import Shards, long
from peal.core.version import VERSION, digest, source_digest
from peal.deal.writing import assumptions
from peal.features.live import alerts, realized
from peal.features.live.account import account_of
from peal.servicing.report_files import reading_terms
from peal.steps.inputs import Inputs
from peal.steps.step import Yields, step
from peal.steps.terms import PATHS, terms_of
from peal.structure.interface import Structure


@step("ongoing", "actuals", "exposure_states", "reconciliation", "common_factor")
def roll_pool_forward(inputs: Inputs, exposures: pl.DataFrame) -> Yields:
    """What the servicer has reported, and what does not reconcile."""
    history = inputs.month.history if inputs.month else inputs.history
    yield {
        "actuals": realized.realized_rates(history.totals),
        "exposure_states": history.states,
        "reconciliation": history.flags,
        "common_factor": realized.common_factor(inputs.deal, history),
    }


@step("ongoing", "outlook", "loss_outlook")
def compare_outlooks(inputs: Inputs, cib: Shards, features: pl.DataFrame) -> Yields:
    """The positions' cash and the pool's loss: expected at closing, actual so far, and expected from here."""
    at_closing, now = inputs.month.closing["cib"] if inputs.month else cib, inputs.history.now
    yield {
        "outlook": realized.position_outlook(inputs.at_closing("features", features), features, now),
        "loss_outlook": realized.loss_outlook(at_closing, cib, inputs.deal.scenarios.count, now),
    }


@step("ongoing", "hedging")
def time_hedging(inputs: Inputs, structure: Structure, cib: Shards, ndm: Shards, net_positions: Shards) -> Yields:
    """When each position is safe, in every scenario."""
    positions, first = pl.DataFrame({"position": inputs.deal.positions.all}), 1
    for times in structure.hedging(cib, ndm, net_positions):
        yield {"hedging": long(np.arange(first, first + len(times)), positions, hedging_time=times).fill_nan(None)}
        first += len(times)


@step(
    "ongoing",
    "payments",
    "instructions",
    "accounts",
    "step_payments",
    "trigger_levels",
    "alerts",
    first_to_use=("account",),
)
def instruct_payments(
    inputs: Inputs, structure: Structure, actuals: pl.DataFrame, loss_outlook: pl.DataFrame, checks: pl.DataFrame
) -> Yields:
    """What to send, the account that it leaves, and what someone should look at first."""
    account = (inputs.month and inputs.month.account) or account_of(structure, inputs.history, {}, {})
    deal, tables = inputs.deal, account.tables()
    figures = actuals.row(-1, named=True) | tables["accounts"].row(-1, named=True)
    figures |= {"loss_percentile": loss_outlook["percentile"][inputs.history.now]}
    notes = chain(
        alerts.thresholds(deal, figures),
        alerts.of_the_month(deal, figures),
        alerts.of_the_reports(deal, account.history),
        account.notes(),
    )
    found = alerts.alerts(checks, inputs.at_closing("checks", checks), notes)
    yield tables | {"alerts": found if inputs.month else found.clear()}


@step("ongoing", "deals", "assumptions", "provenance", first_to_use=("currency",))
def record_terms(inputs: Inputs) -> Yields:
    """What the run was made from."""
    deal = inputs.deal
    terms = deal.model_dump(include={"closing", "currency", "inflation"}) | {
        "reserve": deal.opening_cash,
        "maturity": inputs.pool.maturity,
        "scenarios": deal.scenarios.count,
        "seed": None if deal.scenarios.file or deal.scenarios.expected else deal.scenarios.seed,
        "alpha": deal.tranching.alpha,
        "version": VERSION,
        "t": inputs.now,
    }
    of_reading = {"ongoing": {"reports"} if inputs.month else True}
    stated = assumptions(deal, PATHS | of_reading)
    sources = {"code": source_digest(), "terms": digest(terms_of(inputs)), **inputs.pool.digests}
    if inputs.month:
        reading = reading_terms(inputs.pool)
        sources |= {"reading": digest(reading)} if reading else {}
        sources |= {"closing": inputs.month.contract} | {
            report.path.name: report.digest for report in inputs.month.reports
        }
    yield {
        "deals": pl.DataFrame([terms]),
        "assumptions": pl.DataFrame(list(stated), ["term", "value"], orient="row").with_row_index("number", 1),
        "provenance": pl.DataFrame({"input": list(sources), "fingerprint": list(sources.values())}),
    }
