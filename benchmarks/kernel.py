from functools import partial

import numpy as np

from benchmarks.baseline import numpy_scenarios
from benchmarks.pools import write_deal
from benchmarks.timing import median_seconds, scenario_losses
from peal.inputs import open_deal


def kernel(folder):
    """the scenario kernel against the NumPy event baseline, on 10,000 loans x 10,000 scenarios"""
    for months in (72, 360):
        inputs = open_deal(write_deal(folder, 10_000, 10_000, months))
        ours, theirs = partial(scenario_losses, inputs), partial(numpy_scenarios, inputs.exposures, 10_000, months)
        # The two must agree, or the ratio means nothing. This also compiles the kernel.
        losses = ours(), theirs()[0].sum(axis=1)
        error = np.hypot(*np.std(losses, axis=1)) / np.sqrt(10_000)
        assert abs(np.mean(losses[0]) - np.mean(losses[1])) < 4 * error
        kernel_time, baseline_time = median_seconds(ours, theirs)
        print(
            f"  {months} months: {kernel_time:.2f} s against {baseline_time:.2f} s, {baseline_time / kernel_time:.1f}x"
        )
