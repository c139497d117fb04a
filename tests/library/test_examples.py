"""The shipped examples make sense to a structurer."""

import re

import polars as pl
import pytest

import peal
from peal.data import example
from peal.deal.exposure_types import TYPES
from tests.deals import SHARED_DATA, loan, loans, needs_real_data, run


def assert_yields_rise(file):
    result = peal.run(peal.load(file))
    notes = result["notes"].filter(pl.col("position") != "retention")
    assert notes.height >= 3 and (notes["net_irr"].diff().drop_nulls() > 0.001).all(), notes["position", "net_irr"]
    assert notes["price"].min() > 0.02 * notes["price"].sum() and "fail" not in result["checks"]["status"]
    assert_no_warning(result)
    return notes


def assert_no_warning(result):
    assert result["checks"].filter(pl.col("status").is_in(["warn", "fail"]))["detail"].to_list() == []


@pytest.mark.parametrize(
    "name", ["consumer", *(pytest.param(each, marks=pytest.mark.slow) for each in ("market", "ongoing", *TYPES))]
)
def test_expected_yields_rise_down_the_waterfall(name):
    assert 0.02 < assert_yields_rise(example(name))["net_irr"][0] < 0.06


@pytest.mark.parametrize(
    "flags",
    [["sequential"], ["pro-rata"], *(pytest.param(["sequential", "--type", k], marks=pytest.mark.slow) for k in TYPES)],
)
def test_they_rise_in_a_market_starter(cli, tmp_path, flags):
    cli("init", "new", "--structure", *flags)
    (file := tmp_path / "new/deal.yaml").write_text(re.sub(r"count: \d+", "count: 500", file.read_text()))
    assert_yields_rise(file)


@pytest.mark.parametrize(
    "tape",
    [
        example().with_name("tape.csv"),
        pytest.param(SHARED_DATA / "lending-club" / "live_2018.csv", marks=needs_real_data),
    ],
)
@pytest.mark.parametrize("flags", [[], ["--structure", "sequential"]])
def test_they_rise_in_a_deal_written_for_a_tape(cli, tmp_path, tape, flags):
    cli("init", "new", "--tape", tape, *flags)
    (file := tmp_path / "new/deal.yaml").write_text(file.read_text().replace("count: 5000", "count: 1000"))
    assert assert_yields_rise(file)["net_irr"][-1] < 0.35


@pytest.mark.parametrize(("rate", "cdr"), [("5%", 0.008), ("14%", 0.08), ("29%", 0.2)])
def test_a_market_starter_covers_its_pools_loss(cli, tmp_path, rate, cdr):
    """Bullets of a year, which prepay at 10%. The deal lasts until the last of the 35% is recovered."""
    pl.DataFrame(loans(500, rate=rate, term=12, amortization="bullet")).write_csv(tmp_path / "tape.csv")
    cli("init", "new", "--tape", "tape.csv", "--structure", "sequential")
    defaults = [(1 - (1 - cdr) ** (1 / 12)) * ((1 - cdr) * 0.9) ** (month / 12) for month in range(12)]
    loss = 0.65 * sum(defaults)
    notes = sum(note.balance for note in peal.load(tmp_path / "new/deal.yaml").waterfall.notes.values())
    assert 1 - notes / (500 * 1200) == pytest.approx(max(0.03, 1.5 * loss), abs=0.002)


@pytest.mark.slow
@pytest.mark.parametrize("kind", TYPES)
@pytest.mark.parametrize("structure", [None, "pass-through", "pro-rata"])
def test_no_starter_warns_or_promises_the_incredible(cli, tmp_path, kind, structure):
    flags = ["--structure", structure] if structure else []
    tape = [] if kind == "NE" else ["--tape", example(kind).with_name("tape.csv")]
    cli("init", "new", "--type", kind, *tape, *flags)
    assert peal.load(tmp_path / "new/deal.yaml").maturity
    assert_no_warning(result := peal.run(peal.load(tmp_path / "new/deal.yaml")))
    assert result["notes"]["net_irr"].drop_nulls().is_between(0.02, 0.25).all()


def test_a_pool_that_earns_nothing_gets_no_yields(cli, tmp_path):
    pl.DataFrame([loan()]).write_csv(tmp_path / "free.csv")
    cli("init", "new", "--tape", "free.csv")
    assert peal.load(tmp_path / "new/deal.yaml").yields is None


def test_yields_that_give_the_junior_away_are_warned_of(tmp_path):
    """A is promised 1,100 of a loan of 1,200, and at -20% pays more than 1,200 for it."""
    log = ["1,a,de,12", "2,a,de,12", "3,a,de,12"]
    [check] = run(tmp_path, log=log, count=4, yields={"A": "-20%"})["checks"].filter(name="prices").rows(named=True)
    assert check["status"] == "warn" and "is given away" in check["detail"]


@pytest.mark.slow
def test_the_demo_ends_beside_a_market_deal(cli):
    out = cli("demo").out
    assert out.index("Checks") < out.index("demo-market") < out.index("Next") and "differs from" not in out
    assert cli.rows("SELECT kind FROM compared ORDER BY number") == [{"kind": "design"}, {"kind": "waterfall"}]


@pytest.mark.slow
def test_a_live_example_that_closed_without_yields_goes_on_so(cli, unpublished):
    cli("update", example("ongoing").with_name("deal.yaml"), "--through", "2026-01")
    contract = cli.rows("SELECT price FROM notes WHERE as_of = '2025-12'")
    cli("demo", "--ongoing")
    assert cli.rows("SELECT price FROM notes WHERE as_of = '2026-12'") == contract
