"""The page of `peal compare`."""

from itertools import groupby
from pathlib import Path

from peal.problems import counted, listed, refusal, refuse_to_overwrite
from peal.report.blocks import Charts, Section, Table
from peal.report.drawing import Axis, Chart
from peal.report.figures import NOTE_COLORS, Figures
from peal.report.page import page
from peal.report.publishing import is_a_report
from peal.report.verdict import Verdict
from peal.report.words import said, shown
from peal.store.database import Database, Row
from peal.store.files import write_whole
from peal.store.layout import Partition, Store

CHARTED = ("senior_size", "cost_of_funding", "capital", "equity_return", "note_1.loss", "note_1.life")
BEST = {"senior_size": ("largest senior", max), "cost_of_funding": ("cheapest funding", min)}
BEST |= {"capital": ("least capital", min), "equity_return": ("best return on equity", max)}
ROUNDING = 1e-9
AS_STATED = (
    "These follow from the assumptions, yields and coupons that each deal states. Those that peal init writes are "
    "only illustrative, and no yield responds to its note's risk."
)


class ComparisonFigures(Figures):
    def __init__(self, store: Store, partition: Partition) -> None:
        self.partition, self._database, self._rows = partition, Database(store, partition), {}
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
        """What keeps it from being a fair contest."""
        compared = self["compared"]
        found = [
            f"{row['structure']} differs from {compared[0]['structure']} in {row['differs_in']} too."
            for row in compared
            if row["differs_in"]
        ]
        unpriced = [row["structure"] for row in compared if row["priced"] == "at fair value"]
        at_fair_value = (
            f"With no `yields`, sizes and returns follow from the discount rate alone in: {listed(unpriced, 4)}."
        )
        return [*self._unpayable, *found, *[at_fair_value] * bool(unpriced)]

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
            if len({row["value"] for row in rows}) > 1:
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
        own = list(group)
        if feature in CHARTED and any(row["value"] for row in own):
            axis = Axis("Years") if feature.endswith("life") else Axis("Percent", ".4~%", tip="{:z,.3%}")
            charts.append(Chart(said("feature", feature), Axis("structure"), axis, places=len(names)))
            for row in (row for row in own if row["value"] is not None):
                name = row["structure"]
                charts[-1].bar(name, names.index(name) + 1, row["value"], row["value_se"] or 0, figures.colors[name])
    if charts:
        charts[-1].note = "The line on a bar is two standard errors each way."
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
                "Sizes are the prices paid, as shares of the pool, and so is any capital. Debt and equity leave out a "
                "vertical retention, and pay for a reserve too. A design's lowest note is its equity, and the others "
                "are matched by rank. A loss is a share of its note's price. Returns are on expected cash.",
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
        (Table("All that were paid", "compared", "structure kind priced like_group typical differs_in"),),
    ),
)


def check_page(file: Path) -> None:
    """Raise InputError unless a comparison may be written there."""
    if file.suffix.lower() not in (".html", ".htm"):
        raise refusal(file, "", "is not the name of a page", "End it in .html")
    if not is_a_report(file):
        refuse_to_overwrite(file)


def write_comparison(figures: ComparisonFigures, file: Path) -> None:
    """Write the comparison as one HTML file."""
    write_whole(file, page(figures, SECTIONS))
