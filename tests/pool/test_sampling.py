import os

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from pytest import approx
from scipy.stats import multivariate_normal, norm

from peal.pool.events import draws, lookup
from tests.deals import assert_mean, by_scenario, loan, loans, peal_process, run, write_deal

RISKY = {
    "events": {"de": {"rate": "8%", "correlation": "20%", "recovery": {"rate": "40%", "lag": 3}}, "pe": {"rate": "15%"}}
}
VARIED = [loan(exposure_id=f"L{n}", balance=1000 + 37 * n, rate=f"{n % 9}%", term=5 + n % 31) for n in range(300)]


def copula_losses(folder, names, hazard, rho, count):
    """The pool's loss by scenario and month, as a share, at 40% recovery."""
    events = {"de": {"rate": float(-np.expm1(-hazard)), "correlation": rho}}
    tables = run(folder, loans(names, term=60, amortization="bullet"), count=count, pool={"events": events})
    return 0.6 * by_scenario(tables["performance"], "non_performing") / names


def tranche(losses, attach, detach):
    return np.clip((losses - attach) / (detach - attach), 0, 1)


@pytest.mark.slow
def test_copula_tranche_losses(tmp_path):
    """Quadrature and FinancePy's recursion agree on these: 1,000 names, hazard 2%, five years, rho 0.2."""
    losses = copula_losses(tmp_path, 1000, 0.02, 0.2, 40_000)[:, -1]
    for attach, detach, expected in [
        (0, 0.03, 0.832406),
        (0.03, 0.07, 0.445897),
        (0.07, 0.15, 0.146065),
        (0.15, 1, 0.003064),
    ]:
        assert_mean(tranche(losses, attach, detach), expected, errors=3)


def legs(lost, rate):
    """Premium annuity, accrual and protection leg: quarterly, with defaults in mid-period."""
    lost, years = lost[:, ::3], np.arange(1, 21) / 4
    protection = np.diff(lost) @ np.exp(-rate * (years - 1 / 8))
    return (1 - lost[:, 1:]) @ np.exp(-rate * years) / 4, protection / 8, protection


@pytest.mark.parametrize(("rho", "spreads"), [(0.1, [2279, 450, 89, 1]), (0.3, [1487, 472, 203, 7])])
@pytest.mark.slow
def test_cdo_spreads_of_hull_and_white(tmp_path, rho, spreads):
    """Hull and White (2004), table 7, which is itself good to 3% or 1 bp."""
    losses = copula_losses(tmp_path, 100, 0.01, rho, 60_000)
    for attach, detach, published in zip([0, 0.03, 0.06, 0.1], [0.03, 0.06, 0.1, 1], spreads, strict=True):
        annuity, accrual, protection = legs(tranche(losses, attach, detach), 0.05)
        premium = annuity + accrual
        spread = protection.mean() / premium.mean()
        error = (protection - spread * premium).std() / premium.mean() / np.sqrt(len(losses))
        assert 1e4 * spread == approx(published, abs=max(1, 0.03 * published) + 2e4 * error)


def test_cdo_legs_of_hull(tmp_path):
    """Hull, Options, Futures and Other Derivatives, example 25.2."""
    found = legs(tranche(copula_losses(tmp_path, 125, 0.008297, 0.15, 40_000), 0.03, 0.06), 0.035)
    for samples, published in zip(found, [4.2846, 0.0187, 0.1496], strict=True):
        assert_mean(samples, published)


def test_competing_risks_and_recoveries(tmp_path):
    events = {"de": {"rate": "30%", "recovery": {"rate": "40%", "lag": 20, "cost": "10%"}}, "pe": {"rate": "50%"}}
    bib = run(tmp_path, loans(200), count=2000, pool={"events": events}, maturity=32)["bib"]
    default, prepay, month = 1 - 0.7 ** (1 / 12), 1 - 0.5 ** (1 / 12), np.arange(1, 13)
    at_risk = 200 * ((1 - default) * (1 - prepay)) ** (month - 1) * (1300 - 100 * month)
    spot = by_scenario(bib, "event_recovery")
    for m in (1, 6, 12):
        assert_mean(spot[:, m], at_risk[m - 1] * (1 - default) * prepay)  # the default wins a tie
        assert_mean(spot[:, m + 20], at_risk[m - 1] * default * 0.4)
    assert by_scenario(bib, "recovery_cost")[:, 21:] == approx(0.1 * spot[:, 21:])


def test_portfolios_share_one_factor(tmp_path):
    tape = [loan(exposure_id=name, group=name) for name in "ab"]
    portfolios = [
        {
            "name": name,
            "tape": "tape.csv",
            "where": {"group": name},
            "events": {"de": {"rate": 0.2, "correlation": rho}},
        }
        for name, rho in (("a", 0.9), ("b", 0.4))
    ]
    defaults = by_scenario(run(tmp_path, tape, count=20_000, portfolios=portfolios)["performance"], "non_performing")
    assert_mean(defaults[:, -1] == 2, multivariate_normal(cov=[[1, 0.6], [0.6, 1]]).cdf([norm.ppf(0.2)] * 2))


