"""Loans as lenders state them, against the closed forms of their own contracts."""

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq

from tests.deals import problems, run


def level(balance, i, n):
    return balance * i / (1 - (1 + i) ** -n)


def left(balance, i, n, paid):
    return balance * (1 - (1 + i) ** (paid - n)) / (1 - (1 + i) ** -n)


def cash(folder, read=None, **loan):
    base = run(folder, [{"exposure_id": "a"} | loan], pool={"read": read or {}})["base"]
    return base["gross_assets"].to_numpy()[1:]


@pytest.mark.parametrize(
    ("frequency", "a_year"), [("Weekly", 52), ("Bi-Weekly", 26), ("fortnightly", 26), ("Semi-monthly", 24)]
)
@pytest.mark.parametrize("is_stated", [False, True])
def test_a_month_has_its_share_of_a_year_s_instalments(tmp_path, frequency, a_year, is_stated):
    instalment = level(20_000, 0.09 / a_year, 4 * a_year)
    stated = {"instalment": round(instalment, 2)} if is_stated else {}
    paid = cash(tmp_path, balance=20_000, rate="9%", term=48, frequency=frequency, **stated)
    assert paid == approx([instalment * a_year / 12] * 48, rel=1e-4)


@pytest.mark.parametrize("frequency", ["monthly", "quarterly"])
def test_a_flat_rate_is_on_all_that_was_lent(tmp_path, frequency):
    paid = cash(tmp_path, balance=12_000, rate="10%", term=24, interest_method="Add-on", frequency=frequency)
    assert paid.sum() == approx(14_400) and np.ptp(paid[paid > 0]) < 1e-6


def test_a_seasoned_flat_loan_owes_what_its_effective_rate_leaves(tmp_path):
    i = brentq(lambda i: level(12_000, i, 24) - 600, 1e-6, 1)
    loan = {"balance": round(left(12_000, i, 24, 10), 2), "rate": "10%", "term": 14, "age": 10}
    assert cash(tmp_path, **loan, interest_method="flat") == approx([600] * 14, abs=0.01)


@pytest.mark.parametrize(("compounding", "a_year"), [("Semi-annual", 2), ("annual", 1), ("daily", 365)])
def test_a_rate_that_compounds_otherwise_than_it_is_paid(tmp_path, compounding, a_year):
    i = (1 + 0.06 / a_year) ** (a_year / 12) - 1
    paid = cash(tmp_path, balance=300_000, rate="6%", term=300, compounding=compounding)
    assert paid == approx([level(300_000, i, 300)] * 300)


@pytest.mark.parametrize(
    "stated", [{"amortization_term": 348, "age": 12}, {"original_amortization_term": 360, "age": 12}]
)
def test_an_amortization_term_leaves_a_balloon(tmp_path, stated):
    instalment = level(1e6, 0.005, 348)
    paid = cash(tmp_path, balance=1e6, rate="6%", term=108, **stated)
    assert paid == approx([instalment] * 107 + [instalment + left(1e6, 0.005, 348, 108)])


def test_interest_falls_due_between_principal_dates(tmp_path):
    terms = {"amortization": "linear", "frequency": "annual", "interest_frequency": "semiannual"}
    paid = cash(tmp_path, balance=100_000, rate="8%", term=24, **terms)
    assert {t + 1: amount for t, amount in enumerate(paid) if amount} == approx(
        {6: 4000, 12: 54_000, 18: 2000, 24: 52_000}
    )


@pytest.mark.parametrize(
    ("loan", "read"),
    [
        ({"term": 3, "Term Unit": "Years"}, {}),
        ({"Remaining Instalments": 12}, {}),
        ({"term": 12}, {"terms": "instalments"}),
        ({"term": 156}, {"terms": "weeks"}),
    ],
)
def test_three_years_in_any_unit(tmp_path, loan, read):
    paid = cash(tmp_path, read, balance=100_000, rate="8%", frequency="quarterly", **loan)
    assert paid[2::3] == approx([level(100_000, 0.02, 12)] * 12) and paid.sum() == approx(paid[2::3].sum())


def test_a_line_of_many_loans_has_their_spread_of_losses(tmp_path):
    """Of 400 independent bullets, the share that defaults in a year is binomial."""
    line = {"exposure_id": "a", "balance": 4e6, "rate": "0%", "term": 12, "amortization": "bullet", "count": 400}
    tables = run(tmp_path, [line], count=2000, pool={"events": {"de": {"rate": "10%"}}})
    lost = tables["credit_losses"]["defaulted"].to_numpy() / 4e6
    assert (lost.mean(), lost.std()) == approx((0.1, (0.1 * 0.9 / 400) ** 0.5), rel=0.06)


@pytest.mark.parametrize(
    ("instalment", "fix"),
    [
        (level(20_000, 0.09 / 26, 104), "frequency: biweekly"),
        (level(20_000, 0.09 / 52, 208), "frequency: weekly"),
        (20_000 * 1.36 / 48, "interest_method: flat"),
        (level(20_000, 1.045 ** (1 / 6) - 1, 48), "compounding: semiannual"),
        (level(20_000, 0.09, 48), "rate_period: month"),
        (level(20_000, 0.0075, 48 * 12), "terms: years"),
        (100 * level(20_000, 0.0075, 48), "amounts in different units"),
    ],
)
def test_an_instalment_shows_how_the_loan_was_misread(tmp_path, instalment, fix):
    loan = {"exposure_id": "a", "balance": 20_000, "rate": "9%", "term": 48, "instalment": round(instalment, 2)}
    message = problems(tmp_path, [loan])
    assert "column 'instalment'" in message and fix in message


@pytest.mark.parametrize(("by", "rate"), [(None, 0.3), ("age", 0.3), ("deal_month", 0.1)])
def test_a_vector_runs_by_age_unless_it_is_told(tmp_path, by, rate):
    seasoned = {"exposure_id": "a", "balance": 1e6, "rate": "0%", "term": 12, "age": 24, "amortization": "bullet"}
    event = {"rate": {1: "10%", 13: "30%"}} | ({"by": by} if by else {})
    tables = run(tmp_path, [seasoned], pool={"events": {"de": event}}, scenarios={"sampling": "expected"})
    assert tables["credit_losses"]["defaulted"].to_list() == approx([1e6 * rate])
