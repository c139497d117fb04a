import os
import statistics
import subprocess
import sys
import time

import numpy as np

from peal.pool.scenarios import Pool


def median_seconds(*jobs, rounds=5):
    """Each job's median time. They take turns, so that a busy moment slows all alike."""
    times = [[] for _ in jobs]
    for _ in range(rounds):
        for job, own in zip(jobs, times, strict=True):
            start = time.perf_counter()
            job()
            own.append(time.perf_counter() - start)
    return [statistics.median(own) for own in times]


def command(*words):
    """The seconds and peak bytes of a peal command, in a process of its own."""
    start = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, "-m", "peal", *words], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    return time.perf_counter() - start, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def scenario_losses(inputs):
    """All the kernel's work, from the exposures to each scenario's flows. Returns the lifetime losses."""
    return np.concatenate([wave.flows["losses"][:, :-1].sum(axis=1) for wave in Pool(inputs).outcomes()])
