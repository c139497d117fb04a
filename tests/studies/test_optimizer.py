import os
import signal
from itertools import product

import polars as pl
import pytest
from polars.testing import assert_frame_equal
from pytest import approx

import peal
from peal.data import example
from peal.deal.goal import goal_of
from peal.deal.writing import deal_text
from peal.operations.opening import open_deal
from peal.studies.optimizer.optimum import optimize
from peal.studies.optimizer.trials import Evaluator
from tests.deals import column, component, design, loans, problems, status, write_deal

TAPE = loans(60, rate="9%", term=18, amortization="annuity")
EVENTS = {
    "de": {"rate": "8%", "correlation": "15%", "recovery": {"rate": "40%", "lag": 3, "cost": "5%"}},
    "pe": {"rate": "10%"},
}
CAPITAL = {"method": "sec-sa", "k_sa": "6%"}
KEPT = {
    "design": design(
        *({"to": {note: 0.95, "R": 0.05}, "pays": pays} for note, pays in zip("ABC", (3, 6, "bullet"), strict=True))
    ),
    "positions": {"costs": ["servicer"], "notes": ["A", "B", "C", "R"]},
    "compliance": {"retained": "R", "require": "retention"},
}


def deal(folder, goal=None, count=300, **keys):
    keys = {"inflation": "3%", "capital": CAPITAL, **KEPT} | keys | ({"optimize": goal} if goal else {})
    return write_deal(folder, TAPE, count=count, pool={"events": EVENTS}, **keys)


def best(folder, goal, **keys):
    return peal.optimize(peal.load(deal(folder, goal, **keys)))


def after(found, name):
    [value] = set(column(found.tables["optimization"], "after", measure=name))
    return value


def note(tables, name, figure):
    return column(tables["notes"], figure, position=name)[0]


@pytest.mark.slow
def test_search_finds_what_running_every_deal_finds(tmp_path):
    alphas, periods = [0.6, 0.7, 0.8, 0.9, 0.95, 0.99], [1, 3, 6, "bullet"]
    feasible = {}
    for alpha, pays in product(alphas, periods):
        parts = [*KEPT["design"][:2], KEPT["design"][2] | {"pays": pays}, KEPT["design"][3]]
        tables = peal.run(peal.load(deal(tmp_path, tranching={"alpha": alpha}, design=parts)))
        if (
            "fail" not in tables["checks"]["status"]
            and note(tables, "A", "loss_probability") <= 0.02
            and note(tables, "B", "life") <= 1.2
        ):
            feasible[alpha, pays] = note(tables, "A", "fair_value")
    goal = {
        "maximize": "A.fair_value",
        "subject_to": {"A.loss_probability": {"max": "2%"}, "B.life": {"max": 1.2}},
        "vary": {"alpha": alphas, "pays": {"mezzanine": periods}},
    }
    assert 0 < len(feasible) < 18
    for trials, reason in ((100, "every design was tried"), (12, "its trials were used")):
        found = best(tmp_path, goal | {"trials": trials})
        assert (found.deal.tranching.alpha, found.deal.design[2].pays) == max(feasible, key=feasible.get)
        assert after(found, "A.fair_value") == approx(max(feasible.values()), rel=1e-12)
        assert found.tables["optimum"]["stopped_because"][0] == reason
        assert "monthly" not in " ".join(found.tables["trials"]["design"])  # it would break the vertical rule
    assert column(found.tables["optimization"], "binds", measure="A.loss_probability") == [True]


@pytest.mark.slow
def test_search_on_a_tenth_of_a_space_and_again_with_the_same_seed(tmp_path):
    whole = best(
        tmp_path,
        {
            "trials": 700,
            "vary": (
                vary := {
                    "alpha": {"min": 0.5, "max": 0.99, "step": 0.01},
                    "pays": {"senior": [1, 3, 6], "mezzanine": [3, 6, "bullet"]},
                }
            ),
        },
    )
    once, again = (best(tmp_path, {"trials": 60, "vary": vary}) for _ in range(2))
    assert whole.tables["trials"].height == 400 and once.tables["trials"].height == 60
    assert once.deal == again.deal == whole.deal
    assert_frame_equal(once.tables["trials"], again.tables["trials"], check_exact=True)


