"""Each sampled event and each way to state a speed, against its closed form."""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from pytest import approx
from scipy import integrate, stats

from peal.deal.exposure_types import STOPS
from tests.deals import assert_mean, by_scenario, column, estate, loan, loans, problems, run, status

BULLET = {"amortization": "bullet"}
AT_ONCE = {"rate": "100%"}  # everything is struck in month 1
ESTATES = [estate(exposure_id=n) for n in range(50)]


def sampled(folder, tape, events, kind="CL", count=2000, **keys):
    return run(folder, tape, count=count, pool={"type": kind, "events": events}, **keys)


def flow(tables, name):
    """By scenario and month, for the average exposure."""
    return by_scenario(tables["bib"], name) / tables["exposures"].height


def struck(tables):
    return by_scenario(tables["performance"], "non_performing") / tables["exposures"].height


@pytest.mark.parametrize("stop", STOPS[:-1])
def test_stop_frequency(tmp_path, stop):
    shares = struck(sampled(tmp_path, loans(50), {stop: {"rate": "19%", "correlation": "10%"}}))
    assert_mean(shares[:, 6], 0.10)
    assert_mean(shares[:, 12], 0.19)


def test_stops_compete(tmp_path):
    assert_mean(
        struck(sampled(tmp_path, loans(50), {"dh": {"rate": 0.1}, "jl": {"rate": 0.2}}, "QS"))[:, 12], 1 - 0.9 * 0.8
    )


def test_partial_stop_strikes_again_and_again(tmp_path):
    tables = sampled(tmp_path, loans(50, **BULLET), {"oi": {"rate": "60%", "share": "50%"}}, "QP")
    assert_mean(flow(tables, "assets")[:, 12], 1200 * (1 - 0.5 * (1 - 0.4 ** (1 / 12))) ** 12)


def test_catastrophe_strikes_its_share_at_once(tmp_path):
    shares = struck(sampled(tmp_path, loans(400), {"en": {"rate": "50%", "reach": "30%"}}, count=4000))
    chance = 1 - 0.5 ** (1 / 12)
    assert_mean(shares[:, 1] > 0, chance)
    assert_mean(shares[shares[:, 1] > 0, 1], 0.3)
    assert_mean(shares[:, 12], 1 - (1 - 0.3 * chance) ** 12)


def test_moratorium_postpones_its_share(tmp_path):
    paid = flow(
        sampled(tmp_path, loans(200), {"tm": {"rate": "70%", "reach": "40%", "months": 3}}, maturity=70), "assets"
    )
    assert_mean(100 - paid[:, 1], 100 * 0.4 * (1 - 0.3 ** (1 / 12)))
    assert paid.sum(axis=1) == approx(1200)


def test_no_loan_defaults_during_a_moratorium_or_more_for_it(tmp_path):
    events = {"de": {"rate": "30%"}, "tm": {"rate": "90%", "reach": "100%", "months": 2}}
    assert_mean(1 - flow(sampled(tmp_path, loans(50, **BULLET), events, maturity=90), "assets").sum(axis=1) / 1200, 0.3)


def test_cures_and_new_defaults_form_a_markov_chain(tmp_path):
    paid = flow(
        sampled(tmp_path, loans(50, term=24, balance=24), {"de": {"rate": "60%"}, "trl": {"rate": "90%"}}), "assets"
    )
    stop, cure = 1 - 0.4 ** (1 / 12), 1 - 0.1 ** (1 / 12)
    for month in (2, 9, 24):
        assert_mean(paid[:, month], np.linalg.matrix_power([[1 - stop, stop], [cure, 1 - cure]], month)[0, 0])


def test_cure_must_come_before_the_recovery(tmp_path):
    events = {"de": {"rate": 0, "recovery": {"rate": "50%", "lag": 7}}, "trl": {"rate": "36%"}}
    assert_mean(flow(sampled(tmp_path, loans(50, status="defaulted"), events), "event_recovery")[:, 7], 600 * 0.8)


