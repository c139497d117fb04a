"""Exporting sampled scenarios, replaying them, and explaining one."""

import shutil

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal
from pytest import approx

import peal
from peal.data import example
from peal.deal.exposure_types import TYPES
from peal.operations.opening import open_deal, reopen
from peal.store.database import Database
from peal.studies.explain import all_events
from peal.tapes.meanings.event_log import write_event_log
from tests.deals import CASES, EVERY_TYPE, by_scenario, design, loan, stored, tables_of, write_deal
from tests.support import strategies
from tests.support.reference import available_and_claimed


def with_scenarios(deal, **scenarios):
    return deal.model_copy(update={"scenarios": deal.scenarios.model_copy(update=scenarios)})


def sampled_and_replayed(deal, folder):
    events = pl.concat(all_events(reopen(deal)))
    write_event_log(events, folder / "exported.csv")
    return events, tables_of(deal), tables_of(with_scenarios(deal, file=folder / "exported.csv"))


@pytest.mark.parametrize("kind", TYPES)
def test_example_replays_to_the_same_tables(tmp_path, kind):
    events, sampled, replayed = sampled_and_replayed(with_scenarios(peal.load(example(kind)), count=60), tmp_path)
    assert events.height > 500 and set(sampled["exposures"]["type"]) == {kind}
    assert "illustrative" in example(kind).read_text()
    assert sampled["checks"].filter(pl.col("status") == "fail").is_empty()
    assert sampled["checks"].filter(name="event_types")["status"][0] == "pass"
    for name in sampled.keys() - {"deals", "provenance"}:
        assert_frame_equal(sampled[name], replayed[name], rel_tol=1e-8, abs_tol=1e-5)


@pytest.mark.parametrize("kind", EVERY_TYPE)
@settings(max_examples=12)
@given(data=st.data())
def test_random_events_replay_and_match_the_slow_ledger(tmp_path, kind, data):
    inputs = open_deal(write_deal(tmp_path, **data.draw(strategies.deals(kind)) | {"scenarios": {"count": 6}}))
    events, sampled, replayed = sampled_and_replayed(inputs.deal, tmp_path)
    for name in ("bib", "performance", "exposure_performance", "performance_by_event", "left_out"):
        assert_frame_equal(sampled[name], replayed[name], rel_tol=1e-9, abs_tol=1e-5)
    bib = sampled["bib"].with_columns(
        cash=pl.col("assets") + pl.col("event_recovery"), claimed=pl.col("recovery_cost") + pl.col("excess_recovery")
    )
    for s in range(6):
        cash, claimed = available_and_claimed(inputs, events.filter(scenario=s + 1))
        assert by_scenario(bib, "cash")[s] == approx(cash, rel=1e-9, abs=1e-4)
        assert by_scenario(bib, "claimed")[s] == approx(claimed, rel=1e-9, abs=1e-4)


def lines_of(finished):
    return [" ".join(line.split()) for line in finished.out.splitlines()]


def test_explain_the_pencil_case(cli, tmp_path):
    shutil.copytree(CASES / "by-hand", tmp_path, dirs_exist_ok=True)
    assert "has no finished run" in cli("explain", "deal.yaml", expect=2).err
    cli("run", "deal.yaml")
    worst = lines_of(cli("explain", "by-hand"))
    assert worst[:2] == ["by-hand, scenario 3", "Its total net loss of 400.00 ranks 1 of 4, the worst first."]
    assert "2 b de, default: capital and interest stopped" in worst
    assert "2 senior 415.00 390.00 0.00 390.00 0.00 paid in full" in worst
    assert "3 mezzanine 5.00 125.00 125.00 5.00 245.00 the cash ran out here" in worst
    assert "3 junior 0.00 150.00 0.00 0.00 150.00 no cash was left" in worst
    life = lines_of(cli("explain", "deal.yaml", "--scenario", 2, "--exposure", "a"))
    assert "3 100.00 0.00 120.00 20.00 tr, recovery: 120.00, at a cost of 20.00" in life
    assert life[-1].endswith("is -200.00: non-performing.")
    assert "the run has 4 scenarios" in cli("explain", "by-hand", "--scenario", 5, expect=2).err
    assert "'z' is not in the deal" in cli("explain", "by-hand", "--exposure", "z", expect=2).err
    assert "exists already" in cli("explain", "by-hand", "--export", "events.csv", expect=2).err
    (tmp_path / "events.csv").write_text("scenario,event,month")
    assert "changed after the run" in cli("explain", "by-hand", expect=2).err


def test_export_from_the_command_line(cli, tmp_path):
    tape = [loan(exposure_id=name, rate="6%") for name in ("=1+1", "007", 'a,"b')]
    deal = write_deal(tmp_path, tape, pool={"events": {"de": {"rate": "90%", "recovery": {"rate": "30%"}}}})
    cli("run", deal, "--scenarios", 300, "--seed", 5)
    cli("explain", "test", "--all", "--export", "all.csv")
    cli("explain", "test", "--scenario", 277, "--export", "one.csv")
    assert ",'=1+1," in (tmp_path / "all.csv").read_text()
    stored = pl.read_parquet(tmp_path / "store" / "cib")["available_funds"].to_numpy().reshape(300, -1)
    for file, expected in (("all.csv", stored), ("one.csv", stored[276:277])):
        replayed = tables_of(with_scenarios(peal.load(deal), count=len(expected), file=tmp_path / file))
        assert by_scenario(replayed["cib"], "available_funds") == approx(expected)


@pytest.mark.slow
def test_init_and_demo_by_type(cli):
    cli("init", "workouts", "--type", "ne")
    assert "100 exposures" in cli("check", "workouts/deal.yaml").out
    assert "demo-EA, as of 2026-01" in cli("demo", "--type", "EA").out
    assert "ML (mortgage loans)" in cli("demo", "--type", "XX", expect=2).err


def test_the_cash_that_a_claim_meets_has_its_interest(tmp_path):
    """Three instalments of 400 wait for a bullet at 1% a month: 400 x (1.01^2 + 1.01 + 1)."""
    bullets = design(*[{"pays": "bullet"}] * 3)
    store, partition = stored(
        tmp_path, open_deal(write_deal(tmp_path, [loan(term=3)], design=bullets, cash_rate="12%"))
    )
    [claim] = Database(store, partition).report("payments")
    assert (claim["cash"], claim["net"]) == pytest.approx((1212.04, 1200))
