import shutil
import statistics
from itertools import product

import numpy as np
import polars as pl
import yaml

from benchmarks.market import fifteen_steps
from benchmarks.pools import write_deal
from benchmarks.timing import command
from peal.core.dates import month_number, month_text
from peal.operations.opening import open_deal
from peal.steps.inputs import read_month
from peal.store.layout import Store

MONTHS, ROUNDS = 72, 5


def monthly(folder):
    """`peal run --as-of` against the closing's run, on 10,000 loans x 10,000 scenarios x 72 months"""
    deal, store = write_deal(folder, 10_000, 10_000, MONTHS, actuals="reports"), folder / "store"
    _write_reports(folder)
    pool, cache = open_deal(deal), Store(store).reports_cache("benchmark")
    times = {case: [] for case in ((0, True), (1, True), (36, True), (71, True), (70, False))}
    for _ in range(ROUNDS):
        shutil.rmtree(store, ignore_errors=True)
        for (t, follows), own in times.items():
            shutil.rmtree(cache, ignore_errors=True)
            if follows and t > 1:
                read_month(pool, _month(t - 1), cache)  # what last month's run leaves
            own.append(command("run", deal, "--as-of", _month(t), "--store", store)[0])
    closing = statistics.median(times.pop((0, True)))
    print(f"  closing: {closing:.1f} s")
    for (t, follows), own in times.items():
        case = "after the month before" if follows else "with every report still to read"
        print(f"  month {t}, {case}: {statistics.median(own) / closing:.2f} of that")


def facts(folder):
    """A month with --no-forecast against a full one, on 10,000 loans x 10,000 scenarios"""
    for kind, months in product(("waterfall", "design"), (MONTHS, 360)):
        (home := folder / f"{kind}-{months}").mkdir()
        deal = write_deal(home, 10_000, 10_000, months, actuals="reports")
        before, store = home / "before", home / "store"
        if kind == "waterfall":
            keys = yaml.safe_load(deal.read_text())
            del keys["design"], keys["positions"]
            capital = pl.read_csv(home / "loans.csv")["balance"].sum()
            deal.write_text(yaml.safe_dump(keys | {"waterfall": fifteen_steps(capital)}))
        _write_reports(home)
        command("run", deal, "--as-of", _month(11), "--store", before)
        command("settle", deal, "--as-of", _month(11), "--store", before)
        times = {"": [], "--no-forecast": []}
        for _ in range(ROUNDS):
            for flag, seconds in times.items():
                shutil.rmtree(store, ignore_errors=True)
                shutil.copytree(before, store)
                seconds.append(command("run", deal, "--as-of", _month(12), *flag.split(), "--store", store)[0])
        full, alone = map(statistics.median, times.values())
        print(f"  a {kind}, month 12 of {months}: {full:.1f} s, and its facts alone {alone / full:.2f} of that")


def _month(t):
    return month_text(month_number("2026-01") + t)


def _write_reports(folder):
    """Loans that keep to their schedule, but for 1% a month that prepay."""
    tape, random = pl.read_csv(folder / "loans.csv"), np.random.default_rng(2)
    (folder / "reports").mkdir()
    balance, r, term = tape["balance"].to_numpy(), tape["rate"].to_numpy() / 12, tape["term"].to_numpy()
    instalment = balance * r / (1 - (1 + r) ** -term)
    for t in range(1, MONTHS + 1):
        is_open, ends = balance > 0, (random.random(tape.height) < 0.01) | (t == term)
        collected = np.where(ends, balance * (1 + r), instalment) * is_open
        balance = np.where(ends, 0, balance * (1 + r) - collected)
        status = pl.Series(np.where(ends, "closed", "current"))
        report = tape.select("exposure_id", status=status, balance=balance.round(2), collected=collected.round(2))
        report.filter(is_open).write_csv(folder / "reports" / f"{_month(t)}.csv")
