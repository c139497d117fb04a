"""Charts as Vega-Lite, drawn to SVG. Legends are left to the page, so no user's name ever enters a chart."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import vl_convert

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

    @property
    def bar_width(self) -> float:
        return min(48, 0.5 * WIDTH / self.places)

    def line(self, label: str, points: Points, color: str, dash: tuple[int, ...] = ()) -> "Chart":
        drawn = [(x, y) for x, y in points if y is not None]
        if drawn:
            mark = {"type": "line", "color": color, "strokeWidth": 2, "strokeDash": dash or [1, 0]}
            self._add(mark | {"point": {"color": color}} if len(drawn) == 1 else mark, [(x, y, y) for x, y in drawn])
            self.keys.append(Key(label, color, "line", dash))
        return self

    def stack(self, x: Sequence[float], series: Sequence[tuple[str, Sequence[float], str]]) -> "Chart":
        """The first is at the bottom, and last in the legend."""
        below = [0.0] * len(x)
        for label, values, color in series:
            above = [low + value for low, value in zip(below, values, strict=True)]
            self._add(
                {"type": "area", "color": color, "stroke": "white", "strokeWidth": 0.4},
                list(zip(x, above, below, strict=True)),
            )
            self.keys.insert(0, Key(label, color, "area"))
            below = above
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
        return self.line("Mean", [(row["t"], row["mean"]) for row in rows], color)

    def bar(self, label: str, place: int, value: float, error: float, color: str) -> "Chart":
        """With a line of two standard errors on either side."""
        self._add({"type": "rule", "color": color, "strokeWidth": self.bar_width}, [(place, value, 0)])
        self._add({"type": "rule", "color": INK, "strokeWidth": 2}, [(place, value + 2 * error, value - 2 * error)])
        self.keys.append(Key(label, color, "area"))
        return self

    def crosses(self, label: str, points: Sequence[tuple[float, float]]) -> "Chart":
        if points:
            cross = {"type": "point", "shape": "cross", "angle": 45, "filled": True, "size": 70}
            self._add(cross | {"color": "#000", "opacity": 1}, [(x, y, y) for x, y in points])
            self.keys.append(Key(label, "#000", "cross"))
        return self

    def _add(self, mark: Spec, points: Sequence[tuple[float, float, float]]) -> None:
        values = [{"x": x, "y": y / self.y.unit, "y2": low / self.y.unit} for x, y, low in points]
        ranged = {"y2": {"field": "y2"}} if mark["type"] in ("area", "rule") else {}
        self.layers.append({"mark": mark | {"aria": False}, "data": {"values": values}, "encoding": ranged})

    def svg(self) -> str:
        heights = [abs(point[end]) for layer in self.layers for point in layer["data"]["values"] for end in ("y", "y2")]
        scales: dict[str, Spec] = {
            "x": {"nice": False},
            "y": {} if max(heights, default=0) > 1e-9 else {"domain": [0, 1]},
        }
        encoding = {
            name: {
                "field": name,
                "type": "quantitative",
                "scale": scales[name],
                "axis": {"title": axis.title, "format": axis.format},
            }
            for name, axis in (("x", self.x), ("y", self.y))
        }
        if self.places:
            encoding["x"] |= {"scale": {"domain": [0.4, self.places + 0.6], "nice": False, "zero": False}, "axis": None}  # type: ignore[dict-item]
        elif self.x.format == "d":
            encoding["x"]["axis"]["tickMinStep"] = 1  # type: ignore[index]
        size = {"width": WIDTH, "height": HEIGHT, "autosize": {"type": "fit", "contains": "padding"}, "padding": 6}
        spec = {"layer": self.layers, "encoding": encoding, "config": CONFIG, **size}
        return vl_convert.vegalite_to_svg(spec, allowed_base_urls=[])
