"""Run every benchmark, or those named: python -m benchmarks [NAME ...]."""

import os
import platform
import sys
import tempfile
from pathlib import Path

from benchmarks.book import book, requests, ticks
from benchmarks.contest import contest
from benchmarks.desk import holdings, selection, sizing
from benchmarks.kernel import kernel
from benchmarks.lending_club import lending_club
from benchmarks.loans import loan_level
from benchmarks.market import families, market
from benchmarks.mechanisms import mechanisms
from benchmarks.monthly import facts, monthly
from benchmarks.optimizer import candidate, stress_grid
from benchmarks.release import largest_run, long_tape, one_table, same_tables
from benchmarks.tapes import tapes, unread, workbook
from benchmarks.variance import variance
from benchmarks.waits import first_run, small_run
from benchmarks.whole_run import report, scale, whole_run

SPEED = (kernel, mechanisms, whole_run, variance, scale, monthly, tapes, workbook, stress_grid, candidate, report)
OF_THE_RELEASE = (one_table, largest_run, long_tape, same_tables)
OF_A_DESK = (selection, sizing, holdings)
OF_A_BOOK = (book, ticks, requests, loan_level)
BENCHMARKS = {
    each.__name__: each
    for each in (
        *SPEED,
        small_run,
        first_run,
        market,
        families,
        facts,
        unread,
        *OF_THE_RELEASE,
        *OF_A_BOOK,
        *OF_A_DESK,
        lending_club,
        contest,
    )
}

print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
for name in sys.argv[1:] or BENCHMARKS:
    print(f"\n{name}: {BENCHMARKS[name].__doc__}")
    with tempfile.TemporaryDirectory() as folder:
        BENCHMARKS[name](Path(folder))
