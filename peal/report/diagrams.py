"""The tables that the page draws as boxes: the capital structure, and the two kinds of waterfall."""

from itertools import groupby
from typing import Any

from peal.deal.values import PERIOD_NAMES
from peal.report.charts import TRANCHE_COLORS
from peal.report.figures import Figures
from peal.report.words import said, shown
from peal.store.database import Row

TRANCHE_NAMES = {"CLT": "Complementary loss", "SLT": "Second loss", "FLT": "First loss"}
NO_POSITION = "#c3c9d1"
NAMED_FROM = 0.12  # a narrower slice has no room for its name, and is known by its color


def _stack(rows: list[Row], figures: Figures) -> dict[str, Any]:
    """The capital structure: a layer for each rank, as high as it is large, cut among the notes that hold it."""
    layers = []
    for _, group in groupby(rows, lambda row: row["layer"]):
        holders = list(group)
        share = sum(row["share"] for row in holders)
        slices = [
            {
                "name": row["position"],
                "size": shown("face", row, figures.cents),
                "share": row["share"],
                "width": row["share"] / share,
                "named": row["share"] / share >= NAMED_FROM,
                "color": figures.colors[row["position"]],
            }
            for row in holders
        ]
        is_debt = holders[0]["credit_enhancement"] is not None
        enhancement = shown("credit_enhancement", holders[0], figures.cents) if is_debt else ""
        layers.append({"share": share, "slices": slices, "enhancement": enhancement})
    return {"layers": layers}


def _ladder(rows: list[Row], figures: Figures) -> dict[str, Any]:
    """A waterfall's steps. Each has the color of the first position that it pays."""
    largest = max(row["expected_cash"] for row in rows) or 1
    steps = [
        row
        | {"name": said("component", row["component"]), "paid": shown("expected_cash", row, figures.cents)}
        | {
            "width": row["expected_cash"] / largest,
            "color": figures.colors.get(row["receivers"].split()[0].strip(","), NO_POSITION),
        }
        for row in rows
    ]
    return {"steps": steps}


def _design(rows: list[Row], figures: Figures) -> dict[str, Any]:
    """The paper's four steps of design. Heights follow the promised cash, down to what a label needs."""
    tranches = []
    for code, of_tranche in groupby(rows, lambda row: row["tranche"]):
        components = [list(slices) for _, slices in groupby(of_tranche, lambda row: row["priority"])]
        tranches.append(
            {
                "code": code,
                "name": TRANCHE_NAMES[code],
                "color": TRANCHE_COLORS[code],
                "share": components[0][0]["tranche_share"] or 0,
                "components": [
                    {
                        "name": said("component", slices[0]["component"]),
                        "share": slices[0]["of_tranche"] or 0,
                        "pays": " or ".join(dict.fromkeys(_pays(row["period"]) for row in slices)),
                        "slices": slices,
                    }
                    for slices in components
                ],
            }
        )
    shares = {row["position"]: row["position_share"] or 0 for row in rows}
    return {"tranches": tranches, "positions": {name: shares[name] for name in figures.colors}}


def _pays(period: int | None) -> str:
    return "at maturity" if period is None else PERIOD_NAMES.get(period, f"every {period} months")


# By query.
DIAGRAMS = {"stack": _stack, "stack_today": _stack, "waterfall": _design, "priority_of_payments": _ladder}
