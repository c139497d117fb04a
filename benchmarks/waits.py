"""What a user waits for on a small deal."""

import os
import shutil
import subprocess
import sys
from functools import partial
from unittest.mock import patch

from benchmarks.pools import write_deal
from benchmarks.timing import command, median_seconds

LIBRARIES = "dagster, duckdb, numba, polars, scipy.special"


def small_run(folder):
    """`peal run` of 1,000 loans x 1,000 scenarios x 72 months into a new store, and a query, against imports"""
    store = folder / "store"
    run = "-m", "peal", "run", write_deal(folder, 1000, 1000, 72), "--store", store

    def python(*words):
        subprocess.run([sys.executable, *words], check=True, stdout=subprocess.DEVNULL)

    imports, _, assets, _, new, again, duckdb, query = median_seconds(
        partial(python, "-c", f"import {LIBRARIES}"),
        partial(shutil.rmtree, store, ignore_errors=True),
        partial(python, *run, "--dagster"),
        partial(shutil.rmtree, store),
        partial(python, *run),
        partial(python, *run),
        partial(python, "-c", "import duckdb"),
        partial(python, "-m", "peal", "sql", "SELECT 1", "--store", store),
        rounds=7,
    )
    print(f"  importing {LIBRARIES}: {imports:.2f} s")
    for title, seconds in (("the run", new), ("again, unchanged", again), ("through Dagster", assets)):
        print(f"  {title}: {seconds:.2f} s, {seconds / imports:.2f}x")
    print(f'  peal sql "SELECT 1": {query:.2f} s, {query / duckdb:.2f}x importing duckdb')


def first_run(folder):
    """the same run with nothing compiled, against the next; and likewise two demos"""
    for title, words in (
        ("the small run", ["run", write_deal(folder, 1000, 1000, 72)]),
        ("peal demo", ["demo"]),
        ("peal demo --type ML, which needs the whole kernel", ["demo", "--type", "ML"]),
    ):
        first, second = median_seconds(partial(_run, folder, words, True), partial(_run, folder, words), rounds=3)
        print(f"  {title}: {first:.1f} s, then {second:.1f} s: {first / second:.1f}x")


def _run(folder, words, uncompiled=False):
    for old in ["store", *["cache"] * uncompiled]:
        shutil.rmtree(folder / old, ignore_errors=True)
    with patch.dict(os.environ, NUMBA_CACHE_DIR=str(folder / "cache")):
        command(*words, "--store", folder / "store")
