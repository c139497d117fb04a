"""Each chart of the report, from the rows of its query."""

from collections.abc import Iterable
from itertools import groupby

from peal.report.drawing import DASHES, INK, Axis, Chart
from peal.report.figures import Figures
from peal.report.words import LABELS, said
from peal.store.database import Row

MONTHS = Axis("Months since closing", "d", tip="Month {:.0f}")
SCENARIOS = Axis("Share of scenarios that are worse (%)", ".0%", tip="Quantile {:.1%}")
FAN = "mean p01 p05 p25 p50 p75 p95 p99"  # the columns of a fan chart
# Shades of one hue that no position has, so they are told apart by lightness.
TRANCHE_COLORS = {"FLT": "#3d2b56", "SLT": "#8d78b0", "CLT": "#dcd4ea"}
STATE_COLORS = {
    "non_performing": "#3d2b56",
    "super_performing": "#f0e442",
    "performing": "#8d78b0",
    "full_performing": "#dcd4ea",
}


def money(what: str, values: Iterable[float | None], figures: Figures) -> Axis:
    """An axis of amounts, in the thousands, millions or billions that suit these values."""
    largest = max((abs(value or 0) for value in values), default=0)
    units = (1e9, " billions"), (1e6, " millions"), (1e3, " thousands")
    unit, word = next(((size, name) for size, name in units if largest >= 2 * size), (1, ""))
    currency = figures.currency if len(figures.currency) <= 4 else "money"  # a long name would not fit
    return Axis(f"{what} ({currency}{word})", unit=unit, tip="{:z,.2f}" if figures.cents else "{:z,.0f}")


def share(what: str) -> Axis:
    """An axis of fractions, shown in percent."""
    return Axis(f"{what} (%)", ".4~%", tip="{:z,.3%}")


def _by(rows: list[Row], name: str) -> dict[str, list[Row]]:
    return {key: list(group) for key, group in groupby(rows, lambda row: row[name])}


def _points(rows: list[Row], y: str, x: str = "t") -> list[tuple[float, float | None]]:
    return [(row[x], row[y]) for row in rows]


def _position_lines(chart: Chart, rows: list[Row], figures: Figures, y: str, x: str = "t") -> Chart:
    for name, series in _by(rows, "position").items():
        place = [other for other in figures.colors if figures.is_note[other] == figures.is_note[name]].index(name)
        chart.line(name, _points(series, y, x), figures.colors[name], DASHES[place % len(DASHES)])
    return chart


def actual_against_expected(rows: list[Row], figures: Figures) -> list[Chart]:
    """Charts of the net loss so far and over the deal's life, against what was expected."""
    views = {
        "expected_at_closing": (TRANCHE_COLORS["SLT"], DASHES[1]),
        "expected_from_here": (INK, DASHES[2]),
        "actual": (INK, ()),
    }
    charts = []
    for title, months in (("Net loss so far", rows[: figures.now + 1]), ("Net loss over the deal's life", rows)):
        charts.append(
            Chart(title, MONTHS, money("Net loss so far", (row[name] for row in months for name in views), figures))
        )
        for name, style in views.items():
            if months is rows or name != "expected_from_here":
                charts[-1].line(LABELS[name].title, _points(months, name), *style)
    charts[0].note = "Cash short of schedule. Prepayments take it below 0 at first, and their lost interest counts."
    return charts


def performance(rows: list[Row], figures: Figures) -> list[Chart]:
    """The chart of the mean number of exposures in each state."""
    note = (
        "Non-performing does not mean in default: it has most prepaid loans too, since their interest is lost. "
        "Full-performing: no event in its whole life. Performing: none yet, or none that changes its value. "
        "Non-performing and super-performing: an event has left it worth less, or more, than its schedule."
    )
    series = [(LABELS[name].title, [row[name] for row in rows], color) for name, color in STATE_COLORS.items()]
    chart = Chart("Exposure performance", MONTHS, Axis("Exposures (mean number)"), note)
    return [chart.stack([row["t"] for row in rows], series)]


def tranches(rows: list[Row], figures: Figures) -> list[Chart]:
    """The chart of the three tranches by month."""
    columns = {"FLT": "first_loss", "SLT": "second_loss", "CLT": "complementary_loss"}
    series = [
        (f"{LABELS[name].title} ({code})", [row[name] for row in rows], TRANCHE_COLORS[code])
        for code, name in columns.items()
    ]
    axis = money("Cash a month", (sum(row[name] for name in columns.values()) for row in rows), figures)
    return [Chart("The tranches over time", MONTHS, axis).stack([row["t"] for row in rows], series)]


