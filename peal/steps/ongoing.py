"""The steps that follow a deal from month to month. At closing their tables hold month 0."""

from itertools import chain

import numpy as np
import polars as pl

from peal.core.digests import digest
from peal.core.frames import Shards, long
from peal.core.version import VERSION
from peal.deal.model import Deal
from peal.deal.writing import assumptions
from peal.features.live import alerts, realized, strata
from peal.features.live.account import Account
from peal.features.live.instructions import account_of
from peal.pool.model import Pool
from peal.servicing.alerts import Alert
from peal.servicing.history import PoolHistory
from peal.servicing.loan_months import loan_months
from peal.steps.closing import Closing
from peal.steps.inputs import Inputs
from peal.steps.step import Yields, step
from peal.steps.terms import PATHS, terms_of
from peal.structure.interface import Structure
from peal.structure.stack import holdings_table, standing


@step("ongoing", "actuals", "exposure_states", "reconciliation", fact=True)
def roll_pool_forward(reported: PoolHistory, exposures: pl.DataFrame) -> Yields:
    """What the servicer has reported, and what does not reconcile."""
    yield {
        "actuals": realized.realized_rates(reported.totals),
        "exposure_states": reported.states,
        "reconciliation": reported.flags,
    }


@step("ongoing", "outlook", "loss_outlook", "common_factor")
def compare_outlooks(deal: Deal, history: PoolHistory, closing: Closing, cib: Shards, features: pl.DataFrame) -> Yields:
    """The positions' cash and the pool's loss: expected at closing, actual so far, and expected from here."""
    at_closing, now = closing.tables.get("cib", cib), history.now
    yield {
        "outlook": realized.position_outlook(closing.table("features", features), features, now),
        "loss_outlook": realized.loss_outlook(at_closing, cib, deal.scenarios.count, now),
        "common_factor": realized.common_factor(deal, history),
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
    *("payments", "instructions", "accounts", "step_payments", "note_accruals", "trigger_levels", "steps_in_force"),
    *("step_workings", "collection_periods", "cash_items", "account_balances"),
    first_to_use=("account",),
    fact=True,
)
def instruct_payments(reported: PoolHistory, account: Account | None, structure: Structure) -> Yields:
    """What to send, and the account that it leaves."""
    yield (account or account_of(structure, reported, {}, {})).tables()


@step("ongoing", "standing")
def measure_standing(
    pool_at_issue: Pool, history: PoolHistory, closing: Closing, structure: Structure, accounts: pl.DataFrame
) -> Yields:
    """The capital structure after this month's payments."""
    if prices := closing.prices:
        now = history.totals.row(-1, named=True)
        loans, cash = now["balance"] - now["defaulted_balance"], accounts["cash_in_hand"][history.now]
        cash -= min(pool_at_issue.deal.liquidity, max(cash, 0))
        issue = structure.issue(pool_at_issue, prices)
        yield {"standing": holdings_table(standing(issue, history.now, loans, cash))}


@step("ongoing", "alerts", first_to_use=("thresholds",), fact=True)
def raise_alerts(
    pool: Pool,
    closing: Closing,
    account: Account | None,
    actuals: pl.DataFrame,
    accounts: pl.DataFrame,
    loss_outlook: pl.DataFrame,
    common_factor: pl.DataFrame,
    checks: pl.DataFrame,
) -> Yields:
    """What someone should look at first. A closing has nothing."""
    if account is None:
        return
    deal = pool.deal
    figures = actuals.row(-1, named=True) | accounts.row(-1, named=True)
    figures |= {"loss_percentile": loss_outlook.filter(pl.col("t") <= account.history.now)["percentile"].last()}
    raised = chain(
        alerts.thresholds(deal, figures),
        alerts.of_the_month(deal, figures),
        alerts.of_the_reports(deal, account.history),
        alerts.of_the_factor(common_factor),
        account.alerts(),
        [Alert("edition", "warn", pool.outgrown)] if pool.outgrown else [],
    )
    yield {"alerts": alerts.alert_table(checks, closing.table("checks", checks), raised)}


@step("ongoing", "loan_months", "vintages", "stratifications", "exposure_attributes", first_to_use=("kept",), fact=True)
def list_loans(pool: Pool, reported: PoolHistory, exposures: pl.DataFrame) -> Yields:
    """Each loan in this month, and the columns that its tape keeps."""
    loans, ids = loan_months(pool, reported), pool.exposures["exposure_id"]
    yield {"loan_months": loans, "vintages": realized.by_vintage(loans, reported.totals["months"][-1])}
    is_pooled = reported.states["starts"] <= reported.now
    yield {"stratifications": strata.stratifications(loans, [cells.filter(is_pooled) for cells in pool.kept])}
    if pool.kept.width:
        kept = (pl.select(ids, name=pl.lit(cells.name), value=cells) for cells in pool.kept)
        yield {"exposure_attributes": pl.concat(kept)}


@step("ongoing", "deals", "assumptions", "provenance", first_to_use=("currency", "basis"), fact=True)
def record_terms(inputs: Inputs, code: str) -> Yields:
    """What the run was made from."""
    deal = inputs.deal
    terms = deal.model_dump(include={"closing", "currency", "inflation"}) | {
        "discount": deal.discount,
        "reserve": deal.opening_cash,
        "maturity": inputs.pool.maturity,
        "scenarios": deal.scenarios.count,
        "seed": None if deal.scenarios.file or deal.scenarios.expected else deal.scenarios.seed,
        "alpha": deal.tranching.alpha,
        "version": VERSION,
        "t": inputs.now,
    }
    of_reading = {"ongoing": {"reports", *PATHS["ongoing"]} if inputs.month else True}
    stated = assumptions(deal, PATHS | of_reading)
    sources = {"code": code, "terms": digest(terms_of(inputs)), **inputs.pool.digests}
    if inputs.month:
        received = inputs.month.received
        sources |= {"reading": digest(received.reading)} if received.reading else {}
        sources |= {"closing": inputs.closing.contract}
        sources |= {report.path.name: report.digest for report in received.reports}
        sources |= {"inputs": digest(received.inputs)} if received.inputs else {}
        sources |= {f"additions to {addition.name}": addition.digest for addition in received.additions}
    yield {
        "deals": pl.DataFrame([terms]),
        "assumptions": pl.DataFrame(list(stated), ["term", "value"], orient="row").with_row_index("number", 1),
        "provenance": pl.DataFrame({"input": list(sources), "fingerprint": list(sources.values())}),
    }
