"""Values on hover with no script: clear strips over a chart, each with a title that the browser shows."""

import re
from collections.abc import Mapping
from html import escape
from itertools import pairwise

MOST_STRIPS = 61  # each month of five years
STEPS = (1, 2, 3, 6, 12, 24, 60, 120)  # these meet the dates of quarterly and yearly payments
PLOT = re.compile(r'translate\(([\d.]+),([\d.]+)\)".*?class="background"[^>]* d="M[\d.,]+h([\d.]+)v([\d.]+)')


def thinned(places: list[float]) -> list[float]:
    """Few enough of the sorted places to point at: evenly spread, with the first and the last."""
    if len(places) <= MOST_STRIPS:
        return places
    whole = all(place == int(place) for place in places)
    step = next((step for step in STEPS if len(places) <= step * MOST_STRIPS), len(places))
    kept = [place for place in places if place % step == 0] if whole else places[::step]
    return sorted({places[0], *kept, places[-1]})


def with_tips(svg: str, tips: Mapping[float, str], domain: tuple[float, float]) -> str:
    """Vega's SVG with a strip around each x of `tips`, which are in order. The x axis spans `domain`."""
    if not (plot := PLOT.search(svg)):
        raise ValueError("the chart has no plot area")
    left, top, width, height = map(float, plot.groups())
    low, high = domain
    middles = (width * ((a + b) / 2 - low) / (high - low) for a, b in pairwise(tips))
    strips = "".join(
        f'<path d="M{start:.1f} 0H{end:.1f}V{height:g}H{start:.1f}"><title>{escape(tip)}</title></path>'
        for (start, end), tip in zip(pairwise([0, *middles, width]), tips.values(), strict=True)
    )
    return f'{svg.removesuffix("</svg>")}<g class="tips" transform="translate({left:g},{top:g})">{strips}</g></svg>'
