"""Risk weights against published examples, and then in deals."""

import csv
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import peal
from peal.deal.keys.regulation import Capital
from peal.features.regulation.formulas import (
    erba_weight,
    floor,
    irb_capital,
    irba_p,
    k_ssfa,
    sa_k,
    sa_p,
    supervisory_weight,
)
from tests.deals import ROOT, column, component, design, loan, loans, problems, run, tables_of
from tests.support.servicer import live_deal, row, run_to

PUBLISHED = ROOT.parent / "shared" / "published"
needs_the_tables = pytest.mark.skipif(not PUBLISHED.is_dir(), reason="the tables are not in ../shared/published")
shares = st.floats(0, 1)
SA = {"method": "sec-sa", "k_sa": "8%"}
CORPORATE = {"asset_class": "corporate"}


def published(name):
    with (PUBLISHED / name).open() as file:
        return list(csv.DictReader(file))


def test_sec_sa_examples():
    """APRA APG 120 (2018), annexure; the rulebook of the Central Bank of the UAE."""
    k = sa_k(0.028, 0.01, 0)
    assert k == approx(0.03272)
    assert k_ssfa(k, 0.08, 1, sa_p(False)) == approx(0.008384463, abs=5e-10)
    assert 100 * supervisory_weight(k, 0.08, 1, 1) == approx(10.4805787, abs=5e-8)
    assert floor(True, False) == 0.15
    assert k_ssfa(k, 0.02, 0.08, 1) == approx(0.529, abs=5e-4)
    assert 100 * supervisory_weight(k, 0.02, 0.08, 1) == approx(785.964, abs=5e-4)
    assert (sa_k(0.09, 0.06, 0), sa_k(0.09, 0.06, 0.01)) == approx((0.1146, 0.1235), abs=5e-5)


@pytest.mark.parametrize(
    ("senior", "k", "lgd", "attachment", "detachment", "weight", "rounding"),
    [  # OSFI CAR chapter 6, appendix 6-3; then BCBS d374, annex
        (True, 0.2016, 0.8187, 0.3, 1, 21.22, 0.01),
        (False, 0.2016, 0.8187, 0.05, 0.3, 1013.85, 0.11),  # its inputs are printed rounded
        (False, 0.2016, 0.8187, 0, 0.05, 1250, 0),
        (False, 0.1347, 1, 0, 0.2632, 886.94, 0.01),
        (True, 0.0669, 0.45, 0.05, 1, 51.67, 0.01),
        (True, 0.1347, 1, 0.3, 1, 11.16, 0.01),
        (True, 0.2124, 0.8187, 0.3, 1, 28.78, 0.01),
        (False, 0.2124, 0.8187, 0.05, 0.3, 1056.94, 0.01),
    ],
)
def test_sec_irba_examples(senior, k, lgd, attachment, detachment, weight, rounding):
    p = irba_p(k, lgd, 100, 2.5, False, senior, False)
    assert 100 * supervisory_weight(k, attachment, detachment, p) == approx(weight, abs=rounding)


def test_irba_p_by_hand():
    assert irba_p(0.05, 0.4, 1000, 3, True, True, False) == approx(-0.374 + 0.284 + 0.72)
    assert irba_p(0.05, 0.4, 1000, 3, True, False, True) == approx((-0.289 + 0.22 + 0.81) / 2)
    assert irba_p(0.05, 0.4, 10, 3, False, True, False) == approx(0.11 + 0.261 - 0.1455 + 0.272 + 0.21)
    assert irba_p(0.05, 0.4, 10, 3, False, False, False) == approx(0.22 + 0.235 - 0.123 + 0.192 + 0.21)
    assert irba_p(0.05, 0.4, 1000, 1, True, True, True) == 0.3


def test_sec_erba_examples():
    """APRA APG 120 (2018), annexure; the rulebook of the Central Bank of the UAE."""
    assert erba_weight(1, 0.92, 5, True, False) == approx(0.2)
    assert erba_weight(3, 0.06, 5, False, False) == approx(1.128)
    assert erba_weight(11, 0.25, 2, False, False) == approx(3.73, abs=0.005)
    assert erba_weight(3, 0.9, 1, False, False) == 0.25  # half of 30% would be under the senior's


