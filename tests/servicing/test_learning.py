"""The outlook learns the common factor from the defaults so far."""

import numpy as np
import polars as pl
import pytest
from pytest import approx
from scipy import stats

from peal.operations.opening import open_deal
from peal.runner.run import Run
from peal.steps.inputs import Inputs, read_month
from peal.studies.explain import all_events
from tests.deals import OnDemand, assert_mean, by_scenario, design, loans
from tests.support.servicer import annuities, live_deal, month, reports_of, row, run_to, write_reports

COUNT, NOW, RHO = 40, 3, 0.2
EVENTS = {"de": {"rate": "30%", "correlation": RHO}}
Z = np.linspace(-7, 7, 701)


def reports(defaults, first=0):
    """So many of 40 loans default in month 3."""

    def own(n, t):
        defaulted = n < first + defaults and t == NOW
        return row(f"L{n}", 1000, 0, "defaulted") if defaulted else row(f"L{n}", 1200 - 100 * t, 100)

    return [[own(n, t) for n in range(first, first + COUNT)] for t in range(1, NOW + 1)]


def by(t, z, rate=0.3, degrees=None, stretch=1):
    """P(default by month t | Z)."""
    chance = 1 - (1 - rate) ** (t / 12)
    threshold = stats.t(degrees).ppf(chance) / stretch if degrees else stats.norm.ppf(chance)
    return stats.norm.cdf((threshold - RHO**0.5 * z) / (1 - RHO) ** 0.5)


def likelihood(defaults, z, **more):
    return (by(NOW, z, **more) - by(NOW - 1, z, **more)) ** defaults * (1 - by(NOW, z, **more)) ** (COUNT - defaults)


def survive(z, **more):
    """From now to the last instalment."""
    return (1 - by(12, z, **more)) / np.maximum(1 - by(NOW, z, **more), 1e-300)


def last_instalments(tables):
    return by_scenario(tables["cib"], "available_funds")[:, 12] / 100


@pytest.mark.parametrize("defaults", [0, 9])
@pytest.mark.parametrize("sampling", ["random", "stratified"])
def test_posterior_and_future_against_quadrature(tmp_path, defaults, sampling):
    drawn = {"count": 6000, "sampling": sampling}
    tables = run_to(tmp_path, reports(defaults), loans(COUNT), pool={"events": EVENTS}, scenarios=drawn)
    weights = stats.norm.pdf(Z) * likelihood(defaults, Z)
    mean, alive = np.average(Z, weights=weights), COUNT - defaults
    sd = np.average((Z - mean) ** 2, weights=weights) ** 0.5
    assert tables["common_factor"].select("mean", "sd").row(0) == approx((mean, sd), abs=0.005)
    p, paid = survive(Z), last_instalments(tables)
    assert_mean(paid, alive * np.average(p, weights=weights))
    assert_mean(paid**2, np.average(alive * p * (1 - p) + (alive * p) ** 2, weights=weights))


def test_deal_can_turn_it_off(tmp_path):
    tables = run_to(tmp_path, reports(9), loans(COUNT), count=4000, pool={"events": EVENTS}, ongoing={"learn": False})
    assert tables["common_factor"].select("learned", "mean", "sd").row(0) == (False, 0, 1)
    assert_mean(last_instalments(tables), 31 * 0.7 ** (9 / 12))


def test_revision_leaves_the_past_on_its_own_assumptions(tmp_path):
    revision = {"revisions": {month(NOW): {"portfolios": {"pool": {"de": EVENTS["de"] | {"rate": "90%"}}}}}}
    tables = run_to(tmp_path, reports(9), loans(COUNT), pool={"events": EVENTS}, ongoing=revision)
    mean = np.average(Z, weights=stats.norm.pdf(Z) * likelihood(9, Z))
    assert tables["common_factor"]["mean"][0] == approx(mean, abs=0.005)


def test_student_copula_learns_both_its_factors(tmp_path):
    keys = {"pool": {"events": EVENTS}, "dependence": {"copula": "student", "degrees": 4}}
    tables = run_to(tmp_path, reports(9), loans(COUNT), count=6000, **keys)
    both = {"degrees": 4, "stretch": (4 / stats.chi2(4).ppf((np.arange(1000) + 0.5) / 1000))[:, None] ** 0.5}
    weights = stats.norm.pdf(Z) * likelihood(9, Z, **both)
    assert tables["common_factor"]["mean"][0] == approx(np.average(Z, weights=weights.sum(axis=0)), abs=0.01)
    assert_mean(last_instalments(tables), 31 * np.average(survive(Z, **both), weights=weights))


