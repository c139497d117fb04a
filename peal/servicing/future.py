"""Steps 2-3 in a month after closing: the actual flows so far, then scenarios from each exposure's reported state."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from peal.core.frames import HALF_A_CENT, Array, Floats
from peal.deal.exposure_types import TYPES
from peal.pool.arrays import DE, DEFAULTED, EVEN, NET_LOSS, NON_PERFORMING, OUTCOMES, PE, PREPAID, SUPER_PERFORMING
from peal.pool.cluster import waves_of
from peal.pool.kernel.accumulators import SPLIT
from peal.pool.model import Pool
from peal.pool.scenarios import Simulator, Wave
from peal.servicing.history import PoolHistory
from peal.servicing.modifications import modified_terms
from peal.servicing.plans import scheduled

SPOT_FLOWS = ("prepaid", "recovered", "repurchased", "account_interest")

c = pl.col


def scenarios_of(
    pool: Pool, history: PoolHistory, base: pl.DataFrame, only: Array | None = None, cluster: str | None = None
) -> Iterator[Wave]:
    """All the deal's scenarios, or `only` these, a wave at a time: the actual flows so far, then drawn ones."""
    if not (now := history.now):
        yield from waves_of(Simulator(pool), only, cluster)
        return
    states = history.states.hstack(scheduled(pool, now - 1, [now])[0])
    is_open = (states["status"] != "closed").to_numpy()
    still_planned = {t: amount for t, amount in pool.deal.endowment.items() if t > now}
    ahead, shift = pool.under(endowment=still_planned), history.totals["index_shift"][-1]
    posterior, hazards = history.evidence or (None, pl.DataFrame())
    simulator = Simulator(ahead, remaining(pool.exposures.hstack(hazards), states, now), now, shift, posterior)
    gross_assets = np.append(base["gross_assets"].to_numpy(), 0)
    past = PastPerformance(states, pool.maturity, now)
    actual = actual_flows(history.totals, gross_assets)
    reported = reported_flows(history.totals)
    if simulator.splits:
        actual |= {name: reported[name] for name in SPLIT}
    of_groups = reported_by_group(pool.deal.groups, history)
    for wave in waves_of(simulator, only, cluster):
        flows, count = wave.flows, len(wave.scenarios)
        # The kernel's losses are against what is left of each schedule; the deal's are against the base.
        flows["losses"] += gross_assets - wave.scheduled
        for name, values in (actual | {name: of_groups[name] for name in of_groups.keys() & flows.keys()}).items():
            flows[name][:, : now + 1] = values
        flows["lifetime_defaulted"] += reported["defaulted"].sum()
        flows["lifetime_recovered"] += reported["recovered"].sum()
        past.add_counts(flows)
        outcome_counts = past.outcome_counts * count
        outcome_counts[is_open] = np.maximum(outcome_counts[is_open], wave.outcome_counts)
        outcome_counts[is_open, NET_LOSS] = wave.outcome_counts[:, NET_LOSS]
        yield replace(
            wave, outcome_counts=outcome_counts, by_event=wave.by_event + past.by_event(wave.by_event.shape) * count
        )


def remaining(exposures: pl.DataFrame, states: pl.DataFrame, now: int) -> pl.DataFrame:
    """The open exposures, as if pooled now. pool/schedules/reported_state.py says what the added columns mean."""
    reported = states.select(pl.exclude("exposure_id", "starts", "balance", "status"), owes="balance", state="status")
    elapsed, defaulted = (now - c("starts")).clip(0), c("state") == "defaulted"
    sold = c("type").is_in([name for name, kind in TYPES.items() if "sale_price" in kind.shape.required])
    owes = pl.when(c("planned") | defaulted).then(0.0).otherwise("owes")
    still_due = pl.when(sold).then(c("sale_price").fill_null(c("owes"))).otherwise(owes)
    late = (c("state") == "late") & ~c("planned")
    modified = c("modified") & ~defaulted
    # A late loan's arrears fall due at once, and so does all that an unchanged one owes after its term.
    overdue = pl.max_horizontal(
        still_due * ((c("term") <= elapsed) & ~modified), late * c("missed"), late * c("arrears")
    )
    loans = (
        exposures.drop("rate")
        .hstack(reported)
        .filter(c("state") != "closed")
        .with_columns(
            elapsed=elapsed,
            full_term="term",
            first_balance="balance",
            starts=c("starts") + elapsed,
            term=(c("term") - elapsed).clip(1),
            age=c("age") + elapsed,
            balance=c("at_default").fill_null(c("owes")),
            overdue=overdue,
            arrears=late * c("arrears"),
            modified=modified,
            status=pl.when(defaulted | late).then(pl.lit("defaulted")).otherwise(pl.lit("current")),
            late=c("state") == "late",
            reported=c("starts") <= now,
            waited=(now - c("defaulted_in")).fill_null(0).clip(0),
            recovered=c("brought_back") * defaulted,
            touched=(c("first") <= now).fill_null(False),
            past_gain=c("gain") - c("value"),
        )
        # A non-performing exposure's plan allows for its state.
        .with_columns(status=pl.when(c("planned") & ~sold).then(pl.lit("current")).otherwise("status"))
    )
    return modified_terms(loans, now)