@pytest.mark.parametrize("rho", [0, 0.5, 1])
@pytest.mark.parametrize(("rate", "defaults"), [(0, 0), (1, 20)])
def test_certain_and_impossible_defaults(tmp_path, rho, rate, defaults):
    tables = run(tmp_path, loans(20), count=500, pool={"events": {"de": {"rate": rate, "correlation": rho}}})
    assert (by_scenario(tables["performance"], "non_performing")[:, 1:] == defaults).all()


def test_sampled_endowment(tmp_path):
    tables = run(tmp_path, count=5000, endowment={1: 10}, events={"z": {"missed": "20%", "late": "30%", "delay": 4}})
    received = by_scenario(tables["bib"], "endowment")
    assert_mean(received[:, 1], 5)
    assert_mean(received[:, 5], 3)
    assert set(received.sum(axis=1)) == {0, 10}


@pytest.mark.slow
def test_standard_errors_match_the_spread_over_seeds(tmp_path):
    runs = [
        run(tmp_path, VARIED[:60], pool=RISKY, scenarios={"count": 400, "seed": seed}, tranching={"alpha": 0.9})
        for seed in range(100)
    ]
    for name, rows in (
        ("expected_loss", [each["margin"] for each in runs]),
        ("tail_loss", [each["tranches"].filter(t=6) for each in runs]),
    ):
        spread = np.std([row[name][0] for row in rows], ddof=1)
        assert np.mean([row[f"{name}_se"][0] for row in rows]) == approx(spread, rel=0.2)  # 100 seeds give +-7%


def test_lookup_tables_are_as_close_as_stated():
    u = np.concatenate([np.geomspace(1e-3, 0.5, 500), 1 - np.geomspace(1e-3, 0.5, 500)])
    assert [norm.cdf(lookup.quantile(lookup.NORMAL_QUANTILES, each)) for each in u] == approx(u, rel=1e-5)
    assert [lookup.cdf(lookup.NORMAL_TAILS, each) for each in norm.ppf(u)] == approx(u, rel=1e-5)


@pytest.mark.all_cores
@pytest.mark.slow
def test_one_thread_or_two_give_the_same_bits(tmp_path):
    deal = write_deal(tmp_path, VARIED, pool=RISKY, count=12_000, inflation="2%")
    stored = []
    for threads in "12":
        store = tmp_path / threads
        peal_process(
            "run",
            deal,
            "--store",
            store,
            env=os.environ | {"NUMBA_NUM_THREADS": threads, "POLARS_MAX_THREADS": threads},
        )
        stored.append({path.relative_to(store): pl.read_parquet(path) for path in store.rglob("*.parquet")})
    assert stored[0].keys() == stored[1].keys() and len(stored[0]) > 30
    for path, frame in stored[0].items():
        assert_frame_equal(frame, stored[1][path], check_exact=True)


def test_shuffled_tape_gives_the_same_bits(tmp_path):
    shuffled = [VARIED[n] for n in np.random.default_rng(0).permutation(len(VARIED))]
    first, second = (run(tmp_path, tape, pool=RISKY, count=300) for tape in (VARIED, shuffled))
    for name in first:
        assert_frame_equal(first[name], second[name], check_exact=True)


@pytest.mark.parametrize("seed", [0, 1, 2**63 - 1])
def test_deal_wide_draws_are_splitmix_of_their_key(seed):
    golden, wrap = 0x9E3779B97F4A7C15, 2**64

    def mix(z):
        z %= wrap
        z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % wrap
        z = (z ^ z >> 27) * 0x94D049BB133111EB % wrap
        return z ^ z >> 31

    def by_hand(scenario, occurrence):
        stream = mix(mix(mix(seed + golden) + scenario * golden) ^ draws.key_of("eu"))
        stream = mix(stream + occurrence * golden) if occurrence else stream
        return ((mix(stream ^ draws.key_of("pool cars")) >> 12) + 0.5) / 2**52

    assert mix(golden) == 0xE220A8397B1DCDAF  # SplitMix64's first number from the seed 0
    scenarios = [1, 2, 1_000_000]
    drawn = draws.uniforms(seed, np.array(scenarios, np.int32), "eu", 3, of="cars")
    assert drawn.tolist() == [[by_hand(scenario, n) for n in range(3)] for scenario in scenarios]


def test_draws_depend_on_the_seed_but_not_on_the_count_or_other_loans(tmp_path):
    def losses(tape, count=50, seed=1):
        return by_scenario(
            run(tmp_path, tape, pool=RISKY, scenarios={"count": count, "seed": seed}, maturity=36)["bib"], "losses"
        )

    assert (losses(VARIED, count=700)[:50] == losses(VARIED)).all()
    assert losses(VARIED[::2]) + losses(VARIED[1::2]) == approx(losses(VARIED), abs=1e-6)
    assert (losses(VARIED, seed=2)[:, 6] != losses(VARIED)[:, 6]).all()
