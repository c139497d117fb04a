"""Running fitted assumptions on a history's loans, beside what those loans really did."""

import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
import yaml

from peal.core.frames import Floats, Row
from peal.deal.model import TRANCHES
from peal.deal.values import MAX_MONTHS, PERIOD_NAMES
from peal.deal.yaml_file import Document
from peal.pool.reading import read_pool
from peal.pool.scenarios import Simulator
from peal.pool.schedules.base import base_scenario
from peal.problems import Findings, refusal
from peal.studies.calibrate.curves import followed
from peal.studies.calibrate.fit import Fit, by_cluster
from peal.studies.calibrate.history import TERMS, History
from peal.studies.calibrate.writing import events_block

SCENARIOS = 2000
RECOVERY_MONTHS = 60  # allowed after the last instalment, where the history runs to its end
ALL_OF_IT_AT_ONCE = {"rate": 1, "cost": 1}  # a recovery whose cost is the capital in default


@dataclass(frozen=True)
class AgainstActual:
    predicted: Floats  # by scenario
    realized: float | None


@dataclass(frozen=True)
class Backtest:
    loans: int
    balance: float
    cash: AgainstActual
    capital_loss: AgainstActual  # capital owed at default, before recoveries

    def rows(self) -> list[Row]:
        """A row for the cash and one for the capital loss. `error` is the predicted mean over the realized, less 1."""
        rows = []
        for measure, comparison in (("cash", self.cash), ("capital_loss", self.capital_loss)):
            predicted, realized = comparison.predicted, comparison.realized
            mean, (low, high) = float(predicted.mean()), np.quantile(predicted, [0.05, 0.95]).tolist()
            rows.append(
                {"measure": measure, "loans": self.loans, "balance": self.balance}
                | {"predicted": mean, "p05": low, "p95": high, "realized": realized}
                | {"error": mean / realized - 1 if realized else None}
                | {"percentile": None if realized is None else float((predicted < realized).mean())}
            )
        return rows


def backtest(fit: Fit, history: History) -> Backtest:
    """The fit's cash and losses beside the history's. A loan is pooled so as to run for as long as it was followed."""
    loans = history.loans
    to_the_end = int(loans["term"].to_numpy().max()) + RECOVERY_MONTHS
    left_early = pl.col("outcome").is_null() & (pl.col("exit") < pl.col("term"))  # as a loan that was sold does
    watched = pl.when(left_early).then("exit").otherwise("watched")
    watched = watched.fill_null(to_the_end).clip(0, min(to_the_end, MAX_MONTHS))
    maturity = loans.select(watched.max()).item()
    parts = []
    for key, cluster in by_cluster(loans.with_columns(starts=maturity - watched)).items():
        if key not in fit.clusters or not (fit.clusters[key].de and fit.clusters[key].pe):
            cause = f"the history gives no curves for {' '.join(key) or 'these loans'}"
            raise refusal("--backtest", "", cause, "Fit a longer history, or fewer clusters")
        events = yaml.safe_load(events_block(fit, fit.clusters[key]))["events"]  # as written, rounding and all
        parts += [(cohort, events) for cohort in cluster.partition_by("starts")]
    cash, _ = _simulate(parts, maturity)
    _, defaulted = _simulate(
        [(cohort, events | {"de": events["de"] | {"recovery": ALL_OF_IT_AT_ONCE}}) for cohort, events in parts],
        maturity,
    )
    known_until = maturity - (history.default_lag if loans["watched"].is_not_null().any() else 0)
    return Backtest(
        loans.height,
        float(loans["balance"].sum()),
        AgainstActual(cash.sum(axis=1), _realized_cash(loans)),
        AgainstActual(
            defaulted[:, : max(known_until + 1, 0)].sum(axis=1),
            float(followed(history, "de").filter("struck")["owed"].sum()),
        ),
    )


def _realized_cash(loans: pl.DataFrame) -> float | None:
    """All that the loans paid; None if that is not known of one that must have paid something."""
    has_paid = pl.col("exit") > pl.col("outcome").eq_missing("default").cast(pl.Int32)
    is_unknown = loans["cash"].is_null().all() or loans.filter(has_paid)["cash"].has_nulls()
    return None if is_unknown else float(loans["cash"].sum())


def _simulate(parts: list[tuple[pl.DataFrame, dict[str, Any]]], maturity: int) -> tuple[Floats, Floats]:
    """A + E and CR, by scenario and month, through a deal file like any other."""
    payments = {
        "frequency": pl.col("frequency").replace_strict(PERIOD_NAMES, default=None),
        "instalment": pl.col("stated_instalment"),
    }
    tape = pl.concat(
        cohort.select(*TERMS, "deferment", **payments, part=n) for n, (cohort, _) in enumerate(parts)
    ).drop("exposure_id")
    deal = {
        "name": "backtest",
        "closing": "2000-01",
        "maturity": maturity,
        "portfolios": [
            {
                "name": str(n),
                "tape": "tape.parquet",
                "where": {"part": str(n)},
                "read": {"rates": "fraction"},
                "starts": cohort["starts"][0],
                "events": events,
            }
            for n, (cohort, events) in enumerate(parts)
        ],
        "scenarios": {"count": SCENARIOS},
        "positions": {"costs": ["costs"], "notes": ["notes"]},
        "design": [{"name": tranche, "tranche": tranche, "to": {"notes": 1}} for tranche in TRANCHES],
    }
    with tempfile.TemporaryDirectory() as folder:
        tape.write_parquet(Path(folder, "tape.parquet"))
        pool = read_pool(Document(Path(folder, "deal.yaml"), deal), {}, Findings())
    scheduled = base_scenario(pool)["gross_assets"].to_numpy()
    waves = [wave.flows for wave in Simulator(pool).run()]
    losses, spot_flows, costs = (
        np.vstack([flows[name][:, :-1] for flows in waves]) for name in ("losses", "event_recovery", "recovery_cost")
    )
    return (scheduled - losses + spot_flows, costs)