@needs_the_tables
def test_whole_published_tables():
    for each in published("sec_erba_table.csv"):
        step, sts = int(each["cqs"].replace("other", "18")), each["sts"] == "true"
        for name in ("senior_1y", "senior_5y", "non_senior_1y", "non_senior_5y"):
            assert 100 * erba_weight(step, 0, int(name[-2]), name[0] == "s", sts) == approx(float(each[name]))
    rows = published("irb_risk_weights.csv")
    assert len(rows) > 90
    for each in rows:
        asset_class, sales = each["asset_class"].replace("qrre", "revolving"), float(each["turnover_eur_m"] or 50)
        k = irb_capital(asset_class, float(each["pd_pct"]) / 100, float(each["lgd"]), sales)
        assert 1250 * k == approx(float(each["published_rw_pct"]), abs=0.01), each


@pytest.mark.parametrize(
    ("asset_class", "lgd", "sales", "weight"),  # Basel II, Annex 5, at a PD of 0.1%
    [
        ("corporate", 0.45, 50, 29.65),
        ("corporate", 0.45, 5, 23.30),
        ("mortgage", 0.25, None, 5.94),
        ("other_retail", 0.85, None, 21.08),
        ("revolving", 0.85, None, 5.12),
    ],
)
def test_irb_function(asset_class, lgd, sales, weight):
    assert 1250 * irb_capital(asset_class, 0.001, lgd, sales) == approx(weight, abs=0.01)
    assert irb_capital(asset_class, np.array([0.0, 1.0]), lgd, sales) == approx([0, 0])


@given(st.floats(0.01, 0.9), st.floats(0.001, 0.1), st.floats(0.3, 1.5))
def test_weights_are_continuous_at_k(k, thickness, p):
    for edge in (k, k - thickness):  # A = K, then D = K
        around = [supervisory_weight(k, edge + step, edge + step + thickness, p) for step in (-1e-10, 0, 1e-10)]
        assert max(around) - min(around) < 1e-5


@given(shares | st.just(0.0), shares, shares | st.just(0.0), st.floats(0.3, 1.5))
def test_weights_are_finite_and_never_rise_with_attachment(k, attachment, thickness, p):
    low = np.sort([0, attachment, k, *np.linspace(0, 1, 50)]) * (1 - thickness)
    weights = supervisory_weight(k, low, low + thickness, p)
    assert ((weights >= 0) & (weights <= 12.5)).all() and (np.diff(weights) <= 1e-9).all()


def test_agencies_spellings_of_a_step():
    labels = {"Aaa": 1, "AAA(sf)": 1, "Aa3": 4, "Baa2": 9, "BBB sf": 9, "B3": 16, "Caa3": 17, "Ca": 18}
    assert Capital(ratings={label: label for label in labels}).ratings == labels


def test_limits_at_no_k_and_no_thickness():
    assert supervisory_weight(0.0, 0.0, 0.1, 1) == approx(0) == supervisory_weight(0.0, 0.1, 0.1, 1)
    assert supervisory_weight(0.08, 0.16, 0.16, 1) == approx(12.5 / math.e)
    assert supervisory_weight(0.08, 0.05, 0.05, 1) == 12.5


def layered(folder, capital, shares=(0.8, 0.1), pool=None, tape=None, **keys):
    """1,000 due in three years, cut from the top by `shares`; R holds 5% of each layer, and the last takes the rest."""
    sizes = [{"share": share} for share in shares] + [{}]
    layers = [component(f"layer{n}", "CLT", {"ABC"[n]: 0.95, "R": 0.05}, **size) for n, size in enumerate(sizes)]
    return run(
        folder,
        tape or loans(100, balance=10, term=36, amortization="bullet"),
        pool=pool,
        positions={"costs": ["servicer"], "notes": ["A", "B", "C", "R"]},
        design=[*layers, component("mezzanine", "SLT", "C"), component("junior", "FLT", "C")],
        capital=capital,
        **keys,
    )


def weights(tables, name="risk_weight", t=0):
    return column(tables["risk_weights"], name, t=t)[:3]