def loss_fan(rows: list[Row], figures: Figures) -> list[Chart]:
    """The chart of the quantiles of the total net loss so far."""
    axis = money("TNL so far", (row[name] for row in rows for name in ("p01", "p99")), figures)
    return [Chart("Total net loss, over the scenarios", MONTHS, axis).fan(rows, TRANCHE_COLORS["FLT"])]


def cash_fans(rows: list[Row], figures: Figures) -> list[Chart]:
    """A chart for each position, of the quantiles of its cash so far."""
    return [
        Chart(name, MONTHS, money("Cash so far", (months[-1]["promised"], months[-1]["p99"]), figures))
        .fan(months, figures.colors[name])
        .line("Promised", _points(months, "promised"), INK, DASHES[2])
        for name, months in _by(rows, "position").items()
    ]


def subordination(rows: list[Row], figures: Figures) -> list[Chart]:
    """Charts of each component's CVA and arrears, with any breach marked."""

    def lines(title: str, charted: list[Row], column: str, axis: str) -> Chart:
        breaches = [(row["t"], row[column]) for row in charted if row["breach"]]
        chart = Chart(title, MONTHS, share(axis), "" if any(row["breach"] for row in rows) else "There is no breach.")
        for n, (name, months) in enumerate(_by(charted, "component").items()):
            color = figures.colors[months[0]["position"]]
            chart.line(said("component", name), _points(months, column), color, DASHES[n % len(DASHES)])
        return chart.crosses("Breach", breaches)

    charts = [lines("CVA", rows, "cva", "CVA, of all that is promised")]
    if upper := [row for row in rows if row["component"] != rows[-1]["component"]]:
        charts.append(lines("CVA, without the lowest component", upper, "cva", "CVA, of all that is promised"))
    return [*charts, lines("Arrears", rows, "arrears_ratio", "Mean arrears, of all due so far")]


def note_cva(rows: list[Row], figures: Figures) -> list[Chart]:
    """The chart of what each of a waterfall's notes is owed and has not been paid."""
    return [
        _position_lines(Chart("CVA so far", MONTHS, share("Mean overdue, of its cash")), rows, figures, "cva_so_far")
    ]


def distributions(rows: list[Row], figures: Figures) -> list[Chart]:
    """Charts of each note's fair value and net IRR, by quantile."""
    return [
        _position_lines(Chart(title, SCENARIOS, share(axis)), rows, figures, column, "level")
        for title, axis, column in (
            ("Fair value", "Fair value over price", "over_price"),
            ("Yield", "Annual IRR", "net_irr"),
        )
    ]


def cost_ratios(rows: list[Row], figures: Figures) -> list[Chart]:
    """The chart of each cost position's mean ratio by month."""
    chart = Chart("Cost ratios", MONTHS, share("Mean cost, of scheduled cash"))
    return [_position_lines(chart, rows, figures, "cost_ratio")]


def thickness_and_capital(rows: list[Row], figures: Figures) -> list[Chart]:
    """Charts of the notes' thickness and regulatory capital by month."""
    notes = _by(rows, "position")
    t = [row["t"] for row in next(iter(notes.values()))]
    charts = []
    for title, column in (("Thickness", "thickness"), ("Regulatory capital", "regulatory_capital")):
        if rows[0][column] is not None:
            series = [
                (name, [row[column] for row in months], figures.colors[name])
                for name, months in reversed(notes.items())
            ]
            axis = money(title, map(sum, zip(*(values for _, values, _ in series), strict=True)), figures)
            charts.append(Chart(f"{title} over time", MONTHS, axis).stack(t, series))
    return charts


def capital_beside_the_pool(rows: list[Row], figures: Figures) -> list[Chart]:
    """The chart of the notes' capital and the pool's; none if the pool's is not known."""
    if rows[0]["pool_capital"] is None:
        return []
    axis = money(
        "Regulatory capital", (row[name] for row in rows for name in ("notes_capital", "pool_capital")), figures
    )
    chart = Chart("The notes beside the pool", MONTHS, axis).line("All notes", _points(rows, "notes_capital"), INK)
    return [chart.line("The pool, unsecuritized", _points(rows, "pool_capital"), TRANCHE_COLORS["SLT"], DASHES[1])]
