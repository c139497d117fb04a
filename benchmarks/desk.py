"""Choosing a pool, sizing its classes, and holdings in several deals."""

import logging

import numpy as np
import polars as pl
import yaml

import peal
from benchmarks.market import fifteen_steps
from benchmarks.pools import write_deal
from benchmarks.timing import command, median_seconds
from peal.operations.opening import open_deal
from peal.pool.schedules.base import base_scenario
from peal.runner.passes import pay_out
from peal.runner.run import Run
from peal.steps.inputs import Inputs
from peal.structure.funds import simulated_funds
from peal.structure.structures import RUN_TABLES


def selection(folder):
    """200,000 loans under 60 limits, of which five are on each value of a column"""
    logging.disable()
    write_deal(folder, 200_000, 1, 72)
    tape, random = pl.read_csv(folder / "loans.csv"), np.random.default_rng(5)
    kinds = {"state": 50, "grade": 7, "purpose": 12, "channel": 4, "dealer": 2000}
    for name, count in kinds.items():
        chances = 1 / np.arange(1, count + 1) ** 0.8
        drawn = random.choice(count, tape.height, p=chances / chances.sum())
        tape = tape.with_columns(pl.Series(name, [f"{name}_{n}" for n in drawn]))
    scores = random.normal(700, 45, tape.height).round()
    tape.with_columns(fico=scores, dti=random.uniform(0, 45, tape.height).round(1)).write_csv(folder / "loans.csv")
    limits = [{"each": name, "max": most} for name, most in zip(kinds, (0.08, 0.25, 0.15, 0.35, 0.01), strict=True)]
    limits += [
        {"where": f"fico < {score}", "max": 0.85 * float((scores < score).mean())} for score in range(610, 735, 5)
    ]
    limits += [{"where": f"dti > {ratio}", "max": 0.9 * (45 - ratio) / 45} for ratio in range(25, 43)]
    limits += [{"where": f"state = 'state_{n}' AND fico < 700", "max": 0.025} for n in range(10)]
    limits += [{"mean": "fico", "min": 708}, {"mean": "term", "max": 40}]
    assert len(limits) == 60
    for name, size in (("as large as they allow", {}), ("a third of the tape", {"size": tape["balance"].sum() / 3})):
        rules = {
            "eligible": {"score": "fico >= 580"},
            "limits": {f"limit {n}": limit for n, limit in enumerate(limits)},
        }
        (folder / "rules.yaml").write_text(yaml.safe_dump(rules | size))

        def select():
            (folder / "pool.csv").unlink(missing_ok=True)
            command("select", "loans.csv", "--rules", "rules.yaml", "--out", "pool.csv", cwd=folder)

        choosing, reading = median_seconds(select, lambda: command("tape", "loans.csv", cwd=folder), rounds=3)
        print(f"  {name}: peal select {choosing:.1f} s, peal tape {reading:.1f} s: {choosing / reading:.1f}x")
        choosing, reading = median_seconds(
            lambda: peal.select(folder / "loans.csv", folder / "rules.yaml"),
            lambda: peal.profile(folder / "loans.csv"),
            rounds=3,
        )
        print(f"    in a process that has started: {choosing:.1f} s against {reading:.2f} s: {choosing / reading:.1f}x")


def market_deal(folder, loans, scenarios, name="benchmark"):
    folder.mkdir(exist_ok=True)
    file = write_deal(folder, loans, scenarios, 72)
    keys = {key: value for key, value in yaml.safe_load(file.read_text()).items() if key not in ("design", "positions")}
    keys |= {"name": name, "waterfall": fifteen_steps(pl.read_csv(folder / "loans.csv")["balance"].sum())}
    file.write_text(yaml.safe_dump(keys, sort_keys=False))
    return file, keys


def sizing(folder):
    """four classes, each in 18 cases, on 10,000 loans; against a run of 1,000 loans in 1,000 scenarios"""
    file, keys = market_deal(folder / "large", 10_000, 1000)
    terms = keys["waterfall"]
    terms["notes"]["D"] = {"balance": 1_000_000, "coupon": "8%"}
    terms["pay"][-1:-1] = [
        {"name": "d_interest", "interest": ["D"]},
        {"name": "turbo", "principal": ["A", "B", "C", "D"]},
    ]
    notes = list(terms["notes"])
    timings = [[0.5, 0.3, 0.2], [0.2, 0.3, 0.5], [0.25, 0.25, 0.25, 0.25]]
    keys["sizing"] = {
        "notes": {note: {"defaults": f"x{times}"} for note, times in zip(notes, (6, 5, 4, 3), strict=True)},
        "across": {"prepayments": ["x0.5", "x1", "x2"], "recoveries": ["x0.5", "x1"], "timing": timings},
    }
    file.write_text(yaml.safe_dump(keys, sort_keys=False))
    (folder / "small").mkdir()
    small, stores = write_deal(folder / "small", 1000, 1000, 72), iter(range(100))
    sized, run = median_seconds(
        lambda: command("size", file), lambda: command("run", small, "--store", folder / str(next(stores))), rounds=3
    )
    print(f"  peal size {sized:.1f} s, peal run {run:.1f} s: {sized / run:.1f}x")


def holdings(folder):
    """a note of each of five deals of 10,000 loans, in 10,000 scenarios"""
    logging.disable()
    deals = [market_deal(folder / str(n), 10_000, 10_000, f"deal {n}") for n in range(5)]
    held = pl.DataFrame(
        [{"deal": str(file), "note": list(keys["waterfall"]["notes"])[-1], "face": 1000} for file, keys in deals]
    )
    held.write_csv(folder / "five.csv")
    held.head(1).write_csv(folder / "one.csv")
    contracts = [Run(Inputs(open_deal(file).drawing(count=1))).frames(RUN_TABLES) for file, _ in deals]

    def simulations():
        for (file, _), contract in zip(deals, contracts, strict=True):
            inputs = Inputs(pool := open_deal(file))
            pay_out(
                inputs.structure(contract), simulated_funds(pool, inputs.history, base_scenario(pool)), pool.capital
            )

    joint, alone = median_seconds(lambda: peal.holdings(folder / "five.csv", 0.5, store=folder), simulations, rounds=3)
    print(f"  {joint:.1f} s, against {alone:.1f} s to read, simulate and pay the five: {joint / alone:.2f}x")
    five, one = (command("holdings", f"{name}.csv", "--correlation", "50%", cwd=folder)[1] for name in ("five", "one"))
    print(f"  peak memory {five / 1e9:.2f} GB, against {one / 1e9:.2f} GB for one deal")
