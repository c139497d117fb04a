import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import peal
from peal.deal.variables import with_balances
from tests.deals import loan, write_deal

BULLET = [loan(balance=1_000_000, term=12, amortization="bullet")]
IN_ORDER = [
    {"name": "a_interest", "interest": ["A"]},
    {"name": "b_interest", "interest": ["B"]},
    {"name": "principal", "principal": ["A", "B"]},
    {"name": "excess", "rest": "equity"},
]


def deal(folder, tape=BULLET, events=None, coupons=(0, 0), **keys):
    notes = {name: {"balance": 100_000, "coupon": coupon} for name, coupon in zip("AB", coupons, strict=True)}
    waterfall = {"issued": "2026-01-25", "first_payment": "2026-02-25", "notes": notes, "pay": IN_ORDER}
    sizing = {"notes": {"B": {"defaults": "x2"}, "A": {"defaults": "x5"}}}
    keys = {"waterfall": waterfall, "sizing": sizing, "scenarios": {"sampling": "expected"}} | keys
    return write_deal(folder, tape, pool={"events": events or {"de": {"rate": "4%"}}}, **keys)


def test_with_no_interest_a_class_is_what_its_stress_leaves_of_the_pool(cli, tmp_path):
    file = deal(tmp_path / "in")
    file.write_text("# A comment.\n" + file.read_text().replace("coupon: 0", "coupon: 0   # stays"))
    a, b = json.loads(cli("size", file, "--out", "sized.yaml", "--format", "json").out)
    assert (a["balance"], b["balance"]) == approx((800_000, 120_000), abs=100)
    assert (a["enhancement"], b["enhancement"]) == approx((0.2, 0.08), abs=2e-4)
    assert (a["break_even"], a["break_even_loss"], b["break_even"]) == approx((5.01, 0.2004, 2.01))
    assert (a["binds"], b["binds"]) == ("defaults x5", "defaults x2")
    text = (tmp_path / "sized.yaml").read_text()
    assert text.startswith("# A comment.") and text.count("# stays") == 2
    assert peal.load("sized.yaml").waterfall.notes["B"].balance == b["balance"]


def test_the_worst_case_of_every_combination_binds(tmp_path):
    # A takes 20% of defaults, of which 25% or 50% is recovered.
    sizing = {"notes": {"A": {"defaults": "x5"}}, "across": {"recoveries": ["x1", "x0.5"], "prepayments": ["x0"]}}
    events = {"de": {"rate": "4%", "recovery": {"rate": "50%"}}, "pe": {"rate": "10%"}}
    [a] = peal.size(deal(tmp_path, events=events, sizing=sizing)).classes.to_dicts()
    assert (a["balance"], a["binds"]) == (approx(850_000, abs=100), "defaults x5, recoveries x0.5, prepayments x0")


def test_a_timing_moves_the_defaults_and_keeps_their_sum(tmp_path):
    # At 10% a year, 19% defaults in two. All in the first, the mean balance that pays is 0.81 + 0.19 x 5.5 / 24.
    tape = [loan(balance=1_000_000, rate="12%", term=24, amortization="bullet")]
    sizing = {"notes": {"A": {}}, "across": {"timing": [["0%", "100%"], ["100%", "0%"]]}}
    [a] = peal.size(deal(tmp_path, tape, {"de": {"rate": "10%"}}, sizing=sizing)).classes.to_dicts()
    assert a["balance"] == approx(810_000 + 240_000 * (0.81 + 0.19 * 5.5 / 24), abs=100)
    assert a["binds"] == "timing [100%, 0%]"


def test_late_interest_binds_before_a_loss(tmp_path):
    # The pool pays 10,000 a month, which is 24% a year on 500,000.
    tape = [loan(balance=1_000_000, rate="12%", term=12, amortization="bullet")]
    file = deal(tmp_path, tape, coupons=("24%", 0), sizing={"notes": {"A": {"defaults": "x0"}}})
    [a] = peal.size(file).classes.to_dicts()
    assert (a["balance"], a["with_more"]) == (500_000, "its interest is late at t = 1")


@settings(max_examples=4)
@given(st.floats(0.01, 0.06), st.floats(0, 0.05), st.floats(0, 0.3), st.integers(12, 30))
def test_all_pass_together_and_each_fails_with_more(tmp_path_factory, defaults, coupon, speed, term):
    tape = [loan(balance=1_000_000, rate="12%", term=term, amortization="annuity")]
    events = {"de": {"rate": defaults}, "pe": {"rate": speed}}
    stresses = {"A": {"defaults": "x5"}, "B": {"defaults": "x2"}}
    sizing = {"notes": stresses, "across": {"prepayments": ["x0.5", "x2"]}}
    cases = {
        f"{note} {times}": stress | {"prepayments": times}
        for note, stress in stresses.items()
        for times in ("x0.5", "x2")
    }
    keys = {"sizing": sizing, "stress": {"cases": cases}}
    sized = peal.size(deal(tmp_path_factory.mktemp("deal"), tape, events, (coupon, 2 * coupon), **keys)).deal

    def failing(terms):
        rows = peal.stress(terms)["stresses"].to_dicts()
        return {row["position"] for row in rows if row["stress"][0] == row["position"] and row["late_probability"]}

    assert not failing(sized)
    for note in "AB":
        assert note in failing(with_balances(sized, {note: sized.waterfall.notes[note].balance + 2000}))