def test_non_performing_exposure_starts_to_pay(tmp_path):
    tape = [{"balance": 4200, "rate": "120%", "term": 6, "collection": 100}] * 50
    paid = flow(
        sampled(tmp_path, tape, {"trl": {"rate": "75%", "term": 2, "share": "50%"}}, "NE", maturity=8), "assets"
    )
    assert_mean(paid.sum(axis=1), 0.5 * 100 + 0.5 * 2 * 1210)


def test_vacancies_recur(tmp_path):
    events = {"nr": {"rate": "80%", "months": 1, "change": "-20%", "volatility": "30%"}}
    rent, chance = flow(sampled(tmp_path, ESTATES, events, "RE"), "assets"), 1 - 0.2 ** (1 / 12)
    # Let, it empties with that chance; a month later it is let again, at a new level.
    step = np.array([[1 - chance, chance], [0.8, 0]])
    for month in (1, 2, 11):
        assert_mean(rent[:, month], 10 * np.linalg.matrix_power(step, month)[0, 0])


@pytest.mark.parametrize(("event", "years"), [("sp", 1), ("cd", 3)])
def test_sale_value_is_lognormal(tmp_path, event, years):
    events = {event: {"change": "-10%", "volatility": "20%", "correlation": "40%"}}
    tape = [estate(exposure_id=n, term=36) for n in range(200)]
    price = flow(sampled(tmp_path, tape, events, "RE", count=4000), "event_recovery")[:, 36] / 1000 / 0.9**years
    assert_mean(price, 1)
    assert_mean((price - 1) ** 2, np.expm1(0.4 * 0.04 * years) * 199 / 200 + np.expm1(0.04 * years) / 200)


def test_sale_comes_early_or_late(tmp_path):
    tables = sampled(
        tmp_path, ESTATES, {"ts": {"probability": "50%", "months": {-2: "20%", 3: "80%"}}}, "RE", maturity=15
    )
    assert_mean(flow(tables, "event_recovery")[:, 10], 100)
    assert_mean(flow(tables, "event_recovery")[:, 15], 400)
    assert_mean(flow(tables, "assets")[:, 12], 500 + 9)


def test_late_sale_adds_no_risk(tmp_path):
    tables = sampled(
        tmp_path, [estate()], {"en": {"rate": "10%", "reach": 1}, "ts": {"months": 24}}, "EA", 8000, maturity=40
    )
    assert_mean(flow(tables, "event_recovery")[:, 36], 900)


def test_no_cure_comes_after_an_early_sale(tmp_path):
    stop = AT_ONCE | {"strikes": "both", "recovery": {"rate": 1, "lag": 24}}
    tables = sampled(tmp_path, ESTATES, {"npd": stop, "trl": {"rate": "70%"}, "ts": {"months": -9}}, "RE", maturity=40)
    # Cured in month 2 it is struck again; cured in month 3 it is sold for 1,000. Otherwise 900 is recovered.
    cure = 1 - 0.3 ** (1 / 12)
    assert_mean(flow(tables, "event_recovery").sum(axis=1), 900 + 100 * (1 - cure) * cure)


def test_collections_are_rescaled_and_moved(tmp_path):
    events = {"rr": {"probability": "50%", "change": "-40%"}, "tr": {"probability": "30%", "months": 2}}
    tables = sampled(tmp_path, [{"balance": 500, "term": 3, "collection": 100}] * 50, events, "NE", maturity=5)
    assert_mean(flow(tables, "assets")[:, 3], 100 * 0.5 * 0.7)
    assert_mean(flow(tables, "event_recovery")[:, 3], 60 * 0.5 * 0.7)
    assert_mean(flow(tables, "event_recovery")[:, 5], 80 * 0.3)


def test_recovery_is_rescaled_and_moved(tmp_path):
    events = {
        "de": AT_ONCE | {"recovery": {"rate": "50%", "lag": {1: "25%", 5: "75%"}}},
        "rr": {"change": "20%", "volatility": "10%"},
        "tr": {"probability": "40%", "months": -3},
    }
    spot = flow(sampled(tmp_path, loans(50), events), "event_recovery")
    for month, chance in {1: 0.25 * 0.4, 2: 0.25 * 0.6, 3: 0.75 * 0.4, 6: 0.75 * 0.6}.items():
        assert_mean(spot[:, month], 720 * chance)