@pytest.mark.slow
def test_written_deal_passes_and_reproduces_the_figures(cli, tmp_path):
    vary = {
        "alpha": [0.9, 0.99],
        "maturity": [16, 24],
        "reserve": [0, 100],
        "endowment": {0: [0, 50]},
        "slices": {"CLT": [2, 3]},
        "to": {"mezzanine": {"R": ["4%", "5%", "9%"]}},
        "gross_irr": {"A": ["2%", "2.5%"]},
    }
    file = deal(
        tmp_path / "in",
        {"minimize": "capital", "subject_to": {"senior_size": {"min": 30000}}, "vary": vary},
        events={"z": {"late": 0.1}},
    )
    (tmp_path / "elsewhere").mkdir()
    said = cli("optimize", file, "--out", "elsewhere/best.yaml", "--trials", 25).out
    assert "Fresh: after" in said and "CLT.slices" in said
    reported = {row["measure"]: row["after"] for row in cli.rows("FROM optimization WHERE measure IS NOT NULL")}
    cli("run", "elsewhere/best.yaml", "--strict")
    notes = {row["position"]: row for row in cli.rows("SELECT *, expected_loss / gross AS loss_share FROM notes")}
    for row in cli.rows("SELECT position, loss_rate FROM note_measures"):
        notes[row["position"]] |= row
    [notes["debt"]] = cli.rows("FROM funding")
    for name, value in reported.items():
        if "." in name:
            assert notes[name.partition(".")[0]][name.partition(".")[2]] == approx(value, rel=1e-9, abs=1e-12), name
    assert cli.rows("SELECT notes_capital FROM capital WHERE t = 0") == [{"notes_capital": approx(reported["capital"])}]
    assert "A_2" in notes and cli.rows("SELECT count(*) AS n FROM trials") == [{"n": 25}]
    with (tmp_path / "elsewhere" / "best.yaml").open("a") as edited:
        edited.write("# mine\n")
    assert "exists already" in cli("optimize", file, "--out", "elsewhere/best.yaml", expect=2).err


@pytest.mark.parametrize("kind", ["consumer", "ongoing", "ML", "RE", "NE", "CC"])
def test_written_deal_reads_back_the_same(tmp_path, kind):
    written = peal.load(example(kind))
    (tmp_path / "deal.yaml").write_text(deal_text(written))
    assert peal.load(tmp_path / "deal.yaml") == written


def test_shorter_maturity_is_the_same_scenarios_cut_short(tmp_path):
    found = best(tmp_path, {"minimize": "C.expected_loss", "vary": {"maturity": [10, 30]}})
    assert found.deal.maturity == 10
    assert note(peal.run(found.deal), "C", "expected_loss") == approx(after(found, "C.expected_loss"), rel=1e-12)


def test_default_goal_gains_without_more_expected_loss(tmp_path):
    found = best(tmp_path, {"trials": 40})
    value, loss = found.tables["optimization"].head(2).iter_rows(named=True)
    assert (value["name"], loss["name"]) == ("A.fair_value", "A.expected_loss at most the start's")
    assert value["after"] > value["before"] and round(loss["after"], 9) <= loss["before"]
    assert value["fresh_after"] != value["after"] and value["fresh_after"] == approx(value["after"], rel=0.01)


def test_least_endowment_covers_the_costs_and_no_less_does(tmp_path):
    parts = design(fees={"amount": {0: 500, 3: 20, 20: 70}})
    keys = {
        "design": parts,
        "positions": {"costs": ["servicer"], "notes": ["A", "B", "C"]},
        "compliance": None,
        "maturity": 22,
    }
    found = best(tmp_path, {"minimize": "endowment", "vary": {"endowment": "least"}}, **keys)
    assert found.deal.endowment[0] == 500 and 3 not in found.deal.endowment and found.deal.endowment[20] >= 70
    assert status(peal.run(found.deal), "uncovered_costs") == "pass"
    for t, amount in found.deal.endowment.items():
        less = found.deal.model_copy(update={"endowment": found.deal.endowment | {t: max(amount - 0.02, 0)}})
        assert status(peal.run(less), "uncovered_costs") == "warn", t
    hopeless = best(tmp_path, {"vary": {"endowment": "least"}}, events={"z": {"missed": "50%"}}, **keys)
    assert hopeless.deal is None and "least_endowment" in hopeless.tables["trials"]["fails"][0]


@pytest.mark.parametrize("kind", ["gross_irr", "net_irr"])
def test_prices_that_give_target_irrs(tmp_path, kind):
    tables = peal.run(
        best(tmp_path, {"maximize": "proceeds", "vary": {kind: {"A": "2%", "B": "3%"}}}, inflation=0).deal
    )
    assert [note(tables, name, kind) for name in "AB"] == approx([0.02, 0.03], abs=1e-10)
    assert note(tables, "C", kind) > 0.03 and note(tables, "R", "price") == approx(0.05 * 72000) == approx(
        tables["notes"]["price"].sum() / 20
    )


@pytest.mark.parametrize(
    ("targets", "failure"), [({"A": "-30%", "B": "-20%"}, "total_price"), ({"A": "40%", "B": "50%"}, "irr_order")]
)
def test_targets_that_leave_the_junior_no_sound_price(tmp_path, targets, failure):
    assert (
        best(tmp_path, {"maximize": "proceeds", "vary": {"gross_irr": targets}}).tables["trials"]["fails"][0] == failure
    )


