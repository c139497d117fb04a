import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.baseline import dense_scenarios, numpy_scenarios, two_uniforms
from benchmarks.pools import EVENTS, write_deal
from benchmarks.timing import median_seconds, scenario_losses
from peal.operations.opening import open_deal

LOANS = SCENARIOS = 10_000
DENSE_SCENARIOS, FINANCEPY_LOANS = 100, 200  # these two are timed on a part, and scaled up


def kernel(folder):
    """the scenario kernel against other ways to draw 10,000 loans x 10,000 scenarios"""
    for months in (72, 360):
        pool = open_deal(write_deal(folder, LOANS, SCENARIOS, months))
        ours = partial(scenario_losses, pool)
        baseline = partial(numpy_scenarios, pool.exposures, SCENARIOS, months)
        dense = partial(dense_scenarios, pool.exposures, DENSE_SCENARIOS, months)
        losses = ours()  # this also compiles the kernel
        for other in (baseline()[0].sum(axis=1), dense()[0].sum(axis=1)):  # they must agree, or a ratio means nothing
            assert abs(losses.mean() - other.mean()) < 4 * losses.std() * np.sqrt(1 / len(losses) + 1 / len(other))
        own, *others = median_seconds(ours, baseline, dense, partial(two_uniforms, LOANS, SCENARIOS))
        print(f"  {months} months: {own:.2f} s")
        for name, seconds in {
            "the NumPy event baseline": others[0],
            "the dense equations": others[1] * SCENARIOS / DENSE_SCENARIOS,
            "two uniforms": others[2],
            "FinancePy's default times": _financepy_seconds(months) * LOANS / FINANCEPY_LOANS,
        }.items():
            print(f"    {name}: {seconds:.2f} s, {seconds / own:.1f}x")


def _financepy_seconds(months):
    alone = [sys.executable, "-m", "uv", "run", "--quiet", "--no-project", "--isolated", "--with", "financepy==1.1.2"]
    words = [FINANCEPY_LOANS, SCENARIOS, months // 12, EVENTS["de"]["rate"], EVENTS["de"]["correlation"]]
    script = Path(__file__).with_name("financepy_times.py")
    return float(subprocess.check_output([*alone, script, *map(str, words)], text=True).split()[-1])
