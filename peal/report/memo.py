"""One page on one note at one price, for a committee."""

from collections.abc import Mapping, Sequence
from itertools import accumulate
from pathlib import Path
from typing import NamedTuple

from peal.finance.bond import Settlement
from peal.problems import counted
from peal.report.blocks import Charts, Section, Table
from peal.report.charts import MONTHS, money
from peal.report.drawing import DASHES, INK, Chart
from peal.report.figures import NOTE_COLORS, Figures
from peal.report.publishing import rendered
from peal.report.verdict import Verdict
from peal.store.database import Row
from peal.store.files import write_whole
from peal.store.layout import Store
from peal.store.partition import Partition

MEASURES = (
    "yield discount_margin index_spread option_adjusted_spread life modified_duration "
    "effective_duration effective_convexity"
)


class Memo(NamedTuple):
    note: str
    settlement: Settlement
    compounding: str  # in words
    prices: Mapping[str, Row]  # by the cash that they are on, the planned first
    stresses: Sequence[Row]  # the base case first
    break_evens: Sequence[Row]
    cash_flows: Sequence[Row]


class MemoFigures(Figures):
    are_queried = False

    def __init__(self, store: Store, partition: Partition, memo: Memo) -> None:
        super().__init__(store, partition)
        self.memo, self.base = memo, memo.stresses[0]
        self.worst = min(memo.stresses, key=lambda row: -2 if row["yield"] is None else row["yield"])
        planned = next(iter(memo.settlement.bonds.values()))
        expected, worst = (
            [row["cash"] for row in memo.cash_flows if row["stress"] == case["stress"]]
            for case in (self.base, self.worst)
        )
        prices: list[Row] = [
            dict.fromkeys(MEASURES.split()) | row | {"cash_basis": f"{cash} cash"} for cash, row in memo.prices.items()
        ]
        [terms] = (row for row in self["notes"] if row["position"] == memo.note)
        self.price = prices[0]
        self._rows |= {
            "purchase": [terms | self.price | {"balance": planned.balance}],
            "priced": prices,
            "stressed": [row | {"changes": None} if row["changes"] == row["stress"] else row for row in memo.stresses],
            "break_evens": list(memo.break_evens),
            "cash_flows": [
                {"t": int(t), "planned_cash": float(cash), "expected_cash": mean, "worst_cash": least}
                for t, cash, mean, least in zip(planned.t, planned.cash, expected, worst, strict=True)
            ],
        }

    @property
    def title(self) -> str:
        return f"{self.memo.note} of {self.partition.deal}"

    @property
    def subtitle(self) -> str:
        when = self.memo.settlement.when
        return f"{super().subtitle} {when[0].upper()}{when[1:]}. Yields are compounded {self.memo.compounding}."

    @property
    def verdict(self) -> Verdict:
        price, stresses = self.price, self.memo.stresses[1:]
        quoted = f"{price['dirty_price']:.2%}" if price["dirty_price"] else f"{price['price']:,.0f}"
        short = [row for row in self.memo.stresses if row["cash"] < price["price"]]
        lead = f"At {quoted} it {_yields(self.base)} on expected cash."
        worst = f"The worst stress of {len(stresses)} is {self.worst['stress']}, in which it {_yields(self.worst)}."
        more = worst if stresses else ""
        if short:
            more += f" The price does not come back in {counted(len(short), 'case')}."
        if (of_the_run := super().verdict).level != "pass":
            more += f" Of the deal itself: {of_the_run.lead} {of_the_run.more}"
        return Verdict(
            "fail" if self.base in short else "warn" if short or of_the_run.level != "pass" else "pass", lead, more
        )


def _yields(row: Row) -> str:
    return "has no yield" if row["yield"] is None else f"yields {row['yield']:.2%}"


def _cash_charts(rows: list[Row], figures: Figures) -> list[Chart]:
    assert isinstance(figures, MemoFigures)
    lines = {
        "planned_cash": ("With no event", INK, DASHES[2]),
        "expected_cash": ("Expected", NOTE_COLORS[0], DASHES[0]),
        "worst_cash": (figures.worst["stress"], NOTE_COLORS[5], DASHES[1]),
    }
    last = max(
        (n for n, row in enumerate(rows) if any(row[column] > 1e-4 * figures.price["price"] for column in lines)),
        default=0,
    )
    t, charts = [row["t"] for row in rows[: last + 2]], []
    for title, summed in (("Cash on each date", list), ("Cash to date, against the price", accumulate)):
        series = {column: list(summed(row[column] for row in rows)) for column in lines}
        chart = Chart(title, MONTHS, money("Cash", (max(values) for values in series.values()), figures))
        for column, (label, color, dash) in lines.items():
            chart.line(label, list(zip(t, series[column], strict=False)), color, dash)
        charts.append(chart)
    charts[-1].line("Price", [(month, figures.price["price"]) for month in (t[0], t[-1])], "#8a929c")
    return charts


SECTIONS = (
    Section(
        "The note",
        "",
        "Each stress is on the run's own draws, through the structure fixed at closing.",
        (
            Table(
                "The purchase",
                "purchase",
                "balance price dirty_price clean_price coupon credit_enhancement rating",
                facts=True,
                leads=1,
            ),
            Table("At that price", "priced", f"cash_basis {MEASURES}", leads=2),
            Table(
                "In each stress",
                "stressed",
                "stress changes yield discount_margin life loss_rate loss_probability cash remark",
                "Each is on the mean cash of its scenarios.",
                leads=3,
            ),
            Table(
                "Break-evens",
                "break_evens",
                "search assumption measure at_price target status holds_at breached_at",
                leads=4,
            ),
            Charts("Cash", "cash_flows", "t expected_cash", _cash_charts, leads=5),
        ),
    ),
    Section(
        "Cash flows",
        "The note's cash on each date",
        "From settlement on.",
        (Table("Cash flows", "cash_flows", "t planned_cash expected_cash worst_cash", is_whole=True),),
    ),
)


def write_memo(store: Store, partition: Partition, memo: Memo, file: Path) -> None:
    """Write the memo as a page or a workbook, as the file's name says."""
    write_whole(file, rendered(MemoFigures(store, partition, memo), file.suffix.lower(), SECTIONS))
