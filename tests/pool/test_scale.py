"""Waves and groups, and fewer scenarios for the same error."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from polars.testing import assert_frame_equal
from pytest import approx
from scipy.special import ndtr

from peal.core.sampling import strata
from peal.data import example
from peal.features.notes.outcomes import risk_of
from peal.operations.opening import open_deal
from peal.pool import scenarios
from peal.pool.events.economy import economy_of
from peal.pool.schedules import contracts
from peal.runner.passes import pay_out
from peal.runner.run import Run
from peal.steps.chain import STEPS
from peal.steps.inputs import Inputs
from peal.steps.method import attribute_losses
from peal.structure.structures import CONTRACT, restore
from peal.studies.stress.results import simulated_funds
from tests.deals import column, design, loans, problems, run, status, write_deal

CORRELATED = {"events": {"de": {"rate": "10%", "correlation": "25%"}}}


@pytest.mark.parametrize("kind", ["consumer", "ML"])
def test_waves_and_groups_change_no_bit(monkeypatch, kind):
    monkeypatch.setattr(contracts, "BATCH_CELLS", 2**14)
    monkeypatch.setattr(scenarios, "SHARD_CELLS", 1)
    inputs = open_deal(example(kind), {"count": 1100})
    drawn = [table for step in STEPS[: STEPS.index(attribute_losses) + 1] for table in step.writes]
    whole = Run(Inputs(inputs)).frames(drawn)
    monkeypatch.setattr(scenarios, "WAVE_CELLS", 1)
    monkeypatch.setattr(scenarios, "GROUP", 1)
    assert len(scenarios.Simulator(inputs).split()) == 3
    for name, table in Run(Inputs(inputs)).frames(drawn).items():
        assert_frame_equal(table, whole[name], check_exact=True)


@given(st.integers(1, 5000))
def test_each_stratum_has_one_scenario(count):
    assert sorted(strata(np.arange(1, count + 1), count)) == list(range(count))


def test_stratified_factors_keep_their_distribution(tmp_path):
    portfolios = [{"name": str(n), "tape": "tape.csv", "where": {"exposure_id": f"L{n}"}} for n in range(2)]
    keys = {"portfolios": portfolios, "scenarios": {"count": 4000, "sampling": "stratified"}}
    one, two = (
        economy_of(open_deal(write_deal(tmp_path, loans(2), **keys, **more)), np.arange(1, 4001)).factors
        for more in ({}, {"dependence": {"factors": 0.5}})
    )
    for z in (one[0], two.sum(axis=0) / 3**0.5):
        assert (np.sort(np.floor(4000 * ndtr(z))) == np.arange(4000)).all()
    assert np.cov(two) == approx(np.array([[1, 0.5], [0.5, 1]]), abs=0.05)


def test_stratifying_needs_five_times_fewer_scenarios_and_says_its_error_honestly(tmp_path):
    parts = design(mezzanine={"pays": 3}, junior={"pays": "bullet"})
    inputs = open_deal(write_deal(tmp_path, loans(400), count=2000, pool=CORRELATED, design=parts))
    closing, found = Inputs(inputs), {}
    tables = Run(closing).frames(["base", *CONTRACT])
    structure = restore(inputs.deal, tables)
    for sampling, count in (("random", 1000), ("stratified", 200)):
        runs = [inputs.drawing(sampling=sampling, count=count, seed=seed) for seed in range(2, 52)]
        paid = (pay_out(structure, simulated_funds(own, closing.history, tables["base"]), own.capital) for own in runs)
        risks = [risk_of(runs[0].deal, each.lifetimes["B"]) for each in paid]
        losses, errors = np.array([(each["expected_loss"], each["expected_loss_se"]) for each in risks]).T
        found[sampling] = losses.mean(), losses.std(ddof=1), np.sqrt(np.mean(errors**2))
    (mean, spread, _), (ours, our_spread, said) = found.values()
    assert our_spread < spread and abs(ours - mean) < 3 * np.hypot(spread, our_spread) / 50**0.5
    assert 0.8 < said / our_spread < 2


def test_precision_in_place_of_a_count(tmp_path):
    def drawn(**keys):
        return run(tmp_path, loans(50), pool=CORRELATED, scenarios=keys)

    tables = drawn(precision={"B": "0.3%"})
    [count], note = tables["deals"]["scenarios"], tables["notes"].filter(position="B").row(0, named=True)
    assert (
        count > 1000
        and 0.0015 < note["expected_loss_se"] / note["gross"] <= 0.003
        and status(tables, "precision") == "pass"
    )
    assert_frame_equal(drawn(count=count)["notes"], tables["notes"], check_exact=True)
    assert drawn(precision={"B": "0.3%"}, sampling="stratified")["deals"]["scenarios"][0] < count
    capped = drawn(precision="0.01%", count=1500)
    assert (column(capped["deals"], "scenarios"), status(capped, "precision")) == ([1500], "warn")
    assert "'D' is not a note" in problems(tmp_path, scenarios={"precision": {"D": "1%"}})
