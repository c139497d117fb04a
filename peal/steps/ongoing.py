"""The steps that follow a deal from month to month. At closing their tables hold month 0."""

from itertools import chain

import numpy as np
import polars as pl

from peal.core.digests import digest
from peal.core.frames import Shards, long
from peal.core.version import VERSION
from peal.deal.model import Deal
from peal.deal.writing import assumptions
from peal.features.live import alerts, realized
from peal.features.live.account import Account, account_of
from peal.servicing.history import PoolHistory
from peal.servicing.report_files import reading_terms
from peal.steps.closing import Closing
from peal.steps.inputs import Inputs
from peal.steps.step import Yields, step
from peal.steps.terms import PATHS, terms_of
from peal.structure.interface import Structure


@step("ongoing", "actuals", "exposure_states", "reconciliation", "common_factor")
def roll_pool_forward(deal: Deal, reported: PoolHistory, exposures: pl.DataFrame) -> Yields:
    """What the servicer has reported, and what does not reconcile."""
    yield {
        "actuals": realized.realized_rates(reported.totals),
        "exposure_states": reported.states,
        "reconciliation": reported.flags,
        "common_factor": realized.common_factor(deal, reported),
    }


@step("ongoing", "outlook", "loss_outlook")
def compare_outlooks(deal: Deal, history: PoolHistory, closing: Closing, cib: Shards, features: pl.DataFrame) -> Yields:
    """The positions' cash and the pool's loss: expected at closing, actual so far, and expected from here."""
    at_closing, now = closing.tables.get("cib", cib), history.now
    yield {
        "outlook": realized.position_outlook(closing.table("features", features), features, now),
        "loss_outlook": realized.loss_outlook(at_closing, cib, deal.scenarios.count, now),
    }


@step("ongoing", "hedging")
def time_hedging(deal: Deal, structure: Structure, cib: Shards, ndm: Shards, net_positions: Shards) -> Yields:
    """When each position is safe, in every scenario."""
    positions, first = pl.DataFrame({"position": deal.positions.all}), 1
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
    deal: Deal,
    history: PoolHistory,
    closing: Closing,
    account: Account | None,
    structure: Structure,
    actuals: pl.DataFrame,
    loss_outlook: pl.DataFrame,
    checks: pl.DataFrame,
) -> Yields:
    """What to send, the account that it leaves, and what someone should look at first."""
    account = account or account_of(structure, history, {}, {})
    tables = account.tables()
    figures = actuals.row(-1, named=True) | tables["accounts"].row(-1, named=True)
    figures |= {"loss_percentile": loss_outlook["percentile"][history.now]}
    raised = chain(
        alerts.thresholds(deal, figures),
        alerts.of_the_month(deal, figures),
        alerts.of_the_reports(deal, account.history),
        account.alerts(),
    )
    table = alerts.alert_table(checks, closing.table("checks", checks), raised)
    yield tables | {"alerts": table if history.now else table.clear()}


@step("ongoing", "deals", "assumptions", "provenance", first_to_use=("currency",))
def record_terms(inputs: Inputs, code: str) -> Yields:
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
    sources = {"code": code, "terms": digest(terms_of(inputs)), **inputs.pool.digests}
    if inputs.month:
        reading = reading_terms(inputs.pool)
        sources |= {"reading": digest(reading)} if reading else {}
        sources |= {"closing": inputs.closing.contract} | {
            report.path.name: report.digest for report in inputs.month.reports
        }
    yield {
        "deals": pl.DataFrame([terms]),
        "assumptions": pl.DataFrame(list(stated), ["term", "value"], orient="row").with_row_index("number", 1),
        "provenance": pl.DataFrame({"input": list(sources), "fingerprint": list(sources.values())}),
    }
