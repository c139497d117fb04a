"""Each event, worked by hand on a loan of 1,200 that repays 100 a month."""

import pytest
from pytest import approx

from peal.deal.exposure_types import STOPS
from tests.deals import column, estate, loan, problems, run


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
    tables = run(tmp_path, log=["1,a,de,2", "1,a,trl,5", "1,a,tr,8,500", "1,a,pe,11", "1,a,tr,12,500"])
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
        (["1,a,pe,2,1300"], "is more than its balance of 1,200.00"),
        (["1,a,tm,2,1100,,1"], "'1100' has no meaning for this event"),
        (["1,a,de,13"], "is outside its life, months 0 to 12"),
        (["1,a,pe,2", "1,a,de,3"], "finds it prepaid since month 2"),
        (["1,a,de,2", "1,a,tr,3,5", "1,a,trl,4"], "finds it recovered since month 3"),
        (["1,a,de,2,1100"], "'1100' is outside 0% to 100%"),
        (["1,a,de,2,0%"], "'0%' would stop nothing"),
        (["1,a,sp,2,80%"], "has no `balloon` to change"),
        (["1,a,cd,2,80%"], "has no planned flow to change in type CL"),
        (["1,a,tm,2"], "column 'months': the cell gives no length of time"),
        (["1,a,de,2", "1,a,tr,4,5", "1,a,trl,4"], "finds it recovered since month 4"),
        (["1,,eu,2,1%", "1,,eu,2,2%"], "has two `eu` rows"),
    ],
)
def test_impossible_log_rows(tmp_path, log, message):
    assert message in problems(tmp_path, log=log)


def flows(tables):
    return column(tables["bib"], "assets"), {t: e for t, e in tables["bib"].select("t", "event_recovery").rows() if e}


@pytest.mark.parametrize("stop", STOPS)
@pytest.mark.parametrize(
    ("rest", "instalment", "struck"),
    [("", 0, 1200), ("25%", 9, 300), (",,,capital", 12, 1200), ("50%,,,interest", 6, 0)],
)
def test_each_stop_whole_or_in_part(tmp_path, stop, rest, instalment, struck):
    tables = run(tmp_path, [loan(rate="12%", amortization="bullet")], [f"1,a,{stop},4,{rest}", "1,a,tr,6,2000"])
    assert flows(tables) == (approx([0, 12, 12, 12] + [instalment] * 8 + [instalment + 1200 - struck]), {6: 2000})
    assert column(tables["bib"], "excess_recovery", t=6) == [2000 - struck]
    state = "non_performing" if instalment < 12 else "performing"  # the capital struck is all recovered
    assert column(tables["performance_by_event"], state, event=stop, t=4) == [1]


def test_several_events_on_one_loan(tmp_path):
    log = ["1,a,oi,2,20%", "1,a,jl,4", "1,a,trl,6", "1,a,tm,7,,,2", "1,a,pe,11"]
    assert flows(run(tmp_path, log=log)) == (approx([0, 100, 80, 80, 0, 0, 80, 0, 0, 80, 80, 0, 0]), {11: approx(320)})


def test_moratorium_moves_instalments_back(tmp_path):
    tables = run(tmp_path, log=["1,a,tm,11,,,3"], maturity=14)
    assert column(tables["bib"], "assets")[10:] == approx([100, 0, 0, 0, 100])
    assert column(tables["bib"], "buffer")[10:] == approx([0, 0, 0, 0, 100])
    assert column(tables["left_out"], "event_recovery") == approx([100])


def test_workout_costs_run_to_the_recovery_and_come_out_of_its_excess(tmp_path):
    bib = run(tmp_path, log=["1,a,de,9,,7", "1,a,tr,12,500,10"])["bib"]
    assert column(bib, "recovery_cost")[9:] == [0, 7, 7, 17]
    assert column(bib, "excess_recovery", t=12) == [500 - 400 - 31]


@pytest.mark.parametrize(
    ("log", "assets", "spot"),
    [
        (["1,a,nr,3,120%,,4"], [10, 10, 0, 0, 0, 0] + [12] * 5 + [1012], {}),
        (["1,a,npd,3"], [10, 10] + [0] * 9 + [1000], {}),  # a tenant who stops paying leaves the building
        (["1,a,sp,12,110%"], [10] * 12, {12: 1100}),
        (["1,a,cd,5,50%", "1,a,sp,12,90%"], [10] * 12, {12: 450}),
        (["1,a,ts,10,,,-2"], [10] * 10 + [0, 0], {10: 1000}),
        (["1,a,ts,10,,,-6"], [10] * 10 + [0, 0], {10: 1000}),
        (["1,a,ts,12,,,2"], [10] * 12, {14: 1000}),
        (["1,a,ts,12,,,2", "1,a,fr,13"], [10] * 12, {}),
    ],
)
def test_events_of_real_estate(tmp_path, log, assets, spot):
    assert flows(run(tmp_path, [estate()], log, pool={"type": "RE"}, maturity=14)) == (
        approx([0, *assets, 0, 0]),
        approx(spot),
    )


@pytest.mark.parametrize(
    ("log", "assets", "spot"),
    [
        (["1,a,rr,2,50%"], [0] * 6, {2: 5, 4: 15}),
        (["1,a,tr,2,,,2"], [0] * 6, {4: 10, 6: 30}),
        (["1,a,tr,1,,,-2", "1,a,rr,1,200%"], [0] * 6, {1: 20, 2: 60}),
        (["1,a,trl,3,25,,3"], [0, 10, 25, 25, 25, 0], {}),
    ],
)
def test_events_of_a_collection_plan(tmp_path, log, assets, spot):
    plan = [{"exposure_id": "a", "month": month, "capital": amount} for month, amount in ((2, 10), (4, 30))]
    tables = run(tmp_path, [{"exposure_id": "a", "balance": 100}], log, pool={"type": "NE"}, plan=plan, maturity=6)
    assert flows(tables) == (approx([0, *assets]), approx(spot))


def test_cure_with_no_instalment_left_leaves_the_recovery(tmp_path):
    assert flows(run(tmp_path, log=["1,a,de,10", "1,a,trl,15", "1,a,tr,18,200"], maturity=24))[1] == {18: 200}


def test_vacancy_waits_out_a_moratorium(tmp_path):
    tables = run(tmp_path, [estate()], ["1,a,nr,3,,,6", "1,a,tm,4,,,6"], pool={"type": "RE"}, maturity=20)
    assert tables["bib"]["assets"].sum() == approx(1060)


@pytest.mark.parametrize("log", [None, []], ids=["sampled", "logged"])
def test_plan_of_a_non_performing_exposure_already_allows_for_its_default(tmp_path, log):
    tape = [{"balance": 1000, "term": 2, "collection": 300, "status": "defaulted"}]
    assert flows(run(tmp_path, tape, log, pool={"type": "NE"}))[0] == [0, 0, 300]
