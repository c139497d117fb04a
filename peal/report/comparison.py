"""The page of `peal compare`."""

import math
from collections import Counter
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path

from peal.problems import counted, listed
from peal.report.blocks import Charts, Section, Table
from peal.report.drawing import Axis, Chart
from peal.report.figures import NOTE_COLORS, Figures
from peal.report.page import page
from peal.report.verdict import Verdict
from peal.report.words import said, shown
from peal.store.database import Database, Row
from peal.store.files import write_whole
from peal.store.layout import Store
from peal.store.partition import Partition

CHARTED = {  # each with the least and the most that it can be
    "senior_size": (0, math.inf),
    "cost_of_funding": (-1, math.inf),
    "capital": (0, math.inf),
    "equity_return": (-1, math.inf),
    "note_1.loss_rate": (0, 1),
    "note_1.life": (0, math.inf),
}
BEST = {"senior_size": ("largest senior", max), "cost_of_funding": ("cheapest funding", min)}
BEST |= {"capital": ("least capital", min), "equity_return": ("best return on equity", max)}
ROUNDING = 1e-9
LIKE_TIMING = 0.5  # years
AS_STATED = (
    "These follow from the assumptions, yields and coupons that each deal states. Those that peal init writes are "
    "only illustrative, and no yield responds to its note's risk."
)
SIZES = (
    "Sizes and capital are shares of the pool. Each layer is whole, with any vertical retention, and the equity pays "
    "for a reserve too. Returns are on expected cash."
)


class ComparisonFigures(Figures):
    def __init__(self, store: Store, partition: Partition) -> None:
        self.partition = partition
        self._database = Database(store, partition)
        self._rows = {}
        in_view = {row["structure"] for row in self["comparison"]}
        names = [row["structure"] for row in self["compared"] if row["structure"] in in_view]
        self.colors = {name: NOTE_COLORS[n % len(NOTE_COLORS)] for n, name in enumerate(names)}

    @property
    def title(self) -> str:
        first, *others = (row["structure"] for row in self["compared"])
        return f"{first} against {listed(others, 3)}"

    @property
    def subtitle(self) -> str:
        compared = self["compared"]
        return f"{counted(len(compared), 'structure')}, on {counted(compared[0]['scenarios'], 'scenario')}"

    @property
    def cautions(self) -> list[str]:
        """A sentence on each thing that keeps the comparison from being a fair contest."""
        return [*self._unpayable, *self._unlike_terms(), *self._unlike_stacks()]

    def _unlike_terms(self) -> Iterator[str]:
        compared = self["compared"]
        for row in compared:
            if row["differs_in"]:
                yield f"{row['structure']} differs from {compared[0]['structure']} in {row['differs_in']} too."
        if unpriced := [row["structure"] for row in compared if row["priced"] == "at fair value"]:
            yield f"With no `yields`, sizes and returns follow from the discount rate alone in: {listed(unpriced, 4)}."
        if on_gross := self._on_another_basis:
            yield (
                f"The capital figures have different bases: promised cash in {listed(on_gross, 4)}, and balances in "
                "the others. `capital: {points: principal}` puts a design on balances."
            )

    def _unlike_stacks(self) -> Iterator[str]:
        ranks = Counter(row["structure"] for row in self["comparison"] if row["feature"].endswith(".size"))
        if len({ranks[name] for name in self.colors}) > 1:
            counts = ", ".join(f"{ranks[name]} in {name}" for name in self.colors)
            yield f"The ranks of debt are not as many: {counts}. Those of one number need not be alike."
        timed = [row for row in self["comparison"] if row["feature"] == "equity_years" and row["value"] is not None]
        timed.sort(key=lambda row: row["value"])
        if timed and timed[-1]["value"] - timed[0]["value"] > LIKE_TIMING:
            early, late = (f"{row['value']:.1f} years in {row['structure']}" for row in (timed[0], timed[-1]))
            yield f"The equity's return differs by timing too: its cash takes {early} on average, and {late}."

    @property
    def _on_another_basis(self) -> list[str]:
        """The structures whose capital is on promised cash, if that of others is on balances."""
        bases = {row["structure"]: row["capital_basis"] for row in self["compared"]}
        return [name for name, basis in bases.items() if basis == "gross" and "principal" in bases.values()]

    @property
    def _unpayable(self) -> list[str]:
        """A sentence for each structure whose debt is expected to get back less than it costs."""
        debt = {row["structure"]: row for row in self["comparison"] if row["feature"] == "debt_size"}
        return [
            f"{row['structure']} cannot repay its notes, which are {shown('value', debt[row['structure']], False)} "
            "of the pool."
            for row in self["comparison"]
            if row["feature"] == "cost_of_funding" and (row["value"] or 0) < -ROUNDING
        ]

    @property
    def verdict(self) -> Verdict:
        if unpayable := self._unpayable:  # it would win on size and on cost
            return Verdict("fail", " ".join(unpayable), " ".join(self.cautions[len(unpayable) :]).replace("`", ""))
        leaders = []
        for feature, (words, choose) in BEST.items():
            rows = [row for row in self["comparison"] if row["feature"] == feature and row["value"] is not None]
            if feature == "capital" and self._on_another_basis:
                continue
            if len({shown("value", row, False) for row in rows}) > 1:
                best = choose(row["value"] for row in rows)
                level = [
                    row for row in rows if shown("value", row, False) == shown("value", row | {"value": best}, False)
                ]
                names = listed(row["structure"] for row in level)
                leaders.append(f"{words.capitalize()}: {names} ({shown('value', level[0], False)}).")
        cautions = " ".join(self.cautions).replace("`", "")
        return Verdict(
            "warn" if cautions else "pass", " ".join(leaders) or "No figure differs.", f"{cautions} {AS_STATED}".strip()
        )


