"""Base schedules, and the cases on which other tools have gone wrong."""

import pytest
from pytest import approx

from tests.deals import column, design, estate, loan, problems, run, write_csv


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


@pytest.mark.parametrize(
    ("terms", "cash"),
    [
        ({"balance": 3100, "balloon": 1000, "term": 2}, [1310, 2310]),  # 3100 = 1310 / 1.1 + 2310 / 1.21
        ({"balance": 2100, "interest_only": 2, "term": 4}, [210, 210, 1210, 1210]),
        ({"balance": 2100, "interest_only": 2, "term": 2}, [210, 2310]),
        ({"balance": 300, "balloon": 100, "interest_only": 1, "term": 3, "amortization": "linear"}, [30, 130, 220]),
    ],
)
def test_balloons_and_interest_only_months(tmp_path, terms, cash):
    tables = run(tmp_path, [loan(rate="120%", amortization="annuity") | terms], ["1,a,de,2"])
    assert column(tables["base"], "gross_assets")[1:] == approx(cash)
    assert column(tables["bib"], "losses")[1:] == approx([0, *cash[1:]])


def test_floating_rate_follows_the_index_between_floor_and_cap(tmp_path):
    tape = [loan(rate="4%", term=4, amortization="bullet", rate_type="floating", margin="1%", floor="2%", cap="6%")]
    tables = run(tmp_path, tape, ["1,,eu,1,2%"], index={1: "3%", 2: "-2%", 3: "4%", 4: "9%"})
    assert column(tables["base"], "gross_assets") == approx([0, 4, 2, 5, 1206])
    assert column(tables["bib"], "assets") == approx([0, 6, 2, 6, 1206])


def test_floating_rate_with_no_margin_starts_from_its_own(tmp_path):
    tape = [loan(rate="4%", term=2, amortization="bullet", rate_type="floating")]
    assert column(run(tmp_path, tape, index={0: "3%", 2: "5%"})["base"], "gross_assets") == approx([0, 4, 1206])


def test_card_pays_down_until_a_hundredth_is_left(tmp_path):
    base = run(tmp_path, [{"balance": 1280, "rate": "12%", "payment_rate": "50%"}], pool={"type": "CC"})["base"]
    assert column(base, "outstanding_capital") == [1280, 640, 320, 160, 80, 40, 20, 0]
    assert column(base, "gross_assets")[1:3] == approx([652.8, 326.4])


@pytest.mark.parametrize("kind", ["RE", "EE"])
def test_income_steps_up_each_year_and_ends_in_a_sale(tmp_path, kind):
    base = run(tmp_path, [estate(term=14, income_growth="10%")], pool={"type": kind})["base"]
    assert column(base, "gross_assets") == approx([0] + [10] * 12 + [11, 1011])
    assert column(base, "outstanding_capital") == [900] * 14 + [0]


@pytest.mark.parametrize(("kind", "name"), [("EA", "sale_price"), ("NE", "collection")])
def test_one_planned_flow(tmp_path, kind, name):
    base = run(tmp_path, [{"balance": 90, "term": 2, name: 70, "income": 5}], pool={"type": kind})["base"]
    assert column(base, "gross_assets") == [0, 0, 70]


PLAN = [
    {"exposure_id": "a", "month": 1, "capital": 200, "interest": 7},
    {"exposure_id": "a", "month": 3, "capital": 1000},
]


def test_schedule_from_a_file_beside_an_ordinary_loan(tmp_path):
    tables = run(tmp_path, [loan(rate="", term=""), loan(exposure_id="b", balance=10, term=2)], ["1,a,pe,2"], plan=PLAN)
    assert column(tables["base"], "gross_assets") == [0, 212, 5, 1000]
    assert column(tables["cib"], "available_funds") == [0, 212, 1005, 0]


@pytest.mark.parametrize(
    ("tape", "plan", "message"),
    [
        ([loan(balance=1300)], PLAN, "'1300' is not the sum of the capital in its schedule"),
        ([loan(exposure_id="b")], PLAN, "plan.csv, row 2, column 'exposure_id': 'a' is not on the tape"),
        ([loan()], [*PLAN, {"exposure_id": "a", "month": 3}], "row 4, column 'month': '3' is repeated"),
        ([{"exposure_id": name, "balance": 1200} for name in "ab"], PLAN, "'b' has no rows in plan.csv"),
    ],
)
def test_bad_schedule_files(tmp_path, tape, plan, message):
    assert message in problems(tmp_path, tape, plan=plan)


@pytest.mark.parametrize("log", [None, []], ids=["sampled", "logged"])
def test_loan_in_default_at_closing(tmp_path, log):
    events = {"de": {"rate": 0, "recovery": {"rate": "10%", "lag": 6}}}
    cib = run(tmp_path, [loan(balance=100, status="Defaulted")], log, pool={"events": events})["cib"]
    assert column(cib, "available_funds") == [0] * 6 + [10 if log is None else 0] + [0] * 6
