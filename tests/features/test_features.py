import numpy as np
import pytest
import pyxirr
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import peal
from peal.finance.irr import monthly_irr
from tests.deals import CASES, column, design, loan, run


def irr(price, *flows):
    return monthly_irr(np.array([flows], float), np.arange(1, len(flows) + 1), price)[0]


@pytest.mark.parametrize(
    ("price", "flows", "rate"),
    [
        (10000, [327.24625] * 16, -0.06765411),
        (172545.848122807, [787.735232517999] * 480, 0.00384010481),
        (100, [0, 121], 0.10),
        (100, [1], -0.99),
        (100, [0, 0], -1),
        (1, [1e-200] + [0] * 1000, -1),
        (1, [0] * 999 + [2.0**1000], 1),
    ],
)
def test_irr_where_other_tools_fail(price, flows, rate):
    assert irr(price, *flows) == approx(rate, abs=5e-9)


@given(st.floats(50, 5000), st.lists(st.sampled_from([0, 1, 40, 900]), max_size=60))
def test_irr_agrees_with_pyxirr(price, flows):
    assert irr(price, *flows, 100) == approx(pyxirr.irr([-price, *flows, 100]), abs=1e-7)


@pytest.fixture(scope="module")
def by_hand():
    return peal.run(peal.load(CASES / "by-hand" / "deal.yaml"))


def test_attachment_and_detachment(by_hand):
    points = by_hand["component_features"].filter(t=0)  # gross 5, 30, 1265, 350 and 150
    assert column(points, "attachment") == approx(np.array([1795, 1765, 500, 150, 0]) / 1800)
    assert column(points, "detachment") == approx(np.array([1800, 1795, 1765, 500, 150]) / 1800)
    assert set(column(by_hand["component_features"], "attachment", t=3)) == {None}


def test_distribution_of_a_note(by_hand):
    own = by_hand["outcomes"].filter(position="N3")
    assert column(own, "fair_value") == [155, 0, 0, 155]
    assert column(own, "net_irr") == approx([2**4 - 1, -1, -1, 2**4 - 1])  # 77.5 doubles in a quarter
    note = by_hand["notes"].filter(position="N3").row(0, named=True)
    assert (note["expected_loss"], note["price_quantile"]) == (75, 0.5)
    assert note["fair_value_se"] == approx(77.5 / 3**0.5)
    assert note["net_irr_se"] == approx(4 * note["fair_value_se"] / 77.5)  # the slope of (value / 77.5)^4 - 1


def test_cost_ratios(by_hand):
    assert column(by_hand["outcomes"], "cost_ratio", position="C1") == approx(np.array([30, 50, 30, 30]) / 1800)
    assert column(by_hand["features"], "cost_ratio", position="C1") == approx([None, 10 / 600, 10 / 600, 15 / 600])
    assert set(column(by_hand["features"], "cost_ratio", position="N1")) == {None}


def test_fair_value_in_money_of_the_month_and_at_closing(tmp_path):
    features = run(tmp_path, [loan(balance=1020.1, term=2, amortization="bullet")], inflation="12%")["features"]
    assert column(features, "fair_value", position="A") == approx([1000, 1010, 1020.1])
    assert column(features, "fair_value_at_closing", position="A") == approx([1000] * 3)


def test_price_is_capped_at_the_capital(tmp_path):
    note = run(tmp_path, [loan(balance=100, rate="12%", term=1)])["notes"].filter(position="A")
    assert note.select("fair_value", "price", "gross_irr").row(0) == approx((101, 100, 1.01**12 - 1))


def test_wiped_out_note_returns_minus_100_percent_and_an_empty_one_nothing(tmp_path):
    notes = run(tmp_path, [loan(), loan(exposure_id="b")], ["1,b,de,1"])["notes"]
    assert column(notes, "net_irr") == approx([0, None, -1], abs=1e-12)


def test_vertical_note_blends_the_risk_weights(tmp_path):
    capital = {"ratio": "10%", "risk_weights": {"senior": "20%", "mezzanine": "100%", "junior": "1250%"}}
    terms = design(fees={"amount": 10}, junior={"to": {"A": "50%", "C": "50%"}})
    features = run(tmp_path, [loan(), loan(exposure_id="b")], ["1,b,de,1"], capital=capital, design=terms)["features"]
    assert dict(features.filter(t=0).select("position", "regulatory_capital").rows()) == approx(
        {"servicer": 0, "A": 0.1 * (1080 * 0.2 + 600 * 12.5), "B": 0, "C": 0.1 * 600 * 12.5}
    )
