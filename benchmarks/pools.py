"""Synthetic deals of a given size."""

from pathlib import Path

import numpy as np
import polars as pl
import yaml

EVENTS = {
    "de": {"rate": 0.02, "correlation": 0.1, "recovery": {"rate": 0.4, "lag": 6, "cost": 0.08}},
    "pe": {"rate": 0.12},
}


def write_deal(
    folder: Path, loans: int, scenarios: int, months: int, own_events=EVENTS, floating=False, **keys
) -> Path:
    """Annuities with terms spread from a sixth of `months` to all of it, under the paper's design."""
    random = np.random.default_rng(1)
    tape = pl.DataFrame(
        {
            "exposure_id": [f"L{n}" for n in range(loans)],
            "balance": random.lognormal(9.5, 0.5, loans).round(2),
            "rate": random.uniform(0.02, 0.10, loans).round(4),
            "term": random.integers(months // 6, months + 1, loans),
        }
    )
    if floating:
        tape = tape.with_columns(rate_type=pl.lit("floating"), cap=0.12, collateral=(pl.col("balance") / 0.8).round(2))
    tape.write_csv(folder / "loans.csv")

    def held(name, tranche, pays, note):
        return {"name": name, "tranche": tranche, "pays": pays, "to": {note: 0.95, "retention": 0.05}}

    deal = {
        "name": "benchmark",
        "closing": "2026-01",
        "inflation": 0.02,
        "portfolios": [{"name": "pool", "tape": "loans.csv", "type": "ML", "events": own_events}],
        "scenarios": {"count": scenarios},
        "positions": {"costs": ["servicer"], "notes": ["A", "B", "C", "retention"]},
        "design": [
            {"name": "fees", "tranche": "CLT", "rate": 0.005, "to": {"servicer": 1}},
            held("senior", "CLT", "quarterly", "A"),
            held("mezzanine", "SLT", "semiannual", "B"),
            held("junior", "FLT", "bullet", "C"),
        ],
    }
    (folder / "deal.yaml").write_text(yaml.safe_dump(deal | keys))
    return folder / "deal.yaml"