@pytest.mark.parametrize("points", ["gross", "principal"])
def test_weights_and_capital_of_a_deal(tmp_path, points):
    tables = layered(tmp_path, SA | {"points": points})
    assert (weights(tables, "attachment"), weights(tables, "detachment")) == (
        approx([0.2, 0.1, 0]),
        approx([1, 0.2, 0.1]),
    )
    assert weights(tables)[1] == approx(5.5567, abs=5e-5)
    blend = 0.08 * np.dot([800, 100, 100], weights(tables))
    assert column(tables["features"], "regulatory_capital", t=0, position="R") == approx([0.05 * blend])
    assert tables["capital"].select("pool_capital", "notes_capital").row(0) == approx((80, blend))
    assert tables["risk_weights"]["t"].max() == 35
    assert weights(layered(tmp_path, SA | {"points": points}, shares=(0.9, 0.05)))[0] == approx(0.8653, abs=5e-5)


def test_sts_floors_and_senior_cap(tmp_path):
    tables = layered(tmp_path, {"method": "sec-sa", "k_sa": "1%", "sts": True})
    assert (weights(tables)[:2], weights(tables, "p"), weights(tables, "senior")) == ([0.1, 0.15], [0.5] * 3, [1, 0, 0])
    tables = layered(tmp_path, {"method": "sec-sa", "k_sa": "1%", "look_through": True})
    assert (weights(tables)[:2], weights(tables, "limited_by")) == ([0.125, 0.15], ["senior cap", "floor", None])
    assert weights(layered(tmp_path, SA | {"unknown": "6%"})) == [12.5] * 3


def test_delinquent_loans_raise_k_while_they_are_outstanding(tmp_path):
    tape = [loan(balance=900, term=36, amortization="bullet"), loan(exposure_id="b", balance=100, status="late")]
    tables = layered(tmp_path, SA, tape=tape)
    assert [weights(tables, "k", t)[0] for t in (0, 12)] == approx([0.9 * 0.08 + 0.05, 0.08])


@pytest.mark.parametrize(
    ("capital", "kind", "methods"),
    [
        ({"k_irb": "4%", "lgd": "40%"} | CORPORATE, "CL", ["sec-irba"] * 3),
        ({"k_sa": "4%"}, "CL", ["sec-sa", "sec-erba", "sec-sa"]),  # SEC-SA gives the second over 25%
        ({"k_sa": "1%"}, "CL", ["sec-sa", "sec-erba", "sec-sa"]),  # SEC-ERBA gives it over 75%
        ({"k_sa": "1%", "sts": True}, "CL", ["sec-sa"] * 3),
        ({"k_sa": "1%", "sts": True}, "AL", ["sec-erba", "sec-erba", "sec-sa"]),
        ({}, "CL", ["sec-erba", "sec-erba", "unrated"]),
    ],
)
def test_order_of_methods(tmp_path, capital, kind, methods):
    rated = {"method": "auto", "ratings": {"layer0": "AAA", "layer1": 9}}
    tables = layered(tmp_path, rated | capital, pool={"type": kind})
    assert weights(tables, "method") == methods
    if not capital:  # three years: halfway along the table
        assert weights(tables) == approx([0.175, 2.65 * 0.9, 12.5])
        assert weights(tables, t=24)[:2] == approx([0.15, 2.2 * 0.9])


