"""This checkout against the last release, which is taken from git and runs on the same libraries."""

import pickle
import shutil
import statistics
import subprocess
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.pools import write_deal
from benchmarks.tapes import spellings
from benchmarks.timing import command

RELEASE = "619c2e2"
ROOT = Path(__file__).parents[1]
SHARED_CASES = ROOT.parent / "shared" / "cases"
MAY_DIFFER = ("provenance", "checks")

# Each call is at another speed, as in a prospectus. With a `step`, each has a waterfall of its own too.
WARM_CALLS = """
import inspect, statistics, sys, time, yaml, peal
from pathlib import Path
file, step, times = Path(sys.argv[1]), float(sys.argv[2]), []
keys = yaml.safe_load(file.read_text())
only = {"tables": "note_payments"} if "tables" in inspect.signature(peal.run).parameters else {}
for n in range(12):
    for portfolio in keys["portfolios"]:
        portfolio |= {"tape": file.parent / portfolio["tape"], "events": {"pe": {"abs": 0.005 + n / 1000}}}
    next(iter(keys["waterfall"]["notes"].values()))["balance"] += step
    start = time.perf_counter()
    peal.run(keys, **only)["note_payments"]
    times.append(time.perf_counter() - start)
print(statistics.median(times[3:]))
"""
WARM_LOADS = """
import statistics, sys, timeit, peal
print(statistics.median(timeit.repeat(lambda: peal.load(sys.argv[1]), number=1, repeat=4)[1:]))
"""
EVERY_TABLE = """
import pickle, sys, peal
found = {}
try:
    deal = peal.load(sys.argv[2])
except peal.InputError:
    deal = None
if deal:
    months = sorted(each.name[:7] for each in deal.actuals.iterdir()) if deal.actuals else []
    for month in (None, *months[-1:]):
        found[month] = dict(peal.run(deal, month))
    if not (deal.scenarios.file or deal.scenarios.expected):
        small = deal.model_copy(update={"scenarios": {"count": 200}})
        found["compare"] = dict(peal.compare(small, deal))
        if deal.portfolios[0].events.de:
            plan = {"cases": {"bad": {"de": "x2"}}}
            found["stress"] = dict(peal.stress(small.model_copy(update={"stress": plan})))
pickle.dump(found, open(sys.argv[1], "wb"))
"""


def released(folder):
    """A folder with the release's code. Python imports that, and not this checkout, when it starts there."""
    (code := folder / RELEASE).mkdir()
    archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
    subprocess.run(["tar", "x"], input=archive, cwd=code, check=True)
    return code


def python(script, *words, cwd):
    return subprocess.check_output([sys.executable, "-c", script, *map(str, words)], cwd=cwd, stderr=subprocess.DEVNULL)


def one_table(folder):
    """`note_payments` of AmeriCredit 2017-1 from a warm `peal.run`, against the last release"""
    if not (deal := SHARED_CASES / "market" / "americredit-2017-1" / "deal.yaml").exists():
        print("  skipped: the deal is not in ../shared")
        return
    old = released(folder)
    for title, step in (("at another speed", 0), ("with other notes too", 1)):
        rounds = [[float(python(WARM_CALLS, deal, step, cwd=code)) for code in (old, ROOT)] for _ in range(3)]
        before, now = map(statistics.median, zip(*rounds, strict=True))
        print(f"  {title}: {1000 * now:.0f} ms against {1000 * before:.0f} ms, {now / before:.2f}x")


def largest_run(folder):
    """`peal run` of 100,000 loans x 100,000 scenarios x 360 months, against the last release"""
    results, store = [], folder / "store"
    for code in (released(folder), ROOT):
        for size in (100, 100_000):  # the first compiles
            seconds, peak = command("run", write_deal(folder, size, size, 360), "--store", store, cwd=code)
            shutil.rmtree(store)
        results.append((seconds, peak / 1e9))
    (before, old_peak), (now, peak) = results
    print(f"  {now:.0f} s and {peak:.2f} GB against {before:.0f} s and {old_peak:.2f} GB: {now / before:.2f}x")


def long_tape(folder):
    """reading and validating 1,000,000 loans in a warm `peal.load`, against the last release"""
    deal, old = write_deal(folder, 1_000_000, 1, 360), released(folder)
    for title, tape in spellings(pl.read_csv(folder / "loans.csv")):
        tape.write_csv(folder / "loans.csv")
        rounds = [[float(python(WARM_LOADS, deal, cwd=code)) for code in (old, ROOT)] for _ in range(5)]
        before, now = map(statistics.median, zip(*rounds, strict=True))
        print(f"  {title}: {now:.2f} s against {before:.2f} s, {now / before:.2f}x")


def same_tables(folder):
    """every released column of the shipped deals, and of the shared ones that run, against the last release's"""
    files = [file for place in (ROOT / "data", SHARED_CASES) for file in sorted(place.rglob("*.yaml"))]
    old_code, deals, compared = released(folder), 0, 0
    in_the_last_bits, beyond = Counter(), Counter()
    for file in files:  # one at a time, since the tables of all do not fit in memory
        if not (before := _every_table(file, old_code, folder)):
            continue
        now = _every_table(file, ROOT, folder)
        assert before.keys() == now.keys(), f"{file} no longer runs"
        deals, compared = deals + 1, compared + sum(map(len, before.values()))
        for key, tables in before.items():
            for name, table in tables.items():
                for old, new in [] if name in MAY_DIFFER else _columns(name, table, now[key][name]):
                    if _bits(old) != _bits(new):
                        (in_the_last_bits if _is_close(old, new) else beyond)[f"{name}.{old.name}"] += 1
    print(f"  {compared:,} tables of {deals} deals")
    print(f"  apart from {' and '.join(MAY_DIFFER)}, these differ within 1e-9, in so many: {dict(in_the_last_bits)}")
    print(f"  and these by more: {dict(beyond)}")


def _every_table(file, code, folder):
    """By run or study, its tables; nothing if this code refuses the file."""
    python(EVERY_TABLE, folder / "tables", file, cwd=code)
    return pickle.loads((folder / "tables").read_bytes())


def _columns(name, old, new):
    """A comparison has gained measures, so its rows are matched by theirs."""
    if name == "comparison":
        old = old.drop("number")
        new = old.select("structure", "measure").join(new, ["structure", "measure"], "left", maintain_order="left")
    return [(column, new[column.name]) for column in old]


def _bits(column):
    return column.dtype, column.to_numpy().tobytes() if column.dtype.is_numeric() else column.to_list()


def _is_close(old, new):
    return old.dtype.is_float() and len(old) == len(new) and np.allclose(old, new, 1e-9, 1e-9, equal_nan=True)
