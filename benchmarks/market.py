"""A market waterfall's cost, against the paper's design on the same pool."""

import hashlib
import os
import shutil
import statistics
from unittest.mock import patch

import polars as pl
import yaml

from benchmarks.pools import write_deal
from benchmarks.release import ROOT, released
from benchmarks.timing import command, median_seconds
from peal.operations.opening import open_deal
from peal.runner.run import Run
from peal.steps.inputs import Inputs
from peal.steps.method import pay_waterfall

RISKY = {"de": {"rate": 0.06, "correlation": 0.15, "recovery": {"rate": 0.4, "lag": 4}}, "pe": {"rate": 0.15}}
STEPS = """
- {name: servicing, fee: 0.5% / 12 * previous(pool), to: servicer}
- {name: trustee, fee: 2000, to: trustee}
- {name: swap_in, receive: swap}
- {name: swap_out, fee: -swap, to: bank}
- {name: a_interest, interest: [A], from: [collections, reserve]}
- {name: a_parity, principal: [A], amount: A - pool}
- {name: b_interest, interest: [B], from: [collections, reserve]}
- {name: b_parity, principal: [A, B], amount: A + B - pool}
- {name: c_interest, interest: [C]}
- {name: top_up, transfer: target - reserve, to: reserve}
- {name: release, transfer: reserve - target, from: [reserve], to: collections}
- {name: together, principal: [[A, B, C]], amount: notes - 95% * pool, if: not heavy_losses}
- {name: in_order, principal: [A, B, C], amount: notes - 95% * pool, if: heavy_losses}
- {name: final, principal: [A, B, C], if: last}
- {name: excess, rest: certificate}
"""


def fifteen_steps(capital):
    """It has no call, so every scenario is paid to its maturity."""
    sizes = {"A": (0.8, "3%"), "B": (0.1, "4%"), "C": (0.05, "6%")}
    return {
        "issued": "2026-01-15",
        "first_payment": "2026-02-15",
        "default_after": 4,
        "notes": {name: {"balance": round(capital * size), "coupon": rate} for name, (size, rate) in sizes.items()},
        "accounts": {"reserve": round(capital / 100)},
        "define": {"swap": "0.1% / 12 * previous(A)", "target": "min(opening(reserve), notes)"},
        "triggers": {"heavy_losses": {"when": "total(defaulted - recovered) > 4% * opening(pool)"}},
        "pay": yaml.safe_load(STEPS),
    }


def market(folder, rounds=3):
    """`peal run` of a 15-step waterfall against a design, on 10,000 loans x 10,000 scenarios x 360 months"""
    design, store = write_deal(folder, 10_000, 10_000, 360), folder / "store"
    deal = {
        key: value for key, value in yaml.safe_load(design.read_text()).items() if key not in ("design", "positions")
    }
    deal["waterfall"] = fifteen_steps(pl.read_csv(folder / "loans.csv")["balance"].sum())
    (waterfall := folder / "market.yaml").write_text(yaml.safe_dump(deal, sort_keys=False))

    def first_run(file):
        shutil.rmtree(store, ignore_errors=True)
        return command("run", file, "--store", store)

    def digest():
        found = hashlib.sha256()
        for table in ("pool_flows", "note_payments", "ndm"):
            files = sorted(file for file in store.rglob("*.parquet") if table in file.parts)
            assert files, table
            for file in files:
                found.update(pl.read_parquet(file).hash_rows().to_numpy().tobytes())
        return found.digest()

    runs = [(*first_run(design), *first_run(waterfall)) for _ in range(rounds)]
    paper, _, own, peak = (statistics.median(each) for each in zip(*runs, strict=True))
    print(f"  design {paper:.1f} s, waterfall {own:.1f} s, ratio {own / paper:.2f}, peak {peak / 1e9:.2f} GB")
    on_every_core = digest()
    with patch.dict(os.environ, NUMBA_NUM_THREADS="1", POLARS_MAX_THREADS="1"):
        first_run(waterfall)
    print(f"  the same bits on one thread: {digest() == on_every_core}")


def _drawn(case, folder):
    """A copy of a synthetic case that draws 10,000 scenarios, in place of its event log."""
    deal = yaml.safe_load((ROOT / "tests/market/cases" / case / "deal.yaml").read_text())
    for portfolio in deal["portfolios"]:
        portfolio |= {"tape": str(ROOT / "tests/market/cases" / case / portfolio["tape"]), "events": RISKY}
    (file := folder / f"{case}.yaml").write_text(yaml.safe_dump(deal | {"scenarios": {"count": 10_000}}))
    return file


def families(folder):
    """the waterfall of `subprime` against that of `american`, and `peal run` of `american` against the last release"""

    def waterfall_of(case):
        run = Run(Inputs(open_deal(_drawn(case, folder))))
        run.make(["cib", "gdm"])
        return lambda: list(run._made(pay_waterfall))

    plain, subprime = median_seconds(waterfall_of("american"), waterfall_of("subprime"), rounds=25)
    print(f"  american {plain:.2f} s, subprime {subprime:.2f} s: {subprime / plain:.2f}x")

    def seconds(code):
        shutil.rmtree(folder / "store", ignore_errors=True)
        return command("run", folder / "american.yaml", "--store", folder / "store", cwd=code)[0]

    old = released(folder)
    rounds = [(seconds(old), seconds(ROOT)) for _ in range(4)][1:]  # the first compiles
    before, now = map(statistics.median, zip(*rounds, strict=True))
    print(f"  a run of american: {now:.1f} s against {before:.1f} s, {now / before:.2f}x")
