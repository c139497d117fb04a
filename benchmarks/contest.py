"""The study of docs/compare.md: four structures on one real pool, each sized to the same senior expected loss."""

import subprocess
import sys
from bisect import bisect_left

import polars as pl
import yaml

from benchmarks.lending_club import SOURCE
from benchmarks.timing import command
from peal.deal.keys.optimize import Vary
from peal.deal.variables import Design
from peal.operations.opening import open_deal
from peal.studies.optimizer.candidate import Candidate
from peal.studies.optimizer.simulation import Simulation

SENIOR_LOSS, STEPS = 0.0001, 1000
YIELDS = {"A": 0.03, "B": 0.06}


def design(size, capital, junior="C"):
    """A lower quantile gives a larger senior. With no junior note, the first loss is the seller's deferred price."""
    parts = [
        ("senior", "CLT", "monthly", "A"),
        ("mezzanine", "SLT", "quarterly", "B"),
        ("junior", "FLT", "bullet", junior),
    ]
    return {
        "cash_rate": "1%",
        "yields": YIELDS,
        "tranching": {"alpha": round(1 - size, 3)},
        "positions": {"costs": ["servicer", *{junior} - {"C"}], "notes": ["A", "B", *{junior} & {"C"}]},
        "design": [
            {"name": "fees", "tranche": "CLT", "rate": "1%", "balance": "actual", "to": {"servicer": 1}},
            *({"name": name, "tranche": tranche, "pays": pays, "to": {note: 1}} for name, tranche, pays, note in parts),
        ],
    }


def no_junior(size, capital):
    return design(size, capital, junior="seller")


def sequential(size, capital, in_good_times=("A", "B")):
    """B is half of what the senior leaves. The notes keep their share of the pool until net losses pass 10%."""
    sizes = {"A": size, "B": (1 - size) / 2}
    coupons = {note: round(12 * ((1 + rate) ** (1 / 12) - 1), 8) for note, rate in YIELDS.items()}
    terms = {
        "issued": "2010-01-28",
        "first_payment": "2010-02-28",
        "notes": {note: {"balance": round(capital * sizes[note], 2), "coupon": coupons[note]} for note in sizes},
        "define": {"due": "notes - opening(notes / pool) * pool"},
        "triggers": {"losses": {"when": "total(defaulted - recovered) > 10% * opening(pool)"}},
        "pay": [
            {"name": "servicing", "fee": "1% / 12 * previous(pool)", "to": "servicer"},
            {"name": "a_interest", "interest": ["A"]},
            {"name": "b_interest", "interest": ["B"]},
            {"name": "turbo", "principal": ["A", "B"], "if": "losses or last"},
            {"name": "regular", "principal": list(in_good_times), "amount": "due"},
            {"name": "excess", "rest": "C"},
        ],
    }
    return {"waterfall": terms}


def pro_rata(size, capital):
    return sequential(size, capital, in_good_times=[["A", "B"]])


def contest(folder):
    """the paper's design against market deals on Lending Club's loans of 2010, if the data is there"""
    if not SOURCE.exists():
        print(f"  skipped: no {SOURCE.name}")
        return
    command("calibrate", SOURCE, "--out", folder / "fit.yaml")
    events = yaml.safe_load((folder / "fit.yaml").read_text())["events"]
    events["de"]["correlation"] = "5%"  # one vintage cannot show it
    loans = pl.read_csv(SOURCE, infer_schema_length=None)
    loans.select("term", exposure_id="row_id", balance="funded_amnt", rate="int_rate").write_csv(folder / "loans.csv")
    print(f"  {loans.height:,} loans of {loans['funded_amnt'].sum():,}")
    pool = {
        "closing": "2010-01",
        "currency": "USD",
        "maturity": 72,
        "portfolios": [{"name": "pool", "tape": "loans.csv", "events": events}],
        "capital": {"method": "sec-sa", "k_sa": "6%"},
    }
    files = [
        sized(folder, each, pool, loans["funded_amnt"].sum()) for each in (design, no_junior, sequential, pro_rata)
    ]
    sys.stdout.flush()
    subprocess.run([sys.executable, "-m", "peal", "compare", *files, "--store", folder / "store"], check=True)


def sized(folder, structure, pool, capital):
    """Its file, with the largest senior whose expected loss is within the limit."""
    file = folder / f"{structure.__name__}.yaml"

    def written(step):
        terms = {"name": structure.__name__.replace("_", "-"), **pool, **structure(step / STEPS, capital)}
        file.write_text(yaml.safe_dump(terms, sort_keys=False))
        return open_deal(file)

    def is_too_large(step):
        return Candidate(Design(written(step).deal), Vary(), simulation).measure("A.loss_rate") > SENIOR_LOSS

    simulation = Simulation(first := written(1), first.maturity)
    written(step := max(1, bisect_left(range(STEPS), True, 1, key=is_too_large) - 1))
    print(f"  {structure.__name__}: step {step} of {STEPS}")
    return file