def test_beta_recovery(tmp_path):
    events = {"de": AT_ONCE | {"recovery": {"rate": "40%", "sd": "20%", "correlation": "50%"}}}
    rates = flow(sampled(tmp_path, [loan()], events, count=20_000), "event_recovery")[:, 1] / 1200
    assert stats.kstest(rates, stats.beta(2, 3).cdf).pvalue > 0.01


def test_recovery_is_worse_when_defaults_are_many(tmp_path):
    events = {
        "de": {"rate": "50%", "correlation": "100%", "recovery": {"rate": 0.5, "sd": 12**-0.5, "correlation": "100%"}}
    }
    tables = sampled(tmp_path, [loan(**BULLET)], events, count=8000)
    # The recovery rate is Phi(Z), and the loan defaults when that is under a half.
    assert_mean(flow(tables, "event_recovery").sum(axis=1)[struck(tables)[:, 12] > 0], 1200 / 4)


def test_collateral_recovery_and_its_excess(tmp_path):
    events = {
        "de": AT_ONCE | {"recovery": {"collateral": "80%", "lag": 11, "monthly_cost": 10}},
        "cd": {"change": "-25%", "volatility": "30%"},
    }
    tables = sampled(tmp_path, loans(50, collateral=2000), events, "ML")
    assert_mean(flow(tables, "event_recovery")[:, 12], 1200)
    d = np.log(1200 / 1310) / 0.3 + 0.15  # the excess is a call on the proceeds, struck at capital plus costs
    assert_mean(flow(tables, "excess_recovery")[:, 12], 1200 * stats.norm.cdf(d) - 1310 * stats.norm.cdf(d - 0.3))


def test_fines(tmp_path):
    fines = flow(
        run(tmp_path, count=20_000, events={"ec": {"rate": "60%", "amount": 50, "volatility": "40%"}}), "fines"
    )
    assert_mean(fines.any(axis=1), 0.6)
    assert_mean(fines[fines > 0], 50)
    assert_mean(fines[fines > 0] ** 2, 2500 * np.exp(0.16))


def test_index_path_reverts_to_its_mean(tmp_path):
    path = {"volatility": "2%", "reversion": "50%", "mean": "3%", "reset": 6}
    tape = [loan(rate="30%", term=30, rate_type="floating", **BULLET)]
    points = -flow(run(tmp_path, tape, count=5000, events={"eu": path}), "losses")  # one point is 1 a month
    assert not points[:, :6].any() and points[:, 24] == approx(points[:, 29])
    assert_mean(points[:, 24], 3 * (1 - np.exp(-1)))
    assert_mean((points[:, 24] - 3 * (1 - np.exp(-1))) ** 2, 4 * (1 - np.exp(-2)))


@pytest.mark.parametrize(("event", "sensitivity", "level"), [("de", "50%", 2), ("pe", "-20%", -2)])
def test_index_drives_hazards(tmp_path, event, sensitivity, level):
    path = {"volatility": 0, "reversion": "300%", "mean": f"{level}%"}
    events = {event: {"rate": {1: "10%", 7: "20%"}, "sensitivity": sensitivity, "correlation": "5%"}}
    tape = [loan(exposure_id=n, rate="5%", age=6 * (n % 2)) for n in range(50)]
    tables = run(tmp_path, tape, count=2000, pool={"events": events}, events={"eu": path})
    years = (1 + float(sensitivity[:-1]) / 100) ** (level * (1 - np.exp(-np.arange(1, 13) / 4))) / 12
    young, old = 0.9 ** years[:6].sum() * 0.8 ** years[6:].sum(), 0.8 ** years.sum()
    assert_mean(by_scenario(tables["performance"], "full_performing")[:, 12] / 50, (young + old) / 2)


