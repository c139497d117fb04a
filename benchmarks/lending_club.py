from pathlib import Path

import polars as pl
import yaml

import peal
from benchmarks.pools import write_deal
from benchmarks.timing import command

SOURCE = Path(__file__).parents[2] / "shared" / "data" / "lending-club" / "closed_2010.csv"
VARY = {
    "alpha": {"min": 0.5, "max": 0.999, "step": 0.01},
    "pays": {name: ["monthly", "quarterly", "semiannual", "annual", "bullet"] for name in ("senior", "mezzanine")},
}
GIVEN = {"risk_weights": {"senior": 0.15, "mezzanine": 1, "junior": 12.5}}
SEC_SA = {"method": "sec-sa", "k_sa": 0.06}
GOALS = {
    "senior size": ({"maximize": "senior_size"}, GIVEN),
    "capital, at given weights": ({"minimize": "capital"}, GIVEN),
    "capital, under SEC-SA": ({"minimize": "capital"}, SEC_SA),
}


def lending_club(folder):
    """what the optimizer gains over the paper's design on Lending Club's loans of 2010, if the data is there"""
    if not SOURCE.exists():
        print(f"  skipped: no {SOURCE.name}")
        return
    command("calibrate", SOURCE, "--out", folder / "fit.yaml")
    keys = {
        "closing": "2010-01",
        "compliance": {
            "retained": ["retention"],
            "require": ["retention", "homogeneity", "granularity", "credit_risk"],
        },
    }
    events = yaml.safe_load((folder / "fit.yaml").read_text())["events"]
    file = write_deal(folder, 1, 10_000, 60, events, **keys)
    loans = pl.read_csv(SOURCE, infer_schema_length=None)
    loans.select("term", exposure_id="row_id", balance="funded_amnt", rate="int_rate").write_csv(folder / "loans.csv")
    terms = yaml.safe_load(file.read_text())
    for title, (goal, capital) in GOALS.items():
        limit = {"subject_to": {"A.loss_share": {"max": "start"}}, "vary": VARY, "trials": 400}
        file.write_text(yaml.safe_dump(terms | {"optimize": goal | limit, "capital": capital}))
        found = peal.optimize(start := peal.load(file))
        trial = found.tables["trials"].filter(trial=found.tables["optimum"]["trial"][0])
        print(f"  best for {title}: {trial['design'][0]}")
        for name, deal in (("the paper's", start), ("the winner", found.deal)):
            # A run with another seed cuts the tranches anew, so even the sizes are out of sample.
            tables = peal.run(deal.model_copy(update={"scenarios": deal.scenarios.model_copy(update={"seed": 2})}))
            assert "fail" not in tables["checks"]["status"]
            size, loss = tables["notes"].filter(position="A").select("gross", "expected_loss").row(0)
            figures = f"capital {tables['capital']['notes_capital'][0]:,.0f}, senior size {size:,.0f}"
            print(f"    {name}: {figures}, its loss {loss / size:.4%}, price {tables['notes']['price'].sum():,.0f}")
