"""Loans as their contracts are written. Expected values are closed forms, worked out here."""

import calendar

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from peal.operations.opening import open_deal
from peal.pool.scenarios import Simulator
from peal.pool.schedules.base import base_scenario
from peal.pool.schedules.contracts import schedules
from peal.pool.schedules.rates import Market
from tests.deals import assert_mean, problems, write_deal

some = st.sampled_from


def annuity(balance, rate, count):
    return balance * rate / (1 - (1 + rate) ** -count)


def owed_after(balance, rate, count, paid):
    return balance * (1 - (1 + rate) ** (paid - count)) / (1 - (1 + rate) ** -count)


def contract(balance, rate, term, **more):
    return {"exposure_id": "a", "balance": balance, "rate": rate, "term": term} | more


def opened(folder, row, **keys):
    return open_deal(write_deal(folder, [row], **keys))


def cash_of(pool):
    """A + E, by scenario and month from 1."""
    [wave] = Simulator(pool).run()
    due = base_scenario(pool)["gross_assets"].to_numpy()
    return (due - wave.flows["losses"][:, :-1] + wave.flows["event_recovery"][:, :-1])[:, 1:]


def cash(folder, row, **keys):
    return cash_of(opened(folder, row, **keys))[0].tolist()


def said(pool):
    return "\n".join(pool.remarks)


def on_dates(every, amounts):
    return [each for amount in amounts for each in (*[0] * (every - 1), amount)]


