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
def test_the_decrement_tables_of_a_prospectus(case, points, cli):
    lives, balances = (pl.read_csv(REAL / case / "expected" / f"{name}.csv") for name in ("life", "outstanding"))
    speeds = sorted({*lives["abs"], *balances["abs"]})
    assert "WAL to call" in cli("tables", REAL / case / "deal.yaml", "--abs", ",".join(speeds)).out
    sizes = {
        name: note["balance"]
        for name, note in yaml.safe_load((REAL / case / "deal.yaml").read_text())["waterfall"]["notes"].items()
    }
    ours = {
        (speeds[row["number"] - 1], row["ends"], row["note"], row["date"]): row["value"]
        for row in cli.rows(
            "select number, ends, note, date, 100 * outstanding as value from decrements"
            " union all select number, ends, note, null, life from lives"
        )
    }

    def mean(notes, speed, to, day=None):
        own = notes.split("+")
        return np.average([ours[speed, to, note, day] for note in own], weights=[sizes[note] for note in own])

    for *key, years in lives.rows():
        assert mean(*key) == pytest.approx(years, abs=0.0051), key
    for *key, percent in balances.rows():
        assert mean(*key) == pytest.approx(percent, abs=points), key


@needs_real_deals
@pytest.mark.parametrize("accrual", [0, 1])
def test_the_textbook_cmo(accrual, cli, tmp_path):
    shutil.copyfile(REAL / "textbook-cmo" / "pool.csv", tmp_path / "pool.csv")
    deal = yaml.safe_load((REAL / "textbook-cmo" / "deal.yaml").read_text())
    deal["waterfall"]["define"]["accrual"] = accrual
    (tmp_path / "deal.yaml").write_text(yaml.safe_dump(deal, sort_keys=False))
    cli("run", "deal.yaml")
    paid = pl.DataFrame(cli.rows("from note_payments"))
    figures = pl.read_csv(REAL / "textbook-cmo" / "expected" / "figures.csv").filter(accrual=accrual)
    for _, note, figure, t, value in figures.rows():
        own = paid.filter(note=note)
        ours = own.filter(t=t)[figure].item() if t else own.filter(pl.col("principal") > 0.005)["t"].max()
        assert ours == pytest.approx(value, abs=0.6), (note, figure)
