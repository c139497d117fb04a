import shutil
import statistics
import time

from benchmarks.baseline import numpy_scenarios
from benchmarks.pools import write_deal
from benchmarks.timing import command
from peal.operations.opening import open_deal
from peal.operations.options import Options
from peal.operations.partitions import stored_run
from peal.runner import budget
from peal.steps.chain import STEPS
from peal.steps.inputs import Inputs
from peal.store.layout import Store

ROUNDS = 5


def whole_run(folder):
    """a first `peal run` against the baseline's scenarios, on 10,000 loans x 10,000 scenarios x 360 months"""
    deal, store = write_deal(folder, 10_000, 10_000, 360), folder / "store"
    exposures, rounds = open_deal(deal).exposures, []
    for _ in range(ROUNDS):
        shutil.rmtree(store, ignore_errors=True)
        times = {"the run": command("run", deal, "--store", store)[0]}
        start = time.perf_counter()
        numpy_scenarios(exposures, 10_000, 360)
        times["the baseline"] = time.perf_counter() - start
        rounds.append(times)
    medians = {name: statistics.median(times[name] for times in rounds) for name in rounds[0]}
    for name, seconds in medians.items():
        print(f"  {name}: {seconds:.2f} s")
    print(f"  {medians['the run'] / medians['the baseline']:.2f} of the baseline's time")
    print(
        "  in a process that has started:",
        ", ".join(f"{name} {each:.2f} s" for name, each in _by_step(deal, folder).items()),
    )
    for words in (["--help"], ["check", deal]):
        print(f"  peal {words[0]}: {command(*words)[0]:.2f} s")


def _by_step(deal, folder):
    for store in ("warming", "timed"):
        seconds = {}
        with stored_run(Store(folder / store), Inputs(open_deal(deal)), Options()) as run:
            for step in STEPS:
                start = time.perf_counter()
                run.run_step(step)
                seconds[step.name] = time.perf_counter() - start
    return seconds


def scale(folder):
    """`peal run` over 360 months, with ten and a hundred times the work"""
    store, times = folder / "store", {}
    at_rest = command("run", write_deal(folder, 10, 100, 12), "--store", folder / "tiny")[1]  # the libraries
    for loans, count in ((10**4, 10**4), (10**5, 10**4), (10**6, 10**4), (10**4, 10**5)):
        deal = write_deal(folder, loans, count, 360)
        times[loans, count], peak = command("run", deal, "--store", store)
        disk, pool = sum(path.stat().st_size for path in store.rglob("*.parquet")), open_deal(deal)
        shutil.rmtree(store)
        tenths = {"loans": (loans // 10, count), "scenarios": (loans, count // 10)}
        print(
            f"  {loans:,} loans x {count:,} scenarios: {times[loans, count]:.0f} s",
            f"peak {peak / 1e9:.2f} GB (estimated {(at_rest + budget.memory_needed(pool)) / 1e9:.2f})",
            f"disk {disk / 1e9:.2f} GB ({budget.disk_needed(pool) / 1e9:.2f})",
            *(
                f"{times[loans, count] / times[key]:.1f}x a tenth of the {n}"
                for n, key in tenths.items()
                if key in times
            ),
            sep=", ",
        )


def report(folder):
    """`peal report` against the run that it describes, on 10,000 loans x 360 months"""
    store, page = folder / "store", folder / "report.html"
    for count in (1_000, 10_000, 100_000):
        run, _ = command("run", write_deal(folder, 10_000, count, 360), "--store", store)
        own, peak = command("report", "benchmark", "--out", page, "--store", store)
        size = page.stat().st_size / 1e6
        print(
            f"  {count:,} scenarios: {own:.1f} s, {own / run:.2f} of the run, {size:.2f} MB, peak {peak / 1e9:.2f} GB"
        )
