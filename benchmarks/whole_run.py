import os
import subprocess
import sys
import time

from benchmarks.pools import write_deal


def whole_run(folder):
    """`peal run` on 10,000 loans x 10,000 scenarios, into an empty store"""
    for months in (72, 360):
        deal, store = write_deal(folder, 10_000, 10_000, months), folder / f"store{months}"
        start = time.perf_counter()
        command = [sys.executable, "-m", "peal", "run", deal, "--store", store]
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        assert status == 0
        peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
        disk = sum(path.stat().st_size for path in store.rglob("*.parquet"))
        print(f"  {months} months: {seconds:.1f} s, peak {peak / 1e9:.2f} GB, {disk / 1e6:.0f} MB on disk")
