"""Base schedules, and the cases on which other tools have gone wrong."""

import pytest
from pytest import approx

from tests.deals import column, design, loan, run, write_csv


@pytest.mark.parametrize(
    ("kind", "cash", "owed"),
    [
        ("annuity", [0, 1210, 1210], [2100, 1100, 0]),  # 2100 = 1210 / 1.1 + 1210 / 1.21
        ("linear", [0, 1260, 1155], [2100, 1050, 0]),
        ("bullet", [0, 210, 2310], [2100, 2100, 0]),
    ],
)
def test_two_months_at_ten_percent_a_month(tmp_path, kind, cash, owed):
    base = run(tmp_path, [loan(balance=2100, rate="120%", term=2, amortization=kind)])["base"]
    assert column(base, "gross_assets") == approx(cash)
    assert column(base, "outstanding_capital") == approx(owed)
    assert column(base, "outstanding_balance") == approx([sum(cash), cash[2], 0])


def test_long_annuity_at_a_high_rate_does_not_blow_up(tmp_path):
    base = run(tmp_path, [loan(balance=270.51, rate="177.48%", term=300, amortization="annuity")])["base"]
    owed = column(base, "outstanding_capital")
    assert owed[296] - owed[297] == approx(23.0428013, abs=1e-7)


@pytest.mark.parametrize(
    ("rate", "term", "instalment"), [("0%", 12, 100), ("-12%", 2, 1200 * 0.99**2 / 1.99), ("12%", 1, 1212)]
)
def test_odd_annuities(tmp_path, rate, term, instalment):
    base = run(tmp_path, [loan(rate=rate, term=term, amortization="annuity")])["base"]
    assert column(base, "gross_assets")[1:] == approx([instalment] * term)
    assert column(base, "outstanding_capital")[::term] == [1200, 0]


def test_pool_is_the_sum_of_its_loans(tmp_path):
    long, short = (loan(exposure_id=term, rate="7%", term=term, amortization="annuity") for term in (30, 15))
    both, *apart = (
        run(tmp_path, tape, maturity=30)["base"]["gross_assets"] for tape in ([long, short], [long], [short])
    )
    assert both.to_list() == approx((apart[0] + apart[1]).to_list())


def test_portfolio_bought_later(tmp_path):
    later = {
        "name": "later",
        "tape": write_csv(tmp_path / "later.csv", [loan(exposure_id="b", balance=50, term=2)]),
        "starts": 3,
    }
    tables = run(tmp_path, [loan(balance=10, term=1)], portfolios=[{"name": "first", "tape": "tape.csv"}, later])
    assert column(tables["base"], "outstanding_capital") == [10, 0, 0, 50, 25, 0]
    assert column(tables["base"], "gross_assets") == [0, 10, 0, 0, 25, 25]
    assert column(tables["performance"], "full_performing") == [1, 1, 1, 2, 2, 2]


def test_fee_of_100_a_year_is_100(tmp_path):
    tables = run(tmp_path, [loan(balance=10_000, rate="6%", amortization="bullet")], design=design(fees={"rate": "1%"}))
    assert sum(column(tables["gdm"], "gross", component="fees")) == approx(100, abs=1e-9)


def test_flows_after_maturity_are_left_out_and_reported(tmp_path):
    tables = run(tmp_path, log=["1,a,de,9", "1,a,tr,14,300"], count=2, maturity=10)
    assert tables["base"]["gross_assets"].sum() == approx(1000)
    assert tables["left_out"].select("scheduled", "event_recovery").row(0) == approx((200, 150))
