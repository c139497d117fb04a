"""Public layouts against their publishers' guides. All the loans are invented."""

import polars as pl
import pytest
from pytest import approx

from peal.operations.opening import open_deal
from peal.tapes.formats import layouts
from tests.deals import run, write_csv, write_deal
from tests.tapes.test_agencies import freddie, history, line, owed
from tests.tapes.test_misreads import read, refusal, table

__all__ = ["read"]  # a fixture
MORTGAGE = {
    "assetNumber": 1,
    "reportingPeriodEndDate": "01-31-2026",
    "maturityDate": "01-01-2036",
    "reportPeriodInterestRatePercentage": 0.06,
    "reportPeriodEndActualBalanceAmount": 1_000_000,
    "paymentTypeCode": 3,
}


def cmbs(**tags):
    asset = "".join(f"<{tag}>{value}</{tag}>" for tag, value in (MORTGAGE | tags).items())
    return f"<assetData><assets>{asset}</assets></assetData>".encode()


@pytest.mark.parametrize("months", [1, 3, 6, 12])
def test_a_commercial_mortgage_s_frequency_is_in_months(tmp_path, months):
    cash = run(tmp_path, cmbs(paymentFrequencyCode=months))["base"]["gross_assets"]
    assert cash[months] == approx(5000 * months) and cash[:months].sum() == 0


def test_it_amortizes_after_its_months_of_interest(tmp_path):
    terms = {"originalInterestOnlyTermNumber": 24, "originalAmortizationTermNumber": 360}
    tape = cmbs(paymentTypeCode=5, originationDate="01-01-2026", firstLoanPaymentDueDate="02-01-2026", **terms)
    assert run(tmp_path, tape)["base"]["gross_assets"][24:26].to_list() == approx([5000, 5995.51], abs=0.01)


def test_it_floats_within_its_limits(read):
    limits = {"lifetimeRateFloorPercentage": 0.055, "lifetimeRateCapPercentage": 0.07}
    loans = read(cmbs(originalInterestRateTypeCode=2, armMarginNumber=0.025, **limits)).exposures
    assert loans.select("margin", "floor", "cap").row(0) == (0.025, 0.055, 0.07)


@pytest.mark.parametrize("tag", ["paymentFrequencyCode", "paymentTypeCode", "liquidationPrepaymentCode"])
def test_a_code_that_is_not_in_the_table_stops(read, tag):
    assert tag in refusal(read, cmbs(**{tag: 44}))


def test_every_layout_with_codes_names_their_source():
    assert [name for name, layout in layouts.shipped().items() if layout.values and not layout.source] == []


@pytest.mark.parametrize(
    ("properties", "values"),
    [
        ([("M1", 1e5, "house", 150_000, 1), ("M1", 1e5, "garage", 20_000, 1)], [170_000]),
        ([("M1", 1e5, "house", 200_000, 1), ("M2", 3e5, "house", 200_000, 1)], [50_000, 150_000]),
        ([("M1", 1e5, "house", "ND5", 140_000), ("M2", 1e5, "flat", 90_000, 1)], [140_000, 90_000]),
    ],
)
def test_esma_s_collateral_records(tmp_path, properties, values):
    header = "RREL3,RREL30,RREC4,RREC13,RREC17,RREL6,RREL24,RREL43"
    tape = table(header, [(*row, "2026-01-31", "2036-01-31", 4) for row in properties]).encode()
    events = {"de": {"rate": "1%", "recovery": {"collateral": "50%"}}}
    pool = open_deal(write_deal(tmp_path, tape, pool={"type": "ML", "events": events}))
    assert pool.exposures["collateral"].to_list() == values


def test_fannie_mae_dates_the_first_payment_with_principal(read):
    cells = {2: "100000000001", 3: "012026", 9: "6.000", 10: 120_000, 12: 120_000, 16: 116, 17: 244, 19: "052046"}
    tape = line(108, cells | {35: "FRM", 37: "Y", 38: "052026", 40: "00"})
    assert read(tape).exposures["interest_only"].to_list() == [3]


def test_an_original_balance_does_not_stand_in_for_an_unread_current_one(read):
    tape = "id,funded_amnt,int_rate,term,loan_status,issue_d,Outstanding Principal\n1,5000,9%,36,Current,Jan-2025,3100"
    assert "looks like the current balance" in refusal(read, tape, layout="lending-club")


@pytest.mark.parametrize(("proceeds", "undisclosed"), [("C", False), ("U", True)])
def test_freddie_mac_s_letters_for_proceeds(tmp_path, proceeds, undisclosed):
    months = [freddie("100000000003", age, owed(min(age, 1)), max(age - 1, 0), "", 0) for age in range(5)]
    sale = {1: "100000000003", 2: 202606, 3: 0, 4: 4, 5: 5, 6: 355, 9: "09", 11: 6, 15: proceeds, 27: owed(1)}
    (tmp_path / "perf.txt").write_text("\n".join([*months, line(32, sale)]))
    loan = history(tmp_path / "perf.txt").row(0, named=True)
    assert (loan["outcome"], loan["undisclosed"]) == ("default", undisclosed)
    assert loan["recovered"] == approx(0 if undisclosed else owed(1))


def followed(folder, months):
    dated = [{"reportingPeriodEndDate": f"{n + 1:02}-28-2026"} | month for n, month in enumerate(months)]
    write_csv(folder / "history.csv", [MORTGAGE | {"paymentStatusLoanCode": 0} | month for month in dated])
    return history(folder / "history.csv").select("outcome", "owed", pl.col("recovered").fill_null(0)).row(0)


@pytest.mark.parametrize(("code", "loss"), [(3, 400_000), (6, 100_000), (7, 0)])
def test_a_liquidation_is_a_default_and_its_proceeds_a_recovery(tmp_path, code, loss):
    sold = {
        "reportPeriodEndActualBalanceAmount": 0,
        "liquidationPrepaymentCode": code,
        "realizedLossToTrustAmount": loss,
    }
    assert followed(tmp_path, [{}, {}, {"paymentStatusLoanCode": 1}, sold]) == ("default", 1e6, 1e6 - loss)


def test_a_loan_that_defaults_past_its_maturity_counts(tmp_path):
    due = {"maturityDate": "03-01-2026"}
    months = [due, due, due, due | {"paymentStatusLoanCode": 4}, due | {"paymentStatusLoanCode": 5}]
    assert followed(tmp_path, months) == ("default", 1e6, 0)