def test_k_irb_from_pd_and_lgd(tmp_path):
    tape = loans(40, balance=10, term=36, amortization="bullet")
    tape = [each | {"borrower_id": n // 2} for n, each in enumerate(tape)]
    capital = {"method": "sec-irba", "pd": {"pool": "0.1%"}, "lgd": "45%", "tranche_maturity": "legal"} | CORPORATE
    tables = layered(tmp_path, capital, tape=tape)
    k = 0.2965 / 12.5 + 0.001 * 0.45  # Basel II, Annex 5, and the expected loss
    assert weights(tables, "k")[0] == approx(k, abs=1e-5)
    assert weights(tables, "p")[0] == approx(0.11 + 2.61 / 20 - 2.91 * k + 0.68 * 0.45 + 0.07 * 2.6, abs=1e-4)


@pytest.mark.parametrize(("collection", "senior", "limit"), [(4, 1.0, "non-performing senior"), (9, None, None)])
def test_non_performing_pool(tmp_path, collection, senior, limit):
    tape = loans(100, balance=10, term=36, collection=collection)
    tables = layered(tmp_path, SA, pool={"type": "NE"}, tape=tape)
    assert (weights(tables, "k")[0], weights(tables, "limited_by")[0]) == (0.5, limit)
    assert weights(tables)[0] == approx(senior or 12.5 * (0.22 + 0.5 * (1 - 1 / math.e)) / 0.72)  # 720 of 1,000
    tables = layered(tmp_path, SA | {"k_sa": "1%", "delinquent": 0}, pool={"type": "NE"}, tape=tape)
    assert weights(tables)[:2] == [1, 1]


@pytest.mark.parametrize("now", [0, 6])
def test_k_irb_counts_a_defaulted_loan_at_its_own_lgd_alone(tmp_path, now):
    portfolios = [{"name": name, "tape": "tape.csv", "where": {"exposure_id": name}} for name in "ab"]
    capital = {"method": "sec-irba", "pd": {"a": "1%", "b": "100%"}, "lgd": {"a": "30%", "b": "60%"}} | CORPORATE
    reports = [[row("a", 1200 - 100 * t, 100), row("b", 1200, status="defaulted")] for t in range(1, now + 1)]
    tape = [loan(), loan(exposure_id="b", status="defaulted")]
    tables, paying = run_to(tmp_path, reports, tape, portfolios=portfolios, capital=capital), 1200 - 100 * now
    both = paying * (irb_capital("corporate", 0.01, 0.3) + 0.003) + 1200 * 0.6
    assert weights(tables, "k", now)[0] == approx(both / (paying + 1200))


def two_books(folder, reports, a=None, b=None, starts=0):
    """K_IRB by month, of two bullets of 1,200; and that of each alone."""
    portfolios = [{"name": name, "tape": "tape.csv", "where": {"exposure_id": name}} for name in "ab"]
    portfolios[1]["starts"] = starts
    terms = {"a": (0.01, 0.3), "b": (0.1, 0.6)}
    pd, lgd = ({name: own[n] for name, own in terms.items()} for n in (0, 1))
    capital = {"method": "sec-irba", "pd": pd, "lgd": lgd, "points": "gross"} | CORPORATE  # so with no cash in the pool
    tape = [loan(exposure_id=name, amortization="bullet") | (own or {}) for name, own in (("a", a), ("b", b))]
    tables = run_to(folder, reports, tape, portfolios=portfolios, capital=capital)
    alone = (irb_capital("corporate", pd, lgd) + pd * lgd for pd, lgd in terms.values())
    return [weights(tables, "k", t)[0] for t in range(8)], *alone


def test_k_irb_of_a_live_deal_weighs_each_month_by_its_own_balances(tmp_path):
    both, only_a = [row("a", 1200), row("b", 1200)], [row("a", 1200)]
    k, a, b = two_books(tmp_path / "matures", [both], a={"term": 4})
    assert k == approx([(a + b) / 2] * 4 + [b] * 4)
    k, a, b = two_books(tmp_path / "joins", [only_a, only_a, both, both], starts=2)
    assert k == approx([(a + b) / 2] * 8)  # the notes have paid for both
    k, a, b = two_books(tmp_path / "prepays", [both, [row("a", 400, 800), row("b", 1200)]], b={"term": 6})
    assert k == approx([(a + b) / 2] * 2 + [(a + 3 * b) / 4] * 4 + [a] * 2)
    k, a, b = two_books(
        tmp_path / "defaults", [both, [row("a", 1200, status="defaulted"), row("b", 1200)]], {"term": 4}
    )
    assert k == approx([(a + b) / 2] * 2 + [(0.3 + b) / 2] * 2 + [(0.3 + 2 * b) / 3] * 4)  # a halves with the pool


def test_new_defaults_add_to_the_non_performing_exposures(tmp_path):
    portfolios = [{"name": kind, "type": kind, "tape": "tape.csv", "where": {"kind": kind}} for kind in ("CL", "NE")]
    tape = [
        loan(kind="CL", balance=650, amortization="bullet"),
        loan(kind="CL", exposure_id="b", balance=150, amortization="bullet"),
        loan(kind="NE", exposure_id="c", balance=200, amortization="", collection=100),
    ]
    report = [row("a", 650), row("b", 150, status="defaulted"), row("c", 200)]
    tables = run_to(tmp_path, [report], tape, portfolios=portfolios, capital=SA)
    assert [weights(tables, "k", t)[0] for t in (0, 1, 2)] == approx([0.08 + 0.42 * w for w in (0.2, 0.35, 0.35)])


def test_report_with_no_news_changes_no_weight(tmp_path):
    tape = [loan(), loan(exposure_id="b", term=6), loan(exposure_id="c", term=4, status="late")]
    closing = run(tmp_path, tape, capital=SA)
    report = [row("a", 1100, 100), row("b", 1000, 200), row("c", 900, 300, status="late")]
    live = run_to(tmp_path, [report], tape, capital=SA)
    assert column(live["risk_weights"], "k") == approx(column(closing["risk_weights"], "k"))


def test_arrears_are_still_an_exposure(tmp_path):
    reports = [[row(balance=1200, status="late")]] * 12
    tables = run_to(tmp_path, reports[:3], capital=SA | {"points": "principal"})
    assert [weights(tables, "exposure", t)[0] for t in (0, 3, 4, 12)] == approx([1200, 1200, 1100, 300])
    capital = [column(tables["features"], "regulatory_capital", t=t, position="A")[0] for t in (3, 12)]
    assert capital == approx([0.08 * owed * weights(tables, t=3)[0] for owed in (1200, 300)])


def test_later_portfolio_joins_a_live_deal_as_planned(tmp_path):
    portfolios = [
        {"name": name, "tape": "tape.csv", "where": {"cut": name}, "starts": t} for name, t in (("a", 0), ("b", 6))
    ]
    tape = [loan(cut="a"), loan(exposure_id="gone", cut="a"), loan(exposure_id="b", cut="b", balance=5400)]
    report = [row(balance=1100, collected=100, status="late"), row("gone", collected=1200, status="repaid")]
    tables = run_to(tmp_path, [report], tape=tape, portfolios=portfolios, capital=SA)
    assert column(tables["capital"], "pool_balance")[5:7] == approx([700, 600 + 5400])
    charges = [(700 * 0.5 + 5400 * 0.08) / 6800, (600 * 0.5 + 5400 * 0.08) / 6600]  # 700, then 600, is in hand
    assert [weights(tables, "k", t)[0] for t in (5, 6)] == approx(charges)


def test_weights_of_a_live_deal_follow_its_reports(tmp_path):
    tape, capital = [loan(), loan(exposure_id="b")], SA | {"points": "principal"}
    report = [
        row(balance=1100, collected=100, status="late"),
        row(exposure_id="b", status="written_off", balance=0, collected=0),
    ]
    parts = design(senior={"share": 0.25})
    parts.insert(2, component("second", "CLT", "B"))
    file = live_deal(tmp_path, [report], tape=tape, capital=capital, design=parts)
    tables = tables_of(peal.load(file), as_of="2026-02")
    assert [weights(tables, "k", t)[0] for t in (0, 1, 5)] == [0.08, 0.5, 0.5]
    assert [weights(tables, "attachment", t)[0] for t in (0, 1)] == approx(
        [0.75, 1 - 550 / 1100]
    )  # the cash is paid out
    assert column(tables["capital"], "pool_balance")[:3] == approx([2400, 1100, 1000])


@pytest.mark.parametrize(
    ("capital", "message"),
    [
        ({"ratio": "8%"}, "needs one source of risk weights"),
        ({"method": "sec-sa"}, "SEC-SA needs `k_sa`"),
        ({"method": "sec-irba", "k_irb": "5%"}, "need `lgd`"),
        ({"method": "sec-irba", "pd": "tape", "lgd": 0.4}, "needs the tape's one-year `pd`"),
        ({"method": "sec-irba", "pd": {"poll": 0.1}, "lgd": 0.4}, "Give one for each of: pool"),
        ({"method": "sec-erba", "ratings": {"senoir": 1}}, "Did you mean 'senior'?"),
        ({"method": "sec-erba", "ratings": {"senior": "Aaa1"}}, "is not a credit quality step"),
        (SA | {"k_sa": "75%"}, "looks like a risk weight"),
        ({"method": "sec-irba", "pd": "1%", "lgd": 0.4}, "its IRB class is in doubt"),
        (SA | {"ratings": {"senior": 1}}, "would not be used"),
        (SA | {"secured_by": "physical"}, "would not be used"),
        ({"method": "sec-erba", "ratings": {"senior": 1}, "overall_cap": True}, "needs the pool's own capital charge"),
    ],
)
def test_capital_block_that_cannot_work(tmp_path, capital, message):
    assert message in problems(tmp_path, capital=capital)