@pytest.mark.parametrize(("word", "every"), [("annual", 12), ("Semi-Annual", 6), ("Q", 3), ("3", 3), ("2", 6)])
def test_frequency(tmp_path, word, every):
    level = annuity(100_000, 0.08 * every / 12, 36 // every)
    assert cash(tmp_path, contract(100_000, "8%", 36, frequency=word)) == approx(
        on_dates(every, [level] * (36 // every))
    )


def test_frequency_that_may_be_months_or_times_a_year_is_refused(tmp_path):
    assert "'12' is not a choice here" in problems(tmp_path, [contract(100, "8%", 36, frequency=12)])


def test_dates_count_back_from_maturity_and_interest_from_pooling(tmp_path):
    row = contract(1200, "12%", 7, frequency="quarterly", amortization="linear")
    assert cash(tmp_path, row) == approx([400 + 12, 0, 0, 400 + 24, 0, 0, 400 + 12])


def test_resets_and_periodic_cap(tmp_path):
    row = contract(100_000, "3%", 48, amortization="bullet", rate_type="floating", margin="2%", cap="9%")
    paid = cash(tmp_path, row | {"reset_months": 12, "periodic_cap": "1%"}, index={0: "1%", 7: "6%"})
    assert paid == approx(np.repeat([3000, 4000, 5000, 6000], 12) / 12 + np.eye(48)[-1] * 100_000)


def test_a_shift_waits_for_a_reset_and_leaves_the_capital_plan(tmp_path):
    row = contract(1200, "12%", 12, amortization="linear", rate_type="floating", frequency="quarterly")
    paid = cash(tmp_path, row | {"periodic_cap": "4%"}, log=["1,,eu,2,6%"])
    assert paid == approx(on_dates(3, [300 + 1200 * 0.03, 300 + 900 * 0.04, 300 + 600 * 0.045, 300 + 300 * 0.045]))


def test_fixed_then_floating_in_esma_codes(tmp_path):
    codes = [
        "RREL3",
        "RREL6",
        "RREL24",
        "RREL30",
        "RREL35",
        "RREL37",
        "RREL42",
        "RREL43",
        "RREL46",
        "RREL50",
        "RREL51",
        "RREL69",
    ]
    cells = [
        "M1",
        "2026-01-31",
        "2046-01-31",
        "200000.00",
        "FRXX",
        "MNTH",
        "FLCF",
        "1.5",
        "2.5",
        "2.5",
        "2028-01-31",
        "PERF",
    ]
    paid = cash(tmp_path, dict(zip(codes, cells, strict=True)), index="3%")
    later = annuity(owed_after(200_000, 0.015 / 12, 240, 24), 0.055 / 12, 216)
    assert paid == approx([annuity(200_000, 0.015 / 12, 240)] * 24 + [later] * 216)
    assert sum(paid) - 200_000 == approx(111_193.03, abs=0.01)


def test_floating_annuity_is_levelled_anew_unless_its_plan_is_fixed(tmp_path):
    row, index = contract(200_000, "2%", 300, rate_type="floating", margin="1%"), {0: "1%", 13: "5%"}
    first, left = annuity(200_000, 0.02 / 12, 300), owed_after(200_000, 0.02 / 12, 300, 12)
    assert cash(tmp_path, row, index=index) == approx([first] * 12 + [annuity(left, 0.005, 288)] * 288)
    assert cash(tmp_path, row | {"capital_plan": "fixed"}, index=index)[12] == approx(first + left * 0.04 / 12)


def test_negative_floor(tmp_path):
    row = contract(120_000, "0.1%", 24, amortization="linear", rate_type="floating", margin="0.3%", floor="-2%")
    paid = cash(tmp_path, row, index="-0.5%")
    assert (paid[0], sum(paid)) == approx((4980, 120_000 - 250))
    bullet = opened(tmp_path, row | {"amortization": "bullet"}, index="-0.5%")
    assert cash_of(bullet).min() == 0 and "on 100.0% of the pool: a floor at which the lender would pay" in said(bullet)


@pytest.mark.parametrize("year", [360, 365])
def test_actual_days(tmp_path, year):
    paid = cash(tmp_path, contract(1e6, "6%", 12, amortization="bullet", day_count=f"Actual/{year}"))
    assert (paid[0], paid[1], sum(paid) - 1e6) == approx([60_000 * days / year for days in (31, 28, 365)])
    level = cash(tmp_path, contract(1e6, "6%", 60, day_count=f"ACT/{year}"))
    assert level == approx([level[0]] * 60)


def test_later_first_payment(tmp_path):
    level = annuity(20_000 * 1.0075**2, 0.0075, 36)
    row = contract(20_000, "9%", 36, first_payment_date="2026-04-15")
    for same in (row, row | {"maturity_date": "2029-03-15"}, row | {"term": 38, "maturity_date": "2029-03-15"}):
        assert cash(tmp_path, same) == approx([0, 0] + [level] * 36)
    assert cash(tmp_path, contract(20_000, "9%", 38, deferment=2)) == approx([0, 0] + [level] * 36)
    assert "leaves no instalment" in problems(tmp_path, [contract(20_000, "9%", 36, deferment=36)])


def test_balance_grows_in_a_schedule_file_and_a_claim_is_on_all_of_it(tmp_path):
    grown = 10_000 * 1.005 ** np.arange(13)
    owed = np.r_[grown, [owed_after(grown[-1], 0.005, 24, n) for n in range(1, 25)]]
    plan = [
        {"exposure_id": "a", "month": k, "capital": owed[k - 1] - owed[k], "interest": owed[k - 1] * 0.005}
        for k in range(1, 37)
    ]
    row, events = {"exposure_id": "a", "balance": 10_000}, {"de": {"rate": 1, "recovery": {"rate": 1}}}
    assert cash(tmp_path, row, plan=plan) == approx([0] * 12 + [470.54] * 24, abs=0.005)
    assert cash(tmp_path, row, plan=plan, pool={"events": events}) == approx(np.eye(36)[12] * 10_616.78, abs=0.005)
    assert "is negative, and above its interest" in problems(tmp_path, [row], plan=[plan[0] | {"interest": 0}])


def test_stated_instalment(tmp_path):
    pool = opened(tmp_path, contract(12_000, "9%", 48, instalment=450))
    left = 12_000 * 1.0075**29 - 450 * (1.0075**29 - 1) / 0.0075
    assert cash_of(pool)[0] == approx([450] * 29 + [left * 1.0075])
    assert "used the stated instalment of 1 loan" in said(pool)
    left = 12_000 * 1.0075**47 - 200 * (1.0075**47 - 1) / 0.0075
    assert cash(tmp_path, contract(12_000, "9%", 48, installment=200)) == approx([200] * 47 + [left * 1.0075])
    for rounded in (298.63, 299):
        pool = opened(tmp_path, contract(12_000, "9%", 48, instalment=rounded))
        assert cash_of(pool)[0] == approx([annuity(12_000, 0.0075, 48)] * 48) and "stated" not in said(pool)


def coupons(every, count, interest):
    last = every * count
    return [
        {"exposure_id": "a", "month": k, "capital": 100_000 * (k == last), "interest": interest}
        for k in range(every, last + 1, every)
    ]


@pytest.mark.parametrize(("index", "interest"), [("3%", 1250), ("4%", 1500)])
def test_floating_schedule_file(tmp_path, index, interest):
    row = {"exposure_id": "a", "balance": 100_000, "rate": "5%", "rate_type": "floating", "margin": "2%"}
    paid = cash(tmp_path, row, plan=coupons(3, 4, 1250), index=index)
    assert paid == approx(on_dates(3, [interest] * 3 + [100_000 + interest]))


@pytest.mark.parametrize("plan", [coupons(12, 3, 8000), None])
def test_prepayment_brings_accrued_interest_and_a_default_waits_for_its_date(tmp_path, plan):
    row = contract(100_000, "8%", 36, amortization="bullet", frequency="annual")
    assert cash(tmp_path, row, plan=plan, log=["1,a,pe,11"]) == approx(np.eye(36)[10] * (100_000 + 8000 * 11 / 12))
    events = {"de": {"rate": "30%", "recovery": {"rate": "50%", "lag": 2}}}
    paid = cash_of(opened(tmp_path, row, plan=plan, count=4000, maturity=38, pool={"events": events}))
    assert np.flatnonzero(paid.round(6).any(axis=0)).tolist() == [11, 13, 23, 25, 35, 37]
    assert_mean(paid[:, 13], 0.3 * 50_000)
    assert_mean(paid[:, 25], 0.7 * 0.3 * 50_000)


@pytest.mark.parametrize(("arrears", "month"), [("lost", None), ("repaid", 6), ("deferred", 12)])
def test_cure(tmp_path, arrears, month):
    level, log = annuity(12_000, 0.005, 12), ["1,a,de,3", "1,a,trl,6"]
    paid = cash(tmp_path, contract(12_000, "6%", 12), log=log, pool={"events": {"trl": {"arrears": arrears}}})
    assert paid == approx([level * ((k not in (3, 4, 5)) + 3 * (k == month)) for k in range(1, 13)])


def test_deferred_arrears_come_with_a_prepayment_and_are_claimed_in_a_default(tmp_path):
    row, keys = contract(1200, "0%", 12), {"pool": {"events": {"trl": {"arrears": "deferred"}}}}
    cured = ["1,a,de,3", "1,a,trl,6"]
    assert cash(tmp_path, row, log=[*cured, "1,a,pe,8"], **keys)[7:] == approx([500 + 300, 0, 0, 0, 0])
    [wave] = Simulator(opened(tmp_path, row, log=[*cured, "1,a,de,8", "1,a,tr,9,850"], **keys)).run()
    assert wave.flows["excess_recovery"].sum() == approx(50)


def test_moratorium_that_bears_interest(tmp_path):
    r, events = 0.05 / 12, {"tm": {"interest": "capitalized"}}
    keys = {"maturity": 246, "pool": {"events": events}}
    level, row = annuity(200_000, r, 240), contract(200_000, "5%", 240)
    paid = cash(tmp_path, row, log=["1,a,tm,13,,,6"], **keys)
    assert paid == approx([level] * 12 + [0] * 6 + [level * (1 + r) ** 6] * 228, abs=1e-6)
    assert sum(paid) == approx(324_381.06, abs=0.01)
    within = cash(tmp_path, row, log=["1,a,tm,13,,,6", "1,a,pe,15"], **keys)
    assert within[14] == approx(owed_after(200_000, r, 240, 12) * (1 + r) ** 3)


def test_drawn_events_still_need_their_chances(tmp_path):
    found = problems(tmp_path, pool={"events": {"trl": {"arrears": "repaid"}, "tm": {"rate": "1%", "months": 3}}})
    assert "trl.rate: this key is missing" in found and "tm.reach: this key is missing" in found


def test_partial_prepayment(tmp_path):
    level, part = annuity(100_000, 0.005, 120), 0.2 * owed_after(100_000, 0.005, 120, 12)
    paid = cash(tmp_path, contract(100_000, "6%", 120), log=[f"1,a,pe,12,{part}"])
    assert paid == approx([level] * 11 + [level + part] + [0.8 * level] * 108)


def test_partial_prepayments_keep_the_speed(tmp_path):
    events = {"pe": {"rate": "20%", "partial": {"probability": "80%", "share": "25%"}}}
    paid = cash_of(
        opened(tmp_path, contract(1000, "0%", 25, amortization="bullet"), count=4000, pool={"events": events})
    )
    assert_mean(paid[:, -1], 1000 * 0.8**2)
    assert paid.sum(axis=1) == approx(1000) and {0, 750, 1000} <= set(paid[:, -1].round(6))


@pytest.mark.parametrize(("age", "fees"), [(0, 1000 + 480 + 128), (12, 600 + 160)])
def test_prepayment_fee_by_age(tmp_path, age, fees):
    events = {"pe": {"rate": "20%", "fee": {1: "5%", 13: "3%", 25: "1%", 37: "0%"}}}
    row = contract(100_000, "0%", 60, amortization="bullet", age=age)
    assert_mean(cash_of(opened(tmp_path, row, count=8000, pool={"events": events})).sum(axis=1) - 100_000, fees)


def test_residual_value_at_risk(tmp_path):
    row, level = contract(30_000, "6%", 36, balloon=15_000), annuity(15_000, 0.005, 36) + 75
    expected = [level] * 35 + [level + 12_000]
    assert cash(tmp_path, row, pool={"type": "AL", "events": {"sp": {"change": "-20%"}}}) == approx(expected)
    assert cash(tmp_path, row, log=["1,a,sp,5,80%"]) == approx(expected)


def test_terms_that_are_not_modelled_are_named_with_their_share(tmp_path):
    tape = [
        contract(300, "5%", 12, frequency="other", day_count="ACT/ACT") | {"Prepayment Penalty": "Y"},
        contract(700, "5%", 12, exposure_id="b", rate_type="hybrid") | {"Prepayment Penalty": "N"},
    ]
    remarks = said(open_deal(write_deal(tmp_path, tape)))
    for share, what in (
        (30, "another frequency"),
        (30, "another day count"),
        (70, "a switch to floating with no date"),
        (30, "what may be a prepayment fee or lock-out ('Prepayment Penalty')"),
    ):
        assert f"on {share}.0% of the pool: {what}" in remarks


INDEX = {0: 0.02, 5: -0.01, 14: 0.07, 30: 0.03}
EVERY = {"monthly": 1, "quarterly": 3, "semiannual": 6, "annual": 12}


@st.composite
def contracts(draw, name):
    term, balance = draw(st.integers(1, 60) | st.just(480)), draw(st.integers(100, 10**9)) / 100
    floats, rate = draw(st.booleans()), draw(some([0, 0.015, 0.0725, 0.4]))
    return {
        "exposure_id": name,
        "balance": balance,
        "rate": f"{100 * rate:g}%",
        "term": term,
        "amortization": draw(some(["annuity", "annuity", "linear", "bullet"])),
        "balloon": draw(some([0, 0.4])) * balance,
        "interest_only": draw(some([0, term // 2])),
        "deferment": draw(some([0, 0, min(term // 3, 24)])),
        "frequency": draw(some(list(EVERY))),
        "day_count": draw(some(["30/360", "act/360", "act/365"])),
        "instalment": draw(some(["", "", round(0.5 * balance, 2) + 1])),
        "rate_type": "floating" if floats else "fixed",
    } | (
        {}
        if not floats
        else {
            "margin": "1%",
            "floor": draw(some(["0%", "2%"])),
            "cap": draw(some(["", "6%"])),
            "fixed_months": draw(some([0, 4, 24])),
            "reset_months": draw(some([1, 6, 12])),
            "periodic_cap": draw(some(["", "1%"])),
            "capital_plan": draw(some(["fixed", "level"])),
        }
    )


def value_of(flows, row, term):
    """At the loan's own rates: simple within a period, and compounded on each due date and while it is deferred."""

    def fraction(name, default):
        return float(row[name].rstrip("%")) / 100 if row.get(name) else default

    rate, step = fraction("rate", 0), fraction("periodic_cap", 9)
    value, discount, accrued = 0.0, 1.0, 0.0
    for k, flow in enumerate(flows[:term], start=1):
        if (
            row["rate_type"] == "floating"
            and k > row["fixed_months"]
            and (k - row["fixed_months"] - 1) % row["reset_months"] == 0
        ):
            indexed = 0.01 + INDEX[max(month for month in INDEX if month <= k)]
            rate = np.clip(np.clip(indexed, rate - step, rate + step), fraction("floor", 0), fraction("cap", 9))
        days = calendar.monthrange(2026 + (k - 1) // 12, (k - 1) % 12 + 1)[1]
        accrued += rate * (1 / 12 if row["day_count"] == "30/360" else days / int(row["day_count"][-3:]))
        value += flow * discount / (1 + accrued)
        if k <= row["deferment"] or (term - k) % EVERY[row["frequency"]] == 0:
            discount, accrued = discount / (1 + accrued), 0.0
    return value


@pytest.mark.slow
@settings(max_examples=150)
@given(row=contracts("a"), other=contracts("b"), when=st.floats(0, 1))
def test_every_schedule_repays_what_was_lent_at_its_own_rates(tmp_path, row, other, when):
    pool = open_deal(write_deal(tmp_path, [row, other], index=INDEX))
    plan, term = schedules(pool.exposures, pool.plans, Market.of(pool.deal)), pool.exposures["term"][0]
    capital, due = plan.capital[0], (plan.capital + plan.interest)[0]
    capitalized = -capital[capital < 0].sum()
    assert capital[capital > 0].sum() == approx(row["balance"] + capitalized) and due.min() > -1e-9
    assert plan.owed[0, 1 : term + 1] == approx(row["balance"] - capital.cumsum()[:term], abs=1e-9 * plan.owed.max())
    assert value_of(due[1:], row, term) == approx(row["balance"], rel=1e-9)

    month = 1 + int(when * (term - 1))
    log = [f"1,a,pe,{month}", f"2,a,pe,{month},{min(plan.owed[0, month] - capital[month], row['balance']) / 3:.6f}"]
    for paid in cash_of(opened(tmp_path, row, index=INDEX, log=log, count=2)):
        assert value_of(paid, row, term) == approx(row["balance"], rel=1e-8)


def test_plain_loans_have_none_of_these_terms(tmp_path):
    row = contract(1000, "5%", 12, frequency="monthly", day_count="30/360", first_payment_date="2026-02-01")
    plain, spelled_out = (opened(tmp_path, each) for each in (contract(1000, "5%", 12), row))
    assert plain.digests == spelled_out.digests
    assert plain.exposures.select(pl.col("frequency", "deferment").is_null()).row(0) == (True, True)
