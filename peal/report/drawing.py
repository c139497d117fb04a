"""Charts as Vega-Lite, drawn to SVG. Legends and tips are added outside Vega, so it never sees a user's name."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import vl_convert

from peal.report.hover import thinned, with_tips

WIDTH, HEIGHT = 350, 230  # it fits a phone as it is, and three fit a desk
DASHES = ((), (7, 3), (2, 2), (9, 3, 2, 3))
BANDS = (("p01", "p99", 0.15), ("p05", "p95", 0.2), ("p25", "p75", 0.3))
INK = "#1c2430"
CONFIG = {
    "font": "Arial, Liberation Sans, sans-serif",
    "view": {"stroke": None},
    "axis": {
        "labelFontSize": 11,
        "titleFontSize": 11,
        "titleFontWeight": "normal",
        "labelColor": INK,
        "titleColor": INK,
        "gridColor": "#e8ebef",
        "domainColor": "#9aa3ad",
        "tickColor": "#9aa3ad",
        "tickCount": 6,
    },
}

Spec = dict[str, Any]
Points = Sequence[tuple[float, float | None]]


class Axis(NamedTuple):
    title: str
    format: str = ",~f"
    unit: float = 1.0  # what the values are divided by
    tip: str = "{:z,.2f}"  # a value in full, on hover


class Key(NamedTuple):
    label: str
    color: str
    shape: str = "line"  # or area, or cross
    dash: tuple[int, ...] = ()
    opacity: float = 1.0


@dataclass
class Chart:
    title: str
    x: Axis
    y: Axis
    note: str = ""
    layers: list[Spec] = field(default_factory=list)
    keys: list[Key] = field(default_factory=list)
    places: int = 0  # for bars, which stand at 1, 2, and so on
    values: dict[float, list[str]] = field(default_factory=dict)  # what hovering shows at each x

    @property
    def bar_width(self) -> float:
        return min(48, 0.5 * WIDTH / self.places)

    def line(self, label: str, points: Points, color: str, dash: tuple[int, ...] = ()) -> "Chart":
        drawn = [(x, y) for x, y in points if y is not None]
        if drawn:
            mark = {"type": "line", "color": color, "strokeWidth": 2, "strokeDash": dash or [1, 0]}
            self._add(mark | {"point": {"color": color}} if len(drawn) == 1 else mark, [(x, y, y) for x, y in drawn])
            self.keys.append(Key(label, color, "line", dash))
            self._add_tips(label, drawn)
        return self

    def stack(self, x: Sequence[float], series: Sequence[tuple[str, Sequence[float], str]]) -> "Chart":
        """Add these series as stacked areas. The first is at the bottom, and last in the legend."""
        below = [0.0] * len(x)
        for label, values, color in series:
            above = [low + value for low, value in zip(below, values, strict=True)]
            self._add(
                {"type": "area", "color": color, "stroke": "white", "strokeWidth": 0.4},
                list(zip(x, above, below, strict=True)),
            )
            self.keys.insert(0, Key(label, color, "area"))
            below = above
        for label, values, _ in reversed(series):
            self._add_tips(label, zip(x, values, strict=True))
        return self

    def fan(self, rows: Sequence[dict[str, Any]], color: str) -> "Chart":
        depth, spreads = 0.0, [row["p99"] - row["p01"] for row in rows]
        for low, high, opacity in BANDS:
            self._add(
                {"type": "area", "color": color, "opacity": opacity}, [(row["t"], row[high], row[low]) for row in rows]
            )
            if spreads[-1] > 3 * spreads[-2]:  # a bullet's whole fan is in its last month
                last = [(rows[-1]["t"], rows[-1][high], rows[-1][low])]
                self._add({"type": "rule", "color": color, "opacity": opacity, "strokeWidth": 12}, last)
            depth += opacity * (1 - depth)
            self.keys.append(Key(f"{int(low[1:])}% to {int(high[1:])}%", color, "area", opacity=depth))
            self._add_tips(self.keys[-1].label, ((row["t"], row[low], row[high]) for row in rows))
        return self.line("Mean", [(row["t"], row["mean"]) for row in rows], color)

    def bar(
        self, label: str, place: int, value: float, error: float, color: str, possible: tuple[float, float]
    ) -> "Chart":
        """Add a bar, with a line of two standard errors on either side that ends where the `possible` values do."""
        low, high = max(value - 2 * error, possible[0]), min(value + 2 * error, possible[1])
        # Unclipped, Vega would leave room for the stroke's width above and below it too.
        self._add({"type": "rule", "color": color, "strokeWidth": self.bar_width, "clip": True}, [(place, value, 0)])
        self._add({"type": "rule", "color": INK, "strokeWidth": 2}, [(place, high, low)])
        self.keys.append(Key(label, color, "area"))
        self._add_tips(label, [(place, value)])
        return self

    def crosses(self, label: str, points: Sequence[tuple[float, float]]) -> "Chart":
        if points:
            cross = {"type": "point", "shape": "cross", "angle": 45, "filled": True, "size": 70}
            self._add(cross | {"color": "#000", "opacity": 1}, [(x, y, y) for x, y in points])
            self.keys.append(Key(label, "#000", "cross"))
        return self

    def _add_tips(self, label: str, points: Iterable[tuple[float, ...]]) -> None:
        """Add what hovering shows. Each point is an x, with a value or the two ends of a range."""
        for x, *ends in points:
            value = " to ".join(dict.fromkeys(map(self.y.tip.format, ends)))
            self.values.setdefault(x, []).append(f"{label}: {value}")

    def _tips(self) -> dict[float, str]:
        if self.places:
            return {x: "".join(self.values.get(x, ["n/a"])) for x in range(1, self.places + 1)}
        return {x: "\n".join([self.x.tip.format(x), *self.values[x]]) for x in thinned(sorted(self.values))}

    def _add(self, mark: Spec, points: Sequence[tuple[float, float, float]]) -> None:
        values = [{"x": x, "y": y / self.y.unit, "y2": low / self.y.unit} for x, y, low in points]
        ranged = {"y2": {"field": "y2"}} if mark["type"] in ("area", "rule") else {}
        self.layers.append({"mark": mark | {"aria": False}, "data": {"values": values}, "encoding": ranged})

    def svg(self) -> str:
        heights = [abs(point[end]) for layer in self.layers for point in layer["data"]["values"] for end in ("y", "y2")]
        domain = (0.4, self.places + 0.6) if self.places else (min(self.values), max(self.values))
        scales: dict[str, Spec] = {
            "x": {"domain": domain, "nice": False, "zero": False},
            "y": {} if max(heights, default=0) > 1e-9 else {"domain": [0, 1]},
        }
        encoding: dict[str, Spec] = {
            name: {
                "field": name,
                "type": "quantitative",
                "scale": scales[name],
                "axis": {"title": axis.title, "format": axis.format},
            }
            for name, axis in (("x", self.x), ("y", self.y))
        }
        if self.places:
            encoding["x"]["axis"] = None
        elif self.x.format == "d":
            encoding["x"]["axis"]["tickCount"] = min(6, max(1, domain[1] - domain[0]))  # no half months
        size = {"width": WIDTH, "height": HEIGHT, "autosize": {"type": "fit", "contains": "padding"}, "padding": 6}
        spec = {"layer": self.layers, "encoding": encoding, "config": CONFIG, **size}
        return with_tips(_shortened(vl_convert.vegalite_to_svg(spec, allowed_base_urls=[])), self._tips(), domain)


def _shortened(svg: str) -> str:
    """The SVG with its paths cut to a tenth of a pixel, which no eye can tell from Vega's thousandths."""
    return re.sub(r' d="[^"]*"', lambda path: re.sub(r"(\.\d)\d+", r"\1", path[0]), svg)
