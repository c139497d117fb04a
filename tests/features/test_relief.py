"""Capital relief, by hand."""

import numpy as np
import pytest
from pytest import approx

from peal.features.relief import share_recognized
from tests.deals import column, loans, problems, run
from tests.features.test_supervisory import ssfa

NOTES = {"S": {"balance": 800}, "M": {"balance": 180, "coupon": "index + 10%"}, "F": {"balance": 20}}
STEPS = [
    {"name": "losses", "write_down": ["F", "M", "S"], "amount": "defaulted"},
    {"name": "premium", "interest": ["M"]},
    {"name": "repay", "principal": ["S", "M", "F"], "amount": "notes - pool"},
    {"name": "margin", "rest": "bank"},
]
TERMS = {"issued": "2026-01-15", "first_payment": "2026-02-15", "notes": NOTES, "pay": STEPS}
CASH = {"tranche": "M", "maturity": 60, "collateral": "cash"}
SENIOR = ssfa(0.08, 0.2, 1)
HELD = 800 * SENIOR + 20 * 12.5


def keys(protection=CASH, retained=("S", "F", "bank"), term=60, waterfall=(), pool=None, **capital):
    return {
        "tape": loans(100, balance=10, rate="6%", term=term, amortization="bullet"),
        "pool": pool,
        "index": "2%",
        "waterfall": TERMS | dict(waterfall),
        "capital": ({"method": "sec-sa", "k_sa": "8%"} if "method" not in capital else {})
        | capital
        | ({"protection": protection} if protection else {}),
        "compliance": {"retained": list(retained)},
    }


def relief(folder, t=0, **changes):
    return run(folder, **keys(**changes))["capital_relief"].row(t, named=True)


def test_the_mismatch_formula():
    share = share_recognized(np.array([3, 5, 0.2]), np.array([5, 5, 5]))
    assert 150 * share + 750 * (1 - share) == approx([402.63, 150, 750], abs=0.005)


def test_cash_collateral_weighs_nothing_and_the_margin_is_the_cost(tmp_path):
    found = relief(tmp_path)
    released = 0.08 * (1000 - HELD)
    names = ("rwa_before", "rwa_after", "capital_released", "annual_cost", "cost_of_relief")
    assert [found[name] for name in names] == approx([1000, HELD, released, 18, 18 / released])


def test_a_guarantee_takes_the_guarantors_weight(tmp_path):
    found = relief(tmp_path, protection={"tranche": "M", "maturity": 60, "guarantor": "20%", "premium": "7%"})
    assert (found["rwa_after"], found["annual_cost"]) == approx((HELD + 36, 12.6))


@pytest.mark.parametrize(("term", "t", "share"), [(60, 0, 2.75 / 4.75), (84, 0, 2.75 / 4.75), (60, 24, 0.75 / 2.75)])
def test_protection_that_ends_early_counts_in_part_but_for_positions_at_1250(tmp_path, term, t, share):
    found = relief(tmp_path, t, term=term, protection=CASH | {"maturity": 36})
    assert found["rwa_after"] == approx(250 + share * 800 * SENIOR + (1 - share) * 980)


def test_protection_that_has_ended_gives_no_relief_and_costs_nothing(tmp_path):
    found = relief(tmp_path, 36, protection=CASH | {"maturity": 36})
    assert (found["rwa_after"], found["capital_released"], found["annual_cost"]) == approx((1000, 0, 0))


def test_without_risk_transfer_there_is_no_relief(tmp_path):
    tables = run(tmp_path, **keys(CASH | {"tranche": "F", "premium": "9%"}, ("S", "M", "bank")))
    assert tables["capital_relief"].select("risk_transfer", "rwa_after", "capital_released").row(0) == (False, 1000, 0)
    assert column(tables["compliance"], "article", name="risk_transfer", t=0) == ["CRR Art. 245(2)(a)"]


def test_only_the_senior_of_a_synthetic_deal_is_sts(tmp_path):
    weights = column(run(tmp_path, **keys(sts=True))["risk_weights"], "risk_weight", t=0)
    assert weights[:2] == approx([0.1, ssfa(0.08, 0.02, 0.2)])


IRB = {"method": "sec-irba", "lgd": "40%", "asset_class": "corporate"}


def test_the_pools_own_amount_leaves_out_expected_loss(tmp_path):
    """Basel's table gives 92.32% for a PD of 1% at an LGD of 45%."""
    tables = run(tmp_path, **keys(**IRB | {"pd": "1%", "lgd": "45%"}))
    assert tables["capital_relief"]["rwa_before"][0] == approx(923.2, abs=0.1)
    assert tables["capital"]["pool_weight"][0] == approx(0.9232 + 12.5 * 0.0045, abs=1e-4)
    assert relief(tmp_path, **IRB, k_irb="7.5%", expected_loss="0.5%")["rwa_before"] == approx(875)


def test_a_true_sale_has_relief_too_unless_its_expected_loss_is_unknown(tmp_path):
    assert relief(tmp_path, protection=None)["rwa_after"] == approx(HELD)
    assert run(tmp_path, **keys(None, **IRB, k_irb="7.5%"))["capital_relief"].is_empty()


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"retained": ["S"]}, "retained: [S, F, bank]"),
        ({"protection": CASH | {"tranche": "Mezz"}}, "'Mezz' is not a note"),
        ({"protection": CASH | {"guarantor": "20%"}}, "one thing that backs it"),
        (IRB | {"k_irb": "7%"}, "Add `expected_loss`"),
        ({"expected_loss": "1%"}, "is a part of `k_irb`"),
    ],
)
def test_protection_that_is_in_doubt_is_refused(tmp_path, changes, said):
    assert said in problems(tmp_path, **keys(**changes))


@pytest.mark.parametrize(("liquidity", "attachment"), [([], 1 - 800 / 1040), (["facility"], 0.2)])
def test_an_account_that_gives_only_liquidity_is_no_first_loss(tmp_path, liquidity, attachment):
    tables = run(tmp_path, **keys(None, waterfall={"accounts": {"facility": 40}, "liquidity": liquidity}))
    assert column(tables["risk_weights"], "attachment", t=0, component="S") == approx([attachment])


@pytest.mark.parametrize(("retained", "qualifies"), [(["S"], True), (["S", "M"], False)])
def test_a_non_performing_pools_discount_follows_the_sale_prices(tmp_path, retained, qualifies):
    """Of 1,000: S is kept at 360, and F is sold for 10. M is sold for 60, or kept at 140."""
    notes = {"S": {"balance": 360}, "M": {"balance": 140, "price": 60 / 140}, "F": {"balance": 80, "price": "12.5%"}}
    deal = keys(None, retained, waterfall={"notes": notes}, pool={"type": "NE"}, k_sa="12%")
    tables = run(tmp_path, **deal | {"tape": loans(100, balance=10, term=36, collection=6)})
    [weight] = column(tables["risk_weights"], "risk_weight", t=0, component="S")
    assert weight == 1 if qualifies else weight > 4


@pytest.mark.parametrize(("discount", "qualifies"), [({}, False), ({"discount": "57%"}, True)])
def test_a_design_may_state_its_discount_beside_its_nominal_amounts(tmp_path, discount, qualifies):
    tables = run(
        tmp_path,
        loans(100, balance=10, term=36, collection=6),
        pool={"type": "NE"},
        nominal={"senior": 540, "mezzanine": 0, "junior": 0},
        capital={"method": "sec-sa", "k_sa": "12%"} | discount,
    )
    [weight] = column(tables["risk_weights"], "risk_weight", t=0, component="senior")
    assert weight == 1 if qualifies else weight > 4