def bars(rows: list[Row], figures: Figures) -> list[Chart]:
    """A chart of each main figure, with a bar for each structure."""
    charts, names = [], list(figures.colors)
    for feature, group in groupby(rows, lambda row: row["feature"]):
        structures = list(group)
        if feature in CHARTED and any(row["value"] for row in structures):
            axis = Axis("Years") if feature.endswith("life") else Axis("Percent", ".4~%", tip="{:z,.3%}")
            charts.append(Chart(said("feature", feature), Axis("structure"), axis, places=len(names)))
            for row in (row for row in structures if row["value"] is not None):
                name, error = row["structure"], row["value_se"] or 0
                charts[-1].bar(name, names.index(name) + 1, row["value"], error, figures.colors[name], CHARTED[feature])
    if charts:
        charts[-1].note = "The line on a bar is two standard errors each way, as far as the figure can go."
    return charts


SECTIONS = (
    Section(
        "Side by side",
        "",  # all of it leads, so there is nothing to fold or to introduce
        "",
        (
            Charts("The main figures", "comparison", "structure feature value value_se", bars, leads=2),
            Table(
                "Side by side",
                "comparison",
                "feature structure value",
                SIZES,
                across="structure",
                leads=1,
            ),
            Table(
                "The notes that are matched",
                "matched_notes",
                "matched structure position",
                "Debt is matched by rank. Notes that are level count as one.",
                across="structure",
                leads=1,
            ),
        ),
    ),
    Section(
        "Differences",
        "Each structure against the first, with standard errors",
        "Each structure less the first. They are paid on the same draws, so the error of a difference is paired. "
        "It takes each contract as given.",
        (
            Table("Difference", "comparison", "feature structure difference", across="structure"),
            Table("Its standard error", "comparison", "feature structure difference_se", across="structure"),
        ),
    ),
    Section(
        "Structures",
        "What was compared, and how it was priced",
        "Those of one group have like features, and the one nearest to its other members stands for it.",
        (
            Table(
                "All that were paid",
                "compared",
                "structure kind priced capital_basis vertical like_group typical differs_in",
            ),
        ),
    ),
)


def write_comparison(figures: ComparisonFigures, file: Path) -> None:
    """Write the comparison as one HTML file."""
    write_whole(file, page(figures, SECTIONS))
