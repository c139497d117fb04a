"""The shipped examples make sense to a structurer."""

import polars as pl
import pytest

import peal
from peal.data import example
from peal.deal.exposure_types import TYPES
from tests.deals import SHARED_DATA, loan, needs_real_data, run


def assert_yields_rise(file):
    result = peal.run(peal.load(file))
    notes = result["notes"].filter(pl.col("position") != "retention")
    assert notes.height >= 3 and (notes["net_irr"].diff().drop_nulls() > 0.001).all(), notes["position", "net_irr"]
    assert notes["price"].min() > 0.02 * notes["price"].sum() and "fail" not in result["checks"]["status"]
    return notes


@pytest.mark.parametrize(
    "name", ["consumer", *(pytest.param(each, marks=pytest.mark.slow) for each in ("market", "ongoing", *TYPES))]
)
def test_expected_yields_rise_down_the_waterfall(name):
    assert 0.02 < assert_yields_rise(example(name))["net_irr"][0] < 0.06


@pytest.mark.parametrize("structure", ["sequential", "pro-rata"])
def test_they_rise_in_a_market_starter(cli, tmp_path, structure):
    cli("init", "new", "--structure", structure)
    (file := tmp_path / "new/deal.yaml").write_text(file.read_text().replace("count: 10000", "count: 200"))
    assert_yields_rise(file)


@pytest.mark.parametrize(
    "tape",
    [
        example().with_name("tape.csv"),
        pytest.param(SHARED_DATA / "lending-club" / "live_2018.csv", marks=needs_real_data),
    ],
)
def test_they_rise_in_a_design_written_for_a_tape(cli, tmp_path, tape):
    cli("init", "new", "--tape", tape)
    (file := tmp_path / "new/deal.yaml").write_text(file.read_text().replace("count: 5000", "count: 1000"))
    assert_yields_rise(file)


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
def test_a_live_example_that_closed_without_yields_goes_on_so(cli, without_dagster):
    cli("update", example("ongoing").with_name("deal.yaml"), "--through", "2026-01")
    contract = cli.rows("SELECT price FROM notes WHERE as_of = '2025-12'")
    cli("demo", "--ongoing")
    assert cli.rows("SELECT price FROM notes WHERE as_of = '2026-12'") == contract
