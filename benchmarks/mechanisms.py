from functools import partial

from benchmarks.pools import EVENTS, write_deal
from benchmarks.timing import median_seconds, scenario_losses
from peal.operations.opening import open_deal

UNUSED = {stop: {"rate": 0} for stop in ("dh", "jl", "npd", "fr", "imp", "oi", "trl")} | {
    "en": {"rate": 0, "reach": 1},
    "tm": {"rate": 0, "reach": 1, "months": 3},
    "nr": {"rate": 0, "months": 3},
    **{scale: {"probability": 0} for scale in ("cd", "rr", "sp")},
    **{move: {"probability": 0, "months": 3} for move in ("tr", "ts")},
}
MORTGAGE = {
    "de": EVENTS["de"] | {"sensitivity": 0.1, "recovery": {"collateral": 0.7, "lag": 18, "cost": 0.05}},
    "pe": EVENTS["pe"] | {"sensitivity": -0.15},
    "cd": {"change": 0.01, "volatility": 0.08, "correlation": 0.5},
    "trl": {"rate": 0.15},
}
INDEX = {"eu": {"volatility": 0.01, "reversion": 0.2}}


def mechanisms(folder):
    """the kernel with more events against the same pool with two, on 10,000 loans x 10,000 scenarios"""
    for title, months, floating, events, of_the_deal in (
        ("16 more events at probability zero", 72, False, EVENTS | UNUSED, {"eu": {"volatility": 0}}),
        ("floating mortgages with their five events", 360, True, MORTGAGE, INDEX),
        ("of those, only the moving index", 360, True, EVENTS, INDEX),
        ("of those, only the cures and collateral", 360, True, MORTGAGE, {}),
    ):
        two = open_deal(write_deal(folder, 10_000, 10_000, months, floating=floating))
        more = open_deal(write_deal(folder, 10_000, 10_000, months, events, floating, events=of_the_deal))
        scenario_losses(two)  # compiles the kernel
        two_time, more_time = median_seconds(partial(scenario_losses, two), partial(scenario_losses, more))
        print(f"  {title}, {months} months: {more_time:.2f} s against {two_time:.2f} s, {more_time / two_time:.2f}x")