def test_notes_with_no_target_share_the_rest_by_fair_value_residual_included(tmp_path):
    inputs = open_deal(deal(tmp_path, {"maximize": "proceeds", "vary": {"gross_irr": {"A": "3%"}}}, reserve=5000))
    mezzanine, junior = map(Evaluator(inputs, goal_of(inputs.deal)).candidate((0,)).note, "BC")
    assert mezzanine["price"] / mezzanine["fair_value"] == approx(junior["price"] / junior["fair_value"])


@pytest.mark.parametrize("above", [{"share": "99.9%"}, {"amount": {0: 4995}}])
def test_least_endowment_below_a_note(tmp_path, above):
    parts = [component("first", "CLT", {"A": 0.95, "R": 0.05}, **above), *design(fees={"amount": {0: 5}})]
    found = best(tmp_path, {"minimize": "endowment", "vary": {"endowment": "least"}}, design=parts, compliance=None)
    assert after(found, "endowment") == 5000


def test_checks_that_can_fail_always_bind(tmp_path):
    found = best(
        tmp_path, {"maximize": "proceeds", "vary": {"to": {"senior": {"R": {"min": "1%", "max": "8%", "step": "1%"}}}}}
    )
    assert found.deal.design[1].to["R"].share == {0: 0.05} and found.deal.design[1].to["A"].share == {0: 0.95}
    assert column(found.tables["optimization"], "binds", name="retention") == [True]


def test_two_objectives_give_a_pareto_front(tmp_path):
    goal = {
        "maximize": "senior_size",
        "minimize": "A.expected_loss",
        "vary": {"alpha": [0.5, 0.7, 0.9], "pays": {"mezzanine": [3, 6]}},
    }
    found = best(tmp_path, goal)
    points = (
        found.tables["trials"].filter("feasible").select("objective", "second_objective", "on_front", "trial").rows()
    )
    for size, loss, on_front, _ in points:
        assert on_front != any(s >= size and e <= loss and (s, e) != (size, loss) for s, e, _, _ in points)
    size, _, _, number = max(each for each in points if each[2])
    assert (
        sum(each[2] for each in points) == 3 and after(best(tmp_path, goal | {"pick": number}), "senior_size") == size
    )


def test_nothing_feasible_says_which_constraint_and_by_how_much(cli, tmp_path):
    file = deal(tmp_path, {"subject_to": {"reserve": {"min": 500}}, "vary": {"reserve": [0, 120]}})
    said = cli("optimize", file, "--out", "best.yaml", expect=1).err
    assert "reserve at least 500.00: it is 120.00, off by 380.00" in said and not (tmp_path / "best.yaml").exists()


def test_ctrl_c_and_the_time_budget_keep_the_best_so_far(tmp_path):
    calls, handler = [], signal.getsignal(signal.SIGINT)

    def progress(done):
        calls.append(done)
        if len(calls) == 5:
            os.kill(os.getpid(), signal.SIGINT)

    found = optimize(open_deal(deal(tmp_path)), progress)
    assert found.deal and found.tables["optimum"]["stopped_because"][0] == "it was interrupted"
    assert found.tables["trials"].height <= 5 and signal.getsignal(signal.SIGINT) is handler
    hurried = best(tmp_path, {"seconds": 0.001}).tables["optimum"]
    assert hurried.select("feasible", "stopped_because", pl.col("trials") < 5).row(0) == (True, "its time was up", True)


@pytest.mark.parametrize(
    ("goal", "message"),
    [
        ({"maximize": "A.fair_val"}, "Did you mean 'A.fair_value'?"),
        ({"minimize": "capital"}, "needs risk weights"),
        ({"maximize": ["proceeds", "reserve", "endowment"]}, "Keep one, or two that differ"),
        ({"subject_to": {"A.net_irr": {"min": 5}}}, "Add the percent sign"),
        ({"subject_to": {"A.expected_loss": {"max": "1%"}}}, "is not a rate, and its bound is in percent"),
        ({"vary": {"alpha": {"min": 0.9, "max": 0.8}}}, "is not a range"),
        ({"vary": {"alpha": {"min": 90, "max": 99}}}, "is outside 0% to 100%"),
        ({"vary": {"pays": {"senoir": [1]}}}, "Did you mean 'senior'?"),
        ({"vary": {"share": {"senior": [0.5]}}}, "no other component takes the rest"),
        ({"vary": {"gross_irr": {"A": "5%", "B": "4%"}}}, "A would yield more than B"),
        ({"vary": {"gross_irr": dict.fromkeys("ABC", "5%")}}, "Leave the junior note out"),
    ],
)
def test_goal_that_cannot_work(tmp_path, goal, message):
    assert message in problems(tmp_path, optimize=goal)
