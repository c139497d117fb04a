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
from peal.operations.opening import reopen
from peal.pool.schedules.base import base_scenario
from peal.servicing.history import opening_history
from peal.structure.funds import simulated_funds
from peal.structure.structures import projections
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
TOLERANCES = {"fannie-cas-2015-c02": "0.02", "cairn-clo-xvii": 0, "aames-1998-c": "0.01", "citigroup-2016-c1": 0}
TOLERANCES |= {"amex-2024-1": "0.01"}
CERTIFICATES = [
    ("carmax-2025-3/deal.yaml", "carmax-2025-3/flows.csv", "carmax-2025-3/expected/payments.csv", 0),
    ("green-lion-2024-1/deal.yaml", "green-lion-2024-1/flows.csv", "green-lion-2024-1/expected/payments.csv", "0.01"),
    *(
        (f"{case}/deal.yaml", f"{case}/flows.csv", f"{case}/expected/payments.csv", tolerance)
        for case, tolerance in TOLERANCES.items()
    ),
    *(
        (f"ally-monthly/{each}.yaml", f"ally-monthly/{each}.csv", f"ally-monthly/expected/{each}.csv", 0)
        for each in ALLY
    ),
]


@pytest.mark.parametrize("case", ["american", "european", "subprime", "warehouse"])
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
    assert_paid(cli, REAL / deal, REAL / flows, REAL / expected, tolerance)


def test_a_deal_that_is_taken_up_goes_on_as_a_separate_implementation_does(cli):
    case = SYNTHETIC / "taken-up"
    assert_paid(cli, case / "deal.yaml", case / "flows.csv", case / "expected/payments.csv", 0)
    assert_state(cli, case, 1e-6)


@needs_real_deals
@pytest.mark.parametrize(
    ("case", "tolerance"), [("cairn-clo-xvii", 0.00005), ("aames-1998-c", 0), ("citigroup-2016-c1", 0.005)]
)
def test_peal_pay_gives_a_statement_s_closing_figures(case, tolerance, cli):
    assert_state(cli, REAL / case, tolerance)


def printed(cli, deal, flows, *flags):
    return list(csv.DictReader(io.StringIO(cli("pay", deal, "--flows", flows, "--format", "csv", *flags).out)))


def assert_state(cli, case, tolerance):
    rows = printed(cli, case / "deal.yaml", case / "flows.csv", "--state")
    ours = {(row["date"], row["name"]): row["value"] for row in rows}
    for day, name, value in pl.read_csv(case / "expected/state.csv", infer_schema=False).rows():
        assert yaml.safe_load(ours[day, name]) == pytest.approx(yaml.safe_load(value), abs=tolerance), (day, name)


def assert_paid(cli, deal, flows, expected, tolerance):
    paid = printed(cli, deal, flows)
    for row in pl.read_csv(expected, infer_schema=False).rows(named=True):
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


def projected(case, tape, to="maturity", **speeds):
    """Each note's projection, with these keys of the deal's events replaced."""
    keys = yaml.safe_load((REAL / case / "deal.yaml").read_text())
    [portfolio] = keys["portfolios"]
    portfolio["tape"] = str(REAL / case / tape)
    for event, changed in speeds.items():
        portfolio["events"][event] |= changed
    pool = reopen(peal.load(keys))
    [funds] = simulated_funds(pool, opening_history(pool), base_scenario(pool))
    return projections(pool.deal, funds, to_call=to == "call")


@needs_real_deals
@pytest.mark.slow
def test_the_lives_of_a_risk_transfer_with_its_write_downs():
    lives = pl.read_csv(REAL / "stacr-2026-dna2/expected/life.csv")
    for (cpr, cdr, to), rows in lives.group_by("cpr", "cdr", "to"):
        notes = projected("stacr-2026-dna2", "pool.csv", to, pe={"rate": cpr}, de={"rate": cdr})
        for name, years in rows["notes", "years"].rows():
            assert notes[name].bond.life == pytest.approx(years, abs=0.0051), (name, cpr, cdr, to)


@needs_real_deals
def test_the_tables_of_a_remic_with_an_io():
    lives, balances = (pl.read_csv(REAL / f"fannie-2019-2/expected/{name}.csv") for name in ("life", "outstanding"))
    for (psa, tape), rows in lives.group_by("psa", "tape"):
        notes = projected("fannie-2019-2", tape, pe={"psa": psa})
        for name, years in rows["notes", "years"].rows():
            assert notes[name].bond.life == pytest.approx(years, abs=0.0501), (name, psa)
        for name, day, percent in balances.filter(psa=psa)["notes", "date", "percent"].rows():
            t = next((t for t, paid_on in notes[name].days.items() if str(paid_on) == day), -1)
            assert 100 * notes[name].balance[t] / notes[name].balance[0] == pytest.approx(percent, abs=0.501)
