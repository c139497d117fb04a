"""Each event, worked by hand on a loan of 1,200 that repays 100 a month."""

import pytest
from pytest import approx

from tests.deals import column, loan, problems, run


def states(tables, t):
    row = tables["performance"].filter(scenario=1, t=t).row(0, named=True)
    return {name for name, count in row.items() if name.endswith("performing") and count}


def test_prepayment_pays_capital_interest_and_fee(tmp_path):
    tables = run(tmp_path, [loan(rate="12%")], ["1,a,pe,3"], pool={"events": {"pe": {"rate": 0, "fee": "2%"}}})
    assert column(tables["bib"], "assets") == approx([0, 112, 111] + [0] * 10)
    assert column(tables["bib"], "event_recovery", t=3) == approx([1000 + 10 + 20])


def test_bullet_defaults_in_its_last_month(tmp_path):
    tables = run(tmp_path, [loan(balance=100, amortization="bullet")], ["1,a,de,12", "1,a,tr,12,40"])
    assert tables["cib"]["total_net_loss"].sum() == approx(60)


def test_default_when_pooled_owes_the_opening_balance(tmp_path):
    bib = run(tmp_path, log=["1,a,de,0", "1,a,tr,6,1300,30"])["bib"]
    assert bib["assets"].sum() == 0
    assert bib.filter(t=6).select("event_recovery", "recovery_cost", "excess_recovery", "super_senior").row(0) == (
        1300,
        30,
        70,
        100,
    )


def test_recoveries_in_parts_share_one_claim(tmp_path):
    bib = run(tmp_path, log=["1,a,de,10", "1,a,tr,11,250,10", "1,a,tr,12,100,5"])["bib"]
    assert column(bib, "excess_recovery")[11:] == approx([0, 350 - 300 - 15])


def test_cure_resumes_and_cancels_the_recovery(tmp_path):
    tables = run(tmp_path, log=["1,a,de,2", "1,a,trl,5", "1,a,tr,8,500", "1,a,pe,11"])
    assert column(tables["bib"], "assets") == approx([0, 100, 0, 0, 0] + [100] * 6 + [0, 0])
    assert column(tables["bib"], "event_recovery") == approx([0] * 11 + [200, 0])


def test_default_beats_a_prepayment_of_the_same_month(tmp_path):
    assert run(tmp_path, log=["1,a,pe,4", "1,a,de,4"])["bib"]["event_recovery"].sum() == 0


def test_index_shift_moves_floating_interest_only(tmp_path):
    tape = [loan(exposure_id=kind, rate="3%", amortization="bullet", rate_type=kind) for kind in ("fixed", "floating")]
    tables = run(tmp_path, tape, ["1,,eu,2,1%", "1,,eu,4,-5%", "1,,eu,5,0%"])
    assert column(tables["bib"], "losses")[:6] == approx([0, 0, -1, -1, 3, 0])  # the rate stops at 0
    assert column(tables["bib"], "buffer")[:6] == approx([0, 0, 1, 1, 0, 0])
    assert column(tables["exposure_performance"], "non_performing") == [0, 1]


def test_fine_is_a_super_senior_claim(tmp_path):
    tables = run(tmp_path, log=["1,,ec,3,25", "1,,ec,3,5"])
    assert column(tables["cib"], "total_loss", t=3) == [30]
    assert column(tables["ndm"], "net", t=3, component="super_senior") == [30]


def test_endowment_late_or_never(tmp_path):
    tables = run(tmp_path, log=["2,,z,2,60", "3,,z,0,0"], count=3, endowment={0: 60})
    assert [column(tables["cib"], "total_net_loss", scenario=s)[:3] for s in (1, 2, 3)] == [
        [0, 0, 0],
        [60, 0, -60],
        [60, 0, 0],
    ]


@pytest.mark.parametrize(("inflation", "after"), [("0%", "performing"), ("2%", "super_performing")])
def test_prepaid_interest_free_loan_gains_only_the_time_value(tmp_path, inflation, after):
    tables = run(tmp_path, log=["1,a,pe,4"], count=4, inflation=inflation)
    assert (states(tables, 3), states(tables, 4)) == ({"performing"}, {after})
    assert tables["exposure_performance"].select("full_performing", after, "prepaid", "defaulted").row(0) == (
        0.75,
        0.25,
        0.25,
        0,
    )
    assert column(tables["performance_by_event"], after, event="pe")[3:5] == [0, 0.25]


def test_event_after_maturity_leaves_a_loan_full_performing(tmp_path):
    assert states(run(tmp_path, log=["1,a,de,11"], maturity=10), 10) == {"full_performing"}


@pytest.mark.parametrize(
    ("log", "message"),
    [
        (["1,b,de,2"], "row 2, column 'exposure_id': 'b' is not an exposure of this deal"),
        (["2,a,de,2"], "'2' is above the count of 1"),
        (["0,a,de,2"], "'0' is not a whole number from 1"),
        (["1,a,xx,2"], "'xx' is not a choice here"),
        (["1,,de,2"], "Name the exposure"),
        (["1,a,ec,2,5"], "is given for an event of the whole deal"),
        (["1,a,tr,2,5"], "row 2: tr of 'a' in month 2 has no default before it"),
        (["1,a,de,2", "1,a,tr,3"], "row 3, column 'amount': the cell is empty"),
        (["1,a,de,2", "1,a,tr,3,-5"], "'-5' is negative"),
        (["1,a,pe,2,1100"], "'1100' has no meaning for this event"),
        (["1,a,de,13"], "is outside its life, months 0 to 12"),
        (["1,a,pe,2", "1,a,de,3"], "finds it prepaid since month 2"),
        (["1,a,de,2", "1,a,tr,3,5", "1,a,trl,4"], "finds it recovered since month 3"),
        (["1,,eu,2,1%", "1,,eu,2,2%"], "has two `eu` rows"),
    ],
)
def test_impossible_log_rows(tmp_path, log, message):
    assert message in problems(tmp_path, log=log)
