"""What the loan-level tables and the filings add to a month, and a stratification over many."""

import shutil
import statistics
import time

import duckdb
import numpy as np
import polars as pl
import yaml

import peal
from benchmarks.market import fifteen_steps
from benchmarks.monthly import _month, _write_reports
from benchmarks.pools import write_deal
from benchmarks.timing import median_seconds
from peal.deal.filing import missing_keys, with_placeholders
from peal.operations.options import Options
from peal.operations.stored_deal import StoredDeal
from peal.operations.updating import publish_filings
from peal.report.content.loans import LOANS
from peal.report.figures import Figures
from peal.runner.run import Run
from peal.store.layout import Store

SUMS = "count(*), sum(balance), sum(balance * (status = 'late')::INT), sum(rate * balance), sum(term * balance)"


def loan_level(folder):
    """on 100,000 loans with two kept columns, in 10,000 scenarios of 72 months"""
    file, store = write_deal(folder, 100_000, 10_000, 72, actuals="reports"), folder / "store"
    tape, random = pl.read_csv(folder / "loans.csv"), np.random.default_rng(3)
    kept = {
        name: random.choice([f"{name} {letter}" for letter in "ABCDEFGH"], tape.height) for name in ("region", "grade")
    }
    tape.with_columns(**kept).write_csv(folder / "loans.csv")
    keys = {key: value for key, value in yaml.safe_load(file.read_text()).items() if key not in ("design", "positions")}
    keys["waterfall"], keys["portfolios"][0]["keep"] = fifteen_steps(tape["balance"].sum()), list(kept)
    file.write_text(yaml.safe_dump(keys))
    file.write_text(yaml.safe_dump(keys | {"esma": with_placeholders(missing_keys(peal.load(file), "2026-01"))}))
    _write_reports(folder)
    peal.update(file, store=store, through=_month(35), forecast=False)

    spent, run_step, shares = [], Run.run_step, []

    def timed(run, step):
        start = time.perf_counter()
        outcome = run_step(run, step)
        spent.append((time.perf_counter() - start) * (step.name == "list_loans"))
        return outcome

    Run.run_step = timed
    stored = StoredDeal.open(Store(store), file)
    for _ in range(3):
        for partition in store.glob(f"*/deal=*/as_of={_month(36)}"):
            shutil.rmtree(partition)
        spent.clear()
        [whole] = median_seconds(lambda: peal.store_run(file, _month(36), store).report(folder / "page.html"), rounds=1)
        figures = Figures(stored.store, stored.partition(_month(36)))
        [views] = median_seconds(lambda figures=figures: LOANS.filled(figures), rounds=1)
        [filings] = median_seconds(lambda: publish_filings(stored, _month(36), Options()), rounds=1)
        before = whole - sum(spent) - views
        shares.append((before, sum(spent) / before, views / before, filings / before))
    Run.run_step = run_step
    before, *parts = map(statistics.median, zip(*shares, strict=True))
    print(
        "  a month and its page take {:.1f} s; the tables add {:.0%}, the views {:.0%}, the filings {:.0%}".format(
            before, *parts
        )
    )

    def files(table):
        return f"read_parquet('{store}/{table}/*/*/*.parquet', hive_partitioning = true)"

    plain = {
        "rate": f"SELECT as_of, floor(100 * rate), {SUMS} FROM {files('loan_months')} "
        "WHERE status <> 'closed' GROUP BY ALL",
        "region": f"SELECT as_of, value, {SUMS} FROM {files('loan_months')} AS loans "
        f"JOIN {files('exposure_attributes')} AS kept "
        "USING (as_of, exposure_id) WHERE name = 'region' AND status <> 'closed' GROUP BY ALL",
    }
    for by, query in plain.items():
        ours, theirs = median_seconds(
            lambda by=by: peal.sql("FROM stratifications WHERE stratified_by = $by_", store, by_=by),
            lambda query=query: duckdb.connect().execute(query).fetchall(),
        )
        print(f"  by {by}, over 37 months: {ours:.2f} s, against {theirs:.2f} s for plain DuckDB: {ours / theirs:.2f}x")