def test_random_index_drives_defaults(tmp_path):
    events = {"de": {"rate": "90%", "sensitivity": "100%"}}
    tables = run(tmp_path, loans(100, term=1), count=4000, pool={"events": events}, events={"eu": {"volatility": "3%"}})
    shift = stats.norm(scale=3 / 12**0.5)
    assert_mean(struck(tables)[:, 1], shift.expect(lambda points: 1 - 0.1 ** (2**points / 12), lb=-9, ub=9))


@pytest.mark.parametrize(
    ("psa", "sda", "published"),
    [(100, 100, 3.09), (100, 300, 8.97), (150, 100, 2.78), (300, 200, 4.11), (500, 300, 4.35)],
)
def test_cumulative_defaults_of_the_standard_formulas(tmp_path, psa, sda, published):
    """Bond Market Association (1999): new 8% 360-month loans, in percent of the opening balance, to 0.01."""
    events = {"de": {"sda": sda, "recovery": {"rate": 1, "cost": 1}}, "pe": {"psa": psa}}
    tape = loans(5000, balance=100, rate="8%", term=360, amortization="annuity")
    defaulted = flow(sampled(tmp_path, tape, events, "ML", count=1000), "recovery_cost").sum(axis=1)
    assert defaulted.mean() == approx(published, abs=0.01 + 3 * stats.sem(defaulted))


def test_abs_prepays_a_fixed_share_of_the_original_loans(tmp_path):
    shares = struck(sampled(tmp_path, loans(50, rate="5%", age=10, term=45), {"pe": {"abs": "2%"}}, "AL"))
    assert_mean(shares[:, 10], 10 * 0.02 / 0.8)
    assert (shares[:, 40] == 1).all()


def test_cumulative_default_follows_its_timing_whatever_else_happens(tmp_path):
    events = {
        "de": {"cumulative": "12%", "timing": ["50%", "0%", "50%"], "timing_step": 6, "correlation": "10%"}
        | {"recovery": {"rate": 1, "cost": 1}},
        "pe": {"psa": 400},
        "dh": {"rate": "10%"},
        "oi": {"rate": "40%", "share": "50%"},
    }
    tape = [loan(exposure_id=n, term=24 + n % 13, age=n % 20) for n in range(100)]
    defaulted = flow(sampled(tmp_path, tape, events, "SL", count=4000), "recovery_cost") / 1200
    assert_mean(defaulted.sum(axis=1), 0.12)
    assert_mean(defaulted[:, 15], 0.01)
    assert not defaulted[:, 7:13].any() and not defaulted[:, 19:].any()


@pytest.mark.parametrize(("over", "expected"), [("annual", [0, 0.19, 0.75, 1]), ("lifetime", [0, 0.1, 0.5, 1])])
def test_default_probability_from_the_tape(tmp_path, over, expected):
    tape = [loan(exposure_id=n, term=24, pd=f"{pd}%") for n, pd in enumerate((0, 10, 50, 100))]
    tables = sampled(tmp_path, tape, {"de": {"pd": over, "correlation": "20%"}}, count=20_000)
    assert column(tables["exposure_performance"], "defaulted") == approx(expected, abs=4 * 0.5 / 20_000**0.5)


def joint_defaults(folder, dependence, rho):
    tape = [loan(exposure_id=name, balance=12 * 2**n) for n, name in enumerate("abc")]
    events = {"de": {"rate": 0.1, "correlation": rho}}
    portfolios = [
        {"name": name, "tape": "tape.csv", "where": {"exposure_id": name}, "events": events} for name in "abc"
    ]
    lost = by_scenario(run(folder, tape, count=40_000, portfolios=portfolios, dependence=dependence)["bib"], "losses")[
        :, 12
    ]
    return [(lost.round().astype(int) >> n) & 1 for n in range(3)]


