"""Steps 4 to 8, by hand."""

import pytest
from pytest import approx

from tests.deals import column, component, design, loan, run, status

# Month 1 is due 1,000 from four loans. In ten scenarios it loses 0 (seven times), 100, 300 and 600.
FOUR = [loan(exposure_id=size, balance=size, term=1) for size in (100, 200, 300, 400)]
LOSSES = ["8,100,de,1", "9,300,de,1", "10,200,de,1", "10,400,de,1"]


@pytest.mark.parametrize(
    ("tranching", "quantile", "tail"),
    [
        ({"alpha": "90%"}, 300, 450),
        ({"alpha": "85%"}, 300, 450),
        ({"alpha": "70%"}, 0, 100),  # every scenario ties with q or exceeds it
        ({"alpha": "70%", "tail": "superquantile"}, 0, 1000 / 3),
        ({"alpha": "85%", "tail": "superquantile"}, 300, (600 + 0.5 * 300) / 1.5),
        ({"alpha": "100%", "tail": "superquantile"}, 600, 600),
    ],
)
def test_tail(tmp_path, tranching, quantile, tail):
    month = run(tmp_path, FOUR, LOSSES, 10, tranching=tranching)["tranches"].filter(t=1)
    found = month.select("quantile", "first_loss", "second_loss", "complementary_loss").row(0)
    assert found == approx((quantile, 100, tail - 100, 1000 - tail))


def test_quantile_rank_is_exact(tmp_path):
    log = [f"{s},,ec,1,{s}" for s in range(1, 101)]
    assert column(run(tmp_path, FOUR, log, 100, tranching={"alpha": "7%"})["tranches"], "quantile", t=1) == [7]


@pytest.mark.parametrize(("basis", "first_loss"), [("TNL", 160), ("TL", 410), ("L", 400)])
def test_tranching_basis(tmp_path, basis, first_loss):
    tables = run(tmp_path, FOUR, ["1,400,de,1", "1,400,tr,1,250,10"], tranching={"basis": basis})
    assert column(tables["tranches"], "first_loss", t=1) == [first_loss]


@pytest.mark.parametrize(("count", "margin", "required", "verdict"), [(2, 1, 1, "pass"), (5, 1, 2, "warn")])
def test_substantial_margin(tmp_path, count, margin, required, verdict):
    # One scenario loses 100, -100 and 100: its sum is 100, but the first loss takes 200 of it.
    log = ["1,,ec,1,100", "1,,z,2,100", "1,,ec,3,100"]
    tables = run(tmp_path, log=log, count=count)
    assert tables["margin"].select("margin", "required_margin").row(0) == approx((margin, required))
    assert status(tables, "substantial_margin") == verdict


def test_margin_is_null_with_no_expected_loss(tmp_path):
    assert column(run(tmp_path)["margin"], "margin") == [None]


def test_last_part_period_is_paid_at_maturity(tmp_path):
    gdm = run(tmp_path, design=design(senior={"pays": 5}))["gdm"]
    assert column(gdm, "gross", component="senior") == approx([0, 0, 0, 0, 0, 500, 0, 0, 0, 0, 500, 0, 200])


def test_shares_that_vary_by_month(tmp_path):
    senior = {"pays": "semiannual", "to": {"A": {1: "100%", 4: "40%"}, "B": {1: "0%", 4: "60%"}}}
    tables = run(
        tmp_path,
        design=design(fees={"share": {1: "10%", 7: "0%"}}, senior=senior, mezzanine={"pays": 6}, junior={"pays": 6}),
    )
    assert column(tables["gross_positions"], "gross", position="A")[::6] == approx([0, 3 * 90 + 3 * 36, 6 * 40])
    assert column(tables["tranche_shares"], "share", tranche="CLT") == approx([60 / 1200, 618 / 1200, 522 / 1200])
    assert status(tables, "g_check") == "pass"