def test_portfolios_learn_from_each_other(tmp_path):
    tape = [each | {"book": "ab"[n // COUNT]} for n, each in enumerate(loans(2 * COUNT))]
    books = [{"name": name, "tape": "tape.csv", "where": {"book": name}, "events": EVENTS} for name in "ab"]
    together = [a + b for a, b in zip(reports(9), reports(1, COUNT), strict=True)]
    tables = run_to(tmp_path, together, tape, count=6000, portfolios=books, dependence={"factors": 0.7})
    a, b = np.meshgrid(Z, Z)
    weights = stats.multivariate_normal([0, 0], [[1, 0.7], [0.7, 1]]).pdf(np.dstack([a, b]))
    weights *= likelihood(9, a) * likelihood(1, b)
    assert tables["common_factor"]["mean"].to_list() == approx(
        [np.average(z, weights=weights) for z in (a, b)], abs=0.02
    )
    assert_mean(last_instalments(tables), np.average(31 * survive(a) + 39 * survive(b), weights=weights))


@pytest.mark.slow
def test_fair_value_is_a_martingale_at_20_percent_correlation(tmp_path):
    """Over paths, the later value plus the cash before it is the closing's; and the start foretells nothing more."""
    tape, now, discount, paths = annuities(120), 5, 1 + 0.06 / 12, 200
    events = {"de": EVENTS["de"] | {"recovery": {"rate": "40%", "lag": 2}}, "pe": {"rate": 0.2}}
    keys = {"pool": {"events": events}, "design": design({"pays": 3}, {"pays": 6}, {"pays": "bullet"})}
    file = live_deal(tmp_path, [], tape, count=20_000, inflation="6%", tranching={"alpha": 0.8}, **keys)
    closing = OnDemand(run := Run(Inputs(open_deal(file))))
    drawn = pl.concat(all_events(open_deal(file, {"count": paths}))).fill_null(0)
    later, starts = {True: [], False: []}, []
    for s in range(1, paths + 1):
        own = drawn.filter(scenario=s).select("exposure_id", "event", "month", "amount", "cost")
        write_reports(tmp_path, reports_of(tape, own.rows(), now))
        starts.append(own.filter(pl.col("month") <= now, event="de").height)
        pool = open_deal(file, {"count": 100, "seed": 100 + s})
        for learn in (True, False)[: 1 + (s <= 60)]:
            inputs = read_month(pool.under(ongoing=pool.deal.ongoing.model_copy(update={"learn": learn})), month(now))
            features = Run(inputs.on_contract(run.as_closing())).frames(["features"])["features"]
            value = pl.col("expected_cash") * (pl.col("t") < now) + pl.col("fair_value") * (pl.col("t") == now)
            values = features.group_by("position").agg((value / discount ** pl.col("t")).sum())
            later[learn].append(dict(values.rows()))
    for note, value in closing["notes"].select("position", "fair_value").rows():
        assert_mean([each[note] for each in later[True]], value, errors=3)
    realized = (
        closing["outcomes"].filter(pl.col("scenario") <= paths).group_by("scenario").agg(pl.col("fair_value").sum())
    )
    for learn, values in later.items():
        surprise = realized.sort("scenario")["fair_value"][: len(values)] - pl.Series(
            [sum(each.values()) for each in values]
        )
        fit = stats.linregress(starts[: len(values)], surprise)
        assert (abs(fit.slope) < 3 * fit.stderr) == learn, fit


def test_factors_that_move_as_one_learn_as_one_under_the_student_copula(tmp_path):
    tape = [each | {"book": "ab"[n // COUNT]} for n, each in enumerate(loans(2 * COUNT))]
    books = [{"name": name, "tape": "tape.csv", "where": {"book": name}, "events": EVENTS} for name in "ab"]
    together, student = (
        [a + b for a, b in zip(reports(9), reports(1, COUNT), strict=True)],
        {"copula": "student", "degrees": 4},
    )
    tables = run_to(tmp_path, together, tape, portfolios=books, dependence=student | {"factors": 1})
    both = {"degrees": 4, "stretch": (4 / stats.chi2(4).ppf((np.arange(1000) + 0.5) / 1000))[:, None] ** 0.5}
    weights = (stats.norm.pdf(Z) * likelihood(9, Z, **both) * likelihood(1, Z, **both)).sum(axis=0)
    assert tables["common_factor"]["mean"].to_list() == approx([np.average(Z, weights=weights)] * 2, abs=0.02)