def actual_flows(totals: pl.DataFrame, gross_assets: Floats) -> dict[str, Floats]:
    """The inbound blocks of the months so far, in money. A reversed cost is a spot flow: no claim is negative."""
    claims = {name: totals[name].to_numpy() for name in ("fines", "recovery_cost", "excess_recovery")}
    refunds = sum(np.maximum(-values, 0) for values in claims.values())
    return {name: np.maximum(values, 0) for name, values in claims.items()} | {
        "losses": gross_assets[: totals.height] - totals["collected"].to_numpy(),
        "event_recovery": totals.select(pl.sum_horizontal(SPOT_FLOWS)).to_series().to_numpy() + refunds,
        "endowment": totals["endowment"].to_numpy(),
    }


def actual_funds(totals: pl.DataFrame) -> tuple[Floats, Floats]:
    """TAF and SSE in each month so far, in money."""
    flows = actual_flows(totals, np.zeros(totals.height))
    received = flows["event_recovery"] - flows["losses"] + flows["endowment"]
    return received, flows["fines"] + flows["recovery_cost"] + flows["excess_recovery"]


def reported_flows(totals: pl.DataFrame) -> dict[str, Floats]:
    """The months so far as `pool_flows` has them. A loan stops when it is late, and `defaulted` counts net stops."""
    paying = (c("balance") - c("late_balance") - c("defaulted_balance")).clip(0)
    recovered, cash = c("recovered") + c("worked_out"), actual_funds(totals)[0] - totals["endowment"]
    flows = totals.select(
        interest=cash - c("principal") - recovered,
        capital=c("principal") - c("prepaid_capital"),
        prepaid="prepaid_capital",
        defaulted=paying.shift(fill_value=0.0) + c("pooled") - c("principal") - paying,
        recovered=recovered,
        balance=paying,
    )
    return {column.name: column.to_numpy() for column in flows}


def reported_by_group(groups: list[str], history: PoolHistory) -> dict[str, Floats]:
    """Each of these portfolios' months so far, by names like `capital(P)`, with all its cash as `cash(P)`."""
    flows: dict[str, Floats] = {}
    for group in groups:
        totals = history.of_portfolio(group)
        its_flows = reported_flows(totals) | {"cash": actual_funds(totals)[0]}
        flows |= {f"{name}({group})": values for name, values in its_flows.items()}
    return flows


class PastPerformance:
    """The performance of exposures that have left their schedule, as it stands now: the same in every scenario."""

    def __init__(self, states: pl.DataFrame, maturity: int, now: int) -> None:
        gain = c("gain") + c("value") * (c("scale") * c("status").is_in(("current", "late")) - 1)
        better = pl.when(gain > HALF_A_CENT).then(SUPER_PERFORMING).otherwise(EVEN)
        state = pl.when(gain < -HALF_A_CENT).then(NON_PERFORMING).otherwise(better)
        exposures = states.with_row_index().with_columns(state=state, closed=c("status") == "closed")
        self.touched = exposures.filter(c("first") <= now)
        self.now, self.months = now, maturity + 2
        self.outcome_counts = np.zeros((states.height, len(OUTCOMES)))
        closed = self.touched.filter("closed")
        self.outcome_counts[closed["index"].to_numpy(), closed["state"].to_numpy()] = 1
        self.outcome_counts[:, DEFAULTED] = states["ever_defaulted"] & (states["starts"] <= now)
        self.outcome_counts[:, PREPAID] = states["paid_early"]

    def add_counts(self, flows: dict[str, Floats]) -> None:
        """Add the closed exposures, and the open ones' past, to the counts that the kernel makes from now on."""
        closed, t = self.touched.filter("closed"), np.arange(self.months)
        flows["struck"] += self._so_far(closed["starts"])
        for name, state in (("non_performing", NON_PERFORMING), ("super_performing", SUPER_PERFORMING)):
            so_far = self._so_far(self.touched.filter(state=state)["first"])
            for_good = self._so_far(closed.filter(state=state)["first"])
            flows[name][:] = np.where(t <= self.now, so_far, flows[name] + for_good)

    def by_event(self, shape: tuple[int, ...]) -> Array:
        counts, closed = np.zeros(shape, np.int64), self.touched.filter("closed")
        np.add.at(
            counts, (np.where(closed["behind"], DE, PE), closed["state"].to_numpy(), closed["first"].to_numpy()), 1
        )
        return counts

    def _so_far(self, months: pl.Series) -> Array:
        return np.bincount(months.to_numpy(), minlength=self.months).cumsum()
