"""What a user waits for on a small deal."""

import os
import shutil
import subprocess
import sys
from functools import partial
from unittest.mock import patch

from benchmarks.pools import write_deal
from benchmarks.timing import command, median_seconds

LIBRARIES = "dagster, duckdb, numba, polars, pyarrow.parquet, pydantic, rich.console, scipy.special, sqlalchemy, typer"


def small_run(folder):
    """`peal run` of 1,000 loans x 1,000 scenarios x 72 months into a new store, and again, against its imports"""
    run = "run", write_deal(folder, 1000, 1000, 72), "--store", folder / "store"

    def first():
        shutil.rmtree(folder / "store", ignore_errors=True)
        command(*run)

    def importing():
        subprocess.run([sys.executable, "-c", f"import {LIBRARIES}"], check=True)

    imports, new, again = median_seconds(importing, first, lambda: command(*run))
    print(f"  imports {imports:.2f} s; the run {new:.2f} s, {new / imports:.2f}x; unchanged, {again / new:.0%} of that")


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
