import numpy as np
import polars as pl
import pytest
import yaml
from pytest import approx

import peal
from peal.deal.model import TapeSource
from peal.problems import Findings
from peal.studies.calibrate.backtest import backtest
from peal.studies.calibrate.correlation import basel_retail
from peal.studies.calibrate.fit import fit
from peal.studies.calibrate.reading import read_history
from tests.deals import SHARED_DATA, needs_real_data, write_csv, write_deal
from tests.support import histories
from tests.support.histories import FIRST_MONTH, monthly, outcomes, simulate


def read(*files, by=(), reports=None):
    return read_history([TapeSource(tape=file) for file in files], by, reports, Findings())


def history(folder, frame, **options):
    frame.write_csv(folder / "history.csv")
    return read(folder / "history.csv", **options)


def in_folder(folder, rows):
    months = rows.sort("cutoff_date").partition_by("cutoff_date")
    (folder / "reports").mkdir(exist_ok=True)
    for month in months[1:]:
        month.drop("cutoff_date", "rate", "term", "age").write_csv(
            folder / "reports" / f"{month['cutoff_date'][0]}.csv"
        )
    return history(
        folder, months[0].select("exposure_id", "balance", "rate", "term", "age"), reports=folder / "reports"
    )


FORMS = {
    "dates": lambda folder, loans: history(folder, outcomes(loans, FIRST_MONTH + 38, by_cash=False)),
    "sums": lambda folder, loans: history(folder, outcomes(loans, FIRST_MONTH + 38, by_cash=True)),
    "a row a month": lambda folder, loans: history(folder, monthly(loans, FIRST_MONTH + 11, FIRST_MONTH + 38)),
    "a report a month": lambda folder, loans: in_folder(folder, monthly(loans, FIRST_MONTH + 11, FIRST_MONTH + 38)),
}


def covers(estimate, truth):
    return estimate.low <= truth <= estimate.high


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.slow
def test_known_parameters_fall_in_their_intervals(tmp_path, form):
    """Half of the loans are still live. Of many 95% intervals about 95% must hold, and they must be narrow."""
    held, errors = [], []
    for seed in range(8):
        fitted = fit(FORMS[form](tmp_path, simulate(seed, 6000))).clusters[()]
        assert (fitted.recovery.lag, fitted.recovery.cost.value) == (histories.LAG, approx(histories.COST))
        pairs = [(band.annual, histories.annual_default(band.age)) for band in fitted.de]
        pairs += [(band.annual, histories.annual_prepayment(band.age)) for band in fitted.pe]
        pairs += [(fitted.recovery.rate, histories.RECOVERY)]
        assert len(pairs) >= 11 and np.median([(each.high - each.low) / truth for each, truth in pairs]) < 0.45
        held += [covers(*pair) for pair in pairs]
        errors += [each.value / truth - 1 for each, truth in pairs]
    assert np.mean(held) >= 0.89
    assert abs(np.mean(errors)) < 0.035


@pytest.mark.parametrize("rho", [0, 0.05, 0.2])
@pytest.mark.slow
def test_correlation_from_vintages(tmp_path, rho):
    fits = [
        fit(history(tmp_path, outcomes(simulate(seed, 10_000, 20, rho), FIRST_MONTH + 300, True))) for seed in range(12)
    ]
    assert sum(covers(each.correlation, rho) for each in fits) >= 10
    assert np.mean([each.correlation.value for each in fits]) == approx(rho, rel=0.25, abs=0.004)
    bands = [band for each in fits for band in each.clusters[()].de]
    assert np.mean([covers(band.annual, histories.annual_default(band.age)) for band in bands]) >= 0.85


def test_censoring_and_competing_risks_by_hand(tmp_path):
    # Four bullets of 100: at risk of default for 2 + 3 + 4 + 6 months, and of prepayment for 1 + 3 + 4 + 5.
    shared = {
        "original_balance": 100,
        "original_term": 6,
        "rate": "5%",
        "amortization": "bullet",
        "origination_date": "2020-01",
    }
    own = [{"status": "written_off", "default_date": "2020-03"}, {"status": "repaid", "closed_date": "2020-04"}]
    own += [{"status": "current", "age": 4}, {"status": "repaid", "closed_date": "2020-07"}]
    write_csv(tmp_path / "four.csv", [shared | {"age": 12} | each for each in own])
    fitted = fit(read(tmp_path / "four.csv")).clusters[()]
    assert [(band.events, band.months) for band in fitted.de + fitted.pe] == [(1, 15), (1, 13)]
    assert (fitted.de[0].annual.value, fitted.pe[0].annual.value) == approx((1 - (14 / 15) ** 12, 1 - (12 / 13) ** 12))