@pytest.mark.parametrize(
    ("sizing", "message"),
    [
        (
            {"notes": {"A": {"defaults": "x2"}, "B": {"defaults": "x5"}}},
            "B: no size passes beside A at .*: in the case defaults x5, it is not repaid",
        ),
        ({"notes": {"Z": {}}}, "is not a note"),
        ({"notes": {"A": {"defaults": "x2"}}, "across": {"defaults": ["x1"]}}, "under `across` too"),
        ({"notes": {"A": {}}, "across": {"prepayments": ["x2"]}}, "no 'prepayments' to change"),
        (None, "this key is missing"),
    ],
)
def test_an_impossible_request_says_why(tmp_path, sizing, message):
    with pytest.raises(peal.InputError, match=message):
        peal.size(deal(tmp_path, sizing=sizing))


def test_a_design_is_pointed_to_the_optimizer(cli, tmp_path):
    assert "peal optimize" in cli("size", write_deal(tmp_path), expect=2).err


class TestNonPerforming:
    """A book of 1,000,000, of which the plan collects 400,000 in month 12."""

    def deal(self, folder, events=None, **keys):
        notes = {"A": {"balance": 300_000}, "B": {"balance": 0}}
        waterfall = {"issued": "2026-01-25", "first_payment": "2026-02-25", "notes": notes, "pay": IN_ORDER}
        tape = [{"exposure_id": "a", "balance": 1_000_000, "term": 12, "collection": 400_000}]
        return write_deal(
            folder, tape, pool={"type": "NE", "events": events or {}}, maturity=30, waterfall=waterfall, **keys
        )

    @pytest.mark.parametrize("scenarios", [{"count": 2}, {"sampling": "expected"}])
    def test_its_stresses_cut_delay_and_charge_the_plan(self, tmp_path, scenarios):
        cases = {
            "lower": {"collections": "x0.6"},
            "by another name": {"recoveries": "down 40%"},
            "later": {"delay": "up 12"},
            "too late": {"delay": "up 24"},
            "dearer": {"costs": "up 30%"},
        }
        rows = peal.stress(self.deal(tmp_path, scenarios=scenarios, stress={"cases": cases}))["stresses"]
        assert rows.filter(position="A")["expected_loss"].to_list() == approx([60_000, 60_000, 0, 300_000, 20_000])

    def test_its_usual_break_even_is_of_collections(self, tmp_path):
        edges = peal.stress(self.deal(tmp_path, {"fr": {"rate": 0}}))["break_evens"].filter(position="A")
        assert set(edges.select("assumption", "holds_at", "breached_at").rows()) == {("collections", 0.75, 0.74)}

    def test_its_tables_are_by_haircut_and_delay(self, tmp_path):
        tables = peal.prospectus(file := self.deal(tmp_path, {"rr": {"change": "-10%"}}))
        lives = dict(tables["lives"].filter(note="A", ends="maturity").select("speed", "life").rows())
        assert (lives["the plan"], lives["12 months late"], len(lives)) == (1, 2, 6)
        # 360,000 is expected, and 0.83 of that is under 300,000.
        assert tables["first_losses"].filter(note="A").select("multiple", "cumulative_loss").row(0) == (0.83, None)
        with pytest.raises(peal.InputError, match="means nothing here"):
            peal.prospectus(file, cpr=["10%"])

    def test_its_classes_are_sized_on_the_mean_plan(self, tmp_path):
        events = {"rr": {"change": "-10%", "volatility": "30%"}, "tr": {"months": {0: "75%", 24: "25%"}}}
        file = self.deal(tmp_path, events, sizing={"notes": {"A": {"collections": "x0.5"}}})
        assert peal.size(file).classes["balance"][0] == approx(400_000 * 0.9 * 0.5 * 0.75, abs=100)


def test_defaults_beyond_the_balance_are_capped_and_stop_no_run(tmp_path):
    # A bullet of a year cannot default in its second.
    cases = {"late": {"timing": ["75%", "25%"]}}
    file = deal(tmp_path, events={"de": {"cumulative": "8%", "timing": ["100%"]}}, stress={"cases": cases})
    row = peal.stress(file)["stresses"].row(0, named=True)
    assert row["pool_loss"] == approx(60_000) and row["remark"].startswith("6.00% of 'pool' defaults, and not 8.00%")


def test_the_optimizer_names_the_ends_of_its_ranges(tmp_path):
    goal = {"maximize": "senior_size", "subject_to": {"A.loss_rate": {"max": "1%"}}, "trials": 40}
    rows = peal.optimize(deal(tmp_path, optimize=goal)).tables["optimization"]
    assert rows.filter(binds=True)["name"].to_list() == [
        "A.balance at the top of its range, 200,000.00",
        "B.balance at 0, so that class is gone",
    ]
    assert rows.filter(name="B.loss_rate")["after"].to_list() == [None]


@pytest.mark.parametrize("change", ["the first file", "the other file", "the other's tape, run again"])
def test_a_comparison_is_outdated_when_either_deal_changes(cli, tmp_path, change):
    first, other = deal(tmp_path / "a"), deal(tmp_path / "b", name="other")
    cli("compare", first, other)
    cli("run", other)
    assert len(cli.rows("FROM compared")) == 2
    file = {"the first file": first, "the other file": other}.get(change, tmp_path / "b/tape.csv")
    file.write_text(file.read_text().replace("100000", "90000"))
    if file.suffix == ".csv":
        cli("run", other)
    said = cli("sql", "FROM compared", "--format", "json")
    assert json.loads(said.out) == [] and "is outdated" in said.err
