"""Structures side by side, the terms of a fair contest, and the optimizer on a market deal."""

import numpy as np
import pytest
from pytest import approx

import peal
from peal.studies.comparison import Figure, like_groups
from tests.deals import column, design, loan, loans, problems, run, write_deal
from tests.market.test_measures import IN_ORDER
from tests.market.test_waterfalls import RISKY, market

TAPE = loans(20, rate="12%")


def sequential(folder, senior=19_000, **keys):
    notes = {"A": {"balance": senior, "coupon": "3%"}, "B": {"balance": 22_000 - senior, "coupon": "6%"}}
    terms = market(notes, [{"name": "coupons", "interest": ["A", "B"]}, *IN_ORDER])
    return write_deal(folder, TAPE, **{"count": 200, "pool": RISKY} | terms | keys)


def test_a_deal_compared_with_itself_differs_by_exactly_zero(cli, tmp_path):
    for file in (sequential(tmp_path / "market"), write_deal(tmp_path / "design", TAPE, count=50, pool=RISKY)):
        assert "differs from" not in cli("compare", file, file).out
        rows = cli.rows("select difference, difference_se, value_se from comparison where value is not null")
        assert {(row["difference"], row["difference_se"]) for row in rows} == {(0, 0)}
        assert any(row["value_se"] for row in rows)


def test_differences_are_paired_and_other_assumptions_are_named(cli, tmp_path):
    files = [sequential(tmp_path / name, senior, name=name) for name, senior in (("small", 19_000), ("large", 21_000))]
    paper = write_deal(
        tmp_path / "paper", TAPE, count=7, pool=RISKY, name="paper", inflation="1%", yields={"A": "3%", "B": "6%"}
    )
    out = cli("compare", *files, paper, "--out", "all.html").out
    assert "paper differs from small in `inflation` too" in out and "large differs" not in out
    assert (tmp_path / "all.html").read_text().count("<figure>") == 5
    small, large = (peal.run(peal.load(file)) for file in files)
    each = (
        np.array(column(large["note_outcomes"], "loss", note="B")) / 1000
        - np.array(column(small["note_outcomes"], "loss", note="B")) / 3000
    )
    found = {row["measure"]: row for row in cli.rows("from comparison where structure = 'large'")}
    assert found["note_2.loss"]["difference"] == approx(each.mean())
    assert 0 < found["note_2.loss"]["difference_se"] == approx(each.std(ddof=1) / 200**0.5)
    assert found["senior_size"]["difference"] == approx(2000 / 24_000)
    own = large["notes"].filter(position="owner").row(0, named=True)
    assert (found["equity_return"]["value"], found["equity_return"]["value_se"]) == approx(
        (own["net_irr"], own["net_irr_se"])
    )
    assert cli.rows("select priced, scenarios from compared where structure = 'paper'") == [
        {"priced": "at its yields", "scenarios": 200}
    ]


def test_like_structures_are_grouped_under_the_middle_one():
    sizes = (0.70, 0.90, 0.705, 0.71, 0.899)
    assert like_groups([{"senior_size": Figure(size, np.zeros(0))} for size in sizes]) == ([1, 2, 1, 1, 2], {2, 1})


@pytest.mark.slow
def test_the_optimizer_finds_the_senior_that_bisection_finds(cli, tmp_path):
    def loss(senior):
        return (
            peal.run(peal.load(sequential(tmp_path / "trial", senior)))["note_outcomes"].filter(note="A")["loss"].mean()
            / senior
        )

    holds, fails = 150, 220
    while fails - holds > 1:
        middle = (holds + fails) // 2
        holds, fails = (middle, fails) if loss(100 * middle) <= 0.0001 else (holds, middle)
    vary = {"balance": {"A": {"min": 15_000, "max": 22_000, "step": 100}}, "at_expense_of": "B"}
    goal = {"maximize": "senior_size", "subject_to": {"A.loss_share": {"max": "0.01%"}}, "vary": vary, "trials": 30}
    cli("optimize", file := sequential(tmp_path, optimize=goal), "--out", "best.yaml")
    best = peal.load(tmp_path / "best.yaml").waterfall.notes
    assert 150 < holds < 219 and (best["A"].balance, best["B"].balance) == (100 * holds, 22_000 - 100 * holds)
    assert "Stands for it" in cli("compare", file, "--trials").out
    largest = cli.rows(
        "select max(value) as size from comparison where measure = 'senior_size' and structure != 'test'"
    )
    assert largest[0]["size"] == approx(holds / 240)


def test_the_optimizer_varies_coupons_and_definitions(tmp_path):
    """With no interest in the pool, the owner does best with the lowest coupon, and the lowest fee."""
    pay = [
        {"name": "coupon", "interest": ["A"]},
        {"name": "servicing", "fee": "charge", "to": "servicer"},
        {"name": "repay", "principal": ["A"]},
    ]
    goal = {"maximize": "owner.fair_value", "vary": {"coupon": {"A": ["1%", "2%"]}, "define": {"charge": [3, 2, 4]}}}
    file = write_deal(
        tmp_path, optimize=goal, **market({"A": {"balance": 900, "coupon": "2%"}}, pay, define={"charge": "3"})
    )
    best = peal.optimize(peal.load(file)).deal.waterfall
    assert (float(best.notes["A"].coupon), float(best.define["charge"])) == (0.01, 2)


def test_cash_in_hand_earns_its_rate(cli, tmp_path):
    """The loan prepays in month 1, and the senior still takes its 100 a month: 1,100, 1,011, ... earn 1% each."""
    cash = 1100
    for _ in range(11):
        cash = cash * 1.01 - 100
    cli("run", write_deal(tmp_path, log=["1,a,pe,1,,,,"], cash_rate="12%"))
    assert cli.rows("select sum(residual) as left_over from net_positions")[0]["left_over"] == approx(cash)


@pytest.mark.parametrize(("pays", "due"), [(1, [0, 24, 22, 10, 9]), (3, [0, 56, 24])])
def test_a_fee_on_the_actual_balance(tmp_path, pays, due):
    """1% a month of two loans of 1,200, of which one prepays in month 2."""
    fees = {"rate": "12%", "balance": "actual", "pays": pays}
    ndm = run(tmp_path, loans(2), log=["1,L0,pe,2,,,,"], count=2, tranching={"alpha": 0.1}, design=design(fees=fees))[
        "ndm"
    ]
    assert column(ndm, "due", component="fees", scenario=1)[: len(due)] == approx(due)
    assert "which only costs hold" in problems(tmp_path, design=design(junior={"balance": "actual"}))


def test_prices_from_target_yields(tmp_path):
    tape = [loan(rate="12%", exposure_id=f"L{n}") for n in range(20)]
    notes = run(tmp_path, tape, count=100, pool=RISKY, reserve=50, yields={"A": "4%", "B": "7%"})["notes"]
    assert notes["gross_irr"][:2].to_list() == approx([0.04, 0.07])
    assert notes["price"].sum() == approx(24_050)