def test_clusters_are_written_as_portfolios_that_run(cli, tmp_path):
    grades = [
        simulate(n, count, risk=risk).with_columns(grade=pl.lit(name))
        for n, (name, count, risk) in enumerate([("NO", 9000, 1), ("a: b", 9000, 3), ("007", 30, 1)])
    ]
    outcomes(pl.concat(grades), FIRST_MONTH + 60, by_cash=True).write_csv(tmp_path / "history.csv")
    finished = cli("calibrate", "history.csv", "--by", "grade")
    assert "too thin for a default curve in 007" in finished.err and "the correlation is assumed" in finished.err
    assert "TOO THIN" in finished.out and "of all clusters" in finished.out
    tape = [{"balance": 9, "rate": "1%", "term": 9, "grade": name} for name in ("NO", "a: b", "007")]
    deal = peal.load(write_deal(tmp_path, tape, portfolios=yaml.safe_load(finished.out)["portfolios"]))
    assert [portfolio.name for portfolio in deal.portfolios] == ["007", "NO", "a: b"]
    assert [portfolio.events.de.rate[13] for portfolio in deal.portfolios[1:]] == approx([0.09, 0.27], rel=0.15)
    assert peal.run(deal)["exposures"].height == 3


@pytest.mark.parametrize("form", ["sums", "a report a month"])
def test_backtest_on_live_loans_from_the_same_process(tmp_path, form):
    fitted = fit(FORMS["dates"](tmp_path, simulate(1, 40_000)))
    result = backtest(fitted, FORMS[form](tmp_path, simulate(2, 8000)))
    assert result.cash.predicted.mean() == approx(result.cash.realized, rel=0.01)
    assert result.capital_loss.predicted.mean() == approx(result.capital_loss.realized, rel=0.1)


def test_histories_that_cannot_be_used(cli, tmp_path):
    row = {"original_balance": 100, "original_term": 6, "rate": "5%", "status": "written_off"}
    assert (
        "has nothing that says in which month" in cli("calibrate", write_csv(tmp_path / "a.csv", [row]), expect=2).err
    )
    (tmp_path / "b.csv").write_text("balance,rate,term\n1,1%,1")
    assert "no column 'status'" in cli("calibrate", "b.csv", expect=2).err
    FORMS["a report a month"](tmp_path, simulate(0, 50))
    (tmp_path / "reports" / "2001-06.csv").unlink()
    assert "2001-06: has no report" in cli("calibrate", "history.csv", "--reports", "reports", expect=2).err


def test_history_with_no_cutoff_is_followed_to_its_latest_date(tmp_path):
    whole = outcomes(simulate(3, 2000), FIRST_MONTH + 30, by_cash=False)
    assert fit(history(tmp_path, whole.drop("cutoff_date"))) == fit(history(tmp_path, whole))


@pytest.mark.slow
def test_reports_with_their_own_headers_and_an_empty_one(cli, tmp_path):
    FORMS["a report a month"](tmp_path, simulate(0, 300))
    clean = cli("calibrate", "history.csv", "--reports", "reports").out
    for file in (tmp_path / "reports").iterdir():
        file.write_text(file.read_text().replace("balance", "Residuo").replace("current", "bonis"))
    file = tmp_path / "history.csv"
    file.write_text(file.read_text().replace("balance", "Residuo"))
    words = (
        "calibrate",
        "history.csv",
        "--reports",
        "reports",
        "--columns",
        "balance=Residuo",
        "--values",
        "status.bonis=current",
    )
    assert cli(*words).out == clean
    (tmp_path / "reports" / "2003-03.csv").write_text("exposure_id,status,Residuo")
    assert "2003-03.csv: has no loans" in cli(*words, expect=2).err