def test_each_slice_keeps_its_own_arrears(tmp_path):
    # Month 1, all A's, goes unpaid in scenario 1. In month 2, all B's, 100 meets claims of 100 and 100.
    senior = {"to": {"A": {1: 1, 2: 0}, "B": {1: 0, 2: 1}}}
    log = ["1,a,de,1", "1,a,trl,2", "2,,z,1,100"]  # the second scenario cancels the first's mean loss
    tables = run(tmp_path, log=log, count=2, design=design(senior=senior), tranching={"alpha": 0})
    assert [column(tables["net_positions"], "net", scenario=1, t=2, position=note) for note in "AB"] == [[50], [50]]


def test_upfront_cost_takes_the_endowment(tmp_path):
    fees = {"amount": {0: 70}}
    short, exact, spare = (run(tmp_path, design=design(fees=fees), endowment={0: z}) for z in (50, 70, 100))
    assert "fees gets 20.00 less" in column(short["checks"], "detail", status="warn")[-1]
    assert (status(exact, "uncovered_costs"), status(exact, "endowment_use")) == ("pass", "pass")
    assert "no cost takes 30.00" in column(spare["checks"], "detail", status="warn")[-1]
    assert column(spare["gdm"], "gross", t=0, component="senior") == [30]


def test_cash_beyond_what_is_due_is_kept(tmp_path):
    tables = run(tmp_path, [loan(balance=100, term=1)], reserve=20)
    assert column(tables["net_positions"], "net", t=1, position="A") == [100]
    assert column(tables["net_positions"], "residual", t=1, position="C") == [20]


@pytest.mark.parametrize(("claim", "paid"), [("realized", [40, 0, 0, 0]), ("mean", [10] * 4)])
def test_super_senior_claim(tmp_path, claim, paid):
    tables = run(tmp_path, log=["1,,ec,2,40"], count=4, super_senior={"claim": claim})
    assert column(tables["ndm"], "net", t=2, component="super_senior") == paid
    assert column(tables["net_positions"], "loss", t=2, position="servicer") == [0] * 4


def test_several_costs_and_one_note(tmp_path):
    costs = [component("trust", "CLT", "trustee", amount=3), component("fees", "CLT", "servicer", share="10%")]
    note = [component(tranche, tranche, "N") for tranche in ("CLT", "SLT", "FLT")]
    tables = run(tmp_path, positions={"costs": ["servicer", "trustee"], "notes": ["N"]}, design=costs + note)
    assert dict(tables["outcomes"].select("position", "cash").rows()) == approx(
        {"servicer": 120, "trustee": 36, "N": 1044}
    )


@pytest.mark.parametrize(
    ("senior", "mezzanine", "junior", "failed"),
    [
        (3, 6, "bullet", set()),
        (3, 1, "bullet", {"vertical_rule", "multiple_rule"}),
        (2, 3, 6, {"multiple_rule"}),
        (1, "bullet", 12, {"vertical_rule", "multiple_rule"}),
    ],
)
def test_frequency_rules(tmp_path, senior, mezzanine, junior, failed):
    tables = run(tmp_path, design=design({"pays": senior}, {"pays": mezzanine}, {"pays": junior}))
    assert set(column(tables["checks"], "name", status="fail")) == failed


def test_slice_with_its_own_period_fails_the_horizontal_rule_and_the_g_check(tmp_path):
    senior = {"pays": 3, "to": {"A": {"share": "95%", "pays": "monthly"}, "B": "5%"}}
    tables = run(tmp_path, design=design(senior, {"pays": 3}, {"pays": 3}))
    assert set(column(tables["checks"], "name", status="fail")) == {"horizontal_rule", "g_check"}
    assert column(tables["net_positions"], "net", position="A")[1:4] == approx([95] * 3)
    assert column(tables["net_positions"], "net", position="B")[:2] == approx([0, 15])


@pytest.mark.parametrize(("junior", "verdict"), [("bullet", "pass"), ("monthly", "fail")])
def test_subordination(tmp_path, junior, verdict):
    # The only default loses 300 a month. A monthly junior is paid from the other 100 while the mezzanine waits.
    tape = [loan(), loan(exposure_id="b", balance=3600)]
    terms = design({"pays": 1}, {"pays": "bullet"}, {"pays": junior})
    tables = run(tmp_path, tape, ["1,b,de,1", "2,b,de,7", "3,a,de,1"], 4, design=terms, tranching={"alpha": 0.5})
    assert status(tables, "subordination") == verdict
