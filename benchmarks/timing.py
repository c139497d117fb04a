import statistics
import subprocess
import sys
import time

import numpy as np

from peal.pool.scenarios import Simulator

STARTER = """import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, check=True)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"""


def median_seconds(*jobs, rounds=5):
    """Each job's median time. They take turns, so that a busy moment slows all alike."""
    times = [[] for _ in jobs]
    for _ in range(rounds):
        for job, own in zip(jobs, times, strict=True):
            start = time.perf_counter()
            job()
            own.append(time.perf_counter() - start)
    return [statistics.median(own) for own in times]


def command(*words, cwd=None):
    """The seconds and peak bytes of a peal command. A small process starts it, or its peak would be at least ours."""
    seconds, peak = subprocess.check_output(
        [sys.executable, "-c", STARTER, sys.executable, "-m", "peal", *words], cwd=cwd
    ).split()
    return float(seconds), int(peak) * (1 if sys.platform == "darwin" else 1024)


def scenario_losses(pool):
    """All the kernel's work, from the exposures to each scenario's flows. Returns the lifetime losses."""
    return np.concatenate([wave.flows["losses"][:, :-1].sum(axis=1) for wave in Simulator(pool).run()])
