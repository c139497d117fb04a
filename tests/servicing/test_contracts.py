"""Live months of loans that are not plain, and of a deal that closed before their terms were read."""

import numpy as np
import yaml
from pytest import approx

from tests.deals import assert_mean, by_scenario, column, loan, loans
from tests.support.servicer import alerts, live_deal, row, run_to

QUARTERLY = {"rate": "12%", "frequency": "quarterly"}


def quarters(**more):
    return [[row(balance=1200, **more)]] * 2 + [[row(balance=900, collected=336, **more)], [row(balance=900, **more)]]


def test_quarterly_loan_on_its_schedule(tmp_path):
    tables = run_to(tmp_path, quarters(instalment=336), [loan(**QUARTERLY)])
    assert tables["reconciliation"].is_empty() and not alerts(tables)
    assert column(tables["cib"], "available_funds") == approx([0, 0, 0, 336, 0, 0, 327, 0, 0, 318, 0, 0, 309])


def test_prepayment_after_a_report_brings_the_interest_from_before_it(tmp_path):
    tables = run_to(tmp_path, quarters(), [loan(**QUARTERLY)], pool={"events": {"pe": {"rate": 1}}})
    assert column(tables["cib"], "available_funds")[5] == approx(900 * 1.02)


def test_balance_may_grow_as_its_contract_says(tmp_path):
    reports = [[row(balance=1212)], [row(balance=1224.12)]]
    tables = run_to(tmp_path, reports, [loan(rate="12%", deferment=2)])
    assert tables["reconciliation"].is_empty() and column(tables["actuals"], "written_off") == [0, 0, 0]
    assert column(tables["cib"], "available_funds")[3] == approx(122.412 + 12.2412)


def test_balance_may_grow_at_once_when_a_deferment_ends(tmp_path):
    reports = [[row(balance=1200)]] * 2 + [[row(balance=round(1200 * 1.01**3, 2))]]
    assert run_to(tmp_path, reports, [loan(rate="12%", deferment=3)])["reconciliation"].is_empty()


def test_legal_maturity_in_a_report_leaves_a_higher_instalment(tmp_path):
    reports = [[row(balance=balance, collected=200, maturity_date="2027-01")] for balance in (1000, 800)]
    tables = run_to(tmp_path, reports, [loan(amortization="annuity", instalment=200)])
    assert column(tables["cib"], "available_funds") == approx([0] + [200] * 6) and not alerts(tables)


def test_interest_of_a_period_that_has_begun(tmp_path):
    bullet = loan(balance=120_000, amortization="bullet", **QUARTERLY)
    assert run_to(tmp_path, [[row(balance=120_000, collected=3600)]], [bullet | {"term": 10}])[
        "reconciliation"
    ].is_empty()
    extended = [[row(balance=120_000, term=11)], [row(balance=120_000, term=16)]]
    assert column(run_to(tmp_path / "extended", extended, [bullet])["cib"], "available_funds")[3] == approx(3600)


def test_a_year_s_defaults_are_still_to_come_until_the_due_date(tmp_path):
    tape = loans(20, frequency="annual", term=24, amortization="bullet", rate="10%")
    reports = [[row(each["exposure_id"], 1200) for each in tape]] * 9
    events = {"de": {"rate": "30%", "correlation": "20%"}}
    tables = run_to(tmp_path, reports, tape, count=2000, pool={"events": events})
    assert_mean(by_scenario(tables["cib"], "available_funds")[:, 12], 0.7 * 20 * 120)


def test_deal_that_closed_on_the_first_reading_keeps_it_until_it_is_restated(cli, tmp_path, unpublished):
    tape = [
        loan(frequency="annual", rate_type="floating", instalment=500, amortization="annuity") | {"Loan Status": "?"}
    ]
    reports = [[row(balance=1200 - 100 * t, collected=100)] for t in (1, 2)]
    file = live_deal(tmp_path, reports, tape, pool={"read": {"edition": 1}}, index={0: 0, 6: "5%"})
    cli("run", file, "--as-of", "2026-02")
    asked = "SELECT gross_assets FROM base WHERE as_of = '2026-01' ORDER BY t"
    contract = [each["gross_assets"] for each in cli.rows(asked)]
    assert contract == approx([0, *(100 + np.arange(1200, 0, -100) * 0.05 / 12 * (np.arange(12) >= 5))])

    deal = yaml.safe_load(file.read_text())
    del deal["portfolios"][0]["read"]
    file.write_text(yaml.safe_dump(deal))
    said = cli("update", file).out
    assert "2026-03: stored" in said and "2026-02: stored" not in said
    assert "keeps it" in " ".join(cli("run", file).out.split())
    assert [each["gross_assets"] for each in cli.rows(asked)] == contract
    assert "'?' is not a choice here" in " ".join(cli("run", file, "--restate", expect=2).err.split())