def test_correlation_matrix_between_clusters(tmp_path):
    a, b, c = joint_defaults(tmp_path, {"factors": [[1, 0.9, -0.1], [0.9, 1, 0.2], [-0.1, 0.2, 1]]}, 0.8)
    for both, rho in ((a & b, 0.9), (a & c, -0.1), (b & c, 0.2)):
        assert_mean(
            both, stats.multivariate_normal(cov=[[1, 0.8 * rho], [0.8 * rho, 1]]).cdf([stats.norm.ppf(0.1)] * 2)
        )


def test_student_copula_keeps_the_rate_and_ties_the_tails(tmp_path):
    a, b, _ = joint_defaults(tmp_path, {"copula": "student", "degrees": 3}, 0)
    threshold = stats.t(3).ppf(0.1)
    both, _ = integrate.quad(
        lambda w: stats.norm.cdf(threshold * np.sqrt(w / 3)) ** 2 * stats.chi2(3).pdf(w), 0, np.inf
    )
    assert both > 1.8 * 0.1**2
    assert_mean(a, 0.1)
    assert_mean(a & b, both)


def test_prepayments_can_fall_as_defaults_rise(tmp_path):
    events = {name: {"rate": "30%", "correlation": "100%"} for name in ("de", "pe")}
    outcome_counts = sampled(tmp_path, [loan()], events, count=20_000)["exposure_performance"]
    assert outcome_counts.select("defaulted", "prepaid").row(0) == approx((0.3, 0.3), abs=0.013)  # they never compete


def test_loans_of_one_borrower_default_together(tmp_path):
    tape = [loan(exposure_id=n, borrower_id=n // 3) for n in range(30)]
    counts = by_scenario(sampled(tmp_path, tape, {"de": {"rate": "20%"}})["performance"], "non_performing")
    assert not (counts % 3).any()
    assert_mean(counts[:, 12], 6)


NEVER = {stop: {"rate": 0} for stop in STOPS[:-1]} | {
    "en": {"rate": 0, "reach": 1},
    "pe": {"rate": 0},
    "trl": {"rate": 0},
    "nr": {"rate": 0, "months": 3},
    "tm": {"rate": 0, "reach": 1, "months": 3},
    **{scale: {"probability": 0, "change": "-50%"} for scale in ("cd", "rr", "sp")},
    **{move: {"probability": 0, "months": 3} for move in ("tr", "ts")},
}


@pytest.mark.parametrize("event", [*NEVER, "eu", "ec"])
def test_event_at_probability_zero_changes_nothing(tmp_path, event):
    stop = {"rate": "30%", "correlation": "10%", "sensitivity": "10%", "recovery": {"collateral": "50%", "lag": 4}}
    usual = {"jl" if event == "de" else "de": stop} | ({} if event == "pe" else {"pe": {"rate": "20%"}})
    tape = [estate(exposure_id=n, rate="5%", rate_type="floating", collateral=500, kind=n % 2) for n in range(20)]

    def tables(own, **keys):
        portfolios = [
            {"name": kind, "type": kind, "tape": "tape.csv", "where": {"kind": n}, "events": own}
            for n, kind in enumerate(("ML", "RE"))
        ]
        return run(tmp_path, tape, count=100, portfolios=portfolios, **keys)

    of_the_deal = {"eu": {"volatility": 0}, "ec": {"rate": 0, "amount": 5}}
    without = tables(usual)
    with_it = (
        tables(usual | {event: NEVER[event]}) if event in NEVER else tables(usual, events={event: of_the_deal[event]})
    )
    for name in without.keys() - {"checks", "provenance", "assumptions"}:
        assert_frame_equal(without[name], with_it[name], check_exact=True)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"dh": {"rate": 1.5}}, "portfolios.pool.events.dh.rate: 1.5 is outside 0% to 100%"),
        ({"sp": {"probability": "101%"}}, "events.sp.probability: 101% is outside"),
        ({"de": {"rate": 0.1, "sda": 100}}, "events.de: has 2 speeds (rate, sda)"),
        ({"de": {"correlation": 0.1}}, "events.de: has no speed"),
        ({"pe": {"psa": 2000}}, "events.pe.psa: "),
        ({"de": {"cumulative": "5%", "timing": ["50%", "40%"]}}, "events.de.timing: sums to 90%"),
        (
            {"de": {"cumulative": "5%", "timing": ["50%", "50%"]}},
            "asks for more defaults in month 13 than the balance left",
        ),
        ({"de": {"cumulative": "90%", "timing": ["100%"]}}, "asks for more defaults in month"),
        ({"de": {"pd": "annual"}}, "no column 'pd'"),
        ({"de": {"rate": 0.1, "recovery": {"collateral": 0.7}}}, "`de.recovery.collateral` needs it"),
        ({"de": {"rate": 0.1, "recovery": {"lag": 3}}}, "events.de.recovery: needs one source"),
        ({"de": {"rate": 0.1, "recovery": {"rate": 0.1, "sd": 0.4}}}, "Keep it under 30.0%"),
        ({"de": {"rate": 0.1, "recovery": {"rate": 0.1, "lag": {3: 0.5}}}}, "recovery.lag: the chances sum to 50%"),
        ({"de": {"rate": 0.1, "strikes": "interest", "recovery": {"rate": 0.1}}}, "a recovery is of capital"),
        ({"trl": {"rate": 0.1, "term": 5}}, "are for non-performing exposures"),
        ({"eu": {"volatility": 0.01}}, "events.eu: is an event of the whole deal"),
    ],
)
def test_impossible_assumptions(tmp_path, keys, message):
    assert message in problems(tmp_path, pool={"events": keys})