def test_basel_correlation_at_its_ends():
    assert (basel_retail(0), basel_retail(1)) == approx((0.16, 0.03))


@needs_real_data
def test_lending_club_2010_in_sample(cli):
    file = SHARED_DATA / "lending-club" / "closed_2010.csv"
    lines = cli("calibrate", file, "--by", "grade", "--backtest", file).out.splitlines()
    predicted, realized = (
        [float(word.replace(",", "")) for word in line.split()[-2:]]
        for line in lines
        if line.startswith(("Predicted", "Realized"))
    )
    assert realized == [140_842_705, approx(0.0908 * 126_351_175, rel=1e-3)]
    assert predicted == [approx(realized[0], rel=0.01), approx(realized[1], rel=0.05)]


def test_default_of_a_loan_that_had_paid_ahead_is_counted(cli, tmp_path):
    header = "exposure_id,status,closed_date,capital_paid,interest_paid"
    rows = [f"A{n},current,,2930,1060" for n in range(3)]
    rows += ["A4,repaid,2024-07,10000,565", "A5,written_off,2024-09,700,290", "A6,written_off,2024-11,4500,480"]
    lines = [f"{header},original_balance,original_term,rate,origination_date,cutoff_date"]
    (tmp_path / "h.csv").write_text("\n".join(lines + [f"{row},10000,36,12,2024-01,2025-01" for row in rows]))
    finished = cli("calibrate", "h.csv", "--backtest", "h.csv")
    assert "2 defaults" in finished.err and f"{9300 + 5500:,}" in finished.out


def test_backtest_counts_no_instalment_that_had_not_come_in(cli, tmp_path):
    """The file is dated a month after its last payments, as one cut on the first of a month is."""
    cutoff = histories.FIRST_MONTH + 18
    loans = histories.outcomes(histories.simulate(1, 3000), cutoff, by_cash=True)
    loans.with_columns(cutoff_date=pl.lit("2001-08")).write_csv(tmp_path / "h.csv")
    [error] = (line for line in cli("calibrate", "h.csv", "--backtest", "h.csv").out.splitlines() if "Error" in line)
    assert abs(float(error.split()[-2].rstrip("%"))) < 1  # a month's instalments are 5%


@needs_real_data
def test_loans_younger_than_a_default_takes_to_show_give_no_default_rate(cli):
    fitted = yaml.safe_load(cli("calibrate", SHARED_DATA / "lending-club" / "live_2018.csv").out)["events"]
    assert fitted["de"]["rate"] is None and fitted["pe"]["rate"]


class TestABacktestOfLoansThatAreSeenInPart:
    """Loans of 1,200 that pay 100 a month and no interest. One in ten defaults, and one in ten prepays, in month 6."""

    @staticmethod
    def cash(folder, **of_the_first_half):
        terms = {"original_balance": 1200, "original_term": 12, "rate": "0%", "origination_date": "2020-01-15"}
        ends = [("defaulted", 500, "2020-07-15"), ("repaid", 1200, "2020-07-15"), *[("repaid", 1200, "2021-01-15")] * 8]
        rows = [
            terms | {"exposure_id": n, "status": status, "capital_paid": paid, "interest_paid": 0, "closed_date": day}
            for n, (status, paid, day) in enumerate(ends * 20)
        ]
        write_csv(folder / "whole.csv", rows)
        write_csv(folder / "part.csv", [row | of_the_first_half for row in rows[:100]] + rows[100:])
        return peal.backtest(folder / "whole.csv", folder / "part.csv").filter(measure="cash").row(0, named=True)

    def test_a_sold_loan_runs_until_its_sale(self, tmp_path):
        cash = self.cash(tmp_path, status="repurchased", closed_date="2020-04-15", capital_paid=300)
        assert cash["realized"] == 100 * 300 + 10 * 500 + 90 * 1200 and abs(cash["error"]) < 0.05

    def test_cash_that_is_not_known_is_not_taken_as_none(self, tmp_path):
        cash = self.cash(tmp_path, status="repaid", closed_date="2021-01-15", capital_paid=None, interest_paid=None)
        assert (cash["realized"], cash["error"]) == (None, None)
