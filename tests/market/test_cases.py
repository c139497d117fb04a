"""Market deals against figures from elsewhere: a separate implementation, prospectuses, certificates and a textbook."""

import csv
import io
import shutil
from decimal import Decimal
from pathlib import Path

import numpy as np
import polars as pl
import pytest
import yaml

import peal
from tests.deals import SHARED_DATA

SYNTHETIC, REAL = Path(__file__).parent / "cases", SHARED_DATA.parent / "cases" / "market"
needs_real_deals = pytest.mark.skipif(not REAL.is_dir(), reason="the real deals are not in ../shared/cases/market")
KEYS = {
    "pool_flows": ["scenario", "t"],
    "note_payments": ["scenario", "t", "note"],
    "ndm": ["scenario", "t", "component"],
    "net_positions": ["scenario", "t", "position"],
}
ALLY = [f"{year}-{n}" for year, last in ((2017, 5), (2018, 3), (2019, 3)) for n in range(1, last + 1)]
CERTIFICATES = [
    ("carmax-2025-3/deal.yaml", "carmax-2025-3/flows.csv", "carmax-2025-3/expected/payments.csv", 0),
    ("green-lion-2024-1/deal.yaml", "green-lion-2024-1/flows.csv", "green-lion-2024-1/expected/payments.csv", "0.01"),
    *(
        (f"ally-monthly/{each}.yaml", f"ally-monthly/{each}.csv", f"ally-monthly/expected/{each}.csv", 0)
        for each in ALLY
    ),
]


def run_changed(case, folder, change):
    shutil.copyfile(REAL / case / "pool.csv", folder / "pool.csv")
    change(deal := yaml.safe_load((REAL / case / "deal.yaml").read_text()))
    (folder / "deal.yaml").write_text(yaml.safe_dump(deal, sort_keys=False))
    return peal.run(peal.load(folder / "deal.yaml"))


@pytest.mark.parametrize("case", ["american", "european"])
def test_a_synthetic_deal_pays_as_a_separate_implementation_does(case, cli):
    cli("run", SYNTHETIC / case / "deal.yaml")
    for table, keys in KEYS.items():
        expected = pl.read_csv(SYNTHETIC / case / "expected" / f"{table}.csv", infer_schema_length=None)
        ours = pl.DataFrame(cli.rows(f"select {', '.join(expected.columns)} from {table}"), infer_schema_length=None)
        both = ours.join(expected, on=keys, how="full", coalesce=True)
        for name in (name for name in expected.columns if name not in keys):
            own, theirs = pl.col(name), pl.col(f"{name}_right")
            if name != "date":
                own, theirs = own.fill_null(0), theirs.fill_null(0)
            differs = own != theirs if name == "date" else (own - theirs).abs() > 1e-4 + 1e-8 * theirs.abs()
            assert both.filter(differs).select(*keys, own, theirs).sort(keys).rows()[:5] == [], (table, name)


@needs_real_deals
@pytest.mark.parametrize(("deal", "flows", "expected", "tolerance"), CERTIFICATES)
def test_peal_pay_gives_a_servicers_certificate(deal, flows, expected, tolerance, cli):
    paid = list(csv.DictReader(io.StringIO(cli("pay", REAL / deal, "--flows", REAL / flows, "--format", "csv").out)))
    for row in pl.read_csv(REAL / expected, infer_schema=False).rows(named=True):
        ours = sum(
            Decimal(each["amount"])
            for each in paid
            if each["date"] == row["date"]
            and each["step"] in row["steps"].split("+")
            and row["to"] in (None, each["to"])
        )
        assert abs(ours - Decimal(row["amount"])) <= Decimal(tolerance), row


@needs_real_deals
@pytest.mark.parametrize(("case", "points"), [("ally-2017-3", 0.0051), ("americredit-2017-1", 0.55)])
def test_the_decrement_tables_of_a_prospectus(case, points, tmp_path):
    lives, balances = (pl.read_csv(REAL / case / "expected" / f"{name}.csv") for name in ("life", "outstanding"))
    for speed, to in pl.concat(each.select("abs", "to") for each in (lives, balances)).unique().rows():

        def change(deal, speed=speed, to=to):
            for portfolio in deal["portfolios"]:
                portfolio["events"]["pe"]["abs"] = speed
            if to == "maturity":
                del deal["waterfall"]["call"]

        tables = run_changed(case, tmp_path, change)
        for notes, _, _, years in lives.filter(abs=speed, to=to).rows():
            own = tables["note_outcomes"].filter(pl.col("note").is_in(notes.split("+")))
            assert np.average(own["life"], weights=own["principal"]) == pytest.approx(years, abs=0.0051), (notes, speed)
        for notes, _, _, day, percent in balances.filter(abs=speed, to=to).rows():
            own = pl.col("note").is_in(notes.split("+"))
            left = tables["note_payments"].filter(own, pl.col("date").cast(pl.String) == day)["balance"].sum()
            opening = tables["note_terms"].filter(own)["balance"].sum()
            assert 100 * left / opening == pytest.approx(percent, abs=points), (notes, speed, to, day)


@needs_real_deals
@pytest.mark.parametrize("accrual", [0, 1])
def test_the_textbook_cmo(accrual, tmp_path):
    tables = run_changed("textbook-cmo", tmp_path, lambda deal: deal["waterfall"]["define"].update(accrual=accrual))
    figures = pl.read_csv(REAL / "textbook-cmo" / "expected" / "figures.csv").filter(accrual=accrual)
    for _, note, figure, t, value in figures.rows():
        own = tables["note_payments"].filter(note=note)
        ours = own.filter(t=t)[figure].item() if t else own.filter(pl.col("principal") > 0.005)["t"].max()
        assert ours == pytest.approx(value, abs=0.6), (note, figure)