@pytest.mark.parametrize(
    ("dependence", "message"),
    [
        ({"factors": [[1, 0.9, 0], [0.9, 1, 0.9], [0, 0.9, 1]]}, "dependence.factors: is not positive semi-definite"),
        ({"factors": "-60%"}, "is not positive semi-definite"),
        ({"factors": [[1, 0], [0, 1]]}, "is not 3 x 3"),
        ({"factors": [[1, 0.5, 0], [0, 1, 0], [0, 0, 1]]}, "is not symmetric"),
        ({"copula": "student"}, "`copula: student` and `degrees` go together"),
    ],
)
def test_impossible_dependence(cli, tmp_path, dependence, message):
    portfolios = [{"name": f"L{n}", "tape": "tape.csv", "where": {"exposure_id": f"L{n}"}} for n in range(3)]
    assert message in problems(tmp_path, loans(3), portfolios=portfolios, dependence=dependence)
    assert message in cli("run", "deal.yaml", expect=2).err


@pytest.mark.parametrize(
    ("kind", "events", "warning"),
    [
        ("QP", {"dh": {"rate": 0.1}, "oi": {"rate": 0.1}}, None),
        ("QP", {"de": {"rate": 0.1}}, "pool has de, outside the list for QP"),
        ("ML", {"cd": {"change": -0.1}}, "cd does nothing in pool"),
        ("CL", {"de": {"rate": 0.1, "recovery": {"rate": 0.4}}, "trl": {"rate": 0.5}}, "trl does nothing in pool"),
        ("CL", {"de": {"rate": 0.1, "recovery": {"rate": 0.4, "lag": 2}}, "trl": {"rate": 0.5}}, None),
        ("ML", {"de": {"rate": 0.1, "sensitivity": 0.1}}, "the deal has no eu"),
    ],
)
def test_warning_on_an_event_that_does_not_belong(tmp_path, kind, events, warning):
    tables = sampled(tmp_path, [loan()], events, kind, count=1)
    found = tables["checks"].filter(pl.col("status") == "warn", name="event_types")["detail"].to_list()
    assert warning in found[0] if warning else found == []
    assert status(tables, "mixed_types") == "pass"


def test_warning_on_mixed_types_and_on_a_logged_event(tmp_path):
    portfolios = [
        {"name": kind, "type": kind, "tape": "tape.csv", "where": {"exposure_id": f"L{n}"}}
        for n, kind in enumerate(("CL", "AL"))
    ]
    tables = run(tmp_path, loans(2), ["1,L0,dh,3"], portfolios=portfolios)
    assert (status(tables, "mixed_types"), status(tables, "event_types")) == ("warn", "warn")
